"""The paper's figures 2 to 9. Each says under its panels what in it is constructed or fitted."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sofc_p2p.paper import published
from sofc_p2p.paper.peer_times import PeerTimes
from sofc_p2p.paper.slot_market import SlotMarket
from sofc_p2p.paper.tables import commas, importers_by_slot
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures import demand
from sofc_p2p.results.figures._plant import draw_fit, equation
from sofc_p2p.results.figures._power import supply_in_case
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P

_CAPTION_CHARACTERS = 114
_CAPTION_POINTS, _CAPTION_LINE_INCHES, _MARGIN_INCHES = 8, 0.135, 0.08
_SLOT_TICKS = range(4, 49, 4)
_PAPERS_STYLE: dict[str, Any] = {"color": canvas.GRID, "linestyle": ":", "linewidth": 1.8}
_BUYER_STYLES = ((canvas.BLUE, "-"), (canvas.NEIGHBOURS, "--"), (canvas.PURPLE, "-."))

_FITTED_CURVES = (
    "The paper gives no parameters for the efficiencies. Ours are fitted to its two lines and its two gas "
    "costs of a kWh, so the agreement is no independent check."
)
_CONSTRUCTED_DAY = (
    "The demand is constructed, since the paper's data is unpublished. It is made to have the roles of "
    "Table 1, the amounts of slot 8, and a shortage in slot 12 only."
)


def all_pictures(results: Results, market: SlotMarket, times: Sequence[PeerTimes]) -> dict[int, Figure]:
    """The pictures by their numbers in the paper."""
    without_p2p, with_p2p = _supplies(results)
    pictures = {
        2: _heat_line(results),
        3: _fuel_line(results),
        4: _demand(results),
        5: _sales(market, sellers=(1, 2)),
        6: _sales(market, sellers=(5,)),
        7: without_p2p,
        8: with_p2p,
        9: _scaling(times),
    }
    return {number: _captioned(number, *picture) for number, picture in pictures.items()}


_Picture = tuple[Figure, str]
"""A figure and its caption."""


def _heat_line(results: Results) -> _Picture:
    return _fit(results, "heat", published.HEAT_LINE), (
        "A fuel cell's hot water is proportional to this curve, which equation (5) replaces by a line. ηhr "
        f"is the efficiency of heat recovery, and ηe the electrical efficiency. {_FITTED_CURVES}"
    )


def _fuel_line(results: Results) -> _Picture:
    return _fit(results, "fuel", published.FUEL_LINE), (
        "A fuel cell's gas is proportional to this curve, which equation (18) replaces by a line. ηe is the "
        f"electrical efficiency. {_FITTED_CURVES}"
    )


def _fit(results: Results, quantity: str, papers_line: tuple[float, float]) -> Figure:
    figure = canvas.new_figure(3.6)
    axes = figure.subplots()
    curve, line, our_equation = draw_fit(axes, results.study.fuel_cell, quantity)
    power_kw = np.linspace(line.get_xdata()[0], line.get_xdata()[-1], 14)
    (theirs,) = axes.plot(power_kw, np.polyval(papers_line, power_kw), "o", color=canvas.GRID, mfc="none")
    artists = {
        "Fitted curve": curve,
        f"Its line: {our_equation}": line,
        f"The paper's line: {equation(*papers_line)}": theirs,
    }
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def _demand(results: Results) -> _Picture:
    return _by_slot(demand(results), results), (
        "The demand of the six houses. A house is a buyer where its demand is above its fuel cell's rated "
        f"output, and a seller elsewhere. {_CONSTRUCTED_DAY}"
    )


def _sales(market: SlotMarket, sellers: Sequence[int]) -> _Picture:
    """A panel for each seller, with its sale to each buyer in each iteration."""
    figure, artists = canvas.new_figure(3.6), {}
    for axes, seller in zip(figure.subplots(1, len(sellers), squeeze=False)[0], sellers, strict=True):
        sold_w = market.sold_w[:, seller - 1]
        buyers = np.flatnonzero(market.orders.is_buyer)
        for buyer, (colour, dashes) in zip(buyers, _BUYER_STYLES, strict=True):
            (artists[f"To house {buyer + 1}"],) = axes.plot(sold_w[:, buyer], color=colour, linestyle=dashes)
        (artists["Total"],) = axes.plot(sold_w.sum(axis=1), color=canvas.INK, linewidth=1)
        artists["The paper's total"] = axes.axhline(published.SOLD_W[seller], **_PAPERS_STYLE)
        axes.set(xlabel="Iteration", ylabel="Power sold (W)", xlim=(0, len(sold_w) - 1), ylim=(0, None))
        ours_w, theirs_w = sold_w[-1].sum(), published.SOLD_W[seller]
        canvas.title(axes, f"House {seller}: {ours_w:.0f} W (paper: {theirs_w} W)")
    canvas.legend(figure, artists)
    partners = ", and ".join(
        f"house {seller} sells to houses {commas(published.BUYERS_BY_SELLER[seller])}" for seller in sellers
    )
    return canvas.finished(figure), (
        f"Sales to each partner in slot {published.SLOT}, as the ADMM iterates. An exact solver finishes the "
        f"last point. The price is {market.result.price:.2f} JPY/kWh (paper: {published.PRICE}). The demand "
        "is constructed, and the bids are fitted to give the paper's totals and price. The split among "
        f"partners is not fitted, and many splits are equally good. In the paper, {partners}."
    )


def _supplies(results: Results) -> tuple[_Picture, _Picture]:
    """Figures 7 and 8, on one scale so that they can be compared."""
    without_p2p, with_p2p = (
        _by_slot(supply_in_case(results, case), results) for case in (WITHOUT_P2P, WITH_P2P)
    )
    panels = [*without_p2p.axes, *with_p2p.axes]
    limits_kw = [axes.get_ylim() for axes in panels]
    for axes in panels:
        axes.set_ylim(np.min(limits_kw), np.max(limits_kw))
    import_kwh = results.figures_of_merit().loc["import_kwh"]
    ours, theirs = _who_imports(importers_by_slot(results)), _who_imports(published.IMPORTERS_BY_SLOT)
    without_caption = (
        f"Supply by source without P2P trading. The houses buy {import_kwh[WITHOUT_P2P]:.3f} kWh from the "
        f"grid. {_CONSTRUCTED_DAY}"
    )
    with_caption = (
        "Supply by source with P2P trading. Below zero is what a house's fuel cell makes for sale. Only "
        f"{import_kwh[WITH_P2P]:.3f} kWh is bought from the grid, by {ours} (paper: {theirs}). "
        f"{_CONSTRUCTED_DAY} The bids are fitted to slot {published.SLOT}."
    )
    return (without_p2p, without_caption), (with_p2p, with_caption)


def _who_imports(importers: Mapping[int, Sequence[int]]) -> str:
    return "; ".join(f"houses {commas(houses)} in slot {slot}" for slot, houses in importers.items())


def _scaling(times: Sequence[PeerTimes]) -> _Picture:
    figure, houses = canvas.new_figure(3.4), [each.houses for each in times]
    work, rounds = figure.subplots(1, 2, width_ratios=[3, 2])
    milliseconds = [1000 * each.median_seconds for each in times]
    work.plot(houses, milliseconds, "o-", color=canvas.BLUE)
    rounds.plot(houses, [each.rounds for each in times], "s-", color=canvas.INK)
    for axes, label in ((work, "Computing time of one peer (ms)"), (rounds, "Rounds of messages")):
        axes.set(
            xlabel="Houses", ylabel=label, xticks=houses, xlim=(0, None), ylim=(0, 1.05 * axes.get_ylim()[1])
        )
    return canvas.finished(figure), (
        f"The time that one peer computes to clear slot {published.SLOT}, without the time that messages "
        "travel. It is the median over the peers in one run on the computer that drew this picture, so other "
        "work there can make the line uneven. The six constructed houses and their fitted bids are "
        "duplicated. All may trade with all, so more houses give a peer more partners. Among six houses a "
        f"peer took {milliseconds[0]:.0f} ms. The paper gives {published.SECONDS_PER_PEER} s, with other "
        "software on another computer, so the two times cannot rank the methods."
    )


def _by_slot(figure: Figure, results: Results) -> Figure:
    """Count time in the paper's slots, as the constructed day has no date."""
    edges = Timeline(results._run).edges
    middles = (edges[:-1] + edges[1:]) / 2
    for axes in figure.axes:
        axes.set_xticks(middles[np.array(_SLOT_TICKS) - 1], map(str, _SLOT_TICKS))
        if (place := axes.get_subplotspec()) and place.is_last_row():
            axes.set_xlabel("Slot (half hour of the day)")
    figure.supxlabel("")
    return figure


def _captioned(number: int, figure: Figure, caption: str) -> Figure:
    """Lengthen the figure by a strip at the bottom, and write the caption there."""
    text = fill(f"After the paper's figure {number}. {caption}", _CAPTION_CHARACTERS)
    strip_inches = _CAPTION_LINE_INCHES * len(text.splitlines()) + 2 * _MARGIN_INCHES
    figure.set_figheight(figure.get_figheight() + strip_inches)
    strip = strip_inches / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, strip, 1, 1 - strip))
    figure.text(0.015, _MARGIN_INCHES / figure.get_figheight(), text, fontsize=_CAPTION_POINTS, va="bottom")
    return figure
