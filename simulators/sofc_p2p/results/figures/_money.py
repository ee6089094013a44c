"""Pictures of prices and savings."""

import numpy as np
from matplotlib.figure import Figure

from sofc_p2p.results.analysis.pricing_rules import RULES
from sofc_p2p.results.analysis.wording import money, money_decimals, number
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.schema import WITH_P2P
from sofc_p2p.results.store.stored import Block, StoredRun

_GRID, _GAS, _EXPORT = "Grid price", "Gas cost of one more kWh", "Export price"
_PRICE_STYLES = {_GRID: (canvas.GRID, "-"), _GAS: (canvas.FUEL_CELL, "-"), _EXPORT: (canvas.GRID, ":")}
_RULE_STYLES = {
    "market": (canvas.NEIGHBOURS, "o", "-"),
    "mid_market": (canvas.BLUE, "s", "--"),
    "supply_demand_ratio": (canvas.ORANGE, "^", "-."),
    "bill_sharing": (canvas.PURPLE, "D", ":"),
}


def price(results: Results) -> Figure:
    """The P2P price over time, beside the grid's prices and the cost of power from gas."""
    run = results._run
    canvas.cases_with(run, "p2p_kw", "p2p_payment", "import_price", among=[WITH_P2P])
    timeline, figure = Timeline(run), canvas.new_figure(3.0)
    axes, means = figure.subplots(), _mean_prices(run, timeline)
    traded = np.divide(
        means["paid"], means["kwh"], out=np.full_like(means["kwh"], np.nan), where=means["kwh"] > 0
    )
    # A segment for each period, since a lone step of trade would vanish from a line.
    artists = {
        "P2P price" if means["kwh"].any() else "P2P price: no trade": axes.hlines(
            traded, timeline.edges[:-1], timeline.edges[1:], color=canvas.NEIGHBOURS, linewidth=2.2, zorder=3
        )
    }
    for label, (colour, linestyle) in _PRICE_STYLES.items():
        low, high = means[label].T
        if np.isnan(high).all() or (label == _EXPORT and not means[label].any()):
            continue
        if not np.allclose(low, high):
            label += " (range of homes)"
            timeline.band(axes, low, high, facecolor=colour, alpha=0.15)
            timeline.line(axes, low, color=colour, linewidth=1.2, linestyle=linestyle)
        artists[label] = timeline.line(axes, high, color=colour, linewidth=1.2, linestyle=linestyle)
    if (outage := np.sign(means["outage"])).any():
        artists["Outage"] = timeline.shade(axes, outage, facecolor=canvas.OUTAGE)
    axes.set(xlabel=timeline.label, ylabel=f"Price ({run.currency}/kWh)")
    axes.margins(y=0.1)
    timeline.mark(axes)
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def _mean_prices(run: StoredRun, timeline: Timeline) -> Block:
    """What buyers bought and paid, and each other price as the lowest and the highest of the homes."""
    fuel_cost, gas_price, export_price = (
        run.by_home(WITH_P2P, name) for name in ("fuel_cost", "gas_price", "export_price")
    )
    gas_mj = np.divide(fuel_cost, gas_price, out=fuel_cost * 0, where=gas_price != 0)

    def prices(block: Block) -> Block:
        bought = block["p2p_kw"] > 0
        by_home = {
            _GRID: block["import_price"],
            _GAS: block["gas_price_by_step"] * gas_mj if "gas_price_by_step" in block else fuel_cost[None],
            _EXPORT: block.get("export_price_by_step", export_price[None]),
        }
        return {
            label: np.broadcast_to(
                np.column_stack([np.fmin.reduce(each, 1), np.fmax.reduce(each, 1)]), (len(bought), 2)
            )
            for label, each in by_home.items()
        } | {
            "kwh": block["p2p_kw"].sum(axis=1, where=bought) * run.clock.step_hours,
            "paid": block["p2p_payment"].sum(axis=1, where=bought),
            "outage": block["outage"],
        }

    varying = [name for name in ("gas_price_by_step", "export_price_by_step") if run.has(WITH_P2P, name)]
    return timeline.means(WITH_P2P, ["p2p_kw", "p2p_payment", "import_price", "outage", *varying], prices)


def savings(results: Results) -> Figure:
    """Each home's saving from trading; in ranked order, for more than 24 homes."""
    run, homes = results._run, len(results.homes)
    if np.isnan(results._scores.community("saving")):
        raise canvas.NothingToDraw("a saving needs the costs of both cases")
    if not any(results._scores.community(f"homes_{way}_off") for way in ("better", "worse")):
        raise canvas.NothingToDraw("no bill changes")
    saving, label = results._scores.by_home("saving"), f"Saving over the run ({run.currency})"
    figure = canvas.new_figure(0.9 + 0.25 * homes if homes <= canvas.MOST_NAMES else 3.0)
    axes = figure.subplots()
    if homes <= canvas.MOST_NAMES:
        bars = axes.barh(range(homes), saving, color=np.where(saving < 0, canvas.PURPLE, canvas.NEIGHBOURS))
        decimals = money_decimals(saving)
        axes.bar_label(bars, [number(value, decimals) for value in saving], padding=3, fontsize="small")
        canvas.name_rows(axes, run.households, label)
        axes.axvline(0, color=canvas.INK, linewidth=0.6)
        axes.margins(x=0.15)
        canvas.grouped_thousands(axes.xaxis)
    else:
        ranked, edges = canvas.ranked(axes, saving)
        axes.stairs(np.maximum(ranked, 0), edges, fill=True, color=canvas.NEIGHBOURS)
        axes.stairs(np.minimum(ranked, 0), edges, fill=True, color=canvas.PURPLE)
        mean = axes.axhline(saving.mean(), color=canvas.INK, linestyle="--", linewidth=1)
        axes.set(xlabel="Homes, largest saving first", ylabel=label)
        canvas.grouped_thousands(axes.yaxis)
        canvas.legend(figure, {f"Mean: {money(saving.mean(), run)}": mean})
    return canvas.finished(figure)


def savings_by_rule(results: Results) -> Figure:
    """Each home's saving under each pricing rule that is defined; ranked, for more than 24 homes."""
    run, homes = results._run, len(results.homes)
    if np.isnan(results._scores.community("saving")):
        raise canvas.NothingToDraw("a saving needs the costs of both cases")
    bills = results._bills
    if len(by_rule := bills.savings()) < 2:
        raise canvas.NothingToDraw(f"no other rule is defined, as {bills.not_defined['mid_market']}")
    label, artists = f"Saving over the run ({run.currency})", {}
    figure = canvas.new_figure(1.2 + 0.25 * homes if homes <= canvas.MOST_NAMES else 3.2)
    axes = figure.subplots()
    for (rule, saving), shift in zip(by_rule.items(), np.linspace(-0.21, 0.21, len(by_rule)), strict=True):
        colour, marker, linestyle = _RULE_STYLES[rule]
        if homes <= canvas.MOST_NAMES:
            (artists[RULES[rule]],) = axes.plot(
                saving, np.arange(homes) + shift, marker, color=colour, ms=4.5
            )
        else:
            artists[RULES[rule]] = canvas.ranked_line(axes, saving, color=colour, linestyle=linestyle)
    if homes <= canvas.MOST_NAMES:
        canvas.name_rows(axes, run.households, label)
        axes.hlines(np.arange(homes - 1) + 0.5, 0, 1, "#e8e8e8", transform=axes.get_yaxis_transform(), lw=0.8)
        axes.axvline(0, color=canvas.INK, linewidth=0.6)
        canvas.grouped_thousands(axes.xaxis)
    else:
        axes.axhline(0, color=canvas.INK, linewidth=0.6)
        axes.set(xlabel="Homes, largest saving under each rule first", ylabel=label)
        canvas.grouped_thousands(axes.yaxis)
    canvas.legend(figure, artists)
    return canvas.finished(figure)
