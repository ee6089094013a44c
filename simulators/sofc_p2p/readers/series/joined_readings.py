"""Join a home's readings into one run of intervals that do not overlap."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.formats.files import Source, read_source
from sofc_p2p.readers.readings import Context, Quantity, Readings, count, listing
from sofc_p2p.readers.series.files_by_home import group_by_home
from sofc_p2p.readers.times.interval_length import most_common, usual_interval
from sofc_p2p.readers.times.parse_cell import HOUR_SECONDS
from sofc_p2p.readers.times.zones import matching_zone, show
from sofc_p2p.settings.reading import ReadOptions

_OPTIONS_OF_A_HOME = ("short_gap_minutes", "long_gaps", "max_kw", "bad_readings")


@dataclass(frozen=True)
class Home:
    """The intervals of one home that have a value, in order. Times are UTC seconds since 1970."""

    name: str
    units: tuple[str, ...]
    sources: list[str]
    start: Ints
    end: Ints
    kw: Floats
    """Mean power. For another quantity, litres an hour, or its level."""
    bridged: Bools
    """True across a gap in a running total: its energy is known, but not when it was used."""
    source: Ints
    lines: Ints
    options: ReadOptions

    def take(self, rows: Ints | Bools | slice) -> Self:
        arrays: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **arrays)

    def place(self, row: int) -> str:
        return f"{self.sources[self.source[row]]}, line {self.lines[row]}"

    @property
    def interval_seconds(self) -> int:
        return most_common(self.end - self.start)

    @property
    def kwh(self) -> float:
        return float((self.kw * (self.end - self.start)).sum() / HOUR_SECONDS)


def read_homes(source: Source, context: Context, first: int | None = None) -> list[Home]:
    """Return the homes in `source`, or only the `first` so many, and settle `context.zone`."""
    groups = group_by_home(read_source(source, context), context)
    _settle_zone(context)
    empty = [name for name, parts in groups.items() if all(np.isnan(part.values).all() for part in parts)]
    if len(empty) == len(groups):
        where = next((part.source for parts in groups.values() for part in parts), "the file")
        raise InputError(f"{where} has no values in the chosen column; choose another with --column")
    if empty:
        context.warn(f"left out {listing(empty)}, with no readings at all")
    names = [name for name in groups if name not in empty]
    if first is not None and not 1 <= first <= len(names):
        raise InputError(
            f"--homes is {first}, but the data has {count(len(names), 'home')}; give 1 to {len(names)}"
        )
    if context.quantity.single and len(names) > 1:
        raise InputError(
            f"{groups[names[0]][0].source}: one series of {context.quantity.value} is needed, but there are "
            f"{listing(names)}; name one file or --column, or join one home's files with --files-are periods"
        )
    repeats: list[int] = []
    homes = [_join(name, groups.pop(name), repeats, context) for name in names[:first]]
    if sum(repeats):
        context.warn(f"{count(sum(repeats), 'exact duplicate')} counted once")
    return homes


def _settle_zone(context: Context) -> None:
    """Without `--timezone`, take local time from the files' offsets. It stays None if they have none."""
    if context.zone or not context.offsets:
        return
    if context.zoneless:
        raise InputError(f"{context.zoneless[0]} has no UTC offsets but another file does; give --timezone")
    context.zone = matching_zone(context.offsets) or ZoneInfo("UTC")
    if any(context.offsets.values()):
        context.warn(
            f"local time is taken as {context.zone}, going by the stamps' offsets; --timezone gives the "
            "homes' own"
        )


def _join(name: str, parts: list[Readings], repeats: list[int], context: Context) -> Home:
    sources = list(dict.fromkeys(part.source for part in parts))
    for option in _OPTIONS_OF_A_HOME:
        if len({getattr(part.options, option) for part in parts}) > 1:
            raise InputError(
                f"the files of {name!r} differ in {option}; give it once, as --{option.replace('_', '-')}"
            )
    channels = defaultdict(list)
    for part in parts:
        channels[part.channel, part.cumulative].append(part)
    runs = []
    for (_, cumulative), own in channels.items():
        run = concatenate([_to_home(name, part, sources) for part in own])
        distinct = _drop_duplicates(run, context)
        repeats.append(len(run.start) - len(distinct.start))
        runs.append(_differences(distinct, context) if cumulative else distinct)
    runs = [run for run in runs if len(run.start)]
    if not runs:
        raise InputError(
            f"{sources[0]}: {name!r} has only one reading of its running total; give at least two"
        )
    if len({channel for channel, _ in channels if channel}) > 1:
        home = _without_blanks(_add(runs, context), parts)
    else:
        home = _drop_duplicates(concatenate(runs), context) if len(runs) > 1 else runs[0]
    if len(overlaps := np.flatnonzero(home.start[1:] < home.end[:-1])):
        row = int(overlaps[0])
        raise InputError(
            f"{home.place(row + 1)}: the interval of {name!r} from {show(home.start[row + 1], context.zone)} "
            f"overlaps that of {home.place(row)}; remove one, or choose one channel with --column"
            + (", or correct --interval-minutes" if home.options.interval_minutes else "")
        )
    return home


def _to_home(name: str, part: Readings, sources: list[str]) -> Home:
    # Dividing by 1000 is exact where multiplying by 0.001 is not.
    values = part.values * part.unit.size if part.unit.size >= 1 else part.values / (1 / part.unit.size)
    if part.unit.amount and not part.cumulative:
        values = values * (HOUR_SECONDS / (part.end - part.start))
    size = len(values)
    source = np.broadcast_to(np.int64(sources.index(part.source)), size)
    units, bridged = (part.unit.name,), np.zeros(size, bool)
    home = Home(name, units, sources, part.start, part.end, values, bridged, source, part.lines, part.options)
    return home.take(~np.isnan(values)) if np.isnan(values).any() else home


def concatenate(runs: list[Home]) -> Home:
    """Return the intervals of all the runs, in order of time."""
    home = runs[0]
    if len(runs) > 1:
        names = [name for name, value in vars(home).items() if isinstance(value, np.ndarray)]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(run, name) for run in runs]) for name in names
        }
        home = replace(home, units=tuple(dict.fromkeys(unit for run in runs for unit in run.units)), **arrays)
    return home if (np.diff(home.start) > 0).all() else home.take(np.lexsort((home.end, home.start)))


def _same_as_previous(home: Home) -> Bools:
    same = np.zeros(len(home.start), bool)
    same[1:] = (np.diff(home.start) == 0) & (np.diff(home.end) == 0)
    return same


def _drop_duplicates(home: Home, context: Context) -> Home:
    repeated = _same_as_previous(home)
    if not repeated.any():
        return home
    conflicts = np.flatnonzero(repeated[1:] & ~np.isclose(home.kw[1:], home.kw[:-1], rtol=1e-12, atol=0))
    if len(conflicts):
        row = int(conflicts[0])
        if home.source[row] != home.source[row + 1]:
            other, remedy = (
                home.place(row),
                "remove one, or give --files-are homes if they are different homes",
            )
        else:
            other, remedy = f"line {home.lines[row]}", "remove the wrong row"
            if home.sources[home.source[row]] in context.in_blocks:
                remedy = "the file has several tables, so choose one with --block"
            elif len(conflicts) > len(home.start) / 4:
                remedy = "tell the rows apart with --home-column or --column"
        raise InputError(
            f"{home.place(row + 1)}: conflicts with {other}, which gives {home.name!r} another value for "
            f"{show(home.start[row], context.zone)} ({count(len(conflicts), 'conflict')} in all); {remedy}"
        )
    return home.take(~repeated)


def _differences(totals: Home, context: Context) -> Home:
    rises = np.diff(totals.kw)
    # An inverter's or a tap's count for the day starts again from nothing. A meter's must not.
    resets = (rises < 0) & (totals.kw[1:] <= totals.kw[:-1] / 4) & (totals.kw[1:] >= 0)
    if resets.any() and context.quantity != Quantity.DEMAND:
        rises = np.where(resets, totals.kw[1:], rises)
        context.warn(f"the running total starts again from zero {count(int(resets.sum()), 'time')}")
    seconds = np.diff(totals.start)
    usual = usual_interval(totals.start)
    # A logger that writes only when the total changes has no fixed interval to fall short of.
    steady = len(seconds) and (seconds == usual).mean() > 0.5
    longest = 1.5 * usual if steady else max(1.5 * usual, HOUR_SECONDS)
    return replace(
        totals.take(slice(1, None)),
        start=totals.start[:-1],
        kw=rises * (HOUR_SECONDS / seconds),
        bridged=seconds > longest,
    )


def _without_blanks(home: Home, parts: list[Readings]) -> Home:
    """Where a channel that runs beside the others says that it has no data, their sum is not known."""
    keep = np.ones(len(home.start), bool)
    for part in parts:
        blank = np.isnan(part.values)
        if part.blank_is_unknown and not blank.all():
            keep &= ~np.isin(home.start, part.start[blank])
    return home.take(keep)


def _add(channels: list[Home], context: Context) -> Home:
    """Add channels. Tariffs may take turns; but where channels run side by side, a hole in one is a gap."""
    edges = np.unique(np.concatenate([edge for one in channels for edge in (one.start, one.end)]))
    start = edges[:-1]
    rows = [np.maximum(np.searchsorted(one.start, start, "right") - 1, 0) for one in channels]
    pairs = list(zip(channels, rows, strict=True))
    present = np.array([(one.start[row] <= start) & (start < one.end[row]) for one, row in pairs])
    keep = np.asarray(present.any(axis=0))
    for one, own in zip(channels, present, strict=True):
        if (one.start[1:] < one.end[:-1]).any():
            return one  # The caller refuses the overlap.
        if (present.sum(axis=0)[own] > 1).mean() > 0.5 and own.sum() > keep.sum() / 2:
            keep &= own
    if not keep.any():
        raise InputError(f"the channels of {channels[0].name!r} share no interval; choose one with --column")
    first = present.argmax(axis=0)

    def gather(name: str) -> np.ndarray:
        return np.array([getattr(one, name)[row] for one, row in pairs])

    kw = np.where(present, gather("kw"), 0)
    return replace(
        channels[0],
        units=tuple(dict.fromkeys(unit for one in channels for unit in one.units)),
        start=start,
        end=edges[1:],
        # A negative part must come to light, not hide in the sum.
        kw=np.where((kw < 0).any(axis=0) & context.demand, kw.min(axis=0), kw.sum(axis=0)),
        bridged=(present & gather("bridged")).any(axis=0),
        source=gather("source")[first, np.arange(len(start))],
        lines=gather("lines")[first, np.arange(len(start))],
    ).take(keep)
