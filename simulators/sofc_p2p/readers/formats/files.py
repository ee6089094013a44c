"""Read each of the user's files in its own format."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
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
from sofc_p2p.readers.columns.channels import Role, role
from sofc_p2p.readers.columns.header_and_rows import NoReadings
from sofc_p2p.readers.folders import files_of, visible_files
from sofc_p2p.readers.formats.green_button import read_green_button
from sofc_p2p.readers.formats.householdsim import householdsim_table, is_householdsim
from sofc_p2p.readers.formats.nem12 import is_nem12, read_nem12
from sofc_p2p.readers.formats.tabular import read_table
from sofc_p2p.readers.readings import Context, Quantity, Readings, listing
from sofc_p2p.readers.tables.sheets import frame_table, read_tables
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.readers.times.date_order import DateOrders, OpenDateOrder
from sofc_p2p.readers.times.zones import find_zone
from sofc_p2p.settings.reading import ReadOptions
from sofc_p2p.settings.series_file import SeriesFile

Source: TypeAlias = FilePath | Sequence[FilePath] | pd.DataFrame


def new_context(options: ReadOptions, timezone: str | None, quantity: Quantity = Quantity.DEMAND) -> Context:
    zone = find_zone(timezone, "--timezone")
    file_zone = find_zone(options.file_timezone, "--file-timezone")
    return Context(options, zone or file_zone, file_zone or zone, DateOrders(options.date_order), quantity)


def read_source(source: Source, context: Context) -> dict[Path, list[Readings]]:
    """Return the readings of each file."""
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        zone = getattr(source.index, "tz", None)
        if not context.zone and "/" in str(zone):
            context.zone = find_zone(str(zone), "the DataFrame's zone")
        readings = read_table(frame_table(source), context)
        return {Path("home"): [replace(part, options=context.options) for part in readings]}
    sources = [source] if isinstance(source, str | os.PathLike) else source
    if not sources:
        raise InputError("no meter file was given; name a file or a folder")
    files: dict[tuple[str, ReadOptions], tuple[Path, Context]] = {}
    for each in sources:
        own = _with_own_options(each, context)
        if len(sources) == 1:
            context.options = own.options
        for path in _list_files(each, context):
            files.setdefault((os.path.realpath(path), own.options), (path, own))
    found: dict[tuple[str, ReadOptions], list[Readings]] = {}
    for key, (path, own) in files.items():
        try:
            found[key] = _read_file(path, own)
        except OpenDateOrder:
            if len(files) == 1:
                raise
    by_path: dict[Path, list[Readings]] = {}
    for key, (path, own) in files.items():
        # One day's file may leave the order of its date open, which all the files together settle.
        readings = [replace(part, options=own.options) for part in found.get(key) or _read_file(path, own)]
        # A file that is named again with other options, such as another block, counts as another file.
        by_path[path.with_stem(f"{path.stem} {len(by_path) + 1}") if path in by_path else path] = readings
        context.zone = context.zone or own.zone
    return by_path


def _with_own_options(source: FilePath, context: Context) -> Context:
    """Return a context that shares what is learnt with `context`, but has the options of a file's table."""
    if not isinstance(source, SeriesFile):
        return context
    options = source.options_over(context.options)
    file_zone = find_zone(source.file_timezone, "--file-timezone") or context.file_zone
    orders = DateOrders(source.date_order) if source.date_order else context.date_orders
    return replace(
        context, options=options, zone=context.zone or file_zone, file_zone=file_zone, date_orders=orders
    )


def _list_files(source: FilePath, context: Context) -> list[Path]:
    paths, folder = files_of(source), Path(source)
    if not paths:
        raise InputError(f"{folder} holds no meter files; it needs CSV, xlsx or XML files")
    if os.path.isdir(folder) and (others := sorted(set(visible_files(folder)) - set(paths))):
        context.warn(f"passed over {listing(path.name for path in others)} in {folder}")
    return paths


def _read_file(path: Path, context: Context) -> list[Readings]:
    data, source, encoding = read_bytes(path), str(path), context.options.encoding
    if not is_zip(data):
        encoding = find_encoding(data, source, encoding)
        head = data[:4096].decode(encoding, "ignore").lstrip()
        if re.match(r"<[?!\w][^,;\t]*[\s>]", head) and not re.match(r"<\w+>[,;\t]", head):
            check_size(len(data), source, MAX_XML_BYTES)
            return read_green_button(data.decode(encoding).strip(), source, context)
        if is_householdsim(head):
            return read_table(householdsim_table(data.decode(encoding), source), context)
    tables = read_tables(data, source, encoding)
    del data
    readings = _read_sheets(tables, source, context)
    if encoding in (*WESTERN_CODE_PAGES, "cp932") and not context.options.encoding:
        names = [part.home for part in readings if part.named or role(part.home) == Role.NAME]
        at_risk = [name for name in names if not name.isascii() and context.demand]
        (context.warn if at_risk else context.note)(
            f"text is taken as {encoding}; if names{f' such as {at_risk[0]!r}' if at_risk else ''} "
            "look wrong, "
            "give --encoding"
        )
    return readings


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
