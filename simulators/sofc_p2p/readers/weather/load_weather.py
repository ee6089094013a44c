"""From a study's `[weather]` to checked rows at known instants."""

from dataclasses import replace
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.core.text import read_bytes
from sofc_p2p.readers.series.time_table import TimeTable, read_time_table
from sofc_p2p.readers.tables.sheets import read_tables
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS
from sofc_p2p.readers.times.zones import find_zone
from sofc_p2p.readers.weather.calendar_rows import Calendar
from sofc_p2p.readers.weather.daylight import fitted_to_the_sun, site_offset_hours, standard_offset_hours
from sofc_p2p.readers.weather.layouts import CALENDAR, Columns, read_columns
from sofc_p2p.readers.weather.rows import IRRADIANCES, LONGEST_ROW_FOR_THE_SUN_SECONDS, Purpose, Weather
from sofc_p2p.readers.weather.shipped import read_tmy2, shipped_path
from sofc_p2p.readers.weather.temperature_unit import temperature_fault
from sofc_p2p.settings.reading import refusing_with_keys, with_keys
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.series_file import SeriesFile, series_file
from sofc_p2p.settings.weather import TYPICAL_YEARS, WeatherSettings

_OPTIONS = ("path", "encoding", "sheet", "decimal", "stamps", "file_timezone")
_OPTIONS_OF_DATES = ("block", "time_column", "time_format", "first_stamp", "interval_minutes", "date_order")
_SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}
_WATTS = {"W/m2": 1.0, "kW/m2": 1e3}
_JOULES = {"Wh/m2": 3600.0, "kWh/m2": 3.6e6, "J/m2": 1.0, "J/cm2": 1e4, "MJ/m2": 1e6}
# Pyranometers read a little below zero at night.
_RANGES = {"temp_air": (-90, 65, "°C"), "wind_speed": (0, 120, "m/s")} | dict.fromkeys(
    IRRADIANCES, (-50, 2000, "W/m2")
)
_LEAST_BRIGHTEST_W_M2 = 15.0
_BRIGHTEST_DAY_W_M2 = 600  # no day's mean reaches this, even above the atmosphere

Position = tuple[float, float] | tuple[None, None]


def load_weather(settings: WeatherSettings, clock: Clock, purpose: Purpose = Purpose.PV) -> Weather:
    """`clock` gives the zone of a table that names none."""
    assert settings.file is not None
    file = series_file(settings.file)
    with refusing_with_keys("weather.file"):
        columns = _columns(settings, file, purpose)
    _refuse_idle_options(file, bool(columns.dated_headers))
    site = columns.site
    position: Position = None, None
    if settings.latitude is not None and settings.longitude is not None:
        position = settings.latitude, settings.longitude
    elif site:
        position = site.latitude, site.longitude
    elif purpose is Purpose.PV:
        raise SettingError("weather.latitude", f"is missing, and {file.path} has none; give it and longitude")
    if site and settings.irradiance_unit != "W/m2":
        raise SettingError("weather.irradiance_unit", f"the format of {file.path} fixes the unit; remove it")

    stated = settings.stamps or file.stamps
    if columns.dated_headers:
        read_as = assumed = "end" if stated == "end" else "start"
        daylight_tells = position[0] is not None and any(
            name in columns.dated_headers for name in IRRADIANCES
        )
        # Otherwise the reader of series decides, as for a meter file: times from 01:00 to 24:00 are ends.
        told = file.model_copy(update={"stamps": read_as}) if stated or daylight_tells else file
        weather, lines = _dated(told, columns.dated_headers, position, clock, purpose), None
    else:
        calendar = Calendar(file.path, columns.lines, *(columns.values[name] for name in CALENDAR))
        weather = _typical(file, columns, calendar, position, clock, purpose)
        lines = columns.lines[calendar.order]
        read_as = assumed = "end" if calendar.first_hour else "start"
    earlier = _SHARE_BEFORE_STAMP[stated or assumed] - _SHARE_BEFORE_STAMP[read_as]
    weather = replace(weather.moved(-earlier * weather.row_seconds), stamps_assumed=not (stated or site))
    weather = _in_our_units(weather, settings.irradiance_unit)
    if lines is not None:
        weather = _without_gaps(weather, lines, file.short_gap_minutes)
    weather = replace(
        _plausible(weather, lines), temperature_fault=temperature_fault(columns.temperature_header)
    )
    light = [each for name, each in weather.values.items() if name in IRRADIANCES]
    if light:
        brightest_w_m2 = max(each.max() for each in light)
        if (
            brightest_w_m2 == 0 and purpose is not Purpose.PV
        ):  # no unit is wrong, and no daylight tells the time
            return load_weather(settings, clock, Purpose.TEMPERATURE)
        if brightest_w_m2 < _LEAST_BRIGHTEST_W_M2:
            raise InputError(
                f"{weather.source}: the irradiance never passes {brightest_w_m2:.3g} W/m2; set "
                "weather.irradiance_unit, or check weather.columns"
            )
    return fitted_to_the_sun(weather, assumed)


def _columns(settings: WeatherSettings, file: SeriesFile, purpose: Purpose) -> Columns:
    path = shipped_path(file.path) if settings.file in TYPICAL_YEARS else None
    if path and path.suffix == ".tm2":
        return read_tmy2(path)
    try:
        data = read_bytes(path or file.path)
    except InputError as error:
        raise SettingError("weather.file", f"{error}, or name one of {', '.join(TYPICAL_YEARS)}") from None
    tables = read_tables(data, file.path, file.encoding)
    if file.sheet and file.sheet not in tables:
        raise SettingError(
            "weather.file.sheet", f"{file.path} has no such sheet; {suggest(file.sheet, tables)}"
        )
    if len(tables) > 1 and not file.sheet:
        raise SettingError("weather.file.sheet", f"is missing; choose among {', '.join(map(repr, tables))}")
    decimal = {"point": ".", "comma": ",", None: None}[file.decimal]
    return read_columns(tables[file.sheet or next(iter(tables))], settings.columns, decimal, purpose)


def _refuse_idle_options(file: SeriesFile, dated: bool) -> None:
    usable = (*_OPTIONS, *(_OPTIONS_OF_DATES if dated else ("short_gap_minutes",)))
    for key in file.model_dump(exclude_defaults=True):
        if key not in usable:
            instead = {"unit": "set weather.irradiance_unit", "column": "name them in weather.columns"}
            raise SettingError(
                f"weather.file.{key}", f"has no effect on {file.path}; {instead.get(key, 'remove it')}"
            )


def _typical(
    file: SeriesFile, columns: Columns, calendar: Calendar, position: Position, clock: Clock, purpose: Purpose
) -> Weather:
    site, stated_offset = columns.site, None
    if zone := find_zone(file.file_timezone, "weather.file.file_timezone"):
        offset_hours = standard_offset_hours(zone, clock.start.year)
    elif site:
        offset_hours = stated_offset = site.offset_hours
    else:
        offset_hours = site_offset_hours(position[1], clock)
    return Weather(
        file.path,
        {name: columns.values[name][calendar.order] for name in purpose.value if name in columns.values},
        calendar.starts - 3600 * offset_hours,
        calendar.row_seconds,
        calendar.days,
        calendar.starts[0],
        position[0],
        position[1],
        site.altitude_m if site else 0.0,
        stated_offset,
    )


def _dated(
    file: SeriesFile, headers: dict[str, str], position: Position, clock: Clock, purpose: Purpose
) -> Weather:
    offset_hours = site_offset_hours(position[1], clock)
    at_the_site = offset_hours == standard_offset_hours(clock.zone, clock.start.year)
    zone = file.file_timezone or (clock.zone.key if at_the_site else f"Etc/GMT{-offset_hours:+.0f}")
    with refusing_with_keys("weather.file"):
        tables = {name: _dated_column(file, text, zone, clock) for name, text in headers.items()}
    first, *others = tables.values()
    if any((each.start, each.values.shape) != (first.start, first.values.shape) for each in others):
        spans = ", ".join(_span(headers[name], table, ZoneInfo(zone)) for name, table in tables.items())
        raise InputError(
            f"{file.path}: the weather's columns cover different times ({spans}); fill or trim them"
        )
    if purpose is Purpose.PV and first.interval_seconds > LONGEST_ROW_FOR_THE_SUN_SECONDS:
        raise InputError(f"{file.path} has rows too long to show the sun's path; give hourly weather")
    if first.interval_seconds > DAY_SECONDS:
        raise InputError(f"{file.path} has rows longer than a day; give hourly or daily weather")
    return Weather(
        file.path,
        {name: table.values[:, 0] for name, table in tables.items()},
        first.start.timestamp() + first.interval_seconds * np.arange(len(first.values), dtype=float),
        first.interval_seconds,
        None,
        0.0,
        position[0],
        position[1],
        warnings=tuple(f"{file.path}: {with_keys(each, 'weather.file')}" for each in first.warnings),
    )


def _dated_column(file: SeriesFile, header: str, zone: str, clock: Clock) -> TimeTable:
    """Daily rows differ in length where the clocks change, so there they are read in standard time."""
    try:
        return read_time_table(file.path, timezone=zone, column=header, options=file.options_over())
    except InputError as error:
        if "has no --column" in str(
            error
        ):  # the header is there, but that reader sees only columns of numbers
            raise InputError(
                f"{file.path}: the cells under {header!r} are not all plain numbers; write them as -3.5, "
                "right under the header"
            ) from None
        unzoned = file.options_over().model_copy(update={"file_timezone": None})
        try:
            table = read_time_table(file.path, timezone="UTC", column=header, options=unzoned)
        except InputError:
            raise error from None
        if table.interval_seconds <= LONGEST_ROW_FOR_THE_SUN_SECONDS:
            raise
    its_zone = find_zone(zone, "weather.file.file_timezone") or clock.zone
    offset = timedelta(hours=standard_offset_hours(its_zone, table.start.year))
    return replace(table, start=table.start - offset)


def _span(header: str, table: TimeTable, zone: ZoneInfo) -> str:
    rows = Clock(table.start, table.interval_seconds, zone)
    return f"{header!r} from {rows.label(0)} to {rows.label(len(table.values))}"


def _in_our_units(weather: Weather, unit: str) -> Weather:
    factor = _WATTS.get(unit) or _JOULES[unit] / weather.row_seconds
    values = {name: each * factor if name in IRRADIANCES else each for name, each in weather.values.items()}
    return replace(weather, values=values)


def _without_gaps(weather: Weather, lines: Ints, longest_minutes: float) -> Weather:
    values: dict[str, Floats] = {}
    rows, filled = np.arange(len(lines)), 0
    for name, each in weather.values.items():
        known = np.flatnonzero(~np.isnan(each))
        if not len(known) and name not in IRRADIANCES:
            continue
        gaps = np.diff(np.r_[-1, known, len(each)]) - 1
        if gaps.max() * weather.row_seconds > 60 * longest_minutes or not len(known):
            line = lines[np.r_[-1, known][gaps.argmax()] + 1]
            raise InputError(
                f"{weather.source}, line {line}: {name} is missing for {gaps.max()} rows from here; fill "
                "them in, or raise weather.file.short_gap_minutes"
            )
        values[name] = np.interp(rows, known, each[known])
        filled += len(each) - len(known)
    weather = replace(weather, values=values)
    return weather.warned(f"{filled} missing values are interpolated.") if filled else weather


def _plausible(weather: Weather, lines: Ints | None) -> Weather:
    for name, each in weather.values.items():
        low, high, unit = _RANGES[name]
        if name == "ghi" and weather.row_seconds >= DAY_SECONDS:
            high = _BRIGHTEST_DAY_W_M2
        if (wrong := (each < low) | (each > high)).any():
            place = "" if lines is None else f", line {lines[wrong.argmax()]}"
            remedy = "set weather.irradiance_unit" if name in IRRADIANCES else f"convert the column to {unit}"
            raise InputError(
                f"{weather.source}{place}: {name} cannot be {each[wrong][0]:g} {unit}; mend it, or {remedy}"
            )
    light = {name: each.clip(0) for name, each in weather.values.items() if name in IRRADIANCES}
    return replace(weather, values=weather.values | light)
