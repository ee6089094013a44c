"""Find the holes in a home's readings, and estimate what is missing."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.readers.series.joined_readings import Home
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS
from sofc_p2p.readers.times.zones import offsets_at

_PROFILE_DAYS = 14
"""A daily profile is the mean of the readings this far to either side of a gap."""


@dataclass(frozen=True)
class Gap:
    start: int
    end: int
    row: int
    """The reading after the gap or, in a running total, the one that bridges it."""
    bridged: bool
    long: bool

    @property
    def seconds(self) -> int:
        return self.end - self.start


def find_gaps(home: Home) -> list[Gap]:
    holes = np.flatnonzero(home.start[1:] > home.end[:-1]).tolist()
    spans = [(int(home.end[row]), int(home.start[row + 1]), row + 1, False) for row in holes]
    bridged = np.flatnonzero(home.bridged).tolist()
    spans += [(int(home.start[row]), int(home.end[row]), row, True) for row in bridged]
    gaps = [Gap(*span, long=span[1] - span[0] > home.options.short_gap_minutes * 60) for span in spans]
    return sorted(gaps, key=lambda gap: gap.start)


def estimate_kw(home: Home, gap: Gap, at: Floats, method: str, zone: ZoneInfo) -> Floats:
    """Return the power at instants within a gap, by one of the methods of `--long-gaps`."""
    if method == "zero":
        return np.zeros(len(at))
    if method == "interpolate":
        rows = [gap.row - 1, gap.row]
        return np.interp(at, (home.start[rows] + home.end[rows]) / 2, home.kw[rows])
    reach = _PROFILE_DAYS * DAY_SECONDS
    near = home.take(slice(*np.searchsorted(home.start, (gap.start - reach, gap.end + reach))))
    near = near.take(~near.bridged) if not near.bridged.all() else near
    clock, index = np.unique(_time_of_day((near.start + near.end) // 2, zone), return_inverse=True)
    mean_kw = np.bincount(index, near.kw) / np.bincount(index)
    return np.interp(_time_of_day(at.astype(np.int64), zone), clock, mean_kw, period=DAY_SECONDS)


def _time_of_day(utc: Ints, zone: ZoneInfo) -> Ints:
    return (utc + offsets_at(utc, zone)) % DAY_SECONDS
