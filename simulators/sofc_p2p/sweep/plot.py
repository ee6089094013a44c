"""The picture of a sweep."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sofc_p2p.core.arrays import Floats
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.settings.study import Study
from sofc_p2p.sweep.cases import as_cell
from sofc_p2p.sweep.labels import labels_of
from sofc_p2p.sweep.lettering import add_caption, add_legend, name_cases
from sofc_p2p.sweep.repeats import NOUNS, SEED, Repeats, Setting, repeats_of
from sofc_p2p.sweep.summary import coverage, mean_of, notes_on

_COLOURS = (canvas.BLUE, canvas.ORANGE, canvas.NEIGHBOURS, canvas.PURPLE, canvas.GRID, canvas.FUEL_CELL)
_MARKERS = "os^Dv<"
_PANELS = {
    "saving": "Saving from trading ({currency})",
    "cost_with_p2p": "Cost with P2P ({currency})",
    "traded_kwh": "Energy traded (kWh)",
    "import_kwh_with_p2p": "Grid import with P2P (kWh)",
}
_MOST_NOTES = 4


def sweep_figure(study: Study, table: pd.DataFrame) -> Figure:
    """Figures of merit against the first compared key, with a line for each setting of the others.

    A point is the mean over the repeats, and its bar the confidence interval. Where only the repeats vary,
    they go across, and the interval is a band.
    """
    repeats, vary = repeats_of(study, table, list(_PANELS)), study.sweep.vary
    keys = [key for key in repeats.compared if len({each.positions[key] for each in repeats.settings}) > 1]
    figure = canvas.new_figure(7.6)
    panels = dict(zip(_PANELS, figure.subplots(len(_PANELS), sharex=True), strict=True))
    currency = " or ".join(dict.fromkeys(each.currency for each in repeats.settings if each.currency))
    for name, axes in panels.items():
        axes.axhline(0, color=canvas.GREY, linewidth=0.6)
        axes.set_ylabel(_PANELS[name].format(currency=currency), fontsize="small")
        canvas.grouped_thousands(axes.yaxis)
    across = keys[0] if keys else repeats.key or next(iter(vary))
    axes.set_xlabel(across)
    figure.align_ylabels()
    canvas.finished(figure)  # before the labels of several lines, whose breaks it would spell out

    # A value that is listed twice has one place.
    cells = [as_cell(value) for value in vary[across]]
    label_by_cell = dict(zip(cells, labels_of(vary[across]), strict=True))
    numeric = across != SEED and all(_is_number(cell) for cell in cells)
    number_by_cell = {cell: number for number, cell in enumerate(label_by_cell, 1)}
    x = np.array(cells if numeric else [number_by_cell[cell] for cell in cells], dtype=float)
    caption = [] if numeric else name_cases(axes, list(label_by_cell.values()))

    if across == repeats.key:
        for name, axes in panels.items():
            _draw_repeats(axes, x[repeats.positions], repeats.settings[0], name)
        marks = f"A point is one {NOUNS[across]}, the dashed line their mean, and a band its interval."
    else:
        lines = _lines(study, repeats, keys[1:])
        handles = {}
        for number, (label, settings) in enumerate(lines.items()):
            places = x[[each.positions.get(across, 0) for each in settings]]
            if not numeric:  # side by side, so that no bar hides another
                places += 0.6 * ((number + 0.5) / len(lines) - 0.5)
            for name, axes in panels.items():
                handles[label] = _draw_means(axes, places, settings, name, _style(number, joined=numeric))
        if len(lines) > len(_COLOURS) * len(_MARKERS):
            caption.append(f"The {len(lines):,} lines are too many to tell apart; see the table.")
        elif keys[1:]:
            add_legend(figure, handles)
        marks = _marks(repeats)
    if repeats.key:
        caption += [f"{coverage(repeats)} {marks}", *_notes(study, repeats)]
    elif failed := (table["status"] != "ok").sum():
        caption.append(f"{failed} of {len(table)} cases failed, and are not shown.")
    if caption:
        add_caption(figure, caption)
    return figure


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _lines(study: Study, repeats: Repeats, keys: Sequence[str]) -> dict[str, list[Setting]]:
    """The settings of each line, by its label."""
    labels = {key: labels_of(study.sweep.vary[key]) for key in keys}
    lines: dict[str, list[Setting]] = {}
    for setting in repeats.settings:
        label = "; ".join(f"{key}: {labels[key][setting.positions[key]]}" for key in keys)
        lines.setdefault(label, []).append(setting)
    return lines


def _style(number: int, *, joined: bool) -> dict[str, Any]:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[(number + number // len(_COLOURS)) % len(_MARKERS)],
        "markersize": 4,
        "linestyle": "-" if joined else "",
    }


def _draw_means(
    axes: Axes, x: Floats, settings: Sequence[Setting], figure: str, style: dict[str, Any]
) -> Line2D:
    order, colour = np.argsort(x), style["color"]
    x, settings = x[order], [settings[each] for each in order]
    by_repeat = np.array([setting.by_repeat(figure) for setting in settings])
    estimates = [mean_of(setting, figure) for setting in settings]
    mean, low, high = np.array([(each.mean, each.low, each.high) for each in estimates]).T
    if (count := by_repeat.shape[1]) > 1:
        axes.scatter(np.repeat(x, count), by_repeat.ravel(), s=16, color=colour, alpha=0.25, linewidths=0)
        axes.vlines(x, low, high, color=colour, linewidth=1)
        axes.plot(np.tile(x, 2), np.append(low, high), "_", color=colour, markersize=6)
    if (partial := np.isnan(by_repeat).any(axis=1)).any():
        hollow: dict[str, Any] = style | {"linestyle": "", "markerfacecolor": "white", "zorder": 3}
        axes.plot(x[partial], mean[partial], **hollow)
    return axes.plot(x, mean, **style)[0]


def _draw_repeats(axes: Axes, x: Floats, setting: Setting, figure: str) -> None:
    pooled = mean_of(setting, figure)
    if not np.isnan(pooled.low):
        axes.axhspan(pooled.low, pooled.high, color=canvas.BLUE, alpha=0.15, linewidth=0)
    if pooled.count:
        axes.axhline(pooled.mean, color=canvas.BLUE, linestyle="--", linewidth=1)
    axes.plot(x, setting.by_repeat(figure), **_style(0, joined=False))


def _marks(repeats: Repeats) -> str:
    marks = f"A faint dot is one {NOUNS[repeats.key]}." if repeats.key else ""
    if any(np.isnan(each.by_repeat(name)).any() for each in repeats.settings for name in _PANELS):
        marks += " A hollow point lacks some repeats, so compare it with care."
    return marks


def _notes(study: Study, repeats: Repeats) -> list[str]:
    """The summary's notes on what is drawn, each with the number of settings that it concerns."""
    counts: Counter[str] = Counter()
    for setting in repeats.settings:
        notes = [note for name in _PANELS for note in notes_on(study, repeats, setting, name)]
        counts.update(list(dict.fromkeys(notes)))
    total = len(repeats.settings)
    shown = [
        f"In {count} of {total} settings: {note}" if count < total else note for note, count in counts.items()
    ]
    if len(shown) > _MOST_NOTES:
        return [*shown[:_MOST_NOTES], "The summary has further notes."]
    return shown
