"""The market of the one slot that the paper shows in detail, iteration by iteration."""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.controller.paper_bids import bidding_by_home
from sofc_p2p.core.arrays import Floats
from sofc_p2p.market import Clearing, Orders, TradingGraph, clear
from sofc_p2p.market.solvers.admm import Negotiation
from sofc_p2p.market.solvers.order_pairs import crossing_pairs, net_of_fee
from sofc_p2p.paper import published
from sofc_p2p.results.reader import Results


@dataclass(frozen=True)
class SlotMarket:
    """Each house has one order, so house 1 has index 0 in all arrays."""

    orders: Orders
    result: Clearing
    sold_w: Floats
    """Shape (iteration, seller, buyer). It begins with no trade, and ends with the polished result."""


def slot_market(results: Results) -> SlotMarket:
    """Clear the slot again, since a results file keeps only each home's total in each iteration."""
    orders = _orders(results)
    result = clear(orders, method="admm")
    book = net_of_fee(orders, 0.0)
    pairs = crossing_pairs(book, orders.home, TradingGraph.all_to_all(len(orders)))
    admm = Negotiation(book, pairs, ordered=False)
    sold_w = np.zeros((result.iterations + 1, len(orders), len(orders)))
    for iteration in range(1, result.iterations):
        admm.advance_to(iteration)
        sold_w[iteration, pairs.seller, pairs.buyer] = 1000 * admm.amount
    sold_w[-1, result.seller, result.buyer] = 1000 * result.amount
    return SlotMarket(orders, result, sold_w)


def _orders(results: Results) -> Orders:
    """Bounds (15): a house bids for its demand above its cell's rated output, or offers what is spare."""
    lack_kw = (results.table("demand_kw").iloc[published.SLOT - 1] - results.table("rated_kw")).to_numpy()
    bidding = bidding_by_home(results.study, results.homes).values()
    curves = [own.buy if kw > 0 else own.sell for own, kw in zip(bidding, lack_kw, strict=True)]
    price, a = np.array([(-curve.b, curve.a) for curve in curves if curve]).T
    return Orders(lack_kw > 0, np.abs(lack_kw), price, a)
