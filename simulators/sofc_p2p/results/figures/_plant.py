"""Pictures of the fuel cell and its heat."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sofc_p2p.chp import fuel_cell
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._devices import draw_capacity, draw_levels
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.reader import Results
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings


def linear_fits(results: Results, home: str | None = None) -> Figure:
    """Lines (5) and (18) and the true curves (the paper's figures 2 and 3), of the first or a named cell."""
    if results._run.is_external("chp"):
        raise canvas.NothingToDraw("a script supplied the fuel cells, so their curves are not known")
    canvas.cases_with(results._run, "fuel_cell_gas_mj")
    if not (settings := results._run.home_settings):
        raise canvas.NothingToDraw("the file holds settings that this release cannot read")
    cells = {
        name: own.fuel_cell
        for name, own in zip(results._run.homes, settings, strict=True)
        if own.fuel_cell.installed
    }
    if not cells:
        raise canvas.NothingToDraw("no home has a fuel cell")
    home = next(iter(cells)) if home is None else home
    if home not in cells:
        raise InputError(f"there is no home {home!r} with a fuel cell; {suggest(str(home), cells)}")
    kinds = {id(each): each for each in cells.values()}.values()
    alike = len({(*each.numbers().values(), each.part_load) for each in kinds}) == 1
    whose = "" if alike else f" of {canvas.home_label(home)} (cells differ)"
    table = cells[home].part_load
    figure = canvas.new_figure(5.0 if table else 3.0)
    panels = figure.subplot_mosaic("HF;TT" if table else "HF")
    for axes, quantity, name in (
        (panels["H"], "heat", "Heat, line (5)"),
        (panels["F"], "fuel", "Fuel, line (18)"),
    ):
        curve, line, words = draw_fit(axes, cells[home], quantity)
        canvas.title(axes, name)
        axes.text(0.05, 0.92, words, transform=axes.transAxes, fontsize="small")
    artists = {f"Curve{whose}": curve, "Least-squares line": line}
    if table:
        axes, (rows_kw, *efficiencies) = panels["T"], np.array(table).T
        styles = (("Electrical, ηe", canvas.BLUE, "o-"), ("Heat, ηhr", canvas.ORANGE, "s-"))
        for (label, colour, style), shares in zip(styles, efficiencies, strict=True):
            (artists[label],) = axes.plot(rows_kw, 100 * shares, style, color=colour, markersize=4)
        axes.set(xlabel="Electrical output P (kW)", ylabel="Efficiency (%)", xlim=(0, None))
        canvas.title(axes, "The part-load table")
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def draw_fit(axes: Axes, settings: FuelCellSettings, quantity: str) -> tuple[Any, Any, str]:
    """Draw a cell's curve of `heat` or `fuel` with its straight line. Return both, and the equation."""
    cell, fit = fuel_cell.FuelCells.from_settings([settings]), fuel_cell.linear_fits(settings)
    power_kw = np.linspace(cell.min_kw[0], cell.rated_kw[0], 200)
    fuel_kw = power_kw / cell.electrical_efficiency(power_kw)
    formula, true_kw, alpha, beta = {
        "heat": ("P ηhr / ηe", fuel_kw * cell.heat_efficiency(power_kw), fit.alpha_wt, fit.beta_wt),
        "fuel": ("P / ηe", fuel_kw, fit.alpha_fc, fit.beta_fc),
    }[quantity]
    (curve,) = axes.plot(power_kw, true_kw, color=canvas.FUEL_CELL, linewidth=3)
    (line,) = axes.plot(power_kw, alpha * power_kw + beta, color=canvas.INK, linestyle="-.", linewidth=1)
    axes.set(xlabel="Electrical output P (kW)", ylabel=f"{formula} (kW)", xlim=(0, None), ylim=(0, None))
    return curve, line, equation(alpha, beta)


def equation(slope: float, intercept: float) -> str:
    return f"{slope:#.4g} P {'+' if intercept >= 0 else '−'} {abs(intercept):#.4g}"


def heat(results: Results) -> Figure:
    """How full the tanks are over time, and what becomes of the recovered heat."""
    run, scores = results._run, results._scores
    cases = canvas.cases_with(run, "tank_mj", "tank_capacity_mj", "heat_recovered_mj")
    if not any(scores.community("heat_recovered_mj", case) > 0 for case in cases):
        raise canvas.NothingToDraw("no heat was recovered")
    figure = canvas.new_figure(4.4)
    tanks, fates = figure.subplots(2, height_ratios=[5, 2])
    artists = draw_levels(tanks, Timeline(run), cases, "tank_mj", "Heat in the cells' tanks (MJ)")
    artists |= draw_capacity(tanks, run, "tank_capacity_mj", "All tanks full")

    recovered, used, lost, dumped = (
        np.array([scores.community(f"heat_{flow}_mj", case) for case in cases])
        for flow in ("recovered", "used", "lost", "dumped")
    )
    parts = {
        "Used": (used, canvas.BLUE),
        "Left in the tanks": (recovered - used - lost - dumped, canvas.PURPLE),
        "Lost through walls": (lost, canvas.GREY),
        "Dumped": (dumped, canvas.ORANGE),
    }
    left_mj = np.zeros(len(cases))
    for label, (heat_mj, colour) in parts.items():
        artists[label] = fates.barh(
            [canvas.case_title(c) for c in cases], heat_mj, left=left_mj, color=colour
        )
        left_mj = left_mj + heat_mj
    fates.invert_yaxis()
    fates.set_xlabel("Heat recovered over the run (MJ)")
    canvas.grouped_thousands(fates.xaxis)
    canvas.legend(figure, artists)
    return canvas.finished(figure)
