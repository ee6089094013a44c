"""The times of rows that have none, from `--first-stamp` and `--interval-minutes`."""

from datetime import datetime, timedelta

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS
from sofc_p2p.readers.times.row_times import Times
from sofc_p2p.readers.times.zones import offsets_at

_LAST_SECOND = 7_258_118_400
"""The start of 2200."""


def evenly_spaced(places: Ints, dated: bool, source: str, context: Context) -> Times:
    """Count from the first stamp in time that passes, but in whole days by the calendar."""
    first, minutes, zone = context.options.first_stamp, context.options.interval_minutes, context.file_zone
    assert first and minutes
    if dated:
        context.warn(
            f"the dates in {source} are set aside, since --first-stamp and --interval-minutes are given"
        )
    seconds = round(minutes * 60)
    wall = (first.replace(tzinfo=None) - datetime(1970, 1, 1)) // timedelta(seconds=1) + places * seconds
    if wall.max() > _LAST_SECOND:
        raise InputError(f"{source} would run past the year 2200; lower --interval-minutes")
    offset = np.full(len(wall), np.nan)
    if (own := first.utcoffset()) is not None:
        offset[:] = own.total_seconds()
    elif zone and seconds % DAY_SECONDS:
        utc = int(first.replace(tzinfo=zone).timestamp()) + places * seconds
        offset = offsets_at(utc, zone).astype(float)
        wall = utc + offset.astype(np.int64)
    return Times(wall, offset, marks="start")
