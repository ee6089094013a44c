"""Tell the rows of sessions from titles, notes and totals."""

import re
from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.readings import Context, count
from sofc_p2p.readers.sessions.columns import KEY, SessionColumns
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.parse_cell import Stamp

_STARTS_WITH_NUMBER = re.compile(r"[-+]?[.,]?\d")


def session_rows(
    table: Table, columns: SessionColumns, arrivals: Sequence[Stamp | None], context: Context
) -> Ints:
    """The rows that have an arrival. Refuses any other row that may be a session, since it would be lost."""
    top = columns.header_row
    rows = np.array([row for row in range(top + 1, len(arrivals)) if arrivals[row]], np.int64)
    for row, stamp in enumerate(arrivals[:top]):
        if stamp and stamp.seconds is not None and _STARTS_WITH_NUMBER.match(table.row(row)[columns.energy]):
            raise table.fault(
                table.lines[row], "a session stands above the header; keep one table in the file"
            )
    headings = []
    for row in range(top + 1, len(arrivals)):
        if not arrivals[row] and table.row(row) != columns.header and not _is_total(table, columns, row):
            between_sessions = len(rows) > 0 and rows[0] < row < rows[-1]
            _check_note(table, columns, row, between_sessions)
            if between_sessions:
                headings.append(row)
    if not len(rows):
        raise table.fault(table.lines[top], "no session stands under this header; export the file again")
    if headings and columns.user is None:
        context.warn(
            f"{table.source} has {count(len(headings), 'line')} of text between its sessions, from line "
            f"{table.lines[headings[0]]}. All sessions are taken as one car's; if the text names users, put "
            f"them in a column and set {KEY}.user_column"
        )
    width = np.flatnonzero(table.codes[top])[-1] + 1
    if (stray := table.codes[rows, width:].any(axis=1)).any():
        raise table.fault(
            table.lines[rows[stray][0]],
            "the row has more cells than the header; quote any cell that holds a separator",
        )
    return rows


def _is_total(table: Table, columns: SessionColumns, row: int) -> bool:
    """Whether a row with no arrival calls itself a total, and has no time of day that belies that."""
    cells = table.row(row)
    timed = any(re.search(r"\d[-/.]\d+[-/.]\d+.\d+:\d\d", cells[column]) for column in columns.departure)
    return any(map(words.TOTAL.found_in, cells)) and not timed


def _check_note(table: Table, columns: SessionColumns, row: int, between_sessions: bool) -> None:
    cells, line = table.row(row), table.lines[row]
    times = [cells[column] for column in (*columns.arrival, *columns.departure)]
    is_alone = np.count_nonzero(table.codes[row]) == 1
    # A note may give the day of the export, but not in both columns of times, and not beside an energy.
    has_times = all(re.search(r"\d", cells[each[-1]]) for each in (columns.arrival, columns.departure))
    broken_off = is_alone and _STARTS_WITH_NUMBER.match(times[0]) and len(times[0].split()) <= 2
    if _STARTS_WITH_NUMBER.match(cells[columns.energy]) or has_times or broken_off:
        written = " ".join(cells[column] for column in columns.arrival).strip()
        if not written:
            raise table.fault(
                line,
                f"{columns.name(columns.arrival)!r} is blank; fill it in, or remove the row if it is a total",
            )
        raise table.fault(
            line,
            f"{written[:40]!r} in {columns.name(columns.arrival)!r} is not a date and time; correct it, or "
            "give --time-format",
        )
    if between_sessions and all(times) and cells[columns.energy]:
        raise table.fault(line, "a table with another header starts here; keep one table in the file")
