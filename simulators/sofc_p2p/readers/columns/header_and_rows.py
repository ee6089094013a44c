"""Find the header and the rows of readings in a table."""

import re
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.core.arrays import Bools, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.units import split_unit
from sofc_p2p.readers.readings import Context, count, listing
from sofc_p2p.readers.tables.numbers import is_missing, is_number
from sofc_p2p.readers.tables.table import Codes, Table
from sofc_p2p.readers.times.parse_cell import Stamp, parse_stamp


class Kind(IntEnum):
    BLANK = 0
    NUMBER = 1
    TEXT = 2
    TIME = 3
    DATE = 4
    DATE_TIME = 5


class NoReadings(InputError):
    """The table is not one of readings at all, as with a workbook's cover sheet."""


@dataclass(frozen=True)
class Layout:
    """A table cut into what stands above the readings, their header, and the readings."""

    table: Table
    above: list[list[str]]
    """Every row above the readings, the header included."""
    preamble: list[list[str]]
    header: list[str]
    codes: Codes
    """Shape (row, column): the rows of readings."""
    lines: Ints
    kinds: list[Kind]
    """What each column mostly holds."""
    word_kinds: NDArray[np.int8]
    stamps: dict[int, Stamp]
    """What each word that is a stamp says."""

    def name(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"

    def distinct(self, column: int) -> list[str]:
        return self.table.texts(np.unique(self.codes[:, column]))


def find_layout(table: Table, context: Context) -> Layout:
    word_kinds, stamps = classify(table.words)
    cells = word_kinds[table.codes]
    has_number = (cells == Kind.NUMBER).any(axis=1)
    key, timed = _find_key(table, cells, has_number)
    if (
        context.options.first_stamp
        and has_number.any()
        and (context.options.interval_minutes or not (timed & has_number).any())
    ):
        key, timed = _rows_of_numbers(table, cells, has_number)
    rows = np.flatnonzero(timed)
    if not (timed & has_number).any():
        row = rows[len(rows) // 2] if len(rows) else len(cells) // 2
        lack = (
            "number, such as 0.25; give a column of them"
            if len(rows)
            else "time that is understood, such as 2024-01-31 13:30; give --time-column and --time-format "
            "or, if it has no times, --first-stamp and --interval-minutes"
        )
        raise NoReadings(
            f"{table.source} has no rows with both a time and a number: line {table.lines[row]} "
            f"({listing(filter(None, table.row(row)), 4)}) has no {lack}"
        )
    rows = rows[rows >= _first_row(cells, timed, has_number)]
    above = [table.row(row) for row in range(max(0, rows[0] - 200), rows[0])]
    kinds = [_usual_kind(column) for column in cells[rows].T]
    rows = _without_totals(table, cells, rows, kinds)
    preamble, header = _split_header(above, kinds)
    _check_other_rows(table, cells, rows, key, kinds, header, context)
    codes = table.codes[rows[0] : rows[-1] + 1] if np.ptp(rows) < len(rows) else table.codes[rows]
    return Layout(table, above, preamble, header, codes, table.lines[rows], kinds, word_kinds, stamps)


def classify(texts: list[str]) -> tuple[NDArray[np.int8], dict[int, Stamp]]:
    kinds = np.full(len(texts), Kind.NUMBER, np.int8)
    stamps = {}
    for code, text in enumerate(texts):
        if text.replace(".", "", 1).isdecimal() or is_number(text):
            continue
        if stamp := parse_stamp(text):
            stamps[code] = stamp
            kinds[code] = Kind.DATE if stamp.seconds is None else Kind.DATE_TIME if stamp.date else Kind.TIME
        else:
            kinds[code] = Kind.BLANK if is_missing(text) else Kind.TEXT
    return kinds, stamps


def _usual_kind(cells: NDArray[np.int8]) -> Kind:
    counts = np.bincount(cells, minlength=len(Kind))
    counts[Kind.BLANK] = 0
    kind = Kind(int(counts.argmax()))
    # Spreadsheets drop the time from a stamp at midnight.
    return Kind.DATE_TIME if kind == Kind.DATE and counts[Kind.DATE_TIME] else kind


def _find_key(table: Table, cells: NDArray[np.int8], has_number: Bools) -> tuple[int, Bools]:
    """Return the column that best marks a row of readings, and the rows that it marks."""
    stamped = cells >= Kind.TIME
    counts = stamped[has_number].sum(axis=0)
    key = int(np.argmax(counts >= 0.9 * counts.max()))
    if counts[key] <= has_number.sum() / 2:
        # Times may be plain numbers (20240131, Unix seconds), which only their header gives away.
        for row in range(min(len(cells) - 1, 200)):
            for column, name in enumerate(table.row(row)[:20]):
                timed = (cells[:, column] == Kind.NUMBER) & (np.arange(len(cells)) > row)
                named = words.TIME.found_in(name) or words.YEAR.are_all_of(name)
                if named and timed[row + 1] and timed.sum() > max(counts[key], has_number.sum() / 2):
                    return column, timed
        if all(re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", text) for text in table.texts(table.codes[:50, 0])):
            return 0, cells[:, 0] == Kind.NUMBER
    return key, stamped[:, key]


def _rows_of_numbers(table: Table, cells: NDArray[np.int8], has_number: Bools) -> tuple[int, Bools]:
    """As `_find_key`, where a row's place gives its time, so that none between the ends may be left out."""
    numeric = (cells[has_number] == Kind.NUMBER).mean(axis=0) > 0.5
    typical = cells[np.flatnonzero(has_number)[has_number.sum() // 2]]
    alike = (cells[:, numeric] == Kind.NUMBER).any(axis=1)
    alike &= ~(cells[:, numeric | (typical != Kind.TEXT)] == Kind.TEXT).any(axis=1)
    if table.row(0) == ["", *map(str, range(cells.shape[1] - 1))]:
        alike[0] = False  # The header that pandas gives to columns with no names.
    if not alike.any():
        return 0, alike
    first, last = np.flatnonzero(alike)[[0, -1]]
    blank = (cells == Kind.BLANK)[:, numeric].all(axis=1)
    while first and blank[first - 1] and np.array_equal(cells[first - 1, ~numeric], typical[~numeric]):
        first -= 1
    inside = (np.arange(len(cells)) >= first) & (np.arange(len(cells)) <= last)
    spacing = np.diff(table.lines[inside])
    if len(uneven := np.flatnonzero(spacing != spacing.min(initial=2**62))):
        raise table.fault(
            table.lines[inside][uneven[0]] + 1,
            "an empty line would move all the later readings; remove it, or write NaN for a missing one",
        )
    return int(numeric.argmax()), inside


def _first_row(cells: NDArray[np.int8], timed: Bools, has_number: Bools) -> int:
    """Pass over a preamble's dates: a row of readings has stamps and numbers where the others do."""
    candidates = np.flatnonzero(timed & has_number)
    typical = cells[candidates[len(candidates) // 2]]
    alike = timed & ~(cells[:, typical >= Kind.TIME] == Kind.TEXT).any(axis=1)
    valued = np.flatnonzero(alike & (cells[:, typical == Kind.NUMBER] == Kind.NUMBER).any(axis=1))
    first = int(valued[0])
    # Rows without values count too, but not a lone date over the header.
    while first and alike[first - 1]:
        first -= 1
    return first


def _without_totals(table: Table, cells: NDArray[np.int8], rows: Ints, kinds: list[Kind]) -> Ints:
    """Drop a day's total, which has its date but a word in place of the time."""
    for column in np.flatnonzero(np.array(kinds) == Kind.TIME):
        worded = rows[cells[rows, column] == Kind.TEXT]
        totals = [row for row in worded if words.TOTAL.found_in(table.words[table.codes[row, column]])]
        rows = rows[~np.isin(rows, totals)]
    return rows


def _split_header(above: list[list[str]], kinds: list[Kind]) -> tuple[list[list[str]], list[str]]:
    numeric = [column for column, kind in enumerate(kinds) if kind == Kind.NUMBER]

    def heads(row: list[str]) -> bool:
        return not all(map(is_missing, row[1:])) or numeric == [0]

    top = next((row for row in reversed(range(len(above))) if heads(above[row])), None)
    if top is None:
        return above, [""] * len(kinds)
    header = above[top]
    # A row of units, or of one word repeated, needs the names in the row above it.
    if top and sum(map(bool, above[top - 1])) >= len(numeric) and any(above[top - 1][1:]):
        parts = [split_unit(header[column]) for column in numeric if header[column]]
        only_units = any(unit for _, unit in parts) and all(
            len(name) <= 3 * (not unit) for name, unit in parts
        )
        timely = [
            words.TIME.found_in(cell) and kind >= Kind.TIME for cell, kind in zip(header, kinds, strict=True)
        ]
        # 'time, kWh' is a whole header, and what stands above it is a preamble.
        if (only_units and not any(timely)) or (len(parts) > 1 and (only_units or len(set(parts)) == 1)):
            top -= 1
            header = [
                cell if own else f"{name} [{cell.strip('[]()')}]" if name and cell else name or cell
                for name, cell, own in zip(above[top], header, timely, strict=True)
            ]
    return above[:top], header


def _check_other_rows(
    table: Table,
    cells: NDArray[np.int8],
    rows: Ints,
    key: int,
    kinds: list[Kind],
    header: list[str],
    context: Context,
) -> None:
    """Refuse a reading whose time cannot be read. Totals, notes and repeated headers are passed over."""
    others = np.delete(np.arange(len(cells)), rows)[rows[0] :]
    numeric = np.array(kinds) == Kind.NUMBER
    for row in range(max(0, rows[0] - 200), rows[0]):
        # A first reading with a broken stamp must not pass for the header.
        texts = table.row(row)
        broken = table.texts(table.codes[row, (np.array(kinds) >= Kind.TIME) & (cells[row] == Kind.TEXT)])
        dated = cells[row, key] == kinds[key] >= Kind.TIME or re.search(r"\d[-/.]\d+[-/.]\d", texts[key][:12])
        valued = numeric.any() and (cells[row, numeric] == Kind.NUMBER).all()
        if broken and dated and valued and not words.TOTAL.found_in(broken[0]):
            raise table.fault(table.lines[row], f"{broken[0][:40]!r} is not a date or time; correct it")
    repeats, unread = [], []
    for row in others.tolist():
        texts = table.row(row)
        if texts == header:
            repeats.append(row)
            continue
        if texts[key] == header[key] != "" and row < rows[-1]:
            raise table.fault(table.lines[row], "another table starts here; choose one with --block")
        if not (cells[row, numeric] == Kind.NUMBER).any() or any(map(words.TOTAL.found_in, texts[: key + 3])):
            continue
        if row < rows[-1] or (texts[key][:1].isdigit() and not is_number(texts[key])):
            raise table.fault(
                table.lines[row],
                f"{texts[key][:40]!r} is not a date or time; correct it, or give --time-format",
            )
        unread.append(row)
    if repeats:
        context.in_blocks.add(table.source)
    if unread:
        context.warn(
            f"{table.source}, line {table.lines[unread[0]]}: passed over {count(len(unread), 'row')} with a "
            "number but no time"
        )
    if titled := [row for row in repeats if row - 1 in others]:
        context.warn(
            f"{table.source}, line {table.lines[titled[0]]}: the header comes again under a title, and the "
            "rows are taken as more of the same; if they are another meter's, choose one with --block"
        )
    if len(others):
        context.note(
            f"{table.source}: passed over {count(len(others), 'row')} of notes or totals, from line "
            f"{table.lines[others[0]]}"
        )
