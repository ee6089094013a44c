"""Problem (23) in the form that the solvers take."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.market.graph import MAX_PAIRS, TradingGraph
from sofc_p2p.market.orders import Orders


class Book(NamedTuple):
    """Orders whose prices are net of their half of the fee."""

    is_buyer: Bools
    capacity: Floats
    price: Floats
    a: Floats


class Pairs(NamedTuple):
    """Pairs of orders, by index."""

    buyer: Ints
    seller: Ints
    cost: Floats


class Solution(NamedTuple):
    """An amount and a price on each pair, and how they were reached."""

    pairs: Pairs
    amount: Floats
    price: Floats
    welfare_gap: float
    converged: bool
    iterations: int = 0
    primal_residual: float = 0.0
    dual_residual: float = 0.0


def net_of_fee(orders: Orders, fee: float) -> Book:
    """Lower each bid and raise each ask by half the fee, in place of (7)."""
    price = orders.price
    if fee:
        half = np.where(orders.is_buyer, fee / 2, -fee / 2)
        price = price - half
        # Adding the fee back must not pass the order's own price, even by rounding.
        passes = np.sign(price + half - orders.price) == np.sign(half)
        price[passes] = np.nextafter(price[passes], -np.copysign(np.inf, half[passes]))
    return Book(orders.is_buyer, orders.capacity, price, orders.a)


def crossing_pairs(book: Book, home: Ints, graph: TradingGraph) -> Pairs:
    """List the pairs of orders that the graph allows and that would gain from a first unit."""
    live = book.capacity > 0
    buyers, sellers = (live & book.is_buyer).nonzero()[0], (live & ~book.is_buyer).nonzero()[0]
    seller_group = graph._group[home[sellers]]
    sellers = sellers[seller_group.argsort(kind="stable")]
    group_size = np.bincount(seller_group, minlength=graph.homes)

    if graph._pooled:
        links = home[buyers]
    else:
        first = graph._start[home[buyers]]
        degree = graph._start[home[buyers] + 1] - first
        buyers, links = buyers.repeat(degree), _ranges(first + degree, degree)
    group = graph._linked[links]
    count = group_size[group]
    check_pair_count(int(count.sum()), graph, "this market has")

    buyer, cost = buyers.repeat(count), graph._cost[links].repeat(count)
    seller = sellers[_ranges(group_size.cumsum()[group], count)]
    gains = book.price[buyer] - book.price[seller] > cost
    return Pairs(buyer[gains], seller[gains], cost[gains])


def check_pair_count(count: int, graph: TradingGraph, subject: str) -> None:
    """Refuse more pairs of orders than fit in memory, naming the setting that would work."""
    if count > MAX_PAIRS:
        central = 'market.method = "central", or ' if graph._pooled else ""
        raise InputError(
            f"{subject} {count:,} buyer-seller pairs, and the limit is {MAX_PAIRS:,}; "
            f'set {central}market.graph = "nearest" with few neighbours'
        )


def _ranges(stop: Ints, length: Ints) -> Ints:
    """Join the ranges that have these ends and lengths."""
    shift = (stop - length.cumsum()).repeat(length)
    return shift + np.arange(len(shift))
