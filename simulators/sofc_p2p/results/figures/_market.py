"""Pictures of the market: roles, convergence and partners."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from sofc_p2p.core.arrays import Floats
from sofc_p2p.results.analysis import market_records
from sofc_p2p.results.analysis.wording import counted, decimals_for, number
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.schema import WITH_P2P

_MOST_NAMES_IN_LEGEND = 8
_MOST_ROLE_ROWS = 200
_MOST_NUMBERED_HOMES = 10
_PARTNER_GROUPS = 20
_MOST_ITERATIONS_DRAWN = 400
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SELLER, _BUYER = "#CFE3F2", "#8E2F68"
# Paul Tol's muted scheme, so that no home takes the colour of a source.
_HOME_COLOURS = ("#332288", "#CC6677", "#999933", "#44AA99", "#AA4499", "#882255", "#DDCC77", "#777777")


def roles(results: Results) -> Figure:
    """Who would buy and who would sell in each step (the paper's table 1)."""
    run = results._run
    case, timeline, homes = canvas.cases_with(run, "role")[-1], Timeline(run), len(run.homes)
    means = timeline.means(case, ["role"], lambda block: {"buys": np.heaviside(block["role"], 0), **block})
    buys, role = means["buys"].T, means["role"].T
    figure = canvas.new_figure(1.3 + 0.22 * homes if homes <= canvas.MOST_NAMES else 3.8)
    as_shares = timeline.period or homes > _MOST_ROLE_ROWS
    axes, scale = _with_scale(figure) if as_shares else (figure.subplots(), None)
    if homes > canvas.MOST_NAMES:
        order = np.argsort(-buys.mean(axis=1), kind="stable")
        buys, role = buys[order], role[order]
        axes.set_ylabel("Homes, most often a buyer first")
    bounds = np.linspace(0, homes, min(homes, _MOST_ROLE_ROWS) + 1).astype(int)
    rows = bounds + (0.5 if homes > canvas.MOST_NAMES else -0.5)
    if as_shares:
        percent = 100 * np.add.reduceat(buys, bounds[:-1]) / np.diff(bounds)[:, None]
        colours = LinearSegmentedColormap.from_list("roles", [_SELLER, _BUYER])
        mesh = axes.pcolormesh(timeline.edges, rows, percent, cmap=colours, vmin=0, vmax=100, rasterized=True)
        figure.colorbar(mesh, scale, label="As a buyer (%)")
    else:
        kinds = ListedColormap([_SELLER, "white", _BUYER])
        axes.pcolormesh(timeline.edges, rows, role, cmap=kinds, vmin=-1, vmax=1, rasterized=True)
        patches = {"Seller": _SELLER, "Buyer": _BUYER} | ({"Neither": "white"} if not role.all() else {})
        canvas.legend(figure, {name: Patch(fc=colour, ec=canvas.GREY) for name, colour in patches.items()})
    if homes <= canvas.MOST_NAMES:
        canvas.name_ticks(axes.yaxis, run.homes)
        axes.hlines(rows[1:-1], timeline.edges[0], timeline.edges[-1], color="white", linewidth=1.5)
    axes.set(xlabel=timeline.label, ylim=(rows[-1], rows[0]))
    timeline.mark(axes)
    return canvas.finished(figure)


def convergence(results: Results, step: int | None = None) -> Figure:
    """Each home's total trade in the solver's iterations of one step; by default the hardest."""
    run = results._run
    if not run.history_steps:
        raise canvas.NothingToDraw(market_records.why_no_history(run))
    step, homes, history = market_records.history_columns(run, step)
    if (last := len(history["iteration"])) > _MOST_ITERATIONS_DRAWN:
        drawn = np.unique(np.geomspace(1, last, _MOST_ITERATIONS_DRAWN).round().astype(int)) - 1
        history = {name: values[drawn] for name, values in history.items()}
    figure, artists = canvas.new_figure(5.0), {}
    panels = figure.subplot_mosaic([["power", "power"], ["price", "gap"]], height_ratios=[3, 2], sharex=True)
    iteration, named = history["iteration"], len(homes) <= _MOST_NAMES_IN_LEGEND
    for home, kw, colour in zip(homes, history["p2p_kw"].T, cycle(_HOME_COLOURS)):
        buys = kw.sum() > 0
        style: dict[str, Any] = (
            {"color": colour, "linewidth": 1.3, "linestyle": "-" if buys else "--"}
            if named
            else {"color": _BUYER if buys else canvas.BLUE, "linewidth": 0.6, "alpha": 0.6}
        )
        label = canvas.home_label(home) if named else "Buyers" if buys else "Sellers"
        while named and label in artists:  # long names can shorten alike
            label += " "
        (artists[label],) = panels["power"].plot(iteration, kw, **style)
    panels["power"].axhline(0, color=canvas.GREY, linewidth=0.5)
    panels["power"].set(ylabel="Bought (+) or sold (kW)", xscale="log", xlim=(1, max(last, 2)))
    panels["power"].tick_params(labelbottom=True)
    slot = f" (the paper's slot {step + 1})" if run.demand_source == "paper" else ""
    canvas.title(panels["power"], f"Step {step}{slot}, {run.clock.label(step)}: {counted(last, 'iteration')}")
    panels["price"].plot(iteration, history["price"], color=canvas.NEIGHBOURS)
    panels["price"].set(xlabel="Iteration", ylabel=f"Price ({run.currency}/kWh)")
    gap = history["welfare_gap"]
    panels["gap"].plot(iteration, gap, color=canvas.INK, linewidth=1)
    panels["gap"].set(xlabel="Iteration", ylabel=f"Gap ({run.currency}/h)")
    canvas.title(panels["price"], "Mean price")
    canvas.title(panels["gap"], "Welfare of the bids")
    if (gap > 0).any():
        panels["gap"].set_yscale("log", nonpositive="mask")
        # The exact final step would squash the iterations into a line.
        lowest = gap[:-1].min(where=gap[:-1] > 0, initial=gap.max())
        panels["gap"].set_ylim(lowest / 100, 3 * gap.max())
        panels["gap"].yaxis.set_major_formatter(_power_of_ten)
        panels["gap"].yaxis.set_minor_locator(NullLocator())
    canvas.grouped_thousands(panels["price"].yaxis)
    canvas.grouped_thousands(panels["power"].xaxis)
    panels["power"].tick_params(which="minor", labelbottom=False)
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def messages(results: Results) -> Figure:
    """Rounds and messages in each step, where the homes negotiate as separate peers."""
    run, names = results._run, ("iterations", "converged", "messages", "messages_lost")
    canvas.cases_with(run, *names, among=[WITH_P2P])
    timeline, figure = Timeline(run), canvas.new_figure(3.8)
    (rounds, traffic), means = figure.subplots(2, sharex=True), timeline.means(WITH_P2P, names)
    none = np.zeros(len(timeline.edges) - 1)
    artists = {"Rounds": timeline.line(rounds, means["iterations"], color=canvas.INK, linewidth=1)}
    # Means of ones need not be exactly 1.
    if (failed := means["converged"] < 1 - 0.5 / run.steps).any():
        artists["Not converged"] = timeline.band(
            rounds, none, failed * means["iterations"], facecolor=canvas.PURPLE
        )
    artists["Messages sent"] = timeline.band(traffic, none, means["messages"], facecolor=canvas.BLUE)
    artists["Of them, lost"] = timeline.band(traffic, none, means["messages_lost"], facecolor=canvas.ORANGE)
    rounds.set(ylabel="Rounds a step", ylim=(0, 1.05 * max(means["iterations"].max(), 1)))
    traffic.set(xlabel=timeline.label, ylabel="Messages a step", ylim=(0, None))
    canvas.grouped_thousands(traffic.yaxis)
    timeline.mark(traffic)
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def trade_matrix(results: Results) -> Figure:
    """Energy sold by each home to each other; between groups of homes, for more than 24."""
    run, homes = results._run, len(results._run.homes)
    canvas.cases_with(run, among=[WITH_P2P])
    if not run.has_pairs and not run.has_trades:
        raise canvas.NothingToDraw(
            "a script supplied the market, so who sold to whom is unknown"
            if run.is_external("market")
            else "the file holds neither pair totals nor trades"
        )
    pairs = market_records.pair_columns(run)
    if not len(pairs["kwh"]):
        raise canvas.NothingToDraw("nothing was traded")
    group, size = np.arange(homes), homes
    if homes > canvas.MOST_NAMES:
        sold, bought = (np.bincount(pairs[side], pairs["kwh"], homes) for side in ("seller", "buyer"))
        size = _PARTNER_GROUPS
        group[np.argsort(bought - sold, kind="stable")] = np.arange(homes) * size // homes
    cells = group[pairs["seller"]] * size + group[pairs["buyer"]]
    kwh: Floats = np.bincount(cells, pairs["kwh"], size * size).astype(float).reshape(size, size)
    figure = canvas.new_figure(min(2.2 + 0.25 * homes, 4.8))
    axes, scale = _with_scale(figure)
    colours = LinearSegmentedColormap.from_list("trades", ["#f7f7f7", canvas.NEIGHBOURS, "#003D2C"])
    if homes > canvas.MOST_NAMES:
        # Groups differ in size by a home, which would show as stripes in their sums.
        members = np.bincount(group)
        edges, label = np.append(0, members.cumsum()) + 0.5, "Mean sale of one home to another (kWh)"
        kwh = kwh / np.maximum(np.outer(members, members) - np.diag(members), 1)
        axes.set(xlabel="Buyers, in the same order", ylabel="Sellers, largest net seller first")
    else:
        edges, label = np.arange(homes + 1) - 0.5, "Energy sold (kWh)"
        slanted = homes > 8 or max(map(len, run.homes)) > 7
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
        canvas.name_ticks(axes.xaxis, run.homes, **slant)
        canvas.name_ticks(axes.yaxis, run.homes)
        axes.set(xlabel="Buyer", ylabel="Seller")
    mesh = axes.pcolormesh(edges, edges, kwh, cmap=colours, vmin=0, rasterized=True)
    figure.colorbar(mesh, scale, label=label)
    axes.invert_yaxis()
    if homes <= _MOST_NUMBERED_HOMES:
        decimals = max(decimals_for([kwh.max()]) - 1, 0)
        for seller, buyer in np.argwhere(kwh):
            colour = "white" if kwh[seller, buyer] > 0.45 * kwh.max() else canvas.INK
            text = number(kwh[seller, buyer], decimals)
            axes.text(buyer, seller, text, ha="center", va="center", fontsize="small", color=colour)
    return canvas.finished(figure)


def _with_scale(figure: Figure) -> tuple[Axes, Axes]:
    """A panel, and a strip beside it for its colour scale."""
    axes, scale = figure.subplots(1, 2, width_ratios=[35, 1])
    return axes, scale


def _power_of_ten(value: float, _: float) -> str:
    # matplotlib's own labels would start its parser of mathematics, which is slow.
    return "10" + str(round(np.log10(value))).translate(_SUPERSCRIPTS)
