"""NEM12, the interval format of Australia's electricity market."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns.channels import match_names
from sofc_p2p.readers.columns.doubts import warn_of_estimates
from sofc_p2p.readers.columns.units import settle_unit, split_unit
from sofc_p2p.readers.readings import Context, Readings, listing
from sofc_p2p.readers.tables.numbers import parse_numbers
from sofc_p2p.readers.tables.table import Table

_MARKET_TIME = timezone(timedelta(hours=10))
"""NEM12 keeps UTC+10 all year, in every state."""


@dataclass
class _Stream:
    """A 200 record, and the days under it."""

    nmi: str
    suffix: str
    unit: str
    seconds: int
    rows: list[int] = field(default_factory=list)
    qualities: list[list[str]] = field(default_factory=list)


def is_nem12(table: Table) -> bool:
    # Some retailers leave out the 100 record.
    rows = [table.row(row)[:2] for row in range(min(2, len(table.lines)))]
    return rows[0] in (["100", "NEM12"], ["100", "NEM13"]) or [row[0] for row in rows] == ["200", "300"]


def read_nem12(table: Table, context: Context) -> list[Readings]:
    streams = _find_streams(table)
    suffixes = list(dict.fromkeys(stream.suffix for stream in streams))
    # E channels are energy taken from the grid: general supply and any controlled loads.
    chosen = [suffix for suffix in suffixes if suffix.upper().startswith("E")]
    if context.options.column:
        choice = match_names(context.options.column, suffixes)
        chosen = choice.names if choice else []
    if not chosen:
        raise InputError(
            f"{table.source} has no channel {context.options.column or 'of consumption (E1, E2...)'}; choose "
            f"among {listing(suffixes)} with --column"
        )
    context.note(f"NEM12, in UTC+10: demand is {' + '.join(chosen)}, of the channels {listing(suffixes)}")
    by_home = defaultdict(list)
    for stream in streams:
        if stream.suffix in chosen and stream.rows:
            by_home[stream.nmi].append(stream)
    flags = [flag for own in by_home.values() for stream in own for day in stream.qualities for flag in day]
    if estimated := sum(map(flags.count, "ESF")):
        warn_of_estimates(estimated, table.source, context)
    return [_read_stream(table, stream, context) for own in by_home.values() for stream in own]


def _find_streams(table: Table) -> list[_Stream]:
    streams: list[_Stream] = []
    for row, line in enumerate(table.lines.tolist()):
        cells = table.row(row)
        try:
            if cells[0] == "200":
                streams.append(_Stream(cells[1], cells[4], cells[7], int(cells[8]) * 60))
            elif cells[0] == "300":
                slots = 86_400 // streams[-1].seconds
                if not cells[2 + slots][:1].isalpha() or cells[1 + slots][:1].isalpha():
                    raise ValueError
                streams[-1].rows.append(row)
                streams[-1].qualities.append([cells[2 + slots][0].upper()] * slots)
            elif cells[0] == "400":
                for slot in range(int(cells[1]) - 1, int(cells[2])):
                    streams[-1].qualities[-1][slot] = cells[3][:1].upper()
            elif cells[0] == "250":
                raise table.fault(line, "NEM13 holds totals, not intervals; ask the retailer for NEM12")
            elif cells[0] not in ("100", "500", "900"):
                raise ValueError
        except InputError:
            raise
        except (ValueError, IndexError, ZeroDivisionError):
            raise table.fault(
                line,
                f"this NEM12 {cells[0][:10]} record lacks a field or has one too many; fetch the file again",
            ) from None
    return streams


def _read_stream(table: Table, stream: _Stream, context: Context) -> Readings:
    slots, lines = 86_400 // stream.seconds, table.lines[stream.rows]
    midnights = []
    for text, line in zip(table.texts(table.codes[stream.rows, 1]), lines.tolist(), strict=True):
        try:
            midnights.append(int(datetime.strptime(text, "%Y%m%d").replace(tzinfo=_MARKET_TIME).timestamp()))
        except ValueError:
            raise table.fault(line, f"{text!r} is not a date such as 20240131; correct it") from None
    values: Floats = parse_numbers(table, table.codes[stream.rows, 2 : 2 + slots], lines, ".")
    values[np.array(stream.qualities) == "N"] = np.nan  # Null data is written as zeros.
    start = (np.array(midnights)[:, None] + np.arange(slots) * stream.seconds).ravel()
    context.offsets[midnights[0]] = 36_000
    unit = settle_unit([split_unit(stream.unit)[1] or stream.unit], None, table.source, context)
    return Readings(
        table.source,
        stream.nmi,
        True,
        stream.suffix,
        unit,
        False,
        start,
        start + stream.seconds,
        values.ravel(),
        np.repeat(lines, slots),
    )
