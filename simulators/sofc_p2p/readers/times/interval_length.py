"""Find the length of intervals from the spacing of their stamps."""

import numpy as np

from sofc_p2p.core.arrays import Bools, Ints
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.times.zones import show_length

_RUN = 8
"""This many equal steps in a row show a change of interval. Fewer are taken as missing rows."""


def most_common(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _distinct(stamps: Ints) -> Ints:
    """As `np.unique`, whose hashing is many times slower on stamps that are nearly in order."""
    stamps = np.sort(stamps, kind="stable")
    return stamps[np.diff(stamps, prepend=stamps[:1] - 1) > 0]


def usual_interval(stamps: Ints) -> int:
    """Return the commonest step between stamps, in seconds, or 0 if there is only one stamp."""
    steps = np.diff(_distinct(stamps))
    if not len(steps):
        return 0
    return most_common(((steps + 30) // 60 * 60 if np.median(steps) >= 55 else steps).astype(np.int64))


def snap(stamps: Ints, interval: int) -> Ints:
    """Move stamps such as 00:15:02 and 23:59 onto the grid that they nearly all lie close to."""
    if not 60 <= interval <= 3600:
        return stamps
    nearest = (stamps + interval // 2) // interval * interval
    close = np.abs(stamps - nearest) <= min(60, interval // 10)
    if close.mean() <= 0.9 or (nearest == stamps)[close].all():
        return stamps
    # Stamps that follow each other closely belong to a stretch with a shorter interval.
    distinct = _distinct(stamps)
    near = (np.diff(distinct) >= 30) & (np.diff(distinct) < interval / 2)
    dense = distinct[np.r_[near, False] | np.r_[False, near]]
    return np.where(close & ~np.isin(stamps, dense), nearest, stamps)


def interval_lengths(utc: Ints, valued: Bools, marks: str, sampled: bool, context: Context) -> Ints:
    """Return the seconds that each stamp stands for, or 0 for a stamp that does not fit the others."""
    if marks == "end":
        return interval_lengths(-utc, valued, "start", sampled, context)
    usual = usual_interval(utc)
    # A row without a value shows the spacing only if it is in step with it.
    known = valued | (utc % max(usual, 1) == most_common(utc % max(usual, 1)))
    distinct = _distinct(utc[known])
    steps = np.diff(distinct)
    if not len(steps):
        return np.where(known, usual, 0)
    firsts = np.flatnonzero(np.r_[True, steps[1:] != steps[:-1]])
    runs = np.diff(np.r_[firsts, len(steps)])
    steady = np.repeat((runs >= _RUN) | (steps[firsts] == usual), runs)
    # Each stamp takes the interval of the latest steady run, or of the first.
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), steady.argmax()))
    length = np.r_[steps[latest], steps[latest[-1]]]
    crowded = np.r_[steps < length[:-1], False]
    uneven = (steps % length[:-1] != 0).mean() > 0.2 or not steady.any()
    if sampled and (uneven or (usual < 60 and (steps % usual).any())):
        context.warn("the stamps are unevenly spaced, so each reading is held until the next")
        typical = int(np.median(steps))
        length = np.r_[np.where(steps <= max(3600, 2 * typical), steps, typical), typical]
    elif uneven:
        length[1:][steps % usual != 0] = 0
    else:
        if not sampled and np.ptp(length):
            context.warn(
                f"the stamps change from {show_length(length.min())} to {show_length(length.max())} apart, "
                "which is taken as a change of interval; if readings are missing, add their rows, left blank"
            )
        # Of two stamps that are too close, the stray is the one that is also off the stamp before it.
        early = crowded & np.r_[False, steps % length[:-1] != 0]
        length[early | np.roll(crowded & ~early, 1)] = 0
    return np.where(known, length[np.clip(np.searchsorted(distinct, utc), 0, len(distinct) - 1)], 0)
