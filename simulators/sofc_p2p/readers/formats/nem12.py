"""NEM12, the interval format of Australia's electricity market."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns.channels import match_names
from sofc_p2p.readers.columns.doubts import warn_of_estimates
from sofc_p2p.readers.columns.one_series import warn_of_surplus
from sofc_p2p.readers.columns.settled_unit import Said, settle_unit
from sofc_p2p.readers.formats.fixed import refuse_idle_options
from sofc_p2p.readers.readings import Context, Quantity, Readings, count, listing
from sofc_p2p.readers.tables.numbers import parse_numbers
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS
from sofc_p2p.readers.times.zones import instants

_MARKET_OFFSET_SECONDS = 36_000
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
    source = table.source
    refuse_idle_options("NEM12", source, context, readings="interval", stamps=None, date_order="ymd")
    every = _find_streams(table)
    streams = _choose([stream for stream in every if stream.rows], source, context)
    if table.row(len(table.lines) - 1)[0] != "900":
        context.warn(f"{source} does not end with a 900 record, so it may be cut short")
    lost = [stream.nmi for stream in every if stream.nmi not in {kept.nmi for kept in streams}]
    if lost and context.demand:
        context.warn(f"left out {listing(lost)}, with no readings of {listing(s.suffix for s in streams)}")
    if replaced := _drop_replaced_days(table, streams):
        context.warn(f"{source} gives {count(replaced, 'day')} again with a later update time, which is used")
    flags = [flag for stream in streams for day in stream.qualities for flag in day]
    if estimated := sum(map(flags.count, "ESF")):
        warn_of_estimates(estimated, source, context)
    return [_read_stream(table, stream, context) for stream in streams if stream.rows]


def _choose(streams: list[_Stream], source: str, context: Context) -> list[_Stream]:
    """E channels are energy taken from the grid, controlled loads included. B channels are sent to it."""
    suffixes, nmis = ([getattr(stream, name) for stream in streams] for name in ("suffix", "nmi"))
    letter = "E" if context.demand else "B" if context.quantity == Quantity.SURPLUS else None
    chosen = [stream for stream in streams if stream.suffix[:1].upper() == letter]
    if wanted := context.options.column:
        choice = match_names(wanted, suffixes + nmis)
        names = set(choice.names if choice else ())
        chosen = [s for s in streams if s.suffix in names] if names & set(suffixes) or not names else chosen
        chosen = [stream for stream in chosen if stream.nmi in names or not names & set(nmis)]
    if not chosen:
        hint = ", or for a meter's export set pv.surplus = true" * (context.quantity == Quantity.PV)
        usual = "of consumption (E1, E2...)" if context.demand else f"of {context.quantity.value}"
        raise InputError(
            f"{source} has no channel {wanted or usual}; choose among {listing(suffixes)} with --column{hint}"
        )
    if any(stream.suffix.upper().startswith("B") for stream in chosen):
        warn_of_surplus(source, context)
    added = " + ".join(dict.fromkeys(stream.suffix for stream in chosen))
    context.note(f"NEM12: {context.quantity.value} is {added}, of the channels {listing(suffixes)}")
    return chosen


def _drop_replaced_days(table: Table, streams: list[_Stream]) -> int:
    """Of a day that comes again, keep the version with the latest update time. Return how many went."""

    def version(stream: _Stream, row: int) -> tuple[tuple[str, ...], str]:
        cells = [*table.row(row), "", "", ""]
        return (stream.nmi, stream.suffix, cells[1]), cells[5 + DAY_SECONDS // stream.seconds]

    versions = [[version(stream, row) for row in stream.rows] for stream in streams]
    latest = dict(sorted(pair for own in versions for pair in own))
    for stream, own in zip(streams, versions, strict=True):
        kept = [at for at, (day, updated) in enumerate(own) if updated in ("", latest[day])]
        stream.rows, stream.qualities = (
            [stream.rows[at] for at in kept],
            [stream.qualities[at] for at in kept],
        )
    return sum(map(len, versions)) - sum(len(stream.rows) for stream in streams)


def _find_streams(table: Table) -> list[_Stream]:
    streams: list[_Stream] = []
    for row, line in enumerate(table.lines.tolist()):
        cells = table.row(row)
        try:
            if cells[0] == "200":
                streams.append(_Stream(cells[1], cells[4], cells[7], int(cells[8]) * 60))
            elif cells[0] == "300":
                slots = DAY_SECONDS // streams[-1].seconds
                given = next(at for at, cell in enumerate(cells[2:]) if cell[:1].isalpha())
                if given != slots:
                    raise table.fault(
                        line,
                        f"this NEM12 300 record {'lacks values: it ' * (given < slots)}holds "
                        f"{given} values, but "
                        f"its 200 record says {slots} of {streams[-1].seconds // 60} min; correct "
                        "that, or fetch "
                        "the file again",
                    )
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
        except (ValueError, IndexError, ZeroDivisionError, StopIteration):
            raise table.fault(
                line,
                f"this NEM12 {cells[0][:10]} record lacks a field or has one too many; fetch the file again",
            ) from None
    return streams


def _read_stream(table: Table, stream: _Stream, context: Context) -> Readings:
    slots, lines = DAY_SECONDS // stream.seconds, table.lines[stream.rows]
    midnights = []
    for text, line in zip(table.texts(table.codes[stream.rows, 1]), lines.tolist(), strict=True):
        try:
            midnights.append(int(datetime.strptime(text, "%Y%m%d").replace(tzinfo=UTC).timestamp()))
        except ValueError:
            raise table.fault(line, f"{text!r} is not a date such as 20240131; correct it") from None
    values: Floats = parse_numbers(table, table.codes[stream.rows, 2 : 2 + slots], lines, ".")
    values[np.array(stream.qualities) == "N"] = np.nan  # Null data is written as zeros.
    start = _midnights_in_utc(np.array(midnights, np.int64), table.source, context)
    start = (start[:, None] + np.arange(slots) * stream.seconds).ravel()
    unit = settle_unit(Said(table.source, unit=stream.unit), values, context)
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
        blank_is_unknown=True,
    )


def _midnights_in_utc(midnights: Ints, source: str, context: Context) -> Ints:
    utc = midnights - _MARKET_OFFSET_SECONDS
    if context.options.file_timezone and context.file_zone:
        utc = instants(midnights, context.file_zone)[0]
        if np.ptp(midnights - utc):
            raise InputError(
                f"{source} is NEM12, whose days are all 24 hours, but the clocks of "
                f"{context.file_zone} change; "
                "leave out --file-timezone for UTC+10, or give a zone such as Etc/GMT-8"
            )
    context.offsets[int(utc[0])] = int(midnights[0] - utc[0])
    return utc
