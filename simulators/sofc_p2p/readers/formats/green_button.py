"""Green Button (NAESB ESPI) XML."""

from collections import defaultdict
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns.doubts import warn_of_net_energy
from sofc_p2p.readers.columns.units import settle_unit
from sofc_p2p.readers.readings import Context, Readings, count
from sofc_p2p.readers.times.interval_length import most_common

_UNITS = {"72": "Wh", "38": "W"}
_FORWARD, _NET = "1", "4"
_RUNNING_TOTALS = ("1", "2", "3", "9")
_RESOURCES = ("ReadingType", "MeterReading", "IntervalBlock", "UsagePoint", "LocalTimeParameters")


@dataclass
class _Entry:
    """One resource of the feed, with the links of the Atom entry around it."""

    kind: str
    links: dict[str, list[str]]
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[float, float, float, int]] = field(default_factory=list)
    """Start, duration, value and line."""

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
                numbers = int(fields["start"]), int(fields["duration"]), float(fields.get("value") or "nan")
                if not (0 < numbers[0] < 2**33 and 0 < numbers[1] < 2**26):
                    raise ValueError
                self.entries[-1].readings.append((*numbers, line))
            except (KeyError, ValueError, IndexError):
                raise InputError(
                    f"{self._source}, line {line}: the reading lacks a sound start, duration or value; "
                    "correct it"
                ) from None
        elif name in _RESOURCES:
            self._fields = {}
        else:
            fields[name] = self._text.strip()


def read_green_button(text: str, source: str, context: Context) -> list[Readings]:
    entries = _Feed(text, source).entries
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    meters = [entry for entry in entries if entry.kind == "MeterReading"]
    blocks = [entry for entry in entries if entry.readings]
    if not blocks or not types:
        raise InputError(
            f"{source} is XML or HTML without Green Button readings; export Green Button XML or CSV"
        )
    series: dict[tuple[str, int], list[tuple[float, float, float, int]]] = defaultdict(list)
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
                f"{source}, line {block.readings[0][3]}: these readings are not linked to one ReadingType, "
                "so their unit is not known; export CSV instead"
            )
        point = parent.partition("UsagePoint/")[2].partition("/")[0]
        series[point, linked[0]] += block.readings
    found = []
    points = {point for point, _ in series}
    for point in sorted(points):
        own = [
            (types[index].fields, np.array(rows)) for (name, index), rows in series.items() if name == point
        ]
        found += [(point, *chosen) for chosen in _demand(own)]
    if not found:
        raise InputError(f"{source} is not demand: it holds no electricity delivered to a home; export that")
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


def _demand(channels: list[tuple[dict[str, str], np.ndarray]]) -> list[tuple[dict[str, str], np.ndarray]]:
    """Return the finest series of delivered electricity: a feed may also hold daily sums, gas and export."""
    electric = [
        (kind, rows)
        for kind, rows in channels
        if kind.get("uom") in _UNITS
        and kind.get("commodity", "1") in ("0", "1", "2")
        and kind.get("flowDirection", _FORWARD) in ("0", _FORWARD, _NET)
    ]

    def rank(channel: tuple[dict[str, str], np.ndarray]) -> tuple[bool, bool, int]:
        kind, rows = channel
        return kind.get("flowDirection") == _NET, kind["uom"] != "72", most_common(rows[:, 1])

    best = min(map(rank, electric), default=None)
    return [channel for channel in electric if rank(channel) == best]


def _readings(home: str, kind: dict[str, str], rows: np.ndarray, source: str, context: Context) -> Readings:
    power = kind.get("powerOfTenMultiplier") or "0"
    if not power.lstrip("-").isdigit() or abs(int(power)) > 12:
        raise InputError(f"{source}: powerOfTenMultiplier {power!r} is not a small whole number; correct it")
    if kind.get("flowDirection") == _NET:
        warn_of_net_energy(source, context)
    start, duration, lines = (rows[:, column].astype(np.int64) for column in (0, 1, 3))
    values = rows[:, 2] * 10.0 ** int(power)
    unit = settle_unit([_UNITS[kind["uom"]]], None, source, context)
    # Utilities label interval energy as cumulative too, so the label alone is not enough.
    cumulative = kind.get("accumulationBehaviour") in _RUNNING_TOTALS and bool(
        unit == "Wh" and (np.diff(values[np.argsort(start)]) >= 0).all()
    )
    end = start + duration
    return Readings(
        source, home, bool(home), "", unit, cumulative, end if cumulative else start, end, values, lines
    )
