"""Bring readings onto regular steps, filling the gaps that the options allow."""

from collections import defaultdict
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.readings import Context, count, listing
from sofc_p2p.readers.series.gaps import Gap, estimate_kw, find_gaps
from sofc_p2p.readers.series.joined_readings import Home
from sofc_p2p.readers.times.zones import show, show_length


def on_steps(
    homes: list[Home], edges: Ints, zone: ZoneInfo, context: Context
) -> tuple[list[Home], Floats, Bools]:
    """Return the homes that stay and, by step and home, their means and whether any part was filled in."""
    gaps = {
        home.name: [gap for gap in find_gaps(home) if gap.end > edges[0] and gap.start < edges[-1]]
        for home in homes
    }
    homes = _apply_gap_policy(homes, gaps, zone, context)
    means = np.empty((len(edges) - 1, len(homes)))
    filled = np.empty(means.shape, bool)
    for column, home in enumerate(homes):
        means[:, column], filled[:, column] = _resample(home, gaps[home.name], edges, zone)
    longest, step_seconds = max(home.interval_seconds for home in homes), int(edges[1] - edges[0])
    if longest > step_seconds and not context.quantity.level:
        context.warn(
            f"readings {show_length(longest)} apart are spread evenly over {show_length(step_seconds)} "
            "steps, so peaks within them are lost"
        )
    return homes, means, filled


def _apply_gap_policy(
    homes: list[Home], gaps: dict[str, list[Gap]], zone: ZoneInfo, context: Context
) -> list[Home]:
    """Refuse long gaps, or say what becomes of them, and return the homes that stay."""
    long: dict[str, list[tuple[Home, Gap]]] = defaultdict(list)
    for home in homes:
        long[home.options.long_gaps] += [(home, gap) for gap in gaps[home.name] if gap.long]
    dropped = dict.fromkeys(home.name for home, _ in long["drop"])
    if refused := long["refuse"] or (len(dropped) == len(homes) and long["drop"]):
        (home, gap), names = refused[0], {home.name for home, _ in refused}
        among = f" in {count(len(names), 'home')}" if context.demand else ""
        policies = "interpolate or zero" if len(names) == len(homes) else "interpolate, zero or drop"
        raise InputError(
            f"{home.place(gap.row)}: {home.name!r} has a gap of {show_length(gap.seconds)} before this line, "
            f"from {show(gap.start, zone)} to {show(gap.end, zone)} ({count(len(refused), 'gap')} over "
            f"{home.options.short_gap_minutes:g} min{among}); avoid "
            f"it with --start and --days, or give --long-gaps profile, {policies}"
        )
    if dropped:
        context.warn(f"dropped {count(len(dropped), 'home')} with long gaps: {listing(dropped)}")
        homes = [home for home in homes if home.name not in dropped]
    for policy, own in long.items():
        if own and policy != "drop":
            context.warn(_filling(own, "long gap", f"--long-gaps {policy}"))
    if short := [(home, gap) for home in homes for gap in gaps[home.name] if not gap.long]:
        context.warn(_filling(short, "short gap", "interpolation"))
    return homes


def _filling(gaps: list[tuple[Home, Gap]], noun: str, method: str) -> str:
    if all(gap.bridged for _, gap in gaps):
        method = "spreading the rise in the running total"
    return (
        f"filled {count(len(gaps), noun)} ({show_length(sum(gap.seconds for _, gap in gaps))} in all) in "
        f"{listing((home.name for home, _ in gaps), 3)} by {method}"
    )


def _resample(home: Home, gaps: list[Gap], edges: Ints, zone: ZoneInfo) -> tuple[Floats, Bools]:
    """Cut time at every edge of a step or a reading, so that each piece has one power and one step."""
    inside = home.take(
        slice(np.searchsorted(home.end, edges[0], "right"), np.searchsorted(home.start, edges[-1]))
    )
    if np.array_equal(inside.start, edges[:-1]) and np.array_equal(inside.end, edges[1:]):
        return inside.kw, inside.bridged
    cuts = np.sort(np.concatenate([edges, inside.start, inside.end]).clip(edges[0], edges[-1]), kind="stable")
    cuts = cuts[np.r_[True, np.diff(cuts) > 0]]
    kw = home.kw[np.searchsorted(home.start, cuts[:-1], "right") - 1]
    filled = np.zeros(len(kw), bool)
    for gap in gaps:
        first, last = np.searchsorted(cuts[:-1], (gap.start, gap.end))
        filled[first:last] = True
        if not gap.bridged:
            middles = (cuts[first:last] + cuts[first + 1 : last + 1]) / 2
            method = home.options.long_gaps if gap.long else "interpolate"
            kw[first:last] = estimate_kw(home, gap, middles, method, zone)
    firsts = np.searchsorted(cuts, edges[:-1])
    share = np.diff(cuts) / (edges[1] - edges[0])
    return np.add.reduceat(kw * share, firsts), np.logical_or.reduceat(filled, firsts)
