"""Tables from a file of either kind, text or workbook, and from a DataFrame."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import TYPE_CHECKING, Any

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import MAX_XML_BYTES, check_size, is_zip
from sofc_p2p.readers.tables.table import NumberedRow, Table, build_table, check_count, split_text, trim

if TYPE_CHECKING:
    import pandas as pd

_MAX_SHEET_ROWS = 2**20
"""Excel's own limit."""
_MAX_SHEET_CELLS = 25_000_000
_MAX_PACKING = 200
"""Sheets of readings pack by a factor of 5 to 30."""


def read_tables(data: bytes, source: str, encoding: str | None = None) -> dict[str, Table]:
    """Return a workbook's visible sheets by name, or a text file's one table under the name ''."""
    if not is_zip(data):
        return {"": split_text(data, source, encoding)}
    import openpyxl

    tables = {}
    try:
        _check_parts(data, source)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                rows = _sheet_rows(sheet, source)
                if sheet.sheet_state == "visible" and (first := next(rows, None)):
                    name = source if len(book.worksheets) == 1 else f"{source}, sheet {sheet.title!r}"
                    tables[sheet.title] = build_table(itertools.chain([first], rows), name)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError(f"{source} is not a sound xlsx workbook ({error!r}); save it as CSV") from None
    if not tables:
        raise InputError(f"{source} is empty; export it again")
    return tables


def _check_parts(data: bytes, source: str) -> None:
    """Refuse, before openpyxl sees it, a workbook that would swell without bound."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), source, MAX_XML_BYTES)
        for part in archive.infolist():
            if part.file_size > max(2**22, _MAX_PACKING * part.compress_size):
                raise InputError(
                    f"{source} unpacks to over the limit of {_MAX_PACKING} times its size; save it as CSV"
                )
            with archive.open(part) as stream:
                if b"<!DOCTYPE" in stream.read(2**16).replace(b"\0", b"") and part.filename.endswith(".xml"):
                    raise InputError(f"{source} declares XML entities, as no workbook does; save it as CSV")


def _sheet_rows(sheet: Any, source: str) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # Some exporters declare too small a size, which would cut the sheet short.
    extent = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        # openpyxl fills in every row and cell up to one that is far out.
        extent += len(row)
        check_count(line, _MAX_SHEET_ROWS, "rows", source)
        check_count(extent, _MAX_SHEET_CELLS, "cells in a sheet", source)
        if row.count(None) < len(row):
            cells = ["" if value is None else _spell(value, sheet.parent.epoch) for value in row]
            if "".join(cells).strip():
                yield line, cells


def _spell(value: object, epoch: datetime = datetime.min) -> str:
    if value is None:
        return ""
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, datetime):
        # Spreadsheets count days in floats, so a stamp can be a hair short, and 24:00 is a date in the
        # workbook's first year: 1900 or 1904.
        if value.year > max(1900, epoch.year):
            return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
        value -= max(epoch, datetime(1899, 12, 31))
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def frame_table(frame: "pd.DataFrame") -> Table:
    """Return a DataFrame as the table it would be in a file: its header is line 1."""
    import numpy as np
    import pandas as pd

    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    code_of = {"": 0}
    codes = np.zeros((len(frame) + 1, len(header)), np.int32)
    for index, name in enumerate(header):
        cells, values = pd.factorize(frame.iloc[:, index])
        texts = [name, *map(_spell, values.tolist()), ""]  # A missing cell is -1, the last.
        known = np.array([code_of.setdefault(trim(text), len(code_of)) for text in texts])
        codes[0, index], codes[1:, index] = known[0], known[1:][cells]
    if frame.empty:
        raise InputError("the DataFrame is empty; give it a time index and a column for each home")
    return Table("DataFrame", list(code_of), codes, np.arange(1, len(codes) + 1))
