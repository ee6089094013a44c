"""Choose the steps to simulate."""

import math
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.series.joined_readings import Home
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS
from sofc_p2p.readers.times.zones import instants, offsets_at, show, show_length

MAX_VALUES = 200_000_000
"""The most steps times homes in a series."""


def step_edges(
    homes: list[Home],
    step_seconds: int,
    start: date | None,
    days: float | None,
    zone: ZoneInfo,
    context: Context,
) -> Ints:
    """Return the UTC seconds that bound the steps: within the homes' overlap, and on the local clock."""
    latest, earliest = max(homes, key=lambda home: home.start[0]), min(homes, key=lambda home: home.end[-1])
    first, last = int(latest.start[0]), int(earliest.end[-1])
    if first >= last:
        raise InputError(
            f"the homes share no period: {earliest.name!r} ends at {show(last, zone)} and {latest.name!r} "
            f"starts at {show(first, zone)}; leave one out or, for one home's files, give --files-are periods"
        )
    span = f"{show(first, zone)} to {show(last, zone)} ({zone})"
    begin = (
        first + -_past_step(first, step_seconds, zone) % step_seconds
        if start is None
        else _instant(start, zone)
    )
    if start is not None and _past_step(begin, step_seconds, zone):
        raise InputError(
            f"--start {start} is not on a {show_length(step_seconds)} step of the clock; move it"
        )
    if days is not None and not 0 < days < 36_500:
        raise InputError(f"--days is {days:g}; give a positive number, within the data's {span}")
    end = last if days is None else _days_later(begin, days, zone)
    if not first <= begin < last + (start is None) * step_seconds or end > last:
        asked = f"from {show(begin, zone)}" + ("" if days is None else f" to {show(end, zone)}")
        whose = "the data covers" if len(homes) == 1 else "the homes' data together cover"
        raise InputError(f"the run {asked} goes beyond the data: {whose} {span}; change --start or --days")
    steps = (end - begin) // step_seconds
    if steps < 1:
        raise InputError(f"not one {show_length(step_seconds)} step fits in the run; the data covers {span}")
    if steps * len(homes) > MAX_VALUES:
        raise InputError(f"{span} makes over {MAX_VALUES:,} values; choose less with --days or --homes")
    late = start is None and any(home.start[0] < first for home in homes)
    early = days is None and any(home.end[-1] > last for home in homes)
    if late or early:
        causes = [f"{latest.name!r} starts last"] * late + [f"{earliest.name!r} ends first"] * early
        context.warn(
            f"the homes have different spans, so only their overlap is used: {span}; {', '.join(causes)}"
        )
    if cut_seconds := (begin - first) * (start is None) + (end - begin) % step_seconds:
        context.warn(f"left out {show_length(cut_seconds)} at the ends, which does not fill a step")
    return begin + step_seconds * np.arange(steps + 1, dtype=np.int64)


def _past_step(utc_seconds: int, step_seconds: int, zone: ZoneInfo) -> int:
    return int(utc_seconds + offsets_at(np.array([utc_seconds], np.int64), zone)[0]) % step_seconds


def _instant(start: date, zone: ZoneInfo) -> int:
    moment = start if isinstance(start, datetime) else datetime.combine(start, time())
    if moment.tzinfo:
        return math.floor(moment.timestamp())
    wall = (moment - datetime(1970, 1, 1)) // timedelta(seconds=1)
    earlier, _, skipped = instants(np.array([wall], np.int64), zone)
    if skipped[0] and isinstance(start, datetime):
        raise InputError(f"--start {start} never happened in {zone}, as the clocks went forward; move it")
    return int(earlier[0])


def _days_later(utc_seconds: int, days: float, zone: ZoneInfo) -> int:
    if days % 1:
        return utc_seconds + round(days * DAY_SECONDS)
    return int((datetime.fromtimestamp(utc_seconds, zone) + timedelta(days=days)).timestamp())
