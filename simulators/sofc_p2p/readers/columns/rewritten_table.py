"""Rewrite a table as the options say, and as its cells need, into one that the later stages can read."""

import re
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.header_and_rows import Kind, classify
from sofc_p2p.readers.columns.settled_unit import unit_in
from sofc_p2p.readers.readings import Context, count
from sofc_p2p.readers.tables.numbers import is_missing, is_number
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.parse_cell import parse_stamp

_WITH_UNIT = re.compile(r"([^\w\s.,+-]?)\s*([-+]?[\d.,]*\d)\s*([^\d\s.,:/-]\D{0,10}3?)?")


def rewrite(table: Table, context: Context) -> Table:
    options = context.options
    if options.block:
        table = _one_block(table, options.block)
    form = options.time_format or ""
    if (
        re.search("%[dj]", form)
        and not re.search("%[Yy]", form)
        and not (options.first_stamp and options.interval_minutes)
    ):
        raise InputError(f"{table.source}: stamps with no year need --first-stamp and --interval-minutes")
    if options.time_column or options.time_format:
        table = _with_given_stamps(table, options.time_column, options.time_format)
    if options.first_stamp:
        table = _without_split_decimals(table, options.decimal)
    return _with_units_in_header(table, context)


def block_ends(table: Table) -> Ints:
    """Return the row after each run of readings that has a header of its own."""
    cells = classify(table.words)[0][table.codes]
    valued = (cells == Kind.NUMBER).any(axis=1)
    heading = (
        ~valued
        & ~(cells >= Kind.TIME).any(axis=1)
        & ((cells == Kind.TEXT).sum(axis=1) >= min(2, cells.shape[1]))
    )
    stamped = valued & (cells >= Kind.TIME).any(axis=1)
    rows = np.flatnonzero(stamped if stamped.sum() > valued.sum() / 2 else valued)
    runs = np.split(rows, np.flatnonzero(np.diff(np.cumsum(heading)[rows])) + 1)
    # A lone row with a number belongs to a preamble.
    return np.array([run[-1] + 1 for run in runs if len(run) > 1], np.int64)


def _one_block(table: Table, number: int) -> Table:
    edges = [0, *block_ends(table)[:-1].tolist(), len(table.lines)]
    if number >= len(edges):
        raise InputError(
            f"{table.source} has {count(len(edges) - 1, 'block')}; lower --block or leave it out"
        )
    rows = slice(edges[number - 1], edges[number])
    return replace(table, codes=table.codes[rows], lines=table.lines[rows])


def _find_column(table: Table, name: str) -> int | None:
    for row in range(min(len(table.lines), 200)):
        cells = [cell.casefold() for cell in table.row(row)]
        if name.casefold() in cells and not name.isdigit():
            return cells.index(name.casefold())
    number = name.removeprefix("column ")
    return int(number) - 1 if number.isdecimal() and 0 < int(number[:9]) <= table.codes.shape[1] else None


def _time_columns(table: Table, wanted: str | None, form: str | None) -> list[int]:
    middle = table.row(len(table.lines) // 2)
    if not wanted:
        spans = [list(range(at, at + size)) for size in (1, 2, 3) for at in range(len(middle) - size + 1)]
        for span in spans:
            if restamp(" ".join(middle[column] for column in span), str(form)):
                return span
        raise InputError(
            f"{table.source}, line {table.lines[len(table.lines) // 2]}: no cell fits {form!r}; correct "
            "--time-format, or give --time-column"
        )
    for names in ([wanted], wanted.split("+")):
        found = [_find_column(table, name.strip()) for name in names]
        if None not in found:
            return [column for column in found if column is not None]
    header = max(map(table.row, range(min(len(table.lines), 30))), key=lambda row: sum(map(_is_name, row)))
    remedy = suggest(wanted, [*filter(_is_name, header)] or [str(at + 1) for at in range(len(header))])
    raise InputError(f"{table.source} has no --time-column {wanted!r}; {remedy}")


def _is_name(cell: str) -> bool:
    return cell[:1].isalpha()


def restamp(text: str, form: str) -> str | None:
    """Return a stamp in ISO form, with only those parts that `form` has."""
    for spelt, days in ((text, 0), (re.sub(r"24(?=(\D?00)*\D*$)", "00", text), 1)):
        try:
            moment = datetime.strptime(spelt, form) + timedelta(days=days)
        except (ValueError, OverflowError, re.error):
            continue
        if not re.search("%[Yycx]", form):
            return "24:00" if days else moment.timetz().isoformat()
        return moment.isoformat() if re.search("%[HIcX]", form) else moment.date().isoformat()
    return None


def _with_given_stamps(table: Table, wanted: str | None, form: str | None) -> Table:
    """Put the stamps into one column, and empty any other that would compete with it."""
    columns = _time_columns(table, wanted, form)
    distinct, index = np.unique(table.codes[:, columns], axis=0, return_inverse=True)
    index, written = index.ravel(), [" ".join(table.texts(row)).strip() for row in distinct]
    if form:
        stamps = [restamp(text, form) for text in written]
    else:
        stamps = [text if parse_stamp(text) or is_number(text) else None for text in written]
    fits = np.array([stamp is not None for stamp in stamps])[index]
    # A stamp that does not fit must not be read in some other way.
    misfits = ~fits & np.array([bool(form and parse_stamp(text)) for text in written])[index]
    misfits[: max(0, int(fits.argmax()) - 1)] = False
    if misfits.any() or not fits.any():
        row = int(misfits.argmax()) if misfits.any() else len(fits) // 2
        fault = f"does not fit {form!r}; correct it or" if form else "is not understood as a time; give"
        raise table.fault(table.lines[row], f"{written[index[row]][:40]!r} {fault} --time-format")
    texts = [stamp or text for stamp, text in zip(stamps, written, strict=True)]
    first = int(fits.argmax())
    if first and not words.TIME.found_in(texts[index[first - 1]]):
        texts[index[first - 1]] += " time"
    own = parse_stamp(texts[index[first]])
    rivals = set(columns[1:])
    for column, cell in enumerate(table.row(int(np.flatnonzero(fits)[fits.sum() // 2]))):
        other = None if is_number(cell) else parse_stamp(cell)
        if other and (
            not own or (other.date and own.date) or (other.seconds is not None and own.seconds is not None)
        ):
            rivals.add(column)
    table = table.with_column(columns[0], texts, index)
    table.codes[:, sorted(rivals - {columns[0]})] = 0
    return table


def _without_split_decimals(table: Table, decimal: str | None) -> Table:
    """Without stamps, nothing shows whether the lines '0,5' hold one number or two."""
    if table.separator != "," or table.codes.shape[1] != 2 or decimal == "point":
        return table
    if not all(
        re.fullmatch(r"-?\d*", text)
        for text in table.texts(np.unique(np.r_[table.codes[1:, 0], table.codes[:, 1]]))
    ):
        return table
    if not decimal:
        raise InputError(
            f"{table.source}: its commas could be decimal marks or separators; give --decimal comma or "
            "--decimal point"
        )
    distinct, index = np.unique(table.codes, axis=0, return_inverse=True)
    joined = table.with_column(0, [",".join(table.texts(row)).rstrip(",") for row in distinct], index.ravel())
    return replace(joined, codes=joined.codes[:, :1], separator=";")


def _with_units_in_header(table: Table, context: Context) -> Table:
    """Move the unit of cells such as '0.2 kWh' or '€0.25' to the head of their column."""

    def split(text: str) -> tuple[str, str] | None:
        match = _WITH_UNIT.fullmatch(text)
        unit = match and match[1] + (match[3] or "")
        return (match[2], unit) if match and unit and unit_in(unit, context.quantity) else None

    middle = table.row(len(table.lines) // 2)
    for column in [column for column, cell in enumerate(middle) if split(cell)]:
        distinct, index = np.unique(table.codes[:, column], return_inverse=True)
        texts = table.texts(distinct)
        parts = list(map(split, texts))
        if len(set(filter(None, parts))) == 1 and any(map(is_number, middle)):
            continue  # A rating beside the readings.
        rows = np.flatnonzero(np.array([part is not None for part in parts])[index])
        units = np.array([part[1].lower() if part else "" for part in parts])[index[rows]]
        if len(others := rows[units != units[len(rows) // 2]]):
            raise table.fault(
                table.lines[others[0]],
                f"{texts[index[others[0]]]!r} has another unit than the rest; convert it",
            )
        unit = (parts[index[rows[0]]] or ("", ""))[1]
        texts = [part[0] if part else text for part, text in zip(parts, texts, strict=True)]
        heads = [
            row
            for row in range(rows[0])
            if not is_missing(texts[index[row]]) and not is_number(texts[index[row]])
        ]
        if heads and unit not in texts[index[heads[-1]]]:
            texts[index[heads[-1]]] += f" [{unit}]"
        table = table.with_column(column, texts, index)
    return table
