"""Problem (23) in the form that the solvers take."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.market.graph import TradingGraph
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
    sellers = sellers[book.price[sellers].argsort(kind="stable")]  # a buyer's partners then come in one run
    first, second, cost = graph.pairs_between(home[buyers], home[sellers])
    buyer, seller = buyers[first], sellers[second]
    gains = book.price[buyer] - book.price[seller] > cost
    return Pairs(buyer, seller, cost) if gains.all() else Pairs(buyer[gains], seller[gains], cost[gains])
