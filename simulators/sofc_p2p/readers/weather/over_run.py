"""The study's weather, read once and laid on the steps of a run, for PV and heating alike."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.weather.daylight import hours_to_homes_clock
from sofc_p2p.readers.weather.load_weather import load_weather
from sofc_p2p.readers.weather.rows import Purpose, Weather
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.weather import WeatherSettings


class WeatherOverRun:
    """The rows of the weather that a run passes through, and where its steps lie among them."""

    def __init__(self, weather: Weather, clock: Clock, steps: int) -> None:
        # Demand, hot water and tariffs follow the homes' clock, so the weather must too.
        if hours := hours_to_homes_clock(weather, clock):
            weather = weather.warned(
                f"the site's clock is {abs(hours):g} h {'ahead of' if hours > 0 else 'behind'} the homes' "
                f"({clock.zone.key}), so the weather is moved to keep its time of day; if the homes stand at "
                "the site, set timezone to its zone."
            )
        at_site = replace(clock, start=clock.start - timedelta(hours=hours))
        in_order, self._edges = weather.rows_under(at_site, steps)
        self.weather = weather
        self.rows, self._order = np.unique(in_order, return_inverse=True)
        self.repeats_an_edge_row = bool((np.diff(in_order) == 0).any())
        self._rows_per_step = clock.step_seconds / weather.row_seconds

    def step_means(self, by_row: Floats) -> Floats:
        """From a value for each of `rows`. It holds throughout its row, so no step length changes a mean."""
        running_total = np.r_[0.0, np.cumsum(by_row[self._order])]
        at_edges = np.interp(self._edges, np.arange(len(running_total)), running_total)
        return np.diff(at_edges) / self._rows_per_step


@once_per_run
def weather_of(run: Run) -> WeatherOverRun:
    """One reading serves all who ask, so they see the same instants, whatever each of them needs."""
    settings = run.study.weather
    if any(home.pv.present and not home.pv.file for home in run.homes):
        weather = load_weather(settings, run.clock)
    else:
        weather = _load_for_heating(settings, run.clock)
    return WeatherOverRun(weather, run.clock, run.steps)


def _load_for_heating(settings: WeatherSettings, clock: Clock) -> Weather:
    """A fault in the light is kept for those who need the sun, and stops nobody else."""
    try:
        return load_weather(settings, clock, Purpose.TEMPERATURE_AND_LIGHT)
    except InputError as error:
        light_fault = error
    try:
        weather = load_weather(settings, clock, Purpose.TEMPERATURE_AND_GHI)
        if "ghi" in weather.values:  # the fault was in the direct or diffuse light, which are then not needed
            return weather
    except InputError:
        pass  # a fault that is not in the light is raised below
    return replace(load_weather(settings, clock, Purpose.TEMPERATURE), light_fault=light_fault)
