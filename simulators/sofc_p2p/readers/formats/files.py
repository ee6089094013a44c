"""Read each of the user's files in its own format."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.core.text import (
    MAX_XML_BYTES,
    WESTERN_CODE_PAGES,
    FilePath,
    check_size,
    find_encoding,
    is_zip,
    read_bytes,
)
from sofc_p2p.readers.columns.header_and_rows import NoReadings
from sofc_p2p.readers.formats.green_button import read_green_button
from sofc_p2p.readers.formats.householdsim import householdsim_table, is_householdsim
from sofc_p2p.readers.formats.nem12 import is_nem12, read_nem12
from sofc_p2p.readers.formats.tabular import read_table
from sofc_p2p.readers.readings import Context, Readings, listing
from sofc_p2p.readers.tables.sheets import frame_table, read_tables
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.date_order import DateOrders, OpenDateOrder
from sofc_p2p.readers.times.zones import find_zone
from sofc_p2p.settings.reading import ReadOptions

Source: TypeAlias = FilePath | Sequence[FilePath] | pd.DataFrame

_SUFFIXES = {"csv", "tsv", "txt", "dat", "data", "xlsx", "xlsm", "xls", "xml", "gz", "zip", "nem12"}


def new_context(options: ReadOptions, timezone: str | None, demand: bool = True) -> Context:
    zone = find_zone(timezone, "--timezone")
    file_zone = find_zone(options.file_timezone, "--file-timezone")
    return Context(options, zone or file_zone, file_zone or zone, DateOrders(options.date_order), demand)


def read_source(source: Source, context: Context) -> dict[Path, list[Readings]]:
    """Return the readings of each file."""
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        zone = getattr(source.index, "tz", None)
        if not context.zone and "/" in str(zone):
            context.zone = find_zone(str(zone), "the DataFrame's zone")
        return {Path("home"): read_table(frame_table(source), context)}
    paths = _list_files([source] if isinstance(source, str | os.PathLike) else source, context)
    found = {}
    for path in paths:
        try:
            found[path] = _read_file(path, context)
        except OpenDateOrder:
            if len(paths) == 1:
                raise
    # One day's file may leave the order of its date open, which all the files together settle.
    return {path: found.get(path) or _read_file(path, context) for path in paths}


def _list_files(sources: Sequence[FilePath], context: Context) -> list[Path]:
    paths = []
    for source in map(Path, sources):
        if not source.is_dir():
            paths.append(source)
            continue
        inside = [
            path
            for path in sorted(source.rglob("*"), key=_natural_order)
            if path.is_file()
            and not any(part.startswith((".", "~$", "__")) for part in path.relative_to(source).parts)
        ]
        readable = [
            path for path in inside if path.suffix[1:].lower() in _SUFFIXES and path.stem.lower() != "readme"
        ]
        if not readable:
            raise InputError(f"{source} holds no meter files; it needs CSV, xlsx or XML files")
        if len(readable) < len(inside):
            context.warn(
                f"passed over {listing(path.name for path in inside if path not in readable)} in {source}"
            )
        paths += readable
    if not paths:
        raise InputError("no meter file was given; name a file or a folder")
    return list({path.resolve(): path for path in paths}.values())


def _natural_order(path: Path) -> list[str]:
    """Put home2 before home10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]


def _read_file(path: Path, context: Context) -> list[Readings]:
    data, source, encoding = read_bytes(path), str(path), context.options.encoding
    if not is_zip(data):
        encoding = find_encoding(data, source, encoding)
        if encoding in WESTERN_CODE_PAGES and not context.options.encoding:
            context.note(f"text is taken as {encoding}; if names look wrong, give --encoding")
        head = data[:4096].decode(encoding, "ignore").lstrip()
        if re.match(r"<[?!\w][^,;\t]*[\s>]", head) and not re.match(r"<\w+>[,;\t]", head):
            check_size(len(data), source, MAX_XML_BYTES)
            return read_green_button(data.decode(encoding).strip(), source, context)
        if is_householdsim(head):
            return read_table(householdsim_table(data.decode(encoding), source), context)
    tables = read_tables(data, source, encoding)
    del data
    return _read_sheets(tables, source, context)


def _read_sheets(tables: dict[str, Table], source: str, context: Context) -> list[Readings]:
    if (sheet := context.options.sheet) and "" not in tables:
        if sheet not in tables:
            raise InputError(f"{source} has no --sheet {sheet!r}; {suggest(sheet, tables)}")
        tables = {sheet: tables[sheet]}
    found, faults = {}, []
    for name, table in tables.items():
        try:
            found[name] = (read_nem12 if is_nem12(table) else read_table)(table, context)
        except NoReadings as fault:
            faults.append(fault)
        except InputError as fault:
            if len(tables) == 1:
                raise
            raise type(fault)(f"{fault} (or choose among {listing(tables)} with --sheet)") from None
    if len(found) > 1:
        raise InputError(f"{source} has readings on the sheets {listing(found)}; choose one with --sheet")
    if not found:
        raise faults[0]
    return next(iter(found.values()))
