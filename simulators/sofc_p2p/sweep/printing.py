"""A sweep's cases and its summary, as the command prints them."""

import math
import textwrap

import pandas as pd

from sofc_p2p.results.analysis.wording import printable
from sofc_p2p.settings.study import Study
from sofc_p2p.sweep.labels import labels_of
from sofc_p2p.sweep.repeats import positions_in, repeats_of
from sofc_p2p.sweep.summary import coverage, summary_of

_MOST_ROWS = 40
_COLUMNS_OF_PROSE = 100
_CASE_FIGURES = ("traded_kwh", "cost_with_p2p", "saving")
_SUMMARY_FIGURES = ("cost_with_p2p", "saving")


def cases_as_text(study: Study, table: pd.DataFrame) -> str:
    shown = positions_in(study, table)
    for key, values in study.sweep.vary.items():
        shown[key] = shown[key].map(labels_of(values).__getitem__)
    for figure in _CASE_FIGURES:
        shown[figure] = [f"{value:z,.2f}" for value in table[figure]]
    shown["currency"] = list(map(printable, table["currency"]))
    return shown.to_string(index=False, max_rows=_MOST_ROWS)


def summary_as_text(study: Study, table: pd.DataFrame) -> str:
    repeats = repeats_of(study, table, _SUMMARY_FIGURES)
    if repeats.key is None:
        return coverage(repeats)
    summary = summary_of(study, repeats, _SUMMARY_FIGURES)
    labels = {key: labels_of(study.sweep.vary[key]) for key in repeats.compared}
    parts = [textwrap.fill(coverage(repeats), _COLUMNS_OF_PROSE)]
    marks = {note: f"({number})" for number, note in enumerate(filter(None, summary["note"].unique()), 1)}
    for figure, rows in summary.groupby("figure", sort=False):
        shown = {key: [labels[key][each.positions[key]] for each in repeats.settings] for key in labels}
        shown[f"mean {figure}"] = list(map(_with_interval, rows["mean"], rows["low"], rows["high"]))
        if len(rows) > 1:
            shown["difference from the first row"] = list(
                map(_with_interval, rows["difference"], rows["difference_low"], rows["difference_high"])
            )
        shown["currency"] = list(map(printable, rows["currency"]))
        if rows["note"].any():
            shown["note"] = [marks.get(note, "") for note in rows["note"]]
        parts.append(pd.DataFrame(shown).to_string(index=False, max_rows=_MOST_ROWS))
    notes = [textwrap.fill(f"{mark} {printable(note)}", _COLUMNS_OF_PROSE) for note, mark in marks.items()]
    return "\n\n".join([*parts, "\n".join(notes)]).rstrip()


def _with_interval(mean: float, low: float, high: float) -> str:
    if math.isnan(mean):
        return "-"
    return f"{mean:z,.2f}" if math.isnan(low) else f"{mean:z,.2f} ({low:z,.2f} to {high:z,.2f})"
