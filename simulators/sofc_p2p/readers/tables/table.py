"""A table of text cells that remembers the line each row came from."""

import csv
import io
import itertools
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import find_encoding

MAX_CELLS = 200_000_000
"""The most rows times columns in one table."""
MAX_LINES = 30_000_000
MAX_LINE_BYTES = 2**24
MAX_DISTINCT = 25_000_000
"""The most different texts in one table. Each costs far more memory than a cell does."""

Codes = NDArray[np.int32]
NumberedRow = tuple[int, Sequence[str]]

_SEPARATORS = "\t;|,"
_DATA_CELL = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?|\d[-+\d/.: TZ]*", re.IGNORECASE)
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a\x00"


@dataclass(frozen=True)
class Table:
    """The rows of a file that are not blank, with their cells trimmed.

    Meter files repeat a few thousand texts millions of times. Each distinct text is therefore held, and
    later parsed, only once: a cell is an index into `words`.
    """

    source: str
    words: list[str]
    """The distinct texts. The first is the empty one."""
    codes: Codes
    """Shape (row, column)."""
    lines: Ints
    separator: str = ","
    encoding: str = "utf-8"

    def texts(self, codes: Codes) -> list[str]:
        return [self.words[code] for code in codes.tolist()]

    def row(self, index: int) -> list[str]:
        return self.texts(self.codes[index])

    def with_column(self, column: int, texts: Sequence[str], index: Ints) -> "Table":
        """Return the table with `texts[index[row]]` in each row of one column."""
        code_of = {word: code for code, word in enumerate(self.words)}
        codes = self.codes.copy()
        codes[:, column] = np.array([code_of.setdefault(text, len(code_of)) for text in texts])[index]
        return replace(self, words=list(code_of), codes=codes)

    def fault(self, line: int, message: str) -> InputError:
        return InputError(f"{self.source}, line {line}: {message}")


def split_text(data: bytes, source: str, encoding: str | None = None) -> Table:
    """Read delimited text, finding its encoding and separator."""
    _check_extent(data, source)
    encoding = find_encoding(data, source, encoding)
    stream = io.TextIOWrapper(io.BytesIO(data), encoding)
    head = list(itertools.islice(filter(str.strip, stream), 200))
    stream.seek(0)
    declared = re.fullmatch(r'"?sep=(.)"?\W*', head[0], re.IGNORECASE) if head else None
    separator = declared[1] if declared else _find_separator(head)
    check_count(data.count(separator.encode()), MAX_CELLS, "cells", source)
    lines = (line.replace("\t", " ").strip() for line in stream) if separator == " " else stream
    return build_table(_split(lines, separator, source), source, separator, encoding)


def check_count(number: int, limit: int, what: str, source: str) -> None:
    if number > limit:
        raise InputError(
            f"{source} has more than the limit of {limit:,} {what}; keep only the homes and days that you "
            "need"
        )


def _check_extent(data: bytes, source: str) -> None:
    """Refuse from the bytes, in a moment, what would take minutes to refuse row by row."""
    check_count(max(data.count(b"\n"), data.count(b"\r")), MAX_LINES, "lines", source)
    for start in range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES // 2):
        if all(data.find(end, start, start + MAX_LINE_BYTES) < 0 for end in b"\n\r"):
            check_count(MAX_LINE_BYTES + 1, MAX_LINE_BYTES, "bytes in one line", source)


def _split(lines: Iterable[str], separator: str, source: str) -> Iterator[NumberedRow]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # An unclosed quote swallows the rows after it, which must not pass for a shorter file.
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in row):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, line {line}: a quotation mark is not closed, or a cell is far too long; mend the line"
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    return any(
        separator in line and any(_DATA_CELL.fullmatch(part) for part in line.split(separator))
        for line in cell.splitlines()[1:]
    )


def _find_separator(lines: list[str]) -> str:
    """Choose the separator that leaves the most whole numbers and dates, since commas may be decimal."""

    def score(separator: str) -> tuple[int, int]:
        reader = (csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True) for line in lines)
        rows = [row for row in map(next, reader) if len(row) > 1]
        return sum(bool(_DATA_CELL.fullmatch(cell.strip())) for row in rows for cell in row[:60]), len(rows)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    return " " if scores[best][1] < len(lines) / 4 and score(" ") > scores[best] else best


def trim(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell)
    if cell[:1].isalnum() and cell[-1].isalnum():
        return cell
    cell = cell.strip().strip(_INVISIBLE).strip()
    # ="007" and '007 are how exports stop a spreadsheet from dropping zeros.
    if cell[:1] == "'" and cell[1:].isdigit():
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def build_table(
    rows: Iterable[NumberedRow], source: str, separator: str = ",", encoding: str = "utf-8"
) -> Table:
    """Collect rows of any lengths, each with its line number."""
    seen: dict[str, int] = defaultdict(itertools.count().__next__)
    code_of = seen.__getitem__
    code_of("")
    cells, lines, widths = array("i"), array("q"), array("i")
    width = 1
    for line, row in rows:
        if not any(row):
            continue
        cells.extend(map(code_of, row))
        lines.append(line)
        widths.append(len(row))
        if len(row) > width:
            width = len(row)
        if width * len(lines) > MAX_CELLS or len(seen) > MAX_DISTINCT:
            check_count(width * len(lines), MAX_CELLS, "cells", source)
            check_count(len(seen), MAX_DISTINCT, "different values", source)
    words = list(seen)
    flat = np.frombuffer(cells, np.int32)
    trimmed = list(map(trim, words))
    if trimmed != words:
        seen = defaultdict(itertools.count().__next__)
        flat = np.array([seen[word] for word in trimmed], np.int32)[flat]
        words = list(seen)
    codes = np.zeros((len(lines), width), np.int32)
    codes[np.arange(width) < np.frombuffer(widths, np.int32)[:, None]] = flat
    used = codes.any(axis=1)
    if not used.any():
        raise InputError(f"{source} is empty; export it again")
    codes = codes if used.all() else codes[used]
    return Table(source, words, codes, np.frombuffer(lines, np.int64)[used], separator, encoding)
