"""The printed comparison."""

import math
import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Item
from sofc_p2p.results.analysis import headline, wording
from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.store.schema import CASES, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words

_COLUMNS = 80
MOST_HOMES = 12
_HOMES_AT_EACH_END = 4
_GAP = "  "


class Summary(str):
    """Text that a notebook shows as it would be printed, and not in quotes on one line."""

    __slots__ = ()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self)}</pre>"


def summary(run: StoredRun, scores: Scores, warnings: Sequence[str]) -> Summary:
    figures = [
        [f"{label}, {unit}" if unit else label, *cells]
        for label, unit, *cells in wording.comparison_rows(run, scores, wording.headline_names(run, scores))
    ]
    header = ["", *wording.comparison_header(run)]
    blocks = [
        as_lines([wording.scope(run), *headline.basis(run)]),
        text_table([header, *figures]) if figures else [],
        _homes(run, scores),
        *map(as_lines, headline.paragraphs(run, scores)),
        wrapped(wording.solver_note(run, scores) or "") if run.has(WITH_P2P, "messages") else [],
        [line for warning in warnings for line in wrapped(f"Warning: {warning}", indent=_GAP)],
    ]
    return Summary("\n\n".join("\n".join(lines) for lines in blocks if lines))


def as_lines(sentences: Sequence[str]) -> list[str]:
    return [line for sentence in sentences for line in wrapped(sentence)]


def _homes(run: StoredRun, scores: Scores) -> list[str]:
    columns = {case_words(case): scores.by_home("cost", case) for case in run.cases}
    if all(np.isnan(costs).all() for costs in columns.values()):
        return []
    if compared := run.cases == CASES:
        columns["saving"] = scores.by_home("saving")
    decimals = max(map(wording.money_decimals, columns.values()))

    def row(home: int) -> list[str]:
        cells = [wording.number(values[home], decimals) for values in columns.values()]
        if compared:
            share = scores.by_home("saving_share")[home]
            cells.append(wording.percent(share))
        return [wording.printable(run.homes[home]), *cells]

    header = [f"Cost by home, {wording.printable(run.currency)}", *columns]
    if compared:
        header.append("share")
    if len(run.households) <= MOST_HOMES:
        return text_table([header, *map(row, range(len(run.households)))])
    ranked_by = "saving" if compared else case_words(run.cases[0])
    order = np.argsort(-columns[ranked_by], kind="stable")
    table = table_of_ranked(header, order.tolist(), row)
    median = float(np.median(columns[ranked_by]))
    what = "saving" if compared else "cost"
    note = "" if math.isnan(median) else f" The median is {wording.number(median, decimals)}."
    return [*table, *wrapped(f"Homes are ranked by {what}.{note}")]


def table_of_ranked(
    header: Sequence[str], ranked: Sequence[Item], row: Callable[[Item], list[str]]
) -> list[str]:
    """A row for each home. Of many homes, only those at the two ends get one."""
    if len(ranked) <= MOST_HOMES:
        return text_table([header, *map(row, ranked)])
    ends = _HOMES_AT_EACH_END
    between = [f"... {len(ranked) - 2 * ends:,} more", *[""] * (len(header) - 1)]
    return text_table([header, *map(row, ranked[:ends]), between, *map(row, ranked[-ends:])])


def text_table(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column is text, and gives way if the rest need the room."""
    first, *widths = (max(map(wording.width, column)) for column in zip(*rows, strict=True))
    widths = [max(width, 9) for width in widths]
    first = min(max(first, 26), _COLUMNS - sum(widths) - len(_GAP) * len(widths))
    lines = []
    for label, *cells in rows:
        label = wording.shortened(label, first)
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        lines.append(_GAP.join([label + " " * (first - wording.width(label)), *padded]).rstrip())
    return lines


def wrapped(text: str, indent: str = "") -> list[str]:
    # textwrap counts characters, so each wide one is led by a filler while it works.
    filled = "".join("\0" * (wording.width(char) == 2) + char for char in wording.printable(text))
    lines = textwrap.wrap(filled, _COLUMNS - 1, subsequent_indent=indent, break_on_hyphens=False)
    return [line.replace("\0", "") for line in lines]
