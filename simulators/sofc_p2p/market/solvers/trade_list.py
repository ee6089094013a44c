"""From an amount and a price on each pair to trades that fit every capacity and harm no one."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution


class TradeList(NamedTuple):
    """The pairs of orders that trade, and their totals."""

    buyer: Ints
    seller: Ints
    amount: Floats
    price: Floats
    quantity: Floats
    """For each order."""
    mean_price: float
    welfare: float


def list_trades(book: Book, solution: Solution) -> TradeList:
    """List the pairs with an amount, at prices within both orders' mean values, where neither loses money."""
    quantity, kept = np.empty(len(book.price)), (solution.amount > 0).nonzero()[0]
    while True:
        pairs = Pairs._make(column[kept] for column in solution.pairs)
        amount, price, gains = solution.amount[kept], solution.price[kept], np.empty(len(kept), bool)
        mean_price, welfare = _make_safe(book, pairs, amount, price, quantity, gains)
        if gains.all():
            return TradeList(pairs.buyer, pairs.seller, amount, price, quantity, mean_price, welfare)
        # A trade that leaves no such price lowers the welfare, so dropping it keeps the gap true. Only an
        # unfinished ADMM has any.
        kept = kept[gains]


@kernel
def _make_safe(
    book: Book, pairs: Pairs, amount: Floats, price: Floats, quantity: Floats, gains: Bools
) -> tuple[float, float]:
    """Adjust `amount` and `price`, and fill in the last two. Return the mean price and the welfare."""
    _fit_capacities(book, pairs, amount, quantity)
    volume, money, welfare = 0.0, 0.0, 0.0
    for k in range(len(amount)):
        buyer, seller = np.uint64(pairs.buyer[k]), np.uint64(pairs.seller[k])
        highest = book.price[buyer] - book.a[buyer] * quantity[buyer]
        lowest = book.price[seller] + book.a[seller] * quantity[seller]
        margin = highest - lowest - pairs.cost[k]
        price[k], gains[k] = min(max(price[k], lowest), highest), margin >= 0
        volume, money = volume + amount[k], money + amount[k] * price[k]
        welfare += amount[k] * margin
    return money / volume if volume > 0 else np.nan, welfare


@helper
def _fit_capacities(book: Book, pairs: Pairs, amount: Floats, quantity: Floats) -> None:
    """Shave rounding error off `amount` until no order's total, its `quantity`, passes its capacity."""
    shave = 1e-15
    while True:
        for order in range(len(quantity)):
            quantity[order] = 0.0
        for k in range(len(amount)):
            quantity[np.uint64(pairs.buyer[k])] += amount[k]
            quantity[np.uint64(pairs.seller[k])] += amount[k]
        over = False
        for order in range(len(quantity)):
            over |= quantity[order] > book.capacity[order]
        if not over:
            return
        fit = quantity  # It is summed afresh.
        for order in range(len(quantity)):
            capacity, total = book.capacity[order], quantity[order]
            fit[order] = capacity / total * (1 - shave) if total > capacity else 1.0
        for k in range(len(amount)):
            amount[k] *= min(fit[np.uint64(pairs.buyer[k])], fit[np.uint64(pairs.seller[k])])
        shave *= 4
