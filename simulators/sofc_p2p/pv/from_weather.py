"""The output of a kW of PV in each step of a run, from the study's weather."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.pv.model import ASSUMED_TEMP_AIR_C, Sky
from sofc_p2p.readers.weather.daylight import hours_to_homes_clock
from sofc_p2p.readers.weather.load_weather import load_weather
from sofc_p2p.settings.home.pv import PvSettings
from sofc_p2p.settings.weather import WeatherSettings


class WeatherOverRun:
    """Reads the weather once. Output is worked out for its rows, so no step length changes the energy."""

    def __init__(self, settings: WeatherSettings, clock: Clock, steps: int) -> None:
        weather = load_weather(settings, clock)
        if "temp_air" not in weather.values:
            weather = weather.warned(
                f"the air is taken to be at {ASSUMED_TEMP_AIR_C:g} °C; name weather.columns.temp_air."
            )
        # Demand, hot water and tariffs follow the homes' clock, so the sun must too.
        if hours := hours_to_homes_clock(weather, clock):
            weather = weather.warned(
                f"the site's clock is {abs(hours):g} h {'ahead of' if hours > 0 else 'behind'} the homes' "
                f"({clock.zone.key}), so the weather is moved to keep its time of day; if the homes stand at "
                "the site, set timezone to its zone."
            )
        at_site = replace(clock, start=clock.start - timedelta(hours=hours))
        rows, self._edges = weather.rows_under(at_site, steps)
        different_rows, self._row = np.unique(rows, return_inverse=True)
        self._sky = Sky(weather, different_rows, settings.albedo)
        self._rows_per_step = clock.step_seconds / weather.row_seconds
        self.latitude, self.warnings = weather.latitude, weather.warnings

    def kw_per_peak_kw(self, pv: PvSettings) -> Floats:
        running_total = np.r_[0.0, np.cumsum(self._sky.ac_kw_per_peak_kw(pv)[self._row])]
        at_edges = np.interp(self._edges, np.arange(len(running_total)), running_total)
        return np.diff(at_edges).clip(0) / self._rows_per_step
