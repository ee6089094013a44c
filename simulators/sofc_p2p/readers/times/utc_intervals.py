"""Turn the times that a file writes into intervals in UTC."""

from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns.header_and_rows import Layout
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.interval_length import interval_lengths, most_common, snap, usual_interval
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, HOUR_SECONDS
from sofc_p2p.readers.times.row_times import Times
from sofc_p2p.readers.times.zones import COMMON_ZONES, instants, offsets_at, show, show_length


@dataclass(frozen=True)
class Placed:
    rows: Ints
    """The rows that are kept. The others have no value and no place in time."""
    start: Ints
    end: Ints


def stamps_mark(times: Times, layout: Layout, context: Context) -> str:
    """Return which end of its interval each stamp of a file marks."""
    if times.length is not None:
        return "start"
    if marks := context.options.stamps or times.marks:
        context.note(f"stamps mark the {marks} of each interval")
        return marks
    marks, source = _guess_mark(times, context), layout.table.source
    others, other = context.guessed_marks.setdefault(tuple(layout.header), (marks, source))
    if marks != others:
        raise InputError(
            f"the stamps of {other} look like the {others}s of intervals, but those of {source} like the "
            f"{marks}s; give --stamps start or --stamps end"
        )
    return marks


def _guess_mark(times: Times, context: Context) -> str:
    # An export covers whole days, so one that runs from just after midnight up to midnight has end stamps.
    interval = usual_interval(times.wall)
    clocks = [times.wall]
    if context.zone and not np.isnan(times.offset).any():
        utc = times.wall - times.offset.astype(np.int64)
        edges = np.array([utc.min(), utc.max()], np.int64)
        clocks.append(edges + offsets_at(edges, context.zone))
    doubtful = False
    for clock in clocks:
        first, last = snap(np.array([clock.min(), clock.max()], np.int64), interval) % DAY_SECONDS
        if first == 0 and not doubtful:
            break  # Stamps that begin a day on their own clock are not judged on that of the homes.
        if first == interval and last == 0:
            context.warn(
                "stamps are taken as the ends of intervals, since they run from just after midnight up to "
                "midnight; if they are starts, give --stamps start"
            )
            return "end"
        doubtful |= first != 0 and (first == interval or last == 0)
    tell = context.warn if doubtful else context.note
    tell("stamps are taken as the starts of intervals; if they are ends, give --stamps end")
    return "start"


def _seconds(dates: np.ndarray) -> Ints:
    return dates.astype("datetime64[s]").astype(np.int64)


class Clock:
    """Places one run of rows, such as one home's, in time. `values` has a row for each and any columns."""

    def __init__(
        self, times: Times, values: Floats, lines: Ints, table: Table, zone: ZoneInfo | None, context: Context
    ) -> None:
        self._lines, self._table, self._context = lines, table, context
        self._valued: Bools = np.asarray(~np.isnan(values).all(axis=1))
        self._nonzero = np.asarray((np.abs(values) > 0).any(axis=1))
        self._values = values
        self._zone = zone
        self._spare = np.zeros(len(lines), bool)
        self._interval = usual_interval(times.wall)
        self._given = round(60 * (context.options.interval_minutes or 0))
        self._times = self._count_from_midnight(times) if times.slot_seconds else times

    def instants(self) -> Placed:
        """Return the instants at which running totals were read."""
        times = self._times
        self._check_given(self._interval)
        wall = times.wall if times.length is None else times.wall + most_common(times.length.astype(np.int64))
        rows, utc = self._place(snap(wall, self._interval))
        return Placed(rows, utc, utc)

    def intervals(self, marks: str, sampled: bool) -> Placed:
        """`sampled` allows stamps at any times, as for power, which holds until the next reading."""
        if self._times.length is not None:
            placed = self._stated_intervals(self._times.length.astype(np.int64))
            self._check_given(most_common(placed.end - placed.start) if len(placed.rows) else self._given)
            return placed
        self._interval = interval = self._given or self._interval
        wall = snap(self._times.wall, interval)
        if not interval:
            raise self._table.fault(
                self._lines[0], "one stamp does not show the interval; give --interval-minutes"
            )
        if interval >= DAY_SECONDS:
            return self._long_intervals(wall, marks)
        # Clocks change at an instant, so some files stamp the end of that interval on the old clock.
        if marks == "end" and self._misfits(wall - interval) < self._misfits(wall):
            rows, utc = self._place(wall - interval)
            utc += interval
        else:
            rows, utc = self._place(wall)
        if self._given:
            length = np.full(len(utc), interval, np.int64)
        else:
            length = interval_lengths(utc, self._valued[rows], marks, sampled, self._context)
        if (odd := (length == 0) & self._valued[rows]).any():
            raise self._table.fault(
                self._lines[rows][odd][0],
                f"the stamp is off the {show_length(interval)} spacing of the others, so its interval is not "
                "known; correct or remove the row",
            )
        rows, utc, length = rows[length > 0], utc[length > 0], length[length > 0]
        return Placed(rows, utc - length, utc) if marks == "end" else Placed(rows, utc, utc + length)

    def _check_given(self, seconds: int) -> None:
        if self._given not in (0, seconds):
            raise InputError(
                f"{self._table.source} shows intervals of {show_length(seconds)}; leave out "
                "--interval-minutes"
            )

    def _long_intervals(self, wall: Ints, marks: str) -> Placed:
        """Days and months differ in length, so each runs to the next stamp, or one usual length."""
        distinct, index = np.unique(wall, return_inverse=True)
        steps = np.diff(distinct)
        apart = steps > 1.11 * self._interval
        held = self._context.quantity.level and not self._given and apart.any()
        if held:
            self._context.warn(
                f"the dates are up to {show_length(steps.max())} apart; each value holds until the next, and "
                "the last as long as the longest"
            )
        usual = steps.max() if held else self._interval
        steps = steps if held else np.where(apart, usual, steps)
        month = wall.astype("datetime64[s]").astype("datetime64[M]")
        if not held and 28 <= self._interval / DAY_SECONDS <= 31 and (_seconds(month) == wall).all():
            start, end = (_seconds(month - 1), wall) if marks == "end" else (wall, _seconds(month + 1))
        elif marks == "end":
            start, end = wall - np.r_[usual, steps][index], wall
        else:
            start, end = wall, wall + np.r_[steps, usual][index]
        rows, utc = self._place(start)
        following = np.clip(np.searchsorted(distinct, end), 0, len(distinct) - 1)
        offset = np.empty(len(distinct))
        offset[index] = self._times.offset
        return Placed(rows, utc, self._to_utc(end, offset[following])[0][rows])

    def _stated_intervals(self, length: Ints) -> Placed:
        rows, start = self._place(self._times.wall)
        # An end may be written as the last minute or second within the interval: 00:00 to 00:14.
        length = length + (length % 60 == 59) + 60 * (length % 300 == 240)
        usual, length, wall = most_common(length), length[rows], self._times.wall[rows]
        if usual >= DAY_SECONDS and self._zone and np.isnan(self._times.offset).all():
            length = instants(wall + length, self._zone)[0] - start
        shifted = np.isin((length - usual) % DAY_SECONDS, (HOUR_SECONDS, DAY_SECONDS - HOUR_SECONDS))
        if self._zone and usual < DAY_SECONDS and shifted.any():
            before, after = (offsets_at(start + hours * HOUR_SECONDS, self._zone) for hours in (-2, 3))
            length = np.where(shifted & (before != after), usual, length)
        last = np.argsort(start, kind="stable")[-2:]
        if len(last) == 2 and length[last[1]] > length[last[0]] == usual < DAY_SECONDS:
            self._context.warn(
                f"{self._table.source}, line {self._lines[rows[last[1]]]}: the last interval is written as "
                f"{show_length(length[last[1]])} long, and is taken as {show_length(usual)} like the others"
            )
            length[last[1]] = usual
        if (bad := (length <= 0) & self._valued[rows]).any():
            raise self._table.fault(
                self._lines[rows][bad][0], "the interval does not end after it starts; correct it"
            )
        return Placed(rows[length > 0], start[length > 0], (start + length)[length > 0])

    def _count_from_midnight(self, times: Times) -> Times:
        """Where a day has just as many numbered intervals as it is long, count them from its midnight."""
        assert times.day is not None
        end = times.wall - times.day + (0 if times.marks == "end" else times.slot_seconds)
        days, index = np.unique(times.day, return_inverse=True)
        offset, day_seconds = np.full(len(days), np.nan), np.full(len(days), DAY_SECONDS)
        if self._zone:
            midnight = instants(days, self._zone)[0]
            offset, day_seconds = days - midnight, instants(days + DAY_SECONDS, self._zone)[0] - midnight
        # Spare columns for the long day may be padded with zeros.
        spare = (end > np.maximum(day_seconds, DAY_SECONDS)[index]) & ~self._nonzero
        self._valued &= ~spare
        reach = np.zeros(len(days), np.int64)
        np.maximum.at(reach, index[self._valued], end[self._valued])
        if (over := self._valued & (end > np.maximum(day_seconds, DAY_SECONDS)[index])).any():
            raise self._table.fault(
                self._lines[over][0],
                f"{show(times.day[over][0])[:10]} has more intervals than fit in a day; if the clocks went "
                "back, give the right --timezone",
            )
        counted = ((reach == day_seconds) & (day_seconds != DAY_SECONDS))[index]
        self._spare = spare | (counted & (end > day_seconds[index]))
        return replace(times, offset=np.where(counted, offset[index], np.nan))

    def _to_utc(self, wall: Ints, offset: Floats) -> tuple[Ints, Bools]:
        """Return each row's instant, and whether the local clock skipped its time."""
        stated = ~np.isnan(offset)
        utc = wall - np.nan_to_num(offset).astype(np.int64)
        if stated.all() or not self._zone:
            return utc, np.zeros(len(wall), bool)
        earlier, later, skipped = instants(wall, self._zone)
        repeated = np.flatnonzero((earlier != later) & ~stated)
        for day in np.unique(wall[repeated] // DAY_SECONDS):
            rows = repeated[wall[repeated] // DAY_SECONDS == day]
            second = self._second_pass(wall, rows)
            earlier[second] = later[second]
        return np.where(stated, utc, earlier), skipped & ~stated

    def _second_pass(self, wall: Ints, rows: Ints) -> list[int]:
        """Return those of the rows in a repeated hour that come after the clocks went back."""
        near = np.sign(np.diff(wall[np.abs(wall - wall[rows[0]]) <= 4 * HOUR_SECONDS]))
        rows = rows[::-1] if near.sum() < 0 else rows
        gone_back = np.r_[False, np.logical_or.accumulate(np.diff(wall[rows]) < 0)]
        second = []
        for stamp in np.unique(wall[rows]):
            first, *others = rows[wall[rows] == stamp].tolist()
            if not others and gone_back[rows == first][0]:
                second.append(first)
            # Rows that only repeat the first are duplicates of it, if another differs.
            values = self._values
            differing = [row for row in others if not np.array_equal(values[row], values[first], True)]
            second += differing or others
        return second

    def _misfits(self, wall: Ints) -> int:
        utc, skipped = self._to_utc(wall, self._times.offset)
        return int(skipped.sum() + (np.diff(np.sort(utc)) != self._interval).sum())

    def _place(self, wall: Ints) -> tuple[Ints, Ints]:
        offset, context = self._times.offset, self._context
        stated = ~np.isnan(offset)
        utc, skipped = self._to_utc(wall, offset)
        if (bad := skipped & self._nonzero).any():
            raise self._table.fault(
                self._lines[bad][0],
                f"{show(wall[bad][0])} never happened in {self._zone}, as the clocks went forward; if the "
                "stamps ignore daylight saving, give their zone with --file-timezone (UTC, or Etc/GMT-1 for "
                "UTC+1)",
            )
        if not self._zone and not stated.all():
            if stated.any():
                raise self._table.fault(
                    self._lines[~stated][0], "this stamp has no UTC offset but others do; give --timezone"
                )
            self._refuse_clock_changes(wall)
            context.zoneless.append(self._table.source)
        elif stated.all() and not self._times.slot_seconds:
            sample = np.unique(np.r_[np.arange(0, len(utc), 97), np.flatnonzero(np.diff(offset))[:50] + 1])
            context.offsets.update(
                zip(utc[sample].tolist(), offset[sample].astype(np.int64).tolist(), strict=True)
            )
        rows = np.flatnonzero(~skipped & ~self._spare)
        return rows, utc[rows]

    def _refuse_clock_changes(self, wall: Ints) -> None:
        """Refuse stamps that skip or repeat an hour just when some country's clocks did."""
        if not 0 < self._interval <= HOUR_SECONDS:
            return
        distinct, first, counts = np.unique(wall, return_index=True, return_counts=True)
        jumps = np.flatnonzero(np.diff(distinct) == self._interval + HOUR_SECONDS)
        repeats = np.flatnonzero(counts > np.median(counts))
        if self._interval < HOUR_SECONDS:
            repeats = repeats[:-1][np.diff(repeats) == 1]
        if not len(jumps) and not len(repeats):
            return
        for zone in map(ZoneInfo, COMMON_ZONES):
            earlier, later, _ = instants(distinct[repeats], zone)
            skipped = instants(distinct[jumps] + (self._interval + HOUR_SECONDS) // 2, zone)[2]
            if len(changes := np.r_[jumps[skipped] + 1, repeats[earlier != later]]):
                raise self._table.fault(
                    self._lines[first[changes.min()]],
                    f"the clock skips or repeats an hour at {show(distinct[changes.min()])}, as for daylight "
                    f"saving; give --timezone, such as {zone} (or UTC, if the clock never changes)",
                )
