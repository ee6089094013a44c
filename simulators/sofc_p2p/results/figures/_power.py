"""Pictures of demand and of where its power comes from."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.results.analysis.device_flows import DeviceFlows
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.figures._uses import Uses, with_devices
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.stored import Block, StoredRun

_MOST_PANELS = 6
_MOST_CHOSEN_HOMES = 24
_DURATION_POINTS = 1500
_FLOWS = ("demand_kw", "generation_kw", "fuel_cell_kw", "p2p_kw", "grid_kw", "unserved_kw", "curtailed_kw")
_INTO_THE_HOME: dict[str, dict[str, Any]] = {
    "Own fuel cell": {"facecolor": canvas.FUEL_CELL},
    "Own other generation": {"facecolor": canvas.GENERATION},
    "From the battery": {"facecolor": canvas.BATTERY},
    "From other devices": {"facecolor": canvas.PURPLE},
    "From neighbours": {"facecolor": canvas.NEIGHBOURS},
    "From the grid": {"facecolor": canvas.GRID},
    "Unserved": {"facecolor": canvas.INK},
}
_OUT_OF_THE_HOME: dict[str, dict[str, Any]] = {
    "To the battery": {"facecolor": canvas.BATTERY, "alpha": 0.45},
    "To other devices": {"facecolor": canvas.PURPLE, "alpha": 0.45},
    "To neighbours": {"facecolor": canvas.NEIGHBOURS, "alpha": 0.45},
    "To the grid": {"facecolor": canvas.GRID, "alpha": 0.45},
    "Curtailed": {"facecolor": canvas.GREY},
}


def demand(results: Results, homes: Sequence[str] | None = None) -> Figure:
    """Demand over time (the paper's figure 4): of each home, or its spread over more than six.

    With built-in loads, it also shows what the demand is for.
    """
    run = results._run
    case, timeline = canvas.cases_with(run, "demand_kw")[0], Timeline(run)
    devices, uses = DeviceFlows(run, case), Uses(run, timeline)

    def parts_kw(block: Block) -> Block:
        block = with_devices(devices, block)
        return {key: block[key] for key in ("Demand", *uses.keys)}

    means_kw = timeline.means(case, ["demand_kw", *devices.powers], parts_kw)
    demand_kw, rated_kw, bands = means_kw["Demand"], run.by_home(case, "rated_kw"), {}
    artists, rating = {}, "Rated output"
    if homes is None and len(run.households) > _MOST_PANELS:
        figure = canvas.new_figure(4.8 if uses.keys else 3.2)
        axes, *below = figure.subplots(2 if uses.keys else 1, sharex=True, squeeze=False)[:, 0]
        panels, demand_kw = [axes], demand_kw[:, run.ownership.homes]
        for lowest in below:
            of_homes_kw = {key: kw[:, run.ownership.homes] for key, kw in means_kw.items()}
            bands = uses.stack(
                lowest, {key: kw.mean(axis=1, keepdims=True) for key, kw in of_homes_kw.items()}, 0
            )
            lowest.set_ylim(bottom=0)
            canvas.title(lowest, "What the mean is for")
        low, lower, upper, high = np.percentile(demand_kw, [5, 25, 75, 95], axis=1)
        artists["Middle 90% of homes"] = timeline.band(axes, low, high, facecolor="#dddddd")
        artists["Middle 50%"] = timeline.band(axes, lower, upper, facecolor="#aaaaaa")
        artists["Mean"] = timeline.line(axes, demand_kw.mean(axis=1), color=canvas.INK, linewidth=1)
        cells_kw = np.unique(rated_kw[rated_kw > 0])
        ratings_kw = [rated_kw[rated_kw > 0].mean() if len(cells_kw) else 0.0]
        rating = "Mean rated output" if len(cells_kw) > 1 else rating
    else:
        chosen = _chosen(results, homes, case)
        columns = min(len(chosen), 2)
        rows = -(-len(chosen) // columns)
        figure = canvas.new_figure(1.1 + 1.15 * rows)
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        panels, ratings_kw = list(grid.flat[: len(chosen)]), list(rated_kw[chosen])
        if len(chosen) < grid.size:
            grid[-1, -1].remove()
            grid[-2, -1].tick_params(labelbottom=True)
        for axes, home in zip(panels, chosen, strict=True):
            if uses.keys:
                bands |= uses.stack(axes, means_kw, home)
            else:
                artists["Demand"] = timeline.line(axes, demand_kw[:, home], color=canvas.INK, linewidth=0.9)
            canvas.title(axes, canvas.home_label(run.homes[home]))
    for axes, rating_kw in zip(panels, ratings_kw, strict=True):
        if rating_kw > 0:
            artists[rating] = axes.axhline(rating_kw, color=canvas.FUEL_CELL, linewidth=1.4, zorder=1.5)
    timeline.mark(panels[0], 9 if len(panels) == 1 else 5)
    panels[0].set_ylim(bottom=0)
    return _labelled(figure, timeline, "Demand of a home (kW)", artists | uses.in_order(bands))


def supply(results: Results, homes: Sequence[str] | None = None) -> Figure:
    """Supply by source for each home, without and with P2P (the paper's figures 7 and 8).

    Of more than six homes, it shows six that span the range of demand, unless you name them.
    """
    run = results._run
    chosen = _chosen(results, homes, canvas.cases_with(run, *_FLOWS)[0])
    return _supply(run, chosen, 1.3 + 1.15 * len(chosen))


def supply_in_case(results: Results, case: str) -> Figure:
    """One column of `supply`, across the whole width."""
    chosen = _chosen(results, None, case)
    return _supply(results._run, chosen, 1.0 + 0.95 * len(chosen), among=[case])


def community_supply(results: Results) -> Figure:
    """Supply by source, summed over the homes, without and with P2P.

    With built-in loads, a second row shows what the demand is for.
    """
    return _supply(results._run, None, 3.3)


def import_duration(results: Results) -> Figure:
    """The community's import in each step, from the highest to the lowest."""
    run, figure, artists = results._run, canvas.new_figure(3.2), {}
    axes = figure.subplots()
    # The first ranks are all kept, because the peaks are what the curve is for.
    ranks = np.union1d(
        np.arange(min(run.steps, _DURATION_POINTS)),
        np.linspace(0, run.steps - 1, _DURATION_POINTS, dtype=int),
    )
    hours = np.append(ranks, run.steps) * run.clock.step_hours
    for case in canvas.cases_with(run, "grid_kw"):
        import_kw, net_kw = np.empty((2, run.steps))
        for span, block in run.blocks(case, ["grid_kw"]):
            import_kw[span], net_kw[span] = np.maximum(block["grid_kw"], 0).sum(1), block["grid_kw"].sum(1)
        curves = {canvas.case_title(case): (import_kw, canvas.CASE_STYLES[case])}
        if np.abs(import_kw - net_kw).max() > 0.05 * import_kw.max():
            net_style = canvas.CASE_STYLES[case] | {"linestyle": ":", "linewidth": 1.1}
            curves[f"{canvas.case_title(case)}, less exports"] = (net_kw, net_style)
        for label, (kw, style) in curves.items():
            falling_kw = -np.sort(-kw)[np.append(ranks, run.steps - 1)]
            (artists[label],) = axes.plot(hours, falling_kw, drawstyle="steps-post", **style)
    axes.set(xlabel="Time at or above this import (h)", ylabel="Import of all homes (kW)")
    axes.margins(x=0.01)
    canvas.grouped_thousands(axes.xaxis)
    canvas.grouped_thousands(axes.yaxis)
    axes.grid(axis="y", color="#e8e8e8")
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def _chosen(results: Results, homes: Sequence[str] | None, case: str) -> list[int]:
    if homes is None:
        if len(results.homes) <= _MOST_PANELS:
            return list(range(len(results.homes)))
        order = np.argsort(-results._scores.by_home("demand_kwh", case), kind="stable")
        return order[np.linspace(0, len(order) - 1, _MOST_PANELS).round().astype(int)].tolist()
    names = [homes] if isinstance(homes, str) else list(homes)
    if not 1 <= len(names) <= _MOST_CHOSEN_HOMES:
        raise InputError(f"a picture has room for 1 to {_MOST_CHOSEN_HOMES} homes, not {len(names)}")
    for name in names:
        if name not in results._run.homes:
            raise InputError(f"there is no home {name!r}; {suggest(str(name), results._run.homes)}")
    return [results._run.homes.index(name) for name in names]


def _sources_kw(block: Block) -> Block:
    """Purchases and sales as they are billed. The home's own sources share the rest of its load."""
    bought_kw, import_kw = np.maximum(block["p2p_kw"], 0), np.maximum(block["grid_kw"], 0)
    own_kw = np.maximum(block["Demand"] - block["unserved_kw"] - bought_kw - import_kw, 0)
    battery_kw = block.get("battery_kw", np.zeros_like(own_kw))
    discharge_kw, given_kw = np.maximum(battery_kw, 0), block["From other devices"]
    usable_kw = np.maximum(block["generation_kw"] - block["curtailed_kw"], 0)
    used = own_kw / np.maximum(block["fuel_cell_kw"] + usable_kw + discharge_kw + given_kw, canvas.NEGLIGIBLE)
    return {
        "Demand": block["Demand"],
        "To other devices": block["To other devices"],
        "From other devices": used * given_kw,
        "Own fuel cell": used * block["fuel_cell_kw"],
        "Own other generation": used * usable_kw,
        "From the battery": used * discharge_kw,
        "To the battery": discharge_kw - battery_kw,
        "From neighbours": bought_kw,
        "From the grid": import_kw,
        "Unserved": block["unserved_kw"],
        "To neighbours": bought_kw - block["p2p_kw"],
        "To the grid": import_kw - block["grid_kw"],
        "Curtailed": block["curtailed_kw"],
    }


def _supply(
    run: StoredRun, homes: list[int] | None, height_inches: float, among: Sequence[str] | None = None
) -> Figure:
    """A row for each of `homes`, or one for their sum, and a column a case."""
    cases, timeline = canvas.cases_with(run, *_FLOWS, among=among), Timeline(run)
    uses, rows = Uses(run, timeline), len(homes or [0])

    def rows_kw(devices: DeviceFlows, block: Block) -> Block:
        block = with_devices(devices, block)
        if homes is not None:
            return _sources_kw({name: kw[:, homes] for name, kw in block.items()})
        flows_kw = _sources_kw(block) | {key: block[key] for key in uses.keys}
        sums_kw = {name: kw.sum(axis=1, keepdims=True) for name, kw in flows_kw.items()}
        return sums_kw | {"To neighbours": 0 * sums_kw["Demand"]}  # that power never leaves the community

    has_row_of_uses = homes is None and bool(uses.keys)
    figure, artists = canvas.new_figure(height_inches + 2.2 * has_row_of_uses), {}
    loads: dict[str, Any] = {}
    grid = figure.subplots(rows + has_row_of_uses, len(cases), sharex=True, sharey="row", squeeze=False)
    timeline.mark(grid[0, 0], 9 if len(cases) == 1 else 5)
    for column, case in enumerate(cases):
        devices, battery = DeviceFlows(run, case), ["battery_kw"] if run.has(case, "battery_kw") else []
        means_kw = timeline.means(case, [*_FLOWS, *battery, *devices.powers], partial(rows_kw, devices))
        if has_row_of_uses:
            loads |= uses.stack(grid[-1, column], means_kw, 0)
            canvas.title(grid[-1, column], f"Demand {canvas.case_words(case)}")
        for row, axes in enumerate(grid[:rows, column]):
            for sign, styles in ((1, _INTO_THE_HOME), (-1, _OUT_OF_THE_HOME)):
                level_kw = np.zeros(len(timeline.edges) - 1)
                for label, style in styles.items():
                    if ((kw := means_kw[label][:, row]) > canvas.NEGLIGIBLE).any():
                        artists[label] = timeline.band(axes, level_kw, level_kw + sign * kw, **style)
                        level_kw = level_kw + sign * kw
            if len(level_kw) <= 100:  # over more periods, the line would hide the colours
                demand_kw = means_kw["Demand"][:, row]
                artists["Demand"] = timeline.line(axes, demand_kw, color=canvas.INK, linewidth=0.6)
            axes.axhline(0, color=canvas.INK, linewidth=0.5)
            name = "" if homes is None else f"{canvas.home_label(run.homes[homes[row]])}, "
            canvas.title(axes, name + canvas.case_words(case) if name else canvas.case_title(case))
    if homes is None and not artists.keys() & _OUT_OF_THE_HOME.keys():
        grid[0, 0].set_ylim(bottom=0)
    if has_row_of_uses:
        grid[-1, 0].set_ylim(bottom=0)
    order = [label for label in (*_INTO_THE_HOME, *_OUT_OF_THE_HOME, "Demand") if label in artists]
    label = "Power of all homes (kW)" if homes is None else "Power (kW)"
    renamed = {"Own other generation": _generation_label(run)}
    artists = {renamed.get(each, each): artists[each] for each in order}
    return _labelled(figure, timeline, label, artists | uses.in_order(loads))


def _generation_label(run: StoredRun) -> str:
    if not any(home.pv.present for home in run.home_settings):
        return "Own other generation"
    return "Own PV and other generation" if run.other_simulators else "Own PV"


def _labelled(figure: Figure, timeline: Timeline, y_label: str, artists: dict[str, Any]) -> Figure:
    figure.supxlabel(timeline.label, fontsize="medium")
    figure.supylabel(y_label, fontsize="medium")
    if artists:
        canvas.legend(figure, artists)
    return canvas.finished(figure)
