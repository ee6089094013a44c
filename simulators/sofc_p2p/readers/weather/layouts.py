"""Where EPW, TMY3 and plain tables keep their site, their times and their values."""

import re
import unicodedata
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.readers.tables.numbers import is_number, parse_numbers
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.weather.rows import IRRADIANCES, QUANTITIES, Purpose
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.weather import WeatherColumns

CALENDAR = ("month", "day", "hour")
_HEADER_ROWS = 200
_EPW_COLUMNS = {
    "month": 1,
    "day": 2,
    "hour": 3,
    "temp_air": 6,
    "ghi": 13,
    "dni": 14,
    "dhi": 15,
    "wind_speed": 21,
}
_EPW_MISSING = {"temp_air": 99.9, "wind_speed": 999.0, **dict.fromkeys(IRRADIANCES, 9999.0)}
_TMY3_HEADERS = {
    "ghi": "GHI (W/m^2)",
    "dni": "DNI (W/m^2)",
    "dhi": "DHI (W/m^2)",
    "temp_air": "Dry-bulb (C)",
    "wind_speed": "Wspd (m/s)",
}
_TMY3_DATE, _TMY3_TIME, _TMY3_MISSING = "Date (MM/DD/YYYY)", "Time (HH:MM)", -9900.0


class NoTemperatureError(LookupError):
    """A table that is read for heating has no temperatures. `read_outdoors` words it for the user."""


@dataclass(frozen=True)
class Site:
    latitude: float
    longitude: float
    offset_hours: float
    altitude_m: float


@dataclass(frozen=True)
class Columns:
    """A file's numbers by quantity, with `CALENDAR`'s, as they stand. NaN is missing."""

    values: dict[str, Floats]
    lines: Ints
    site: Site | None = None
    """Only the standard formats have one. Their rows end at their stamps, in standard time."""
    dated_headers: dict[str, str] = field(default_factory=dict)
    """In place of `values`, where the times are dates and the reader of series must find them."""
    temperature_header: tuple[str, ...] = ()
    """The cells above a plain table's temperatures, any of which may give their unit."""


def read_columns(table: Table, named: WeatherColumns, decimal: str | None, purpose: Purpose) -> Columns:
    head = [table.row(row) for row in range(min(len(table.lines), _HEADER_ROWS))]
    if not any(named.model_dump().values()):
        for row, cells in enumerate(head):
            if cells[0].upper() == "LOCATION" and len(cells) > max(_EPW_COLUMNS.values()):
                return _epw(table, row, decimal, purpose)
            if row and _plain(_TMY3_DATE) in map(_plain, cells):
                return _tmy3(table, row, decimal, purpose)
    return _plain_table(table, head, named, decimal, purpose)


def _epw(table: Table, top: int, decimal: str | None, purpose: Purpose) -> Columns:
    site = _site(table, top, [6, 7, 8, 9], decimal)
    rows = np.arange(top + 1, len(table.lines))
    rows = _from_first_number(table, rows, 0)
    place = {name: _EPW_COLUMNS[name] for name in (*CALENDAR, *purpose.value)}
    values = _numbers(table, rows, place, decimal)
    for name in purpose.value:
        values[name][values[name] >= _EPW_MISSING[name]] = np.nan
    return Columns(values, table.lines[rows], site)


def _tmy3(table: Table, top: int, decimal: str | None, purpose: Purpose) -> Columns:
    site, header = _site(table, top - 1, [4, 5, 3, 6], decimal), table.row(top)
    place = {}
    headers = {name: _TMY3_HEADERS[name] for name in purpose.value}
    for name, wanted in (headers | {"date": _TMY3_DATE, "hour": _TMY3_TIME}).items():
        if (found := _find(table, top, header, wanted)) is None:
            raise table.fault(table.lines[top], f"a TMY3 file has a column {wanted!r}; restore it")
        place[name] = found
    rows = _from_first_number(table, np.arange(top + 1, len(table.lines)), place[purpose.value[0]])
    date = place.pop("date")
    values = _numbers(table, rows, place, decimal)
    for each in values.values():
        each[each == _TMY3_MISSING] = np.nan
    # A spreadsheet may have put the year first.
    values["month"], values["day"] = _parts(
        table, rows, date, r"(?:\d{4}\D)?(\d\d?)\D(\d\d?)(?:\D\d{2,4})?", "date as MM/DD/YYYY"
    )
    values["hour"][values["hour"] == 0] = 24  # or written 24:00 as 0:00, leaving the date
    return Columns(values, table.lines[rows], site)


def _plain_table(
    table: Table, head: list[list[str]], named: WeatherColumns, decimal: str | None, purpose: Purpose
) -> Columns:
    wanted = {name: getattr(named, name) or name for name in (*CALENDAR, *purpose.value)}
    found = [
        {name: at for name, text in wanted.items() if (at := _find(table, row, cells, text)) is not None}
        for row, cells in enumerate(head)
    ]
    top = max(range(len(head)), key=lambda row: len(found[row]))
    place = found[top]
    if not place:  # the likeliest header, for the message
        top = max(range(len(head)), key=lambda row: sum(bool(c) and not is_number(c) for c in head[row]))
    headers = [cell for cell in head[top] if cell]
    for name, text in named:
        if text and name in wanted and name not in place:
            raise SettingError(
                f"weather.columns.{name}", f"{table.source} has no column {text!r}; {suggest(text, headers)}"
            )
    listed = ", ".join(map(repr, headers[:20]))
    if purpose is not Purpose.PV and "temp_air" not in place:
        raise NoTemperatureError(f"{table.source} has no column 'temp_air'; name one of {listed}")
    if purpose is Purpose.PV and "ghi" not in place and not {"dni", "dhi"} <= place.keys():
        raise SettingError(
            "weather.columns",
            f"{table.source} is neither EPW nor TMY3; name ghi, or dni and dhi, and any month, day, hour and "
            f"temp_air among its columns {listed}",
        )
    above = _header_cells(head[top:], place["temp_air"]) if "temp_air" in place else ()
    if absent := [name for name in CALENDAR if name not in place]:
        if any(getattr(named, name) for name in CALENDAR):
            raise SettingError(
                f"weather.columns.{absent[0]}", "is missing; name month, day and hour together"
            )
        dated = {name: head[top][at] for name, at in place.items() if name in QUANTITIES}
        return Columns({}, table.lines[:0], dated_headers=dated, temperature_header=above)
    rows = _from_first_number(table, np.arange(top + 1, len(table.lines)), place["month"])
    return Columns(_numbers(table, rows, place, decimal), table.lines[rows], temperature_header=above)


def _header_cells(rows: list[list[str]], column: int) -> tuple[str, ...]:
    """The header in the first of `rows`, and what stands under it before the numbers, as a row of units."""
    header, *below = (cells[column] for cells in rows)
    return (header, *takewhile(lambda cell: not is_number(cell), below))


def _plain(text: str) -> str:
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", text).casefold())


def _find(table: Table, row: int, cells: list[str], wanted: str) -> int | None:
    """Which cell is the header `wanted`, whose unit in brackets may be left off."""
    plain = [_plain(cell) for cell in cells]
    for forms in (plain, [re.sub(r"[(\[][^(\[]*[)\]]$", "", each) for each in plain]):
        places = [at for at, form in enumerate(forms) if form == _plain(wanted)]
        if len(places) > 1:
            raise table.fault(table.lines[row], f"two columns are called {wanted!r}; rename one")
        if places:
            return places[0]
    return None


def _from_first_number(table: Table, rows: Ints, column: int) -> Ints:
    """Without more header rows above, or notes in one cell."""
    rows = rows[np.count_nonzero(table.codes[rows], axis=1) > 1]
    for index, text in enumerate(table.texts(table.codes[rows[:_HEADER_ROWS], column])):
        if is_number(text):
            return rows[index:]
    raise InputError(f"{table.source} has no rows of weather under its header; export it again")


def _numbers(table: Table, rows: Ints, place: dict[str, int], decimal: str | None) -> dict[str, Floats]:
    names = [name for name in place if name != "hour"]
    codes = table.codes[rows][:, [place[name] for name in names]]
    values = dict(zip(names, parse_numbers(table, codes, table.lines[rows], decimal).T, strict=True))
    (values["hour"],) = _parts(table, rows, place["hour"], r"(\d\d?)(?:[.,]0+|:00(?::00)?)?", "whole hour")
    return values


def _parts(table: Table, rows: Ints, column: int, pattern: str, what: str) -> Floats:
    """The numbers in `pattern`'s groups, as shape (group, row)."""
    parts = []
    for line, text in zip(table.lines[rows], table.texts(table.codes[rows, column]), strict=True):
        if not (match := re.fullmatch(pattern, text)):
            raise table.fault(line, f"{text[:40]!r} is no {what}; correct it")
        parts.append(list(map(float, match.groups())))
    return np.array(parts).T


def _site(table: Table, row: int, columns: list[int], decimal: str | None) -> Site:
    """`columns` hold the fields of `Site`, in order."""
    if table.codes.shape[1] > max(columns):
        numbers = parse_numbers(table, table.codes[np.ix_([row], columns)], table.lines[[row]], decimal)[0]
        if (np.abs(numbers) <= (90, 180, 14, 9000)).all():
            return Site(*numbers.tolist())
    raise table.fault(
        table.lines[row], "latitude, longitude, zone or altitude is missing or wrong; correct it"
    )
