"""The outdoor temperature and the sunshine in each step of a run, for heat pumps and heated buildings."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.weather.layouts import NoTemperatureError
from sofc_p2p.readers.weather.over_run import WeatherOverRun, weather_of
from sofc_p2p.readers.weather.rows import Weather
from sofc_p2p.readers.weather.sun import cos_zenith
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.weather import TYPICAL_YEARS

# A daily sum in MJ/m2 stays below this, and a daily mean in W/m2 does so only in a dark winter.
_DOUBTFUL_BRIGHTEST_DAY_W_M2 = 45.0


class Outdoors(NamedTuple):
    outdoor_c: Floats
    """The mean over each step of the run."""
    ghi_w_m2: Floats
    """The mean global horizontal irradiance over each step. Zeros if the file has no light."""
    coldest_c: float
    """The coldest hour of the whole weather file, not only of the run."""
    warnings: tuple[str, ...]


def read_outdoors(run: Run, wanted_by: str, needs_sun: bool) -> Outdoors:
    """`wanted_by` is for messages, as "space heating". Unless `needs_sun`, unusable light gives zeros."""
    over_run = _weather_with_temperature(run, wanted_by)
    weather = over_run.weather
    doubts = list(_doubts_about_rows(over_run))
    try:
        ghi_w_m2 = _ghi_w_m2(weather)
    except InputError:
        if needs_sun:
            raise
        ghi_w_m2 = np.zeros(len(weather.starts))
    if needs_sun:
        doubts += _doubts_about_light(weather, ghi_w_m2, wanted_by)
    elif weather.light_fault:
        # Daylight at the wrong hours means that the temperatures are at the wrong hours too.
        doubts.append(f"its light is left out, so its times are not checked by it ({weather.light_fault}).")
    for doubt in doubts:
        weather = weather.warned(doubt)
    return Outdoors(
        over_run.step_means(weather.values["temp_air"][over_run.rows]),
        over_run.step_means(ghi_w_m2[over_run.rows]).clip(0),
        _coldest_hour_c(weather),
        weather.warnings,
    )


def _weather_with_temperature(run: Run, wanted_by: str) -> WeatherOverRun:
    if not run.study.weather.file:
        raise SettingError(
            "weather.file",
            f"is missing, and {wanted_by} needs the outdoor temperature; give an EPW or TMY3 file, a table "
            f"of times and temp_air in °C, or (with pvlib) one of {', '.join(TYPICAL_YEARS)}",
        )
    try:
        over_run = weather_of(run)
    except NoTemperatureError as error:
        raise _no_temperature(wanted_by, str(error)) from None
    weather = over_run.weather
    if "temp_air" not in weather.values:
        raise _no_temperature(wanted_by, f"{weather.source} gives none; name a column that holds it")
    if weather.temperature_fault:
        raise InputError(f"{weather.source}: {weather.temperature_fault}")
    return over_run


def _no_temperature(wanted_by: str, problem: str) -> SettingError:
    return SettingError(
        "weather.columns.temp_air", f"{wanted_by} needs the outdoor temperature, but {problem}"
    )


def _ghi_w_m2(weather: Weather) -> Floats:
    """For each row of the file."""
    if weather.light_fault:
        raise weather.light_fault
    ghi_w_m2 = weather.values.get("ghi", np.zeros(len(weather.starts)))
    # Some files fill their global column with zeros, since building simulators read only the other two.
    if ghi_w_m2.any() or not {"dni", "dhi"} <= weather.values.keys():
        return ghi_w_m2
    if weather.latitude is None or weather.longitude is None:
        raise SettingError(
            "weather.latitude",
            f"is missing, and {weather.source} has only direct and diffuse light, which the sun's height "
            "turns into global irradiance; give it and longitude",
        )
    if not weather.shows_the_suns_path:
        raise InputError(
            f"{weather.source} has rows too long to work out the global irradiance from the sun's height; "
            "name weather.columns.ghi, or give hourly weather"
        )
    height = cos_zenith(weather.starts + weather.row_seconds / 2, weather.latitude, weather.longitude)
    return weather.values["dhi"] + weather.values["dni"] * height.clip(0)


def _coldest_hour_c(weather: Weather) -> float:
    """Shorter rows are averaged over any 60 minutes, and longer ones stand as they are."""
    temp_air_c = weather.values["temp_air"]
    rows_per_hour = int(np.clip(round(3600 / weather.row_seconds), 1, len(temp_air_c)))
    return float(np.convolve(temp_air_c, np.ones(rows_per_hour), "valid").min() / rows_per_hour)


def _doubts_about_rows(over_run: WeatherOverRun) -> Iterator[str]:
    weather = over_run.weather
    if not weather.shows_the_suns_path:
        yield (
            f"each row holds for {weather.row_seconds / 3600:g} h, so cold nights and sunny noons are evened "
            "out; hourly weather would show them."
        )
    if over_run.repeats_an_edge_row:
        yield (
            "the run goes a little beyond its first or last row, whose temperature is kept for that time; "
            "to avoid that, add a row or change start and days."
        )


def _doubts_about_light(weather: Weather, ghi_w_m2: Floats, wanted_by: str) -> Iterator[str]:
    if not ghi_w_m2.any():
        yield (
            f"it has no sunshine, so {wanted_by} gets no heat from the sun; name a column that holds it as "
            "weather.columns.ghi, or two as dni and dhi."
        )
    elif not weather.shows_the_suns_path and ghi_w_m2.max() < _DOUBTFUL_BRIGHTEST_DAY_W_M2:
        yield (
            f"the irradiance never passes {ghi_w_m2.max():.3g} W/m2; if the rows hold sums, as in MJ/m2, set "
            "weather.irradiance_unit."
        )
