"""What inverters write, or leave out, while the sun is down."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Bools, Ints
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.series.joined_readings import Home, concatenate
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, HOUR_SECONDS
from sofc_p2p.readers.times.zones import instants, offsets_at

_DARK_SHARE = 0.02
"""Of the peak. Less output, or as little drawn on standby, counts as none."""
_STANDBY_KW = 0.05
_DAYS_COMPARED = 15


def with_dark_nights(home: Home, context: Context) -> Home:
    """Return PV output that is positive by day and zero by night, over whole local days."""
    zone = context.zone or ZoneInfo("UTC")
    if -home.kw.min() > max(_STANDBY_KW, home.kw.max() / _DARK_SHARE):
        context.warn("the readings are negative, and are taken as output counted the other way round")
        home = replace(home, kw=0.0 - home.kw)
    dark_kw = _DARK_SHARE * min(home.kw.max(), home.options.max_kw)
    if (standby := (home.kw < 0) & (home.kw >= -max(_STANDBY_KW, dark_kw))).any():
        context.note("small negative readings, as of an inverter on standby, are zero")
        home = replace(home, kw=np.where(standby, 0.0, home.kw))
    lit = home.take((home.kw > dark_kw) & ~home.bridged)
    if not len(lit.kw) or home.interval_seconds > 3 * HOUR_SECONDS:
        return home
    _warn_of_odd_noon(lit, zone, context)
    dawn, dusk, midnights = _daylight(home, lit, zone)
    # A running total that hardly rises over one night has missed nothing.
    quiet = (home.kw <= dark_kw) & (home.end - home.start < DAY_SECONDS)
    edges = np.unique(np.r_[home.start, home.end, dawn, dusk, midnights[[0, -1]]])
    start, row = edges[:-1], np.maximum(np.searchsorted(home.start, edges[:-1], "right") - 1, 0)
    read = _within(start, home.start, home.end)
    night = ~read & ~_within(start, dawn, dusk)
    # At the file's ends there is no reading to interpolate from, up to the twilight beside it.
    twilight = ((start < home.start[0]) & (home.start[0] - dawn[0] <= 2 * HOUR_SECONDS)) | (
        (start >= home.end[-1]) & (dusk[-1] - home.end[-1] <= 2 * HOUR_SECONDS)
    )
    outside = (start < home.start[0]) | (start >= home.end[-1])
    added = np.where(outside, twilight, night)
    if (added & ~outside).any():
        context.note("the hours of darkness that have no readings are zero")
    own = replace(home, bridged=home.bridged & ~quiet)
    zeros = replace(own.take(row[added]), start=start[added], end=edges[1:][added])
    return concatenate([own, replace(zeros, kw=np.zeros(added.sum()), bridged=np.zeros(added.sum(), bool))])


def _within(moments: Ints, starts: Ints, ends: Ints) -> Bools:
    row = np.searchsorted(starts, moments, "right") - 1
    return (row >= 0) & (moments < ends[row])


def _daylight(home: Home, lit: Home, zone: ZoneInfo) -> tuple[Ints, Ints, Ints]:
    """Return when output usually begins and ends on each day, going by the days around it, and midnights."""
    span = np.array([home.start[0], home.end[-1] - 1], np.int64)
    first, last = (span + offsets_at(span, zone)) // DAY_SECONDS
    midnights = instants(np.arange(first, last + 2, dtype=np.int64) * DAY_SECONDS, zone)[0]
    day = np.searchsorted(midnights, lit.start, "right") - 1
    times = pd.DataFrame({"dawn": lit.start - midnights[day], "dusk": lit.end - midnights[day]})
    daily = times.groupby(day).agg({"dawn": "min", "dusk": "max"}).reindex(range(len(midnights) - 1))
    usual = daily.rolling(_DAYS_COMPARED, center=True, min_periods=1).median().ffill().bfill()
    dawn, dusk = (midnights[:-1] + usual[name].to_numpy().astype(np.int64) for name in ("dawn", "dusk"))
    return dawn, dusk, midnights


def _warn_of_odd_noon(lit: Home, zone: ZoneInfo, context: Context) -> None:
    middle = (lit.start + lit.end) // 2
    turns = (middle + offsets_at(middle, zone)) % DAY_SECONDS / DAY_SECONDS
    hour = np.angle((lit.kw * np.exp(2j * np.pi * turns)).sum()) / (2 * np.pi) % 1 * 24
    if lit.end[-1] - lit.start[0] > DAY_SECONDS and not 9 <= hour <= 16:
        context.warn(f"output is centred on {hour:.0f}:00 in {zone}; check --timezone and --file-timezone")
