"""The picture of a sweep."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from sofc_p2p.results.figures import _canvas as canvas

_COLOURS = (canvas.BLUE, canvas.ORANGE, canvas.NEIGHBOURS, canvas.PURPLE, canvas.GRID, canvas.FUEL_CELL)
_MARKERS = "os^Dv<"


def sweep_figure(table: pd.DataFrame, varied: Sequence[str]) -> Figure:
    """Figures of merit against the first varied key, with a line for each setting of the others.

    Seeds are pooled: a line gives their mean, and bars their range.
    """
    table = table[table["status"] == "ok"]
    keys = [key for key in varied if key != "seed" and table[key].nunique() > 1] or [varied[0]]
    across, others = keys[0], keys[1:]
    numeric = table[across].dtype.kind in "if"
    names = list(dict.fromkeys(table[across].astype(str)))
    x = table[across] if numeric else table[across].astype(str).map(names.index)
    groups = table[others].astype(str).apply(", ".join, axis=1) if others else pd.Series("", table.index)

    figure = canvas.new_figure(8.0)
    currency = " or ".join(table["currency"].unique())
    labels = {
        "saving": f"Saving from trading ({currency})",
        "cost_with_p2p": f"Cost with P2P ({currency})",
        "traded_kwh": "Energy traded (kWh)",
        "import_kwh_with_p2p": "Grid import with P2P (kWh)",
    }
    lines = {}
    for axes, (column, label) in zip(figure.subplots(len(labels), sharex=True), labels.items(), strict=True):
        axes.axhline(0, color=canvas.GREY, linewidth=0.6)
        for number, (group, values) in enumerate(table[column].groupby(groups, sort=False)):
            by_x = values.groupby(x).agg(["mean", "min", "max"])
            colour = _COLOURS[number % len(_COLOURS)]
            marker = _MARKERS[(number + number // len(_COLOURS)) % len(_MARKERS)]
            axes.vlines(by_x.index, by_x["min"], by_x["max"], color=colour, linewidth=1)
            (lines[group],) = axes.plot(
                by_x["mean"], color=colour, marker=marker, markersize=4, linestyle="-" if numeric else ""
            )
        axes.set_ylabel(label, fontsize="small")
        canvas.grouped_thousands(axes.yaxis)
    pooled = " (points: mean over seeds; bars: range)" if "seed" in varied and across != "seed" else ""
    axes.set_xlabel(across + pooled)
    if not numeric:
        canvas.name_ticks(axes.xaxis, [name if len(name) <= 24 else f"…{name[-22:]}" for name in names])
    if others and len(lines) <= 2 * len(_COLOURS):
        canvas.legend(figure, {f"{', '.join(others)} = {group}": line for group, line in lines.items()}, 2)
    return canvas.finished(figure)
