"""Time zones: their names, their offsets, and the hours that they skip or repeat."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.clock import zone_remedy
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, HOUR_SECONDS

COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "Australia/Sydney", "Australia/Adelaide"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "America/Halifax"),
    *("Pacific/Auckland", "America/Santiago", "Asia/Jerusalem", "Asia/Kolkata", "Australia/Darwin"),
)
"""Zones against which a file's clock changes and offsets are recognised."""


def find_zone(name: str | None, flag: str) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        remedy = zone_remedy(str(name))
        raise InputError(f"{flag} {name!r} is not an IANA time zone; {remedy}") from None


def offsets_at(utc: Ints, zone: ZoneInfo) -> Ints:
    """Return the seconds that `zone` is ahead of UTC at each instant."""
    local = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return local.as_unit("s").asi8 - utc


def instants(wall: Ints, zone: ZoneInfo) -> tuple[Ints, Ints, np.ndarray]:
    """Return the earlier and later UTC instant at which the clock shows `wall`, and whether it never does."""
    # Offsets change on the quarter-hour, so one look-up serves all the stamps within one.
    quarters, index = np.unique(wall.astype(np.int64) // 900 * 900, return_inverse=True)
    before, after = (offsets_at(quarters + shift, zone) for shift in (-DAY_SECONDS, DAY_SECONDS))
    fits_before, fits_after = (offsets_at(quarters - offset, zone) == offset for offset in (before, after))
    earlier = np.where(fits_after & ~fits_before, after, before)
    later = np.where(fits_after, after, before)
    return wall - earlier[index], wall - later[index], ~(fits_before | fits_after)[index]


def matching_zone(offsets: dict[int, int]) -> ZoneInfo | None:
    """Return a zone that has each of these offsets at its instant."""
    utc, offset = np.array(list(offsets.items()), np.int64).T
    if not np.ptp(offset) and offset[0] % 3600 == 0 and -12 <= offset[0] // 3600 <= 14:
        return ZoneInfo(f"Etc/GMT{-offset[0] // 3600:+}" if offset[0] else "UTC")
    return next(
        (zone for zone in map(ZoneInfo, COMMON_ZONES) if (offsets_at(utc, zone) == offset).all()), None
    )


def show(utc_seconds: float, zone: ZoneInfo | None = None) -> str:
    """Return an instant as the local clock shows it."""
    return datetime.fromtimestamp(int(utc_seconds), zone or UTC).strftime("%Y-%m-%d %H:%M")


def show_length(seconds: float) -> str:
    for unit, size, least in (("days", DAY_SECONDS, 2), ("h", HOUR_SECONDS, 3), ("min", 60, 1)):
        if seconds >= size * least:
            return f"{round(seconds / size, 2):g} {unit}"
    return f"{seconds:g} s"
