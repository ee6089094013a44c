"""The AC output of a kW of PV under given weather, by pvlib's models."""

import numpy as np
import pandas as pd
import pvlib

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.readers.weather.rows import Weather
from sofc_p2p.settings.home.pv import PvSettings

ASSUMED_TEMP_AIR_C, _ASSUMED_WIND_M_S = 20.0, 1.0
_SAPM_MOUNTS = {"roof": "close_mount_glass_glass", "open_rack": "open_rack_glass_polymer"}


class Sky:
    """The sun and the light in some rows of the weather, which all roofs share."""

    def __init__(self, weather: Weather, rows: Ints, albedo: float) -> None:
        assert weather.latitude is not None  # weather that is read for PV has a position
        self.latitude = weather.latitude
        values = {name: each[rows] for name, each in weather.values.items()}
        middles = pd.to_datetime(weather.starts[rows] + weather.row_seconds / 2, unit="s", utc=True)
        sun = pvlib.solarposition.get_solarposition(
            middles, weather.latitude, weather.longitude, weather.altitude_m
        )
        self._zenith, self._azimuth = sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()
        day_of_year = middles.dayofyear.to_numpy()
        self._light = _all_components(values, self._zenith, day_of_year)
        self._dni_extra = pvlib.irradiance.get_extra_radiation(day_of_year)
        self._temp_air_c = values.get("temp_air", ASSUMED_TEMP_AIR_C)
        self._wind_m_s = values.get("wind_speed", _ASSUMED_WIND_M_S)
        self._albedo = albedo
        self._to_equator = 180.0 if weather.latitude >= 0 else 0.0

    def ac_kw_per_peak_kw(self, pv: PvSettings) -> Floats:
        """Hay and Davies' sky, Fresnel reflection, Sandia's cell temperature, PVWatts' DC and inverter."""
        facing = self._to_equator if pv.azimuth is None else pv.azimuth
        angles = pv.tilt, facing, self._zenith, self._azimuth
        plane = pvlib.irradiance.get_total_irradiance(
            *angles, **self._light, dni_extra=self._dni_extra, albedo=self._albedo, model="haydavies"
        )
        absorbed = (
            plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles)) + plane["poa_diffuse"]
        )
        mount = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_SAPM_MOUNTS[pv.mounting]]
        cell_c = pvlib.temperature.sapm_cell(plane["poa_global"], self._temp_air_c, self._wind_m_s, **mount)
        dc_kw = pvlib.pvsystem.pvwatts_dc(absorbed, cell_c, 1.0, pv.temperature_coefficient) * (1 - pv.losses)
        dc_limit_kw = 1 / pv.dc_ac_ratio / pv.inverter_efficiency
        return pvlib.inverter.pvwatts(dc_kw.clip(0), dc_limit_kw, pv.inverter_efficiency)


def _all_components(values: dict[str, Floats], zenith: Floats, day_of_year: Ints) -> dict[str, Floats]:
    """Global = diffuse + direct * cos(zenith) gives the third from two. Erbs' model splits global alone."""
    ghi, dni, dhi = (values.get(name) for name in ("ghi", "dni", "dhi"))
    height = np.cos(np.radians(zenith)).clip(0)
    if dni is None and dhi is None:
        split = pvlib.irradiance.erbs(ghi, zenith, day_of_year)
        dni, dhi = split["dni"], split["dhi"]
    elif dni is None:
        # With the sun on the horizon the quotient has no bound, so there the light counts as diffuse.
        dni = np.nan_to_num(
            pvlib.irradiance.dni(pd.Series(ghi), pd.Series(dhi), pd.Series(zenith)).to_numpy()
        )
        dni = np.minimum(dni, pvlib.irradiance.get_extra_radiation(day_of_year))
        dhi = None
    if dhi is None:
        dhi = (ghi - dni * height).clip(0)
    return {"ghi": dhi + dni * height if ghi is None else ghi, "dni": dni, "dhi": dhi}
