"""The energy of each session, in kWh."""

from dataclasses import replace

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.rewritten_table import rewrite
from sofc_p2p.readers.columns.units import ELECTRIC, is_energy, split_unit
from sofc_p2p.readers.readings import Context, listing
from sofc_p2p.readers.sessions.columns import KEY, SessionColumns
from sofc_p2p.readers.tables.numbers import parse_numbers
from sofc_p2p.readers.tables.table import Table
from sofc_p2p.settings.reading import DEFAULTS

_MOST_KWH = 300
"""More than any car's battery holds."""
_LEAST_LARGEST_KWH = 0.2
"""Where no session reaches this, the numbers are a thousand times too small."""


def session_energy_kwh(table: Table, columns: SessionColumns, rows: Ints, context: Context) -> Floats:
    """NaN where the cell is blank. With no unit in the file or the options, the numbers are kWh."""
    with_header = np.r_[columns.header_row, rows]
    own = replace(table, codes=table.codes[with_header][:, [columns.energy]], lines=table.lines[with_header])
    own = rewrite(own, replace(context, options=DEFAULTS))  # moves the unit of '7.5 kWh' to the header
    name, lines = own.row(0)[0], own.lines[1:]
    mark = {"point": ".", "comma": ",", None: None}[context.options.decimal]
    unit = _unit(name, _units_beside(table, columns, rows), table.source, context)
    kwh = parse_numbers(own, own.codes[1:, 0], lines, mark) * ELECTRIC[unit].size
    if np.isnan(kwh).all():
        raise InputError(f"{table.source} has no number in {name!r}; set {KEY}.energy to another column")
    if (negative := kwh < 0).any():
        raise table.fault(
            lines[negative][0], "the session's energy is negative; correct it, or remove the row"
        )
    if (large := kwh > _MOST_KWH).any():
        raise table.fault(
            lines[large][0],
            f"{kwh[large][0]:,.0f} kWh is more than a car takes in one session; if the numbers are Wh, give "
            "--unit Wh; if the row is a total, remove it; and if they are a meter's readings, set "
            f"{KEY}.energy to another column",
        )
    if unit == "Wh" and 0 < np.nanmax(kwh) < _LEAST_LARGEST_KWH:
        raise InputError(
            f"{table.source}: read as Wh, no session has more than {np.nanmax(kwh):g} kWh; correct the unit "
            "or, if the numbers have thousands marks, give --decimal point or --decimal comma"
        )
    _refuse_dated_total(table, rows, kwh)
    return kwh


def _units_beside(table: Table, columns: SessionColumns, rows: Ints) -> list[str]:
    """What a row under the header, or a column of units, says."""
    texts = table.texts(table.codes[columns.header_row + 1 : rows[0], columns.energy])
    for column, name in enumerate(columns.header):
        if words.UNIT.are_all_of(name):
            texts += table.texts(np.unique(table.codes[rows, column]))
    return texts


def _unit(header: str, beside: list[str], source: str, context: Context) -> str:
    stated = [unit for text in (header, *beside) if (unit := split_unit(text)[1])]
    given = context.options.unit
    energies = [unit for unit in (*stated, given) if unit and is_energy(unit)]
    if len(set(energies)) > 1:
        remedy = "remove --unit, or correct the file" if given else "write all sessions in one unit"
        raise InputError(f"{source}: the unit of {header!r} is given as {listing(energies)}; {remedy}")
    if stated and not energies:
        raise InputError(
            f"{source}: {header!r} is a power, in {stated[0]}; set {KEY}.energy to the column of energy or, "
            "if this is it, give --unit kWh"
        )
    return energies[0] if energies else "kWh"


def _refuse_dated_total(table: Table, rows: Ints, kwh: Floats) -> None:
    """A total may carry the dates that it spans. The word alone may also be the name of an operator."""
    codes = table.codes[rows]
    for column in codes.T:
        totals = [
            code
            for code in np.unique(column).tolist()
            if table.words[code][:1].isalpha() and words.TOTAL.are_all_of(table.words[code])
        ]
        marked = np.isin(column, totals)
        if marked.any() and not marked.all() and np.nansum(kwh[marked]) >= 0.99 * np.nansum(kwh[~marked]):
            raise table.fault(
                table.lines[rows[marked][0]], "the row seems to be a total of other sessions; remove it"
            )
