"""Green Button (NAESB ESPI) XML."""

from collections import defaultdict
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns.channels import match_names
from sofc_p2p.readers.columns.doubts import warn_of_estimates, warn_of_net_energy
from sofc_p2p.readers.columns.one_series import warn_of_surplus
from sofc_p2p.readers.columns.settled_unit import Said, settle_unit
from sofc_p2p.readers.formats.fixed import refuse_idle_options
from sofc_p2p.readers.readings import Context, Quantity, Readings, count, listing
from sofc_p2p.readers.times.interval_length import most_common

_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"0": "delivered", "1": "delivered", "4": "net", "19": "received"}
# ESPI's QualityOfReading: edited, estimated, interpolated, derived or forecast; and failed its checks.
_ESTIMATED, _QUESTIONABLE = (7, 8, 9, 11, 12), 10
_START, _DURATION, _VALUE, _LINE, _QUALITY = range(5)
_Channel = tuple[dict[str, str], np.ndarray]
"""The fields of a ReadingType, and a row for each of its readings."""
_RUNNING_TOTALS = ("1", "2", "3", "9")
_RESOURCES = ("ReadingType", "MeterReading", "IntervalBlock", "UsagePoint", "LocalTimeParameters")


@dataclass
class _Entry:
    """One resource of the feed, with the links of the Atom entry around it."""

    kind: str
    links: dict[str, list[str]]
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[float, ...]] = field(default_factory=list)
    """Start, duration, value, line and quality. What a reading does not say is -1."""

    def link(self, relation: str) -> str:
        return next(iter(self.links[relation]), "")


class _Feed:
    """Streams through the XML with expat, which unlike ElementTree knows the line of each element."""

    def __init__(self, text: str, source: str) -> None:
        self.entries: list[_Entry] = []
        self._source, self._text = source, ""
        self._links: dict[str, list[str]] = defaultdict(list)
        self._fields: dict[str, str] = {}
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._add_text, self._refuse_entity
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(f"{source} is damaged or cut-short XML ({error}); fetch it again") from None

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(
            f"{self._source} declares XML entities, which Green Button does not use; remove them"
        )

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:100]  # Only numbers are needed.

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        name, self._text = tag.rpartition(":")[2], ""
        if name == "entry":
            self._links = defaultdict(list)
        elif name == "link":
            self._links[attributes.get("rel", "")].append(attributes.get("href", "").rstrip("/"))
        elif name in _RESOURCES:
            self.entries.append(_Entry(name, self._links))
            self._fields = self.entries[-1].fields
        elif name == "IntervalReading":
            self._fields = {}

    def _close(self, tag: str) -> None:
        name, fields, line = tag.rpartition(":")[2], self._fields, self._parser.CurrentLineNumber
        if name == "IntervalReading":
            try:
                start, duration = int(fields.get("start", -1)), int(fields.get("duration", -1))
                if (start, duration) != (-1, -1) and not (0 < start < 2**33 and 0 < duration < 2**26):
                    raise ValueError
                value, quality = float(fields.get("value") or "nan"), int(fields.get("quality") or -1)
                self.entries[-1].readings.append((start, duration, value, line, quality))
            except (ValueError, IndexError):
                raise InputError(
                    f"{self._source}, line {line}: the reading lacks a sound start, duration or value; "
                    "correct it"
                ) from None
        elif name in _RESOURCES:
            self._fields = {}
        elif name != "quality" or fields.get(name) not in [
            str(code) for code in (*_ESTIMATED, _QUESTIONABLE)
        ]:
            fields[name] = self._text.strip()


def read_green_button(text: str, source: str, context: Context) -> list[Readings]:
    refuse_idle_options("Green Button", source, context, stamps="start", date_order=None, file_timezone="UTC")
    entries = _Feed(text, source).entries
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    meters = [entry for entry in entries if entry.kind == "MeterReading"]
    blocks = [entry for entry in entries if entry.readings]
    if not blocks or not types:
        raise InputError(
            f"{source} is XML or HTML without Green Button readings; export Green Button XML or CSV"
        )
    series: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)
    for block in blocks:
        parent = block.link("up") or block.link("self").rpartition("/")[0]
        related = [
            link
            for meter in meters
            if parent in meter.links["related"] or parent.startswith(meter.link("self") + "/")
            for link in meter.links["related"]
        ]
        linked = [
            index for index, kind in enumerate(types) if kind.link("self") in related or len(types) == 1
        ]
        if len(linked) != 1:
            raise InputError(
                f"{source}, line {block.readings[0][_LINE]}: these readings are not linked to one "
                "ReadingType, "
                "so their unit is not known; export CSV instead"
            )
        point = parent.partition("UsagePoint/")[2].partition("/")[0]
        series[point, linked[0]].append(_timed(block, types[linked[0]].fields, source))
    electric = {
        key: (types[key[1]].fields, np.concatenate(rows))
        for key, rows in series.items()
        if types[key[1]].fields.get("uom") in _UNITS
        and types[key[1]].fields.get("commodity", "1") in ("0", "1", "2")
    }
    directions = _directions([_direction(kind) for kind, _ in electric.values()], source, context)
    found = []
    for point in sorted({point for point, _ in electric}):
        own = [channel for (name, _), channel in electric.items() if name == point]
        found += [(point, *chosen) for chosen in _finest(own, directions)]
    if others := len(series) - len(found):
        context.note(f"left out {count(others, 'other channel')}, such as export or gas")
    offset = next((entry.fields.get("tzOffset") for entry in entries if "tzOffset" in entry.fields), None)
    context.offsets[int(found[0][2][0, 0])] = 0
    if not context.zone and offset != "0":
        context.warn(
            "Green Button stamps are UTC, and so is local time here; give --timezone for the homes' own"
        )
    several = len({point for point, _, _ in found}) > 1
    return [_readings(point if several else "", kind, rows, source, context) for point, kind, rows in found]


def _timed(block: _Entry, kind: dict[str, str], source: str) -> np.ndarray:
    """Readings with no time of their own follow each other from the start of their block."""
    rows = np.array(block.readings, float)
    if (bare := rows[:, _START] < 0).any():
        start, length = block.fields.get("start", ""), kind.get("intervalLength", "")
        if not (start.isdecimal() and length.isdecimal() and int(start) < 2**33 and 0 < int(length) < 2**26):
            raise InputError(
                f"{source}, line {rows[bare][0, _LINE]:.0f}: the reading has no timePeriod, and its block no "
                "start or intervalLength; fetch the file again"
            )
        rows[bare, _START] = int(start) + float(length) * np.flatnonzero(bare)
        rows[bare, _DURATION] = int(length)
    if kind.get("defaultQuality", "").isdecimal():
        rows[rows[:, _QUALITY] < 0, _QUALITY] = int(kind["defaultQuality"])
    return rows


def _direction(kind: dict[str, str]) -> str:
    return _DIRECTIONS.get(kind.get("flowDirection", "1"), "other")


def _directions(present: list[str], source: str, context: Context) -> list[str]:
    """Return the directions that may be read, the best first."""
    usual = {Quantity.DEMAND: ["delivered", "net"], Quantity.SURPLUS: ["received"]}.get(context.quantity, [])
    if wanted := context.options.column:
        choice = match_names(wanted, present)
        usual = choice.names if choice and len(choice.names) == 1 else []
    if not set(usual) & set(present):
        lack = f"has no --column {wanted!r}" if wanted else f"is not {context.quantity.value}"
        remedy = f"choose one of {listing(present)} with --column" if present else "export electricity"
        if not wanted and context.quantity == Quantity.PV:
            remedy = "give an inverter's file or, for a meter's export, set pv.surplus = true"
        raise InputError(f"{source} {lack}; {remedy}")
    return usual


def _finest(channels: list[_Channel], directions: list[str]) -> list[_Channel]:
    """Return the finest readings at each time: a feed may also hold daily sums, or change its interval."""

    def rank(channel: _Channel) -> tuple[int, bool, int, bool]:
        kind, rows = channel
        lengths = rows[:, _DURATION]
        return (
            directions.index(_direction(kind)),
            kind["uom"] != "72",
            most_common(lengths),
            bool(_register(kind)),
        )

    ranked = sorted((channel for channel in channels if _direction(channel[0]) in directions), key=rank)
    chosen: list[_Channel] = []
    for kind, rows in ranked:
        own = rank((kind, rows))
        if own[:2] != rank(ranked[0])[:2]:
            break
        for better in chosen:
            # Tariff registers add up, but not with a register for all tariffs or a finer one.
            if rank(better) < own and not (
                _register(kind) and _register(better[0]) not in ("", _register(kind))
            ):
                rows = rows[~_overlap(rows, better[1])]
        chosen += [(kind, rows)] if len(rows) else []
    return chosen


def _overlap(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    starts, ends = np.sort(others[:, _START]), np.sort(others[:, _START] + others[:, _DURATION])
    return np.searchsorted(starts, rows[:, _START] + rows[:, _DURATION]) > np.searchsorted(
        ends, rows[:, _START], "right"
    )


def _register(kind: dict[str, str]) -> str:
    """Name the tariff period or tier that a series is limited to."""
    return " ".join(
        f"{name} {kind[name]}" for name in ("tou", "cpp", "consumptionTier") if kind.get(name, "0") != "0"
    )


def _readings(home: str, kind: dict[str, str], rows: np.ndarray, source: str, context: Context) -> Readings:
    power = kind.get("powerOfTenMultiplier") or "0"
    if not power.lstrip("-").isdigit() or abs(int(power)) > 12:
        raise InputError(f"{source}: powerOfTenMultiplier {power!r} is not a small whole number; correct it")
    if _direction(kind) == "net":
        warn_of_net_energy(source, context)
    elif _direction(kind) == "received":
        warn_of_surplus(source, context)
    start, duration, lines = (rows[:, column].astype(np.int64) for column in (_START, _DURATION, _LINE))
    values = rows[:, _VALUE] * 10.0 ** int(power)
    if estimated := int(np.isin(rows[:, _QUALITY], _ESTIMATED).sum()):
        warn_of_estimates(estimated, source, context)
    if (failed := rows[:, _QUALITY] == _QUESTIONABLE).any():
        values[failed] = np.nan
        context.warn(
            f"{source}: {count(int(failed.sum()), 'reading')} failed a check of quality, and left gaps"
        )
    unit = settle_unit(Said(source, unit=_UNITS[kind["uom"]]), values, context)
    # Utilities label interval energy as cumulative too, so the label alone is not enough.
    steps = np.diff(values[np.argsort(start)])
    rising = (steps < 0).sum() <= (steps > 0).sum() / 8
    cumulative = bool(kind.get("accumulationBehaviour") in _RUNNING_TOTALS and unit.amount and rising)
    if context.options.readings:
        cumulative = context.options.readings == "cumulative"
    if cumulative and not unit.amount:
        raise InputError(f"{source} holds power, which has no running total; leave out --readings")
    end = start + duration
    return Readings(
        source,
        home,
        bool(home),
        _register(kind),
        unit,
        cumulative,
        end if cumulative else start,
        end,
        values,
        lines,
        blank_is_unknown=not cumulative,
    )
