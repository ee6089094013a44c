"""The picture of an appraisal."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sofc_p2p.appraisal.summary import horizon
from sofc_p2p.results.analysis.tallies.equipment import DAYS_PER_YEAR
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.store.schema import CASES, WITH_P2P, WITHOUT_P2P

# A ring and a dot, so that both show where P2P changes nothing.
_MARKERS: dict[str, dict[str, Any]] = {
    WITHOUT_P2P: {"color": canvas.INK, "markerfacecolor": "none", "markeredgewidth": 0.7},
    WITH_P2P: {"color": canvas.NEIGHBOURS, "markeredgewidth": 0},
}


def appraisal_figure(appraisal: pd.DataFrame) -> Figure:
    """A row a home. More than 24 homes are ranked by their net present value with P2P, and not named."""
    named, currency = len(appraisal) <= canvas.MOST_NAMES, appraisal.attrs["currency"]
    homes = appraisal if named else appraisal.sort_values(f"npv_{WITH_P2P}", ascending=False, kind="stable")
    rows = np.arange(len(homes)) + (0 if named else 1)
    size = 7.0 if named else 3.5

    figure = canvas.new_figure(1.6 + 0.25 * len(homes) if named else 5.0)
    value_axes, price_axes = figure.subplots(1, 2, sharey=True)
    artists = {}
    for axes, name in ((value_axes, "npv"), (price_axes, "break_even_price")):
        axes.axvline(0, color=canvas.INK, linewidth=0.6)
        axes.hlines(rows, *(homes[f"{name}_{case}"] for case in CASES), color=canvas.OUTAGE, zorder=1)
        for case, style in _MARKERS.items():
            (artists[canvas.case_title(case)],) = axes.plot(
                homes[f"{name}_{case}"], rows, "o", markersize=size, **style
            )
        axes.margins(x=0.08)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        canvas.grouped_thousands(axes.xaxis)
    prices = homes["equipment_price"].where(homes[f"break_even_price_{WITH_P2P}"].notna())
    (artists["Price of the equipment"],) = price_axes.plot(
        prices, rows, "|", color=canvas.GRID, markersize=1.6 * size, markeredgewidth=2
    )

    if named:
        canvas.name_rows(value_axes, list(homes.index), "")
    else:
        value_axes.set(
            ylabel="Homes, highest value with P2P first", ylim=(1.02 * len(homes), -0.02 * len(homes))
        )
    value_axes.set_xlabel(f"Net present value ({currency})")
    price_axes.set_xlabel(f"Break-even price ({currency})")
    days = appraisal.attrs["days"]
    scaled = f", scaled up from a {days:.3g}-day run" if round(days) < DAYS_PER_YEAR else ""
    canvas.title(value_axes, f"Over {horizon(appraisal)}{scaled}")
    canvas.legend(figure, artists)
    return canvas.finished(figure)
