"""The output of a kW of PV in each step of a run, from the study's weather."""

from sofc_p2p.core.arrays import Floats
from sofc_p2p.pv.model import ASSUMED_TEMP_AIR_C, Sky
from sofc_p2p.readers.weather.over_run import WeatherOverRun
from sofc_p2p.settings.home.pv import PvSettings


class PvSite:
    """Output is worked out for the weather's rows, so no step length changes the energy."""

    def __init__(self, over_run: WeatherOverRun, albedo: float) -> None:
        weather = over_run.weather
        if "temp_air" not in weather.values:
            weather = weather.warned(
                f"the air is taken to be at {ASSUMED_TEMP_AIR_C:g} °C; name weather.columns.temp_air."
            )
        elif weather.temperature_fault:
            weather = weather.warned(f"{weather.temperature_fault}.")
        self._over_run = over_run
        self._sky = Sky(weather, over_run.rows, albedo)
        self.latitude, self.warnings = self._sky.latitude, weather.warnings

    def kw_per_peak_kw(self, pv: PvSettings) -> Floats:
        return self._over_run.step_means(self._sky.ac_kw_per_peak_kw(pv)).clip(0)
