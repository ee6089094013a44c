"""From homes to demand on a regular grid of steps."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.formats.files import Source, new_context
from sofc_p2p.readers.readings import Context, count, listing
from sofc_p2p.readers.series.chosen_steps import step_edges
from sofc_p2p.readers.series.demand_series import DemandSeries
from sofc_p2p.readers.series.gaps import Gap, estimate_kw, find_gaps
from sofc_p2p.readers.series.joined_readings import Home, read_homes
from sofc_p2p.readers.series.plausibility import screen
from sofc_p2p.readers.times.parse_cell import HOUR_SECONDS
from sofc_p2p.readers.times.zones import show, show_length
from sofc_p2p.settings.reading import DEFAULTS, ReadOptions


def load_demand(
    source: Source,
    options: ReadOptions = DEFAULTS,
    *,
    timezone: str | None = None,
    step_minutes: int = 30,
    homes: int | None = None,
    start: datetime | date | None = None,
    days: float | None = None,
) -> DemandSeries:
    """Read meter data as the mean power of each home in each step, with energy conserved.

    `source` is a file, a folder, a list of them, or a DataFrame laid out as a file would be. `timezone` is
    the homes' local time, on whose clock the steps lie. `homes` takes the first so many. `start` (local time
    if naive) and `days` (local calendar days if whole) choose a window; faults in values outside it do not
    matter. Raises `InputError` rather than guess.
    """
    if step_minutes <= 0 or 1440 % step_minutes:
        raise InputError(
            f"a step of {step_minutes} minutes does not divide a day; use one such as 15, 30 or 60"
        )
    step_seconds = round(step_minutes * 60)
    context = new_context(options, timezone)
    chosen = read_homes(source, context, homes)
    zone = context.zone or ZoneInfo("UTC")
    edges = step_edges(chosen, step_seconds, start, days, zone, context)
    chosen = screen(chosen, context, edges[0], edges[-1])
    if any(not len(home.kw) or home.start[0] > edges[0] or home.end[-1] < edges[-1] for home in chosen):
        # Readings at either end were taken out, and only a gap between readings can be filled.
        edges = step_edges(chosen, step_seconds, start, days, zone, context)
    gaps = {
        home.name: [gap for gap in find_gaps(home) if gap.end > edges[0] and gap.start < edges[-1]]
        for home in chosen
    }
    chosen = _apply_gap_policy(chosen, gaps, zone, context)
    kw = np.empty((len(edges) - 1, len(chosen)))
    filled = np.empty(kw.shape, bool)
    for column, home in enumerate(chosen):
        kw[:, column], filled[:, column] = _resample(home, gaps[home.name], edges, zone, options)
    intervals = sorted({home.interval_seconds for home in chosen})
    if intervals[-1] > step_seconds:
        context.warn(
            f"readings {show_length(intervals[-1])} apart are spread evenly over {show_length(step_seconds)} "
            "steps, so peaks within them are lost"
        )
    units = " and ".join(dict.fromkeys(unit for home in chosen for unit in home.units))
    guessed = " and ".join(dict.fromkeys(f"{marks}s" for marks, _ in context.guessed_marks.values()))
    summary = (
        f"{count(len(chosen), 'home')} in {units} every {' or '.join(map(show_length, intervals))}"
        f"{guessed and f' (stamps taken as {guessed})'}, {show(edges[0], zone)} to {show(edges[-1], zone)} "
        f"({context.zone or 'no zone given, so UTC'}), {kw.sum() * step_seconds / HOUR_SECONDS:,.1f} kWh"
    )
    return DemandSeries(
        homes=tuple(home.name for home in chosen),
        start=datetime.fromtimestamp(int(edges[0]), UTC),
        step_seconds=step_seconds,
        kw=kw,
        filled=filled,
        timezone=str(zone),
        summary=summary,
        warnings=tuple(context.warnings),
    )


def _is_long(gap: Gap, options: ReadOptions) -> bool:
    return gap.seconds > options.short_gap_minutes * 60


def _apply_gap_policy(
    homes: list[Home], gaps: dict[str, list[Gap]], zone: ZoneInfo, context: Context
) -> list[Home]:
    """Refuse long gaps, or say what becomes of them, and return the homes that stay."""
    options = context.options
    long = [(home, gap) for home in homes for gap in gaps[home.name] if _is_long(gap, options)]
    names = dict.fromkeys(home.name for home, _ in long)
    if long and (options.long_gaps == "refuse" or (options.long_gaps == "drop" and len(names) == len(homes))):
        home, gap = long[0]
        policies = "interpolate or zero" if len(names) == len(homes) else "interpolate, zero or drop"
        raise InputError(
            f"{home.place(gap.row)}: {home.name!r} has a gap of {show_length(gap.seconds)} before this line, "
            f"from {show(gap.start, zone)} to {show(gap.end, zone)} ({count(len(long), 'gap')} over "
            f"{options.short_gap_minutes:g} min in {count(len(names), 'home')}); avoid it with --start and "
            f"--days, or give --long-gaps profile, {policies}"
        )
    if long and options.long_gaps == "drop":
        context.warn(f"dropped {count(len(names), 'home')} with long gaps: {listing(names)}")
        homes = [home for home in homes if home.name not in names]
    elif long:
        context.warn(_filling(long, "long gap", f"--long-gaps {options.long_gaps}"))
    if short := [(home, gap) for home in homes for gap in gaps[home.name] if not _is_long(gap, options)]:
        context.warn(_filling(short, "short gap", "interpolation"))
    return homes


def _filling(gaps: list[tuple[Home, Gap]], noun: str, method: str) -> str:
    if all(gap.bridged for _, gap in gaps):
        method = "spreading the rise in the running total"
    return (
        f"filled {count(len(gaps), noun)} ({show_length(sum(gap.seconds for _, gap in gaps))} in all) in "
        f"{listing((home.name for home, _ in gaps), 3)} by {method}"
    )


def _resample(
    home: Home, gaps: list[Gap], edges: Ints, zone: ZoneInfo, options: ReadOptions
) -> tuple[Floats, Bools]:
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
            method = options.long_gaps if _is_long(gap, options) else "interpolate"
            kw[first:last] = estimate_kw(home, gap, middles, method, zone)
    firsts = np.searchsorted(cuts, edges[:-1])
    share = np.diff(cuts) / (edges[1] - edges[0])
    return np.add.reduceat(kw * share, firsts), np.logical_or.reduceat(filled, firsts)
