"""Work out what time each row of a table stands for, as the file writes it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from typing import Any, Self

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.header_and_rows import Kind, Layout
from sofc_p2p.readers.columns.units import split_unit
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.tables.numbers import parse_numbers
from sofc_p2p.readers.times.date_order import day_number, is_open
from sofc_p2p.readers.times.parse_cell import (
    DAY_SECONDS,
    HOUR_SECONDS,
    YEAR_FIRST,
    Stamp,
    WrittenDate,
    parse_stamp,
)

_SPREADSHEET_EPOCH_DAYS = 25_569


@dataclass(frozen=True)
class Times:
    """The time of each reading on the file's own clock, in seconds since 1970."""

    wall: Ints
    offset: Floats
    """Seconds ahead of UTC. NaN where the file does not say."""
    length: Floats | None = None
    """Seconds to the end of the interval, where the file gives both ends."""
    marks: str | None = None
    """'start' or 'end', where the file says which a lone stamp is."""
    slot_seconds: int = 0
    """Set where intervals are numbered through the day, so that `wall` may ignore a change of the clocks."""
    day: Ints | None = None
    """The midnight from which they are numbered."""

    def take(self, rows: Ints | Bools) -> Self:
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)


@dataclass(frozen=True)
class Column:
    """A column of stamps. Each array has an entry for each row, NaN where the stamp lacks that part."""

    day: Floats
    seconds: Floats
    offset: Floats
    until: "Column | None" = None


def numbered(midnight: Ints, slot: Ints, slot_seconds: int, marks: str | None = None) -> Times:
    """Return the times of intervals that are counted from zero at each midnight."""
    length = None if marks else np.full(len(slot), float(slot_seconds))
    wall = midnight + slot * slot_seconds
    return Times(wall, np.full(len(slot), np.nan), length, marks, slot_seconds, midnight)


def read_stamps(
    stamps: Sequence[Stamp], index: Ints, lines: Ints, layout: Layout, context: Context, daily: bool = False
) -> Column:
    """Return the column whose row `i` holds `stamps[index[i]]`."""
    dates = {stamp.date for stamp in stamps if stamp.date}
    order = "ymd"
    if any(written.order != YEAR_FIRST for written in dates):
        key = tuple(name for name in layout.header if not parse_stamp(name))
        order = context.date_orders.settle(dates, key, layout.table.source, daily)
        guessed = not context.options.date_order and is_open(dates)
        (context.warn if guessed else context.note)(
            f"dates are in the order {order}{', going by their run from day to day' * guessed} (--date-order)"
        )

    def column(parts: Sequence[Stamp]) -> Column:
        days = {written: day_number(written, order) for written in {part.date for part in parts} if written}
        bad = np.array([part.date is not None and days[part.date] is None for part in parts])
        if bad.any():
            row = int(bad[index].argmax())
            written = "/".join(map(str, (parts[index[row]].date or ())[:3]))
            raise layout.table.fault(
                lines[row], f"{written} is no date in the order {order}; correct it, or give --date-order"
            )
        table = [(days[p.date] if p.date else None, p.seconds, p.offset_seconds) for p in parts]
        return Column(*np.array(table, float)[index].T)

    ends = [stamp.until for stamp in stamps if stamp.until]
    return replace(column(stamps), until=column(ends) if len(ends) == len(stamps) else None)


class TimeColumns:
    """The columns of a table that tell the time."""

    def __init__(self, layout: Layout, context: Context) -> None:
        self._layout, self._context = layout, context
        self._numbers: dict[int, str] = {}
        self._parts: dict[int, int] = {}
        self._consumed: set[int] = set()
        halves = (column for column, kind in enumerate(layout.kinds) if kind == Kind.TEXT)
        self._halves = [c for c in halves if layout.table.words[layout.codes[0, c]].upper() in ("AM", "PM")]
        self.kinds = {column: kind for column, kind in enumerate(layout.kinds) if kind >= Kind.TIME}
        numeric = [column for column, kind in enumerate(layout.kinds) if kind == Kind.NUMBER]
        calendar = (words.YEAR, words.MONTH, words.DAY, words.HOUR, words.MINUTE, words.PERIOD)
        for column in numeric:
            name = layout.header[column]
            if split := [part for part, names in enumerate(calendar) if names.are_all_of(name)]:
                self._parts.setdefault(split[0], column)
            timely = any(names.found_in(name) for names in (words.TIME, words.HOUR, words.PERIOD))
            if timely or words.START.are_all_of(name) or words.END.are_all_of(name):
                self._add_numeric(column)
            elif not column and not name and not self.kinds and len(layout.distinct(0)[0]) >= 10:
                self._add_numeric(column)  # Unix time with no header
        if not self.dated and {0, 1, 2} <= set(self._parts):
            self.kinds[self._parts[0]], self._numbers[self._parts[0]] = Kind.DATE, "parts"

    def _add_numeric(self, column: int) -> None:
        name, texts = self._layout.header[column], self._layout.distinct(column)[:50]
        quantity = any(kind.found_in(name) for kind in (words.IMPORT, words.ENERGY, words.NOT_ELECTRICITY))
        if quantity or split_unit(name)[1]:
            return
        texts = [text for text in texts if text]
        digits = {len(text.partition(".")[0].partition(",")[0]) for text in texts}
        if digits in ({8}, {12}, {14}) and all(map(parse_stamp, texts)):
            self.kinds[column] = Kind.DATE if digits == {8} else Kind.DATE_TIME
        elif digits in ({10}, {13}, {9}, {9, 10}) and all(text[0] in "19" for text in texts):
            self.kinds[column], self._numbers[column] = Kind.DATE_TIME, "unix"
        elif digits == {5} and not self.dated and all(text[0] in "345" for text in texts):
            whole = all(text.isdigit() for text in self._layout.distinct(column))
            self.kinds[column], self._numbers[column] = Kind.DATE if whole else Kind.DATE_TIME, "spreadsheet"
        elif max(digits) <= 4 and column not in (self._parts.get(part) for part in (0, 1, 2, 4)):
            self._numbers[column] = "count"

    @property
    def used(self) -> set[int]:
        """The columns that are not readings. Ask once the times have been read."""
        spare = {*self._numbers, *self._parts.values()} - self._consumed
        return {*self.kinds, *self._halves, *self._consumed, *filter(self._follows_calendar, spare)}

    def _follows_calendar(self, column: int) -> bool:
        """Whether numbers move in a few fixed steps. Under 'Day' may also stand a tariff, or a family."""
        layout = self._layout
        texts = [text.replace(",", ".") for text in layout.table.texts(layout.codes[:2000, column])]
        values = np.array([float(text) for text in texts if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text)])
        counts = np.sort(np.unique(np.diff(values), return_counts=True)[1])
        return not (values % 0.25).any() and bool(counts[-8:].sum() >= 0.8 * counts.sum())

    @property
    def dated(self) -> bool:
        return any(kind >= Kind.DATE for kind in self.kinds.values())

    def _of_kind(self, *kinds: Kind) -> list[int]:
        """Return such columns: UTC before local time, and the ends of intervals last."""
        header = self._layout.header

        def rank(column: int) -> tuple[int, ...]:
            lacks = (not names.found_in(header[column]) for names in (words.START, words.UTC, words.TIME))
            return self._is_end(column), *lacks, column

        own = {c: kind for c, kind in self.kinds.items() if not words.BOOKKEEPING.found_in(header[c])}
        timed = any(kind != Kind.DATE for kind in own.values()) or "count" in self._numbers.values()
        if not timed or not any(kind >= Kind.DATE for kind in own.values()):
            own = self.kinds
        return sorted((column for column, kind in own.items() if kind in kinds), key=rank)

    def _is_end(self, column: int) -> bool:
        name = self._layout.header[column]
        return words.END.found_in(name) and not words.START.found_in(name)

    def _values(self, column: int) -> Floats:
        layout = self._layout
        self._consumed.add(column)
        values = parse_numbers(layout.table, layout.codes[:, column], layout.lines)
        if np.isnan(values).any():
            line = layout.lines[np.isnan(values)][0]
            raise layout.table.fault(line, f"{layout.name(column)!r} is blank; fill it in")
        return values

    def read(self, column: int, daily: bool = False) -> Column:
        layout, how = self._layout, self._numbers.get(column)
        if how in ("unix", "spreadsheet"):
            values = self._values(column)
            if how == "unix":
                seconds = np.round(values / (1000 if values.max() > 1e11 else 1))
            else:
                seconds = np.round((values - _SPREADSHEET_EPOCH_DAYS) * DAY_SECONDS)
            offset = np.full(len(values), 0 if how == "unix" else np.nan)
            return Column(seconds // DAY_SECONDS, seconds % DAY_SECONDS, offset)
        if how == "parts":
            parts = np.column_stack([self._values(self._parts[part]) for part in range(3)]).astype(np.int64)
            distinct, index = np.unique(parts, axis=0, return_inverse=True)
            stamps = [Stamp(WrittenDate(y, m, d, YEAR_FIRST), None) for y, m, d in distinct.tolist()]
            return read_stamps(stamps, index.ravel(), layout.lines, layout, self._context)
        codes = layout.codes[:, column]
        if self.kinds[column] == Kind.DATE:
            # A date that is written once holds for the rows below it.
            codes = codes[np.maximum.accumulate(np.where(codes > 0, np.arange(len(codes)), 0))]
        used, index = np.unique(codes, return_inverse=True)
        stamps = []
        for code in used.tolist():
            stamp = layout.stamps.get(code) or parse_stamp(layout.table.words[code])
            if not stamp or bool(stamp.date) != (self.kinds[column] >= Kind.DATE):
                raise layout.table.fault(
                    layout.lines[codes == code][0],
                    f"{layout.table.words[code][:40]!r} does not fit the other stamps in "
                    f"{layout.name(column)!r}; correct it, or choose with --time-column",
                )
            stamps.append(stamp)
        # Spreadsheets drop the time from every midnight or from none, so this is a day's total or the like.
        bare = np.array([stamp.seconds is None for stamp in stamps])
        if bare.any() and any(stamp.seconds == 0 for stamp in stamps):
            raise layout.table.fault(
                layout.lines[bare[index]][0], "the stamp has no time of day; add it, or remove the row"
            )
        if _offsets_follow_the_clock(stamps):
            ranges = [parse_stamp(text, dash_is_range=True) for text in layout.table.texts(used)]
            stamps = [stamp or before for stamp, before in zip(ranges, stamps, strict=True)]
        daily = daily or (self.kinds[column] == Kind.DATE_TIME and len({s.seconds for s in stamps}) == 1)
        return read_stamps(stamps, index, layout.lines, layout, self._context, daily)

    def midnights(self) -> Ints | None:
        """Return each row's date, if the rows have dates but no times of day."""
        dated = self._of_kind(Kind.DATE, Kind.DATE_TIME)
        if (first_day := self._first_day()) is not None:
            return (first_day + np.arange(len(self._layout.lines), dtype=np.int64)) * DAY_SECONDS
        stamps = [self._layout.stamps.get(code) for code in np.unique(self._layout.codes[:, dated[:1]])]
        if not dated or any(stamp and stamp.seconds for stamp in stamps):
            return None
        column = self.read(dated[0])
        return None if (column.seconds > 0).any() else column.day.astype(np.int64) * DAY_SECONDS

    def times(self) -> Times:
        """Return the time of each row, for a table with one interval to a row."""
        layout = self._layout
        full, dates, clocks = (self._of_kind(kind) for kind in (Kind.DATE_TIME, Kind.DATE, Kind.TIME))
        clocks = [column for column in clocks if not words.INCIDENTAL.found_in(layout.header[column])]
        counts = [column for column, how in self._numbers.items() if how == "count"]
        counts = [column for column in counts if len(layout.distinct(column)) > 1]
        # A column such as the time of export, or a date written with 00:00, does not tell the time of day.
        for column in list(full):
            codes = np.unique(layout.codes[:, column]).tolist()
            clock = {layout.stamps[code].seconds or 0 for code in codes if code in layout.stamps}
            if len(clock) == 1 and (clocks or counts or (len(codes) == 1 and len(full) > 1)):
                full.remove(column)
                dates += [column] if clock == {0} else []
        if self._first_day() is not None or not (full or dates):
            return self._undated(clocks, counts)
        # Nor does the date of a bill tell the day.
        dates = [
            column for column in dates if np.ptp(layout.codes[:, column]) or column in self._numbers
        ] or dates
        if full and not (clocks and dates and self._is_end(full[0])):
            first, start = full[0], self.read(full[0])
            self._refuse_other_times(first, start, full[1:])
        elif clocks:
            first = min(clocks, key=lambda column: (self._is_end(column), self._clash(column, dates[0])))
            start = replace(self._with_half(self.read(first)), day=self.read(dates[0]).day)
        elif counts:
            return self._counted(self.read(dates[0]), counts[0])
        else:
            first, start = dates[0], self.read(dates[0], daily=True)
        end = start.until
        if later := [column for column in full + clocks if self._is_end(column) and not self._is_end(first)]:
            end = self.read(min(later, key=lambda column: self._clash(column, first)))
        named = [first] if first in full else [first, dates[0]]
        names = " ".join(layout.header[column] for column in named)
        if words.UTC.found_in(names):
            stated = parse_stamp(
                "0:00 " + names.upper().replace("GMT", "UTC").partition("UTC")[2].strip(")] ")
            )
            offset = (stated and stated.offset_seconds) or 0
            start = replace(start, offset=np.where(np.isnan(start.offset), offset, start.offset))
        marks = "end" if self._is_end(first) else "start" if words.START.found_in(names) else None
        return combine(start, end, marks)

    def _first_day(self) -> int | None:
        """Return the day of `--first-stamp`, since 1970."""
        first = self._context.options.first_stamp
        if first and self.dated:
            raise InputError(
                f"{self._layout.table.source} has dates of its own; leave out --first-stamp, or "
                "replace all its "
                "times by giving --interval-minutes too"
            )
        return (first.date() - date(1970, 1, 1)).days if first else None

    def _undated(self, clocks: list[int], counts: list[int]) -> Times:
        """Return times from times of day alone: a new day begins where they start again."""
        source, first, day = self._layout.table.source, self._context.options.first_stamp, self._first_day()
        if first is None or day is None or not clocks + counts:
            raise InputError(
                f"{source} has no dates; give the first with --first-stamp"
                + ("" if clocks + counts else ", and --interval-minutes")
            )
        if first.timetz() != time():
            raise InputError(
                f"{source} has times of day; give only a date as --first-stamp, or replace them by giving "
                "--interval-minutes too"
            )
        clock = self._with_half(self.read(clocks[0])) if clocks else None
        within_day = clock.seconds if clock else self._values(counts[0])
        days = day + np.cumsum(np.r_[0, np.diff(within_day) < -np.ptp(within_day) / 4]).astype(float)
        if clock is None:
            return self._counted(Column(days, np.zeros(len(days)), np.full(len(days), np.nan)), counts[0])
        end = clock.until or next((self.read(column) for column in clocks[1:] if self._is_end(column)), None)
        return combine(replace(clock, day=days), end, "end" if self._is_end(clocks[0]) else None)

    def _clash(self, column: int, other: int) -> bool:
        """Whether only one of two columns is in UTC."""
        return words.UTC.found_in(self._layout.header[column]) != words.UTC.found_in(
            self._layout.header[other]
        )

    def _with_half(self, clock: Column) -> Column:
        """Apply a separate column of AM and PM."""
        if not self._halves:
            return clock
        texts = self._layout.table.texts(self._layout.codes[:, self._halves[0]])
        afternoon = np.array([text.upper() == "PM" for text in texts])
        return replace(clock, seconds=clock.seconds % (DAY_SECONDS / 2) + afternoon * (DAY_SECONDS / 2))

    def _refuse_other_times(self, first: int, start: Column, others: list[int]) -> None:
        """Refuse tables side by side. Another column may give the same time only on another clock."""
        layout = self._layout
        for column in others:
            name = layout.header[column]
            twin = re.sub(r"[\W\d]", "", name) == re.sub(r"[\W\d]", "", layout.header[first])
            if not twin and (self._is_end(column) or not words.TIME.found_in(name)):
                continue
            other = self.read(column)
            apart = (other.day - start.day) * DAY_SECONDS + np.nan_to_num(other.seconds - start.seconds)
            if (differs := np.abs(apart) > (0 if twin and name else 14 * HOUR_SECONDS)).any():
                raise layout.table.fault(
                    layout.lines[differs][0],
                    f"columns {first + 1} and {column + 1} give different times; keep one column of times, "
                    "or choose with --time-column and --column",
                )

    def _counted(self, dates: Column, column: int) -> Times:
        """Return times from a date and the number of an hour or a period."""
        layout, values = self._layout, self._values(column)
        name, top = layout.name(column), values.max()
        hours = words.HOUR.found_in(name) and "half" not in name.lower()
        marks = "end" if self._is_end(column) else "start" if words.START.found_in(name) else None
        if hours and 4 in self._parts:
            seconds = values * HOUR_SECONDS + self._values(self._parts[4]) * 60
        elif 2300 <= top <= 2400 and (values % 100 < 60).all():
            seconds = values // 100 * HOUR_SECONDS + values % 100 * 60
        elif 23 <= top <= 24 and (values % 1).any() and not (values % 0.25).any():
            seconds = values * HOUR_SECONDS
        elif 23 <= top <= 24 and (values % 1).any() and np.isin(np.round(values % 1 * 100), range(60)).all():
            seconds = values // 1 * HOUR_SECONDS + np.round(values % 1 * 100) * 60  # 13.30
        else:
            per_day = 24 if hours and top <= 25 else slots_per_day(int(top - values.min() + 1))
            first = int(values.min())
            if not per_day or (values % 1).any() or first < 0 or (first > 0 and top < per_day * 23 / 24):
                raise InputError(
                    f"{layout.table.source}: {name!r} runs from {first} to {top:g}, which does not number "
                    "the intervals of a whole day; write the times as 13:30, or give --first-stamp and "
                    "--interval-minutes"
                )
            midnight = dates.day.astype(np.int64) * DAY_SECONDS
            if first == 0 and marks == "end":
                return combine(replace(dates, seconds=values * (DAY_SECONDS // per_day)), None, marks)
            self._context.note(f"{name!r} numbers the intervals of a day, from {min(first, 1)}")
            return numbered(midnight, values.astype(np.int64) - min(first, 1), DAY_SECONDS // per_day)
        return combine(replace(dates, seconds=seconds), None, marks)


def slots_per_day(slots: int) -> int:
    """Return the usual number of intervals in a day that has `slots`, give or take an hour, or 0."""
    return next((usual for usual in (24, 48, 96, 144, 288, 1440) if abs(slots - usual) <= usual / 24), 0)


def _offsets_follow_the_clock(stamps: list[Stamp]) -> bool:
    """Whether what looks like offsets, as in '2024-01-31 09:00-09:30', is the ends of the intervals."""
    pairs = {(s.seconds or 0, -offset) for s in stamps if s.date and (offset := s.offset_seconds or 0) < 0}
    lengths = [(end - start) % DAY_SECONDS for start, end in pairs]
    return len({end for _, end in pairs}) > 1 and len(set(lengths)) <= len(lengths) / 2


def combine(start: Column, end: Column | None, marks: str | None) -> Times:
    """Return the times of rows from their stamps."""
    midnight = start.day.astype(np.int64) * DAY_SECONDS
    seconds = np.nan_to_num(start.seconds).astype(np.int64)
    if end is not None:
        length = np.nan_to_num(end.seconds) - seconds
        length = np.where(
            np.isnan(end.day), length % DAY_SECONDS, length + (end.day - start.day) * DAY_SECONDS
        ) - np.nan_to_num(end.offset - start.offset)
        return Times(
            midnight + seconds, start.offset, np.where(length < -HOUR_SECONDS, length % DAY_SECONDS, length)
        )
    if seconds.max() >= DAY_SECONDS and seconds.min() > 0 and np.isnan(start.offset).all():
        # Such a file may count the hours, and so reach 25:00 on the day the clocks go back.
        slot_seconds = int(np.gcd.reduce(seconds))
        if slot_seconds >= 300 and slot_seconds == seconds.min() < DAY_SECONDS:
            return numbered(midnight, seconds // slot_seconds, slot_seconds, "end")
    # Some files close a day with 00:00 under that day's own date.
    late, early = seconds >= 23 * HOUR_SECONDS, (seconds > 0) & (seconds <= HOUR_SECONDS)
    same_day = midnight[1:] == midnight[:-1]

    def beside(rows: Bools) -> Bools:
        return np.r_[False, rows[:-1] & same_day] | np.r_[rows[1:] & same_day, False]

    closing = (seconds == 0) & beside(late) & ~beside(early)
    if closing.sum() > (seconds == 0).sum() / 2 and np.median(np.abs(np.diff(seconds))) <= HOUR_SECONDS:
        seconds = np.where(closing, DAY_SECONDS, seconds)
    ends = marks or ("end" if seconds.max() >= DAY_SECONDS else None)
    return Times(midnight + seconds, start.offset, None, ends)
