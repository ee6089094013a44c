"""Signs that a table's numbers are not the plain demand that they seem to be."""

import re

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.channels import Role, role
from sofc_p2p.readers.columns.header_and_rows import Kind, Layout
from sofc_p2p.readers.columns.one_series import warn_of_surplus
from sofc_p2p.readers.columns.row_per_interval import Field, Rows
from sofc_p2p.readers.readings import Context, count
from sofc_p2p.readers.tables.table import Table

_SCALED_UNIT = re.compile(
    r"[(\[]\s*[x×*]?\s*(?:0[.,]0*1|1[0,. ]*0|10\^-?\d)\s*[x×*]?\s*(?:[km]?wh?\s*)?[)\]]"
    r"|wh?\s*[x×*/]\s*(?:10+|0[.,]0*1)\b(?!\s*m)|wh?\s*(?:/|per )\s*(?:m[2²]|kwp|d\b|day|a\b|year)",
    re.IGNORECASE,
)


def check_meaning(labels: list[str], layout: Layout, rows: Rows, context: Context) -> None:
    """Question the `labels` of the chosen columns and channels, and what else the table says of them."""
    source = layout.table.source
    if scaled := next(filter(_SCALED_UNIT.search, labels), None):
        raise InputError(
            f"{source}: {scaled!r} is in a scaled unit; convert the column to plain kWh, Wh, kW or W"
        )
    if not context.demand:
        if any(map(words.SURPLUS.found_in, labels)):
            warn_of_surplus(source, context)
        return
    if any(map(words.NET.found_in, labels)):
        warn_of_net_energy(source, context)
    cells = [cell for row in layout.preamble for cell in row if cell]
    said = cells + labels
    other = [] if any(map(words.ELECTRICITY.found_in, said)) else list(filter(words.GAS.found_in, cells))
    if not any(map(words.IMPORT.found_in, said)) and not context.options.column:
        other += [cell for cell in cells if len(cell.split()) <= 3 and role(cell) == Role.EXPORT]
    constant = [field for field in rows.fields if field.kind == Kind.TEXT and not np.ptp(field.codes)]
    marks = [layout.table.words[field.codes[0]] for field in constant]
    other += [mark for mark in marks if role(mark) == Role.EXPORT and not context.options.column]
    if other:
        context.warn(f"{source} is marked {other[0][:60]!r}; check that it holds electricity consumption")


def warn_of_net_energy(source: str, context: Context) -> None:
    context.warn(f"{source} holds net energy, so any generation has been taken off the demand")


def refuse_split_decimals(chosen: list[Field], rows: Rows, table: Table) -> None:
    """Refuse 0,057 written without quotes between commas, where a spare column takes in the 057."""
    if table.separator != ",":
        return
    names = {field.name for field in chosen}
    for field, beside in zip(rows.fields, rows.fields[1:], strict=False):
        if field.name not in names or beside.name in names:
            continue
        own, following = (table.texts(pd.unique(one.codes[:2000])) for one in (field, beside))
        padded = sum(bool(re.fullmatch(r"0\d\d?", text)) for text in following)
        if padded > 1 and len(following) > len(own) and "".join(own + following).isdigit():
            raise table.fault(
                rows.lines[0],
                f"decimal commas seem to split {field.name!r} over two columns; quote the numbers, or save "
                "the file with semicolons",
            )


def apply_flags(
    values: Floats, names: list[str], chosen: Ints, rows: Rows, table: Table, context: Context
) -> None:
    """Blank the `values` of the `chosen` rows that a status calls missing, and report other flags."""
    for field in rows.fields:
        status, multiplier = words.STATUS.found_in(field.name), words.MULTIPLIER.found_in(field.name)
        if not status and not multiplier:
            continue
        codes = field.codes[chosen]
        texts = {code: table.words[code] for code in pd.unique(codes).tolist() if code}
        if multiplier and not all(re.fullmatch(r"1([.,]0*)?", text) for text in texts.values()):
            context.warn(
                f"{field.name!r} in {table.source} is not applied; check that the readings include it"
            )
        void = np.isin(codes, [code for code, text in texts.items() if words.NO_READING.are_all_of(text)])
        if void.any():
            values[void] = np.nan
            context.warn(f"{field.name!r} marks {count(int(void.sum()), 'reading')} as missing or invalid")
        idle = np.isin(codes, [code for code, text in texts.items() if words.NO_USE.are_all_of(text)])
        idle[:1] &= idle[1:2].all()  # A lone one at the start only says that no reading came before.
        if idle.any():
            values[idle] = np.nan_to_num(values[idle])
            context.note(f"blank readings that {field.name!r} marks as no consumption are zero")
        # A column of estimates may list the columns that it applies to.
        listed = set(names) if words.ESTIMATE.found_in(field.name) else set()
        flags = [
            code
            for code, text in texts.items()
            if words.ESTIMATE.found_in(text) or listed & set(re.split(r"\s*[|,;]\s*", text))
        ]
        guessed = np.isin(codes, flags)
        if guessed.any():
            warn_of_estimates(int(guessed.sum()), table.source, context)


def warn_of_estimates(readings: int, source: str, context: Context) -> None:
    context.warn(f"{source} flags {count(readings, 'reading')} as estimated or substituted")


def refuse_generation(values: Floats, source: str) -> None:
    if (values < 0).any() and not (values > 0).any():
        raise InputError(
            f"{source} is not demand: every reading is negative or zero, as for PV output or other "
            "generation; give a file of consumption"
        )


def warn_of_sum(values: Floats, names: list[str], context: Context) -> None:
    """Warn where one of the columns that are taken as homes is the sum of the others."""
    sample = values[:: len(values) // 500 + 1]
    sample = sample[~np.isnan(sample).any(axis=1)]
    if len(names) < 3 or len(sample) < 12:
        return
    column = int(sample.sum(axis=0).argmax())
    if np.ptp(sample[:, column]) and np.allclose(2 * sample[:, column], sample.sum(axis=1), rtol=0.01):
        context.warn(
            f"{names[column]!r} is the sum of the other columns, yet is taken as a home; leave it out with "
            "--column"
        )
