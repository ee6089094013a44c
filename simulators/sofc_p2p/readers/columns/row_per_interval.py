"""Bring every shape of table to one: an interval to a row, with its labels and its values."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.channels import Role, role
from sofc_p2p.readers.columns.header_and_rows import Kind, Layout
from sofc_p2p.readers.columns.units import split_unit
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.tables.numbers import parse_numbers
from sofc_p2p.readers.tables.table import Codes
from sofc_p2p.readers.times.given_times import evenly_spaced
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, YEAR_FIRST, Stamp, WrittenDate, parse_stamp
from sofc_p2p.readers.times.row_times import (
    Column,
    TimeColumns,
    Times,
    combine,
    numbered,
    read_stamps,
    slots_per_day,
)


@dataclass(frozen=True)
class Field:
    """A column that does not tell the time."""

    name: str
    kind: Kind
    codes: Codes
    column: int = -1


@dataclass(frozen=True)
class Rows:
    times: Times
    lines: Ints
    fields: list[Field]
    values: Field | None = None
    """The readings, where the shape of the table leaves no doubt which they are."""


def to_rows(layout: Layout, context: Context) -> Rows:
    columns = TimeColumns(layout, context)
    options = context.options
    if options.first_stamp and options.interval_minutes:
        if sum(bool(parse_stamp(split_unit(name)[0])) for name in layout.header) >= 4:
            raise InputError(
                f"{layout.table.source} has times across its header; leave out --interval-minutes"
            )
        _refuse_extra_cells(layout, _header_width(layout))
        times = evenly_spaced(
            _places(layout, options.home_column), columns.dated, layout.table.source, context
        )
        return Rows(times, layout.lines, _fields(layout, columns.used, slice(None)))
    if not columns.dated and (days := _dates_across(layout)):
        context.note("each column is a day")
        return _from_day_columns(layout, columns, days, context)
    slots = _slots_across(layout, context.options.stamps)
    if slots and (midnights := columns.midnights()) is not None and not _has_clock(layout, columns, slots):
        context.note("each row is a day")
        if slots.guessed_ends:
            context.warn(
                "the times across the header are taken as ends of intervals; if not, give --stamps start"
            )
        return _from_day_rows(layout, columns, slots, midnights)
    _refuse_extra_cells(layout, _header_width(layout))
    times = columns.times()
    return _one_of_twins(
        Rows(times, layout.lines, _fields(layout, columns.used, slice(None))), layout, context
    )


def _places(layout: Layout, home_column: str | None) -> Ints:
    """Number the rows from zero, for each home by itself."""
    names = [name.casefold() for name in layout.header]
    if home_column and home_column.casefold() in names:
        homes = pd.Series(layout.codes[:, names.index(home_column.casefold())])
        return homes.groupby(homes).cumcount().to_numpy(np.int64)
    return np.arange(len(layout.lines), dtype=np.int64)


def _one_of_twins(rows: Rows, layout: Layout, context: Context) -> Rows:
    """Where columns come again under the same names, keep the set that is chosen, or a finer copy."""
    turns: dict[str, list[Field]] = {}
    for field in rows.fields:
        turns.setdefault(field.name, []).append(field)
    twins = [same for same in turns.values() if len(same) > 1]
    numeric = [same for same in twins if all(field.kind == Kind.NUMBER for field in same)]
    if len(numeric) != 1 or role(numeric[0][0].name) == Role.OTHER or len({len(same) for same in twins}) > 1:
        return rows
    places = [str(field.column + 1) for field in numeric[0]]
    values = parse_numbers(layout.table, np.column_stack([field.codes for field in numeric[0]]), rows.lines)
    sizes, sums = (~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0)
    if context.options.column in places:
        turn = places.index(str(context.options.column))
    elif sizes.max() >= 2 * np.sort(sizes)[-2] and np.allclose(sums, sums[0], rtol=0.01):
        turn = int(sizes.argmax())
        context.note(
            f"{numeric[0][0].name!r} comes at several intervals; column {places[turn]} has the finest"
        )
    else:
        return rows
    dropped = {field.column for same in twins for field in same if field is not same[turn]}
    kept = ~np.isnan(values[:, turn])
    fields = [replace(field, codes=field.codes[kept]) for field in rows.fields if field.column not in dropped]
    return Rows(rows.times.take(kept), rows.lines[kept], fields)


def _has_clock(layout: Layout, columns: TimeColumns, slots: "_Slots") -> bool:
    """Whether each row has its own time, so that numbers across the header are homes."""
    others = set(columns.used) - set(slots.columns)
    return any(
        (layout.kinds[column] == Kind.TIME or words.HOUR.found_in(layout.header[column]))
        and len(layout.distinct(column)) > 1
        for column in others
    )


def _fields(layout: Layout, used: set[int], rows: Ints | slice) -> list[Field]:
    fields = []
    for column, kind in enumerate(layout.kinds):
        if column in used or (kind == Kind.BLANK and not layout.header[column]):
            continue
        if column == 0 and _counts_rows(layout):
            continue
        fields.append(Field(layout.name(column), kind, layout.codes[rows, column], column))
    return fields


def _counts_rows(layout: Layout) -> bool:
    name, texts = layout.header[0], layout.distinct(0)
    if words.ROW_NUMBER.strip(name) not in ("", "index") or layout.kinds.count(Kind.NUMBER) < 2:
        return False
    return len(texts) == len(layout.lines) and all(map(str.isdigit, texts))


def _header_width(layout: Layout) -> int:
    named = [column for column, name in enumerate(layout.header) if name]
    return named[-1] + 1 if named else len(layout.header)


def _refuse_extra_cells(layout: Layout, width: int) -> None:
    extra = (layout.word_kinds[layout.codes[:, width:]] == Kind.NUMBER).any(axis=1)
    if extra.any():
        raise layout.table.fault(
            layout.lines[extra][0],
            "the row has more values than the header has names; name every column, and quote numbers that "
            "hold the separator",
        )


@dataclass(frozen=True)
class _Slots:
    """The columns of a table that has a day in each row."""

    columns: list[int]
    seconds: int
    first: int
    """The number of the first interval, counted from zero at midnight."""
    unit: str
    guessed_ends: bool = False


def _slots_across(layout: Layout, marks: str | None) -> _Slots | None:
    names, units = zip(*map(split_unit, layout.header), strict=True)
    stamps = {
        column: s for column, name in enumerate(names) if (s := parse_stamp(name)) and s.seconds is not None
    }
    ends = False
    if len(stamps) >= 4:
        columns = list(stamps)
        clock = np.array([stamp.seconds for stamp in stamps.values()], np.int64)
        steps = np.diff(clock) % DAY_SECONDS
        seconds = int(np.median(steps))
        if not seconds or (steps != seconds).any() or (clock[0] + 60) % seconds > 60:
            raise InputError(
                f"{layout.table.source}: the times across the header are not evenly spaced; give each "
                "interval of the day one column"
            )
        ranged = stamps[columns[0]].until is not None
        whole_day = len(columns) * seconds >= DAY_SECONDS
        ends = not ranged and (marks == "end" if marks else whole_day and 0 < clock[0] <= seconds)
        first = round(clock[0] / seconds) - 1 if ends else int(clock[0]) // seconds
    else:
        series: dict[str, dict[int, float]] = {}
        for column, name in enumerate(names):
            if match := re.fullmatch(r"(\D*)(\d+(?:[.,]\d+)?)(\D*)", name):
                series.setdefault(match[1] + match[3], {})[column] = float(match[2].replace(",", "."))
        prefix, labels = max(series.items(), key=lambda item: len(item[1]), default=("", {}))
        per_day, steps = slots_per_day(len(labels)), np.diff(list(labels.values()))
        if not per_day or len(labels) < per_day or np.ptp(steps) > 0.02 or words.HOME_IDS[1].found_in(prefix):
            return None
        if steps[0] <= 0 or min(labels.values()) > steps[0] + 0.02:
            return None
        columns, seconds, first = list(labels), DAY_SECONDS // per_day, 0
    stated = {units[column] for column in columns} - {None}
    ends = ends and clock[-1] < DAY_SECONDS - 60  # 24:00 can only be an end.
    return _Slots(columns, seconds, first, str(stated.pop()) if len(stated) == 1 else "", ends and not marks)


def _from_day_rows(layout: Layout, columns: TimeColumns, slots: _Slots, midnights: Ints) -> Rows:
    across, width = slots.columns, _header_width(layout)
    if across[-1] == width - 1:
        # The day on which the clocks go back may run on past the header.
        across = across + list(range(width, min(width + 3600 // slots.seconds, len(layout.header))))
    _refuse_extra_cells(layout, max(width, across[-1] + 1))
    rows = np.repeat(np.arange(len(midnights)), len(across))
    slot = np.tile(np.arange(len(across)) + slots.first, len(midnights))
    codes = layout.codes[:, across].ravel()
    keep = (slot * slots.seconds < DAY_SECONDS) | (layout.word_kinds[codes] != Kind.BLANK)
    rows, slot, codes = rows[keep], slot[keep], codes[keep]
    times = numbered(midnights[rows], slot, slots.seconds)
    return Rows(
        times if slots.first >= 0 else replace(times, slot_seconds=0),
        layout.lines[rows],
        _fields(layout, columns.used | set(across), rows),
        Field(slots.unit, Kind.NUMBER, codes),
    )


def _dates_across(layout: Layout) -> dict[int, Stamp]:
    """Return the date at the head of each column, from one row of dates or rows of years, months and days."""
    for row in reversed(layout.above):
        stamps = {column: parse_stamp(split_unit(cell)[0]) for column, cell in enumerate(row)}
        dates = {column: stamp for column, stamp in stamps.items() if stamp and stamp.date}
        if dates and all(layout.kinds[column] <= Kind.NUMBER for column in dates):
            return dates
    parts = []
    for names in (words.YEAR, words.MONTH, words.DAY):
        row = next((row for row in layout.above if any(map(names.are_all_of, row[:3]))), [])
        numbers = (re.fullmatch(r"(\d+)[年月日]?", cell) for cell in row)
        parts.append({column: int(match[1]) for column, match in enumerate(numbers) if match})
    dates, year, month = {}, 0, 0
    for column, day in parts[2].items():
        year, month = parts[0].get(column, year), parts[1].get(column, month)
        dates[column] = Stamp(WrittenDate(year, month, day, YEAR_FIRST), None)
    return dates


def _from_day_columns(layout: Layout, columns: TimeColumns, days: dict[int, Stamp], context: Context) -> Rows:
    clocks = [column for column, kind in columns.kinds.items() if kind == Kind.TIME]
    if not clocks:
        raise InputError(
            f"{layout.table.source} has dates across the top; label its rows with times, as 13:30"
        )
    across = [column for column in days if layout.kinds[column] != Kind.BLANK]
    _refuse_extra_cells(layout, max(_header_width(layout), max(days) + 1))
    rows = np.tile(np.arange(len(layout.lines)), len(across))
    index = np.repeat(np.arange(len(across)), len(layout.lines))
    top = np.full(len(index), layout.lines[0] - 1)
    day = read_stamps([days[column] for column in across], index, top, layout, context).day
    clock = columns.read(clocks[0])
    until = clock.until or (columns.read(clocks[1]) if len(clocks) > 1 else None)
    end = until and Column(until.day[rows], until.seconds[rows], until.offset[rows])
    marks = "end" if words.END.found_in(layout.header[clocks[0]]) else None
    times = combine(Column(day, clock.seconds[rows], clock.offset[rows]), end, marks)
    units = {split_unit(name)[1] or "" for name in layout.header} - {""}
    return Rows(
        times,
        layout.lines[rows],
        _fields(layout, columns.used | set(days), rows),
        Field(units.pop() if len(units) == 1 else "", Kind.NUMBER, layout.codes[:, across].T.ravel()),
    )
