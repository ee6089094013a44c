"""Read a file of charging sessions."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.core.text import read_bytes
from sofc_p2p.readers.columns.header_and_rows import Layout, NoReadings
from sofc_p2p.readers.readings import Context, listing
from sofc_p2p.readers.sessions.columns import KEY, SessionColumns, find_columns
from sofc_p2p.readers.sessions.energy import session_energy_kwh
from sofc_p2p.readers.sessions.rows import session_rows
from sofc_p2p.readers.sessions.times import SessionTimes, session_times, stamps_in
from sofc_p2p.readers.tables.sheets import read_tables
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.date_order import DateOrders
from sofc_p2p.readers.times.zones import find_zone
from sofc_p2p.settings.reading import with_keys
from sofc_p2p.settings.session_file import SessionFile

# A file with both this many and this share of overlapping sessions is not one car's.
_MANY_OVERLAPS = 5
_MANY_OVERLAPS_SHARE = 0.1


@dataclass(frozen=True)
class FileSessions:
    """The sessions of a file as it gives them. Each array has an entry for each row."""

    times: SessionTimes
    energy_kwh: Floats
    """NaN where the file gives none."""
    is_duplicate: Bools
    """Whether an earlier row has the same user, times and energy."""
    rows_by_user: dict[str, Ints]
    """Each user's rows in the order of arrival. Rows with no user are under the empty name."""
    warnings: list[str]


def load_sessions(file: SessionFile, zone: ZoneInfo) -> FileSessions:
    """Read the sessions of all users. `zone` is the homes' local time."""
    try:
        file_zone = find_zone(file.file_timezone, "--file-timezone") or zone
        return _read(file, Context(file, zone, file_zone, DateOrders(file.date_order)))
    except InputError as error:
        raise InputError(with_keys(str(error), KEY)) from None


def _read(file: SessionFile, context: Context) -> FileSessions:
    table, columns = _choose_sheet(file)
    stamps = stamps_in(table, columns.arrival, file.time_format)
    rows = session_rows(table, columns, stamps, context)
    above = [table.row(row) for row in range(columns.header_row + 1)]
    layout = Layout(
        table,
        above,
        preamble=above[:-1],
        header=columns.header,
        codes=table.codes[rows],
        lines=table.lines[rows],
        kinds=columns.kinds,
        word_kinds=np.zeros(0, np.int8),
        stamps={},
    )
    times = session_times(layout, columns, rows, [stamp for row in rows if (stamp := stamps[row])], context)
    energy_kwh = session_energy_kwh(table, columns, rows, context)
    user = np.zeros(len(rows), np.int32) if columns.user is None else layout.codes[:, columns.user]

    # Sorted by their values alone, sessions do not depend on the order of the file's rows.
    values = np.nan_to_num([energy_kwh, times.departure, times.arrival, user], nan=-1)
    order = np.lexsort(values)
    is_duplicate = np.zeros(len(rows), bool)
    is_duplicate[order[1:]] = ~np.diff(values[:, order]).any(axis=0)
    if columns.user is None and not file.one_car:
        _refuse_several_cars(layout, columns, times, order[~is_duplicate[order]])
    groups = np.split(order, np.flatnonzero(np.diff(user[order])) + 1)
    rows_by_user = {table.words[user[group[0]]]: group for group in groups}
    warnings = [f"{with_keys(warning, KEY)}." for warning in context.warnings]
    return FileSessions(times, energy_kwh, is_duplicate, rows_by_user, warnings)


def _choose_sheet(file: SessionFile) -> tuple[Table, SessionColumns]:
    source = str(file.path)
    tables = read_tables(read_bytes(source), source, file.encoding)
    if file.sheet:
        if "" in tables:
            raise InputError(f"{source} is no workbook; remove --sheet")
        if file.sheet not in tables:
            raise InputError(f"{source} has no sheet {file.sheet!r}; {suggest(file.sheet, tables)}")
        tables = {file.sheet: tables[file.sheet]}
    found, faults = {}, {}
    for name, table in tables.items():
        try:
            found[name] = table, find_columns(table, file)
        except NoReadings as fault:
            faults[name] = fault
    if len(found) > 1:
        raise InputError(f"{source} has sessions on the sheets {listing(found)}; choose one with --sheet")
    if not found:
        raise faults[max(faults, key=lambda name: len(tables[name].lines))]
    return next(iter(found.values()))


def _refuse_several_cars(layout: Layout, columns: SessionColumns, times: SessionTimes, order: Ints) -> None:
    source, otherwise = layout.table.source, f"or, if all sessions are one car's, {KEY}.one_car = true"
    for column in columns.naming_owners():
        if len(owners := list(filter(None, layout.distinct(column)))) > 1:
            raise InputError(
                f"{source} seems to hold several cars, since {layout.name(column)!r} has "
                f"{listing(owners, 3)}; "
                f'set {KEY}.user_column = "{layout.name(column)}" {otherwise}'
            )
    # Against the previous session only, so that one session that was left open counts once.
    overlaps = int((times.arrival[order][1:] < times.departure[order][:-1]).sum())
    if overlaps >= max(_MANY_OVERLAPS, _MANY_OVERLAPS_SHARE * len(order)):
        raise InputError(
            f"{source} seems to hold several cars, since {overlaps:,} of its {len(order):,} sessions overlap "
            f"another; set {KEY}.user_column to one of {listing(filter(None, layout.header), 40)} {otherwise}"
        )
