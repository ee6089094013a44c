"""Columns of any numbers against time, unconverted."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import FilePath
from sofc_p2p.readers.formats.files import new_context
from sofc_p2p.readers.readings import Quantity
from sofc_p2p.readers.series.joined_readings import read_homes
from sofc_p2p.readers.times.zones import show, show_length
from sofc_p2p.settings.reading import DEFAULTS, ReadOptions
from sofc_p2p.settings.series_file import SeriesFile


@dataclass(frozen=True)
class TimeTable:
    """Values in consecutive intervals, with no holes."""

    names: tuple[str, ...]
    """The headers as written, with any unit in them."""
    start: datetime
    """Start of the first interval, in UTC."""
    interval_seconds: int
    values: Floats
    """Shape (time, column)."""
    warnings: tuple[str, ...] = ()
    """What was assumed in reading."""


def read_time_table(
    path: FilePath, *, timezone: str | None, column: str | None = None, options: ReadOptions | None = None
) -> TimeTable:
    """Read every column of numbers, or only `column`, in any layout of a meter file, unconverted."""
    chosen = (options or DEFAULTS).model_copy(update={"column": column} if column else {})
    context = new_context(chosen, timezone, Quantity.RAW)
    try:
        columns = read_homes(path, context)
    except InputError as error:
        # A caller that passes no options may have none to offer.
        cause, _, remedy = str(error).rpartition("; ")
        bare = options is None and not isinstance(path, SeriesFile)
        if bare and re.search("--(?!column|timezone)", remedy):
            plain = (
                "save it as a CSV file with stamps such as 2024-01-31T13:30+01:00 and numbers such as 1234.5"
            )
            raise InputError(f"{cause}; {plain}") from None
        raise
    interval = columns[0].interval_seconds
    start, end = min(one.start[0] for one in columns), max(one.end[-1] for one in columns)
    for one in columns:
        if len(odd := np.flatnonzero(one.end - one.start != interval)):
            raise InputError(
                f"{one.place(odd[0])}: the interval is {show_length(one.end[odd[0]] - one.start[odd[0]])} "
                f"long, but most are {show_length(interval)}; give rows of one length, such as an hour"
            )
        expected = start + interval * np.arange(len(one.start) + 1, dtype=np.int64)
        wrong = np.r_[(one.start != expected[:-1]) | (one.end != expected[1:]), one.end[-1] != end]
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{one.place(min(row, len(one.start) - 1))}: next to this line, {one.name!r} has no value "
                f"for the {show_length(interval)} from {show(expected[row], context.zone)}; give one for "
                "every interval"
            )
    return TimeTable(
        tuple(one.name for one in columns),
        datetime.fromtimestamp(int(start), UTC),
        interval,
        np.column_stack([one.kw for one in columns]),
        tuple(context.warnings),
    )
