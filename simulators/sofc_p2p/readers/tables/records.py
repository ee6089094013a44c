"""Small tables with known column names, such as market orders."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import FilePath, read_bytes

if TYPE_CHECKING:
    import pandas as pd

    from sofc_p2p.readers.tables.table import Table


def read_records(
    path: FilePath, required: Sequence[str], optional: Sequence[str] = (), numeric: Sequence[str] = ()
) -> "pd.DataFrame":
    """Read the rows under the first header that has all the `required` names, in any letter case.

    The result has the required columns and those optional ones that are present, named in lower case, and
    is indexed by source line. `numeric` columns are floats and the rest text. A required cell must not be
    blank; a blank optional one is NaN or ''. A row of one cell of prose or '#' comment is skipped.
    `attrs["ignored"]` lists the file's other columns.
    """
    import numpy as np
    import pandas as pd

    from sofc_p2p.readers.tables.numbers import parse_numbers
    from sofc_p2p.readers.tables.sheets import read_tables

    required = [name.lower() for name in required]
    table, top = _find_header(list(read_tables(read_bytes(path), str(path)).values()), required)
    header = [cell.lower() for cell in table.row(top)]
    names = [name for name in (*required, *map(str.lower, optional)) if name in header]
    for name in names:
        if header.count(name) > 1:
            raise table.fault(table.lines[top], f"two columns are called {name!r}; remove one")
    rows = np.arange(top + 1, len(table.lines))
    notes = [row for row in rows[np.count_nonzero(table.codes[rows], axis=1) == 1] if _is_note(table, row)]
    rows = np.setdiff1d(rows, notes) if len(required) > 1 else rows
    codes, lines = table.codes[rows], table.lines[rows]
    if (stray := codes[:, np.flatnonzero(table.codes[top])[-1] + 1 :].any(axis=1)).any():
        raise table.fault(
            lines[stray][0], "the row has more cells than the header; quote any cell that holds a separator"
        )
    columns = {name: codes[:, header.index(name)] for name in names}
    frame = pd.DataFrame(
        {name: table.texts(column) for name, column in columns.items()},
        index=pd.Index(lines, name="line"),
        dtype=object,
    )
    if numbers := [name for name in map(str.lower, numeric) if name in names]:
        values = parse_numbers(table, np.column_stack([columns[name] for name in numbers]), lines)
        for name, column in zip(numbers, values.T, strict=True):
            frame[name] = column
    for name in required:
        if (blank := frame[name].isna().to_numpy() | (columns[name] == 0)).any():
            raise table.fault(lines[blank][0], f"{name!r} has no value; fill it in")
    frame.attrs["ignored"] = [name for name in header if name and name not in names]
    return frame


def _is_note(table: "Table", row: int) -> bool:
    text = table.row(row)[0]
    return text.startswith("#") or len(text.split()) > 2


def _find_header(tables: "list[Table]", required: list[str]) -> "tuple[Table, int]":
    nearest = required
    for table in tables:
        for row in range(min(len(table.lines), 200)):
            cells = {cell.lower() for cell in table.row(row)}
            absent = [name for name in required if name not in cells]
            if not absent:
                return table, row
            nearest = min(nearest, absent, key=len)
    raise InputError(
        f"{tables[0].source} has no column {', '.join(map(repr, nearest))}; its header must name "
        f"{', '.join(required)}"
    )
