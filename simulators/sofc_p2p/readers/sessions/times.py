"""The instants at which sessions begin and end."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.header_and_rows import Kind, Layout
from sofc_p2p.readers.columns.rewritten_table import restamp
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.sessions.columns import KEY, SessionColumns
from sofc_p2p.readers.tables.numbers import is_missing
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.date_order import is_open
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, YEAR_FIRST, Stamp, parse_stamp
from sofc_p2p.readers.times.row_times import Times, read_stamps
from sofc_p2p.readers.times.stated_zone import zone_of_stamps
from sofc_p2p.readers.times.zones import instants, show

_STILL_OPEN = words.Words(
    "ongoing active open charging running in_progress still_charging lauft aktiv 充電中"
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = datetime(1970, 1, 1)
_LONGEST_STAY_DAYS = 366


class SessionTimes(NamedTuple):
    """UTC seconds since 1970, with an entry for each session."""

    arrival: Floats
    departure: Floats
    """NaN where the session has no end."""
    in_repeated_hour: Bools
    undated_end: Bools
    """Whether the departure is only a time of day."""


def stamps_in(table: Table, columns: list[int], time_format: str | None) -> list[Stamp | None]:
    """What each row of the table says in these columns, or None where that is no time."""
    distinct, index = np.unique(table.codes[:, columns], axis=0, return_inverse=True)
    stamps = [_stamp(table.texts(codes), time_format) for codes in distinct]
    return [stamps[each] for each in index.ravel().tolist()]


def _stamp(cells: list[str], time_format: str | None) -> Stamp | None:
    if time_format:
        return parse_stamp(restamp(" ".join(cells), time_format) or "")
    first, *others = (parse_stamp(_number_as_stamp(cell)) for cell in cells)
    if not others:
        return None if first and first.until else first
    date, clock = (first, others[0]) if first and first.date else (others[0], first)
    if date and date.date and clock and not clock.date and not clock.until:
        return clock._replace(date=date.date)
    return parse_stamp(" ".join(cells)) if all(cells) else None  # as with the time 18.30


def _number_as_stamp(cell: str) -> str:
    """Spell out a spreadsheet's count of days, or Unix time. Any other text stays as it is."""
    if re.fullmatch(r"[345]\d{4}([.,]\d+)?", cell):
        seconds = round(float(cell.replace(",", ".")) * DAY_SECONDS)
        return (_SPREADSHEET_EPOCH + timedelta(seconds=seconds)).isoformat()
    if re.fullmatch(r"1\d{9}(\d{3})?([.,]\d+)?", cell):
        return (_UNIX_EPOCH + timedelta(seconds=int(cell[:10]))).isoformat() + "Z"
    return cell


def session_times(
    layout: Layout, columns: SessionColumns, rows: Ints, arrivals: Sequence[Stamp], context: Context
) -> SessionTimes:
    """`layout` holds the `rows` of its table that are sessions, and `arrivals` their stamps."""
    table, size = layout.table, len(rows)
    departures = _departures(layout, columns, rows, context)
    stamps, lines = [*arrivals, *departures], np.tile(layout.lines, 2)
    _check_dates_and_clocks(table, columns, arrivals, departures, layout.lines)
    _refuse_open_date_order(stamps, table.source, context)
    # Read together, the two columns cannot be given different date orders.
    written = read_stamps(stamps, np.arange(2 * size), lines, layout, context)
    day, seconds = written.day.reshape(2, size), written.seconds.reshape(2, size)
    undated_end = np.isnan(day[1]) & ~np.isnan(seconds[1])
    seconds = np.nan_to_num(seconds)
    day[1] = np.where(undated_end, day[0], day[1])
    # A departure that has no date of its own is the first such time of day after the arrival.
    undated_end |= ~np.isnan(day[1]) & (
        len(columns.departure) == 2 and columns.departure[0] in columns.arrival
    )
    day[1] += undated_end & (seconds[1] < seconds[0])
    wall = day * DAY_SECONDS + seconds
    offset = written.offset.reshape(2, size)
    for end, own in enumerate((columns.arrival, columns.departure)):
        offset[end, np.isnan(offset[end])] = _offset_in_header(columns.name(own))
    earlier, later = _possible_instants(wall, offset, layout, context)
    departure = np.where(earlier[1] < earlier[0], later[1], earlier[1])
    _check_stays(departure - earlier[0], layout)
    return SessionTimes(earlier[0], departure, (later[0] > earlier[0]) | (later[1] > earlier[1]), undated_end)


def _departures(layout: Layout, columns: SessionColumns, rows: Ints, context: Context) -> list[Stamp]:
    """An empty stamp stands for a session with no end."""
    stamps = stamps_in(layout.table, columns.departure, context.options.time_format)
    departures = []
    for row in rows.tolist():
        if (stamp := stamps[row]) is None:
            cells = layout.table.texts(layout.table.codes[row, columns.departure])
            if not is_missing(cells[-1]) and not _STILL_OPEN.are_all_of(cells[-1]):
                raise layout.table.fault(
                    layout.table.lines[row],
                    f"{' '.join(cells)[:40]!r} in {columns.name(columns.departure)!r} is not a date and "
                    "time; correct it, or leave it blank if the session has no end",
                )
        departures.append(stamp or Stamp(None, None))
    return departures


def _check_dates_and_clocks(
    table: Table, columns: SessionColumns, arrivals: Sequence[Stamp], departures: Sequence[Stamp], lines: Ints
) -> None:
    for key, own, stamps in (
        ("arrival", columns.arrival, arrivals),
        ("departure", columns.departure, departures),
    ):
        remedy = f'correct it or, to join two columns, set {KEY}.{key} = "Date+Time" with their names'
        # Spreadsheets drop the time from every midnight or from none, so a bare date may be a midnight.
        clocks = {stamp.seconds for stamp in stamps} - {None}
        # A workbook gives a date as its midnight, and then has the time of day in another column.
        only_dates = clocks == {0} and len(own) == 1 and Kind.TIME in columns.kinds
        for stamp, departure, line in zip(stamps, departures, lines, strict=True):
            if key == "arrival" and not stamp.date:
                raise table.fault(line, f"{columns.name(own)!r} has no date; {remedy}")
            # With no departure, a bare date is more likely a day's total, or a line that was cut short.
            may_be_midnight = clocks and 0 not in clocks and any(departure)
            bare = stamp.date and stamp.seconds is None and not may_be_midnight
            if bare or only_dates:
                raise table.fault(line, f"{columns.name(own)!r} has no time of day; {remedy}")


def _refuse_open_date_order(stamps: Sequence[Stamp], source: str, context: Context) -> None:
    """Sessions skip days, so the run of the dates cannot settle their order as it does for a meter."""
    dates = {stamp.date for stamp in stamps if stamp.date and stamp.date.order != YEAR_FIRST}
    if dates and not context.options.date_order and is_open(dates):
        example = "/".join(f"{part:02}" for part in min(dates)[:3])
        raise InputError(
            f"{source}: dates such as {example} can be read in more than one order; give --date-order dmy or "
            "--date-order mdy"
        )


def _offset_in_header(name: str) -> float:
    """The seconds ahead of UTC that a header such as 'Start (UTC+1)' states, else NaN."""
    if not words.UTC.found_in(name):
        return np.nan
    stated = re.search(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)", name.upper())
    stamp = parse_stamp(f"0:00 {stated[1]}") if stated else None
    return (stamp and stamp.offset_seconds) or 0


def _possible_instants(
    wall: Floats, offset: Floats, layout: Layout, context: Context
) -> tuple[Floats, Floats]:
    """The earlier and the later instant of each stamp, which differ only in the hour that is repeated."""
    earlier, later = wall - offset, wall - offset
    local = ~np.isnan(wall) & np.isnan(offset)
    if local.any():
        local_wall = wall[local].astype(np.int64)
        zone = zone_of_stamps(layout, Times(local_wall, offset[local]), context)
        assert zone is not None
        earlier[local], later[local], skipped = instants(local_wall, zone)
        if skipped.any():
            raise layout.table.fault(
                np.broadcast_to(layout.lines, wall.shape)[local][skipped][0],
                f"{show(local_wall[skipped][0])} never happened in {zone}, as the clocks went forward; "
                "correct it or, if the stamps ignore daylight saving, give their zone with --file-timezone "
                "(UTC, or Etc/GMT-1 for UTC+1)",
            )
    return earlier, later


def _check_stays(stay_seconds: Floats, layout: Layout) -> None:
    """Exports write a date such as 1970-01-01 or 2099-12-31 for no end, but a slip looks the same."""
    for wrong, when in (
        (stay_seconds < 0, "before"),
        (stay_seconds > _LONGEST_STAY_DAYS * DAY_SECONDS, "over a year after"),
    ):
        if wrong.any():
            raise layout.table.fault(
                layout.lines[wrong][0],
                f"the departure is {when} the arrival; correct it, or leave it blank if there was none",
            )
