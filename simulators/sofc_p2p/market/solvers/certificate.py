"""Proof of how far an allocation is from the optimum, with no second solver.

At any prices, the sum of the orders' best surpluses bounds the welfare from above. The gap to a feasible
allocation is summed from terms that are each 0 or more, so it does not vanish by cancellation.
"""

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.market.solvers.jit import helper, inlined, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs

_RESOLUTION = 1e-13
"""A gap below this share of the turnover is rounding error."""


@helper
def most_volume(book: Book) -> float:
    """A limit on any order's optimal quantity. It keeps the bound tight where a capacity means "any"."""
    highest, lowest, bought, sold = -np.inf, np.inf, 0.0, 0.0
    for order in range(len(book.price)):
        highest, lowest = max(highest, book.price[order]), min(lowest, book.price[order])
    for order in range(len(book.price)):
        most = min(book.capacity[order], (highest - lowest) / (2 * book.a[order]))
        bought, sold = (bought + most, sold) if book.is_buyer[order] else (bought, sold + most)
    return min(bought, sold)


@inlined
def assess_order(
    book: Book, order: int, quantity: float, price: float, most: float
) -> tuple[float, float, float]:
    """Return an order's surplus at `price`, what its best response would add, and its turnover."""
    a, capacity = book.a[order], min(book.capacity[order], most)
    margin = book.price[order] - price if book.is_buyer[order] else price - book.price[order]
    best = 0.0 if margin <= 0 else min(capacity, margin / (2 * a))
    regret = (best - quantity) * (margin - a * (best + quantity))
    turnover = abs(price) * best + abs(book.price[order]) * quantity
    return quantity * (margin - a * quantity), max(regret, 0.0), turnover


@kernel
def assess(
    book: Book, pairs: Pairs, amount: Floats, price: Floats, quantity: Floats, best_price: Floats
) -> tuple[float, float, float]:
    """Return the welfare of feasible amounts, its gap to the bound from `price`, and the turnover.

    Fills in each order's `quantity` and the `best_price` that any partner offers it.
    """
    welfare, gap = assess_pairs(book.is_buyer, pairs, amount, price, quantity, best_price)
    turnover, most = 0.0, most_volume(book)
    for order in range(len(quantity)):
        if abs(best_price[order]) == np.inf:  # It has no partner.
            best_price[order] = book.price[order]
        surplus, regret, money = assess_order(book, order, quantity[order], best_price[order], most)
        welfare, gap, turnover = welfare + surplus, gap + regret, turnover + money
    return welfare, gap, turnover


@helper
def assess_pairs(
    is_buyer: Bools, pairs: Pairs, amount: Floats, price: Floats, quantity: Floats, best_price: Floats
) -> tuple[float, float]:
    """Return the pairs' part of the welfare and of the gap: what trading at less than the best price loses.

    The pairs may join orders or whole homes. Fills in the `quantity` and the `best_price` of each.
    """
    for trader in range(len(quantity)):
        quantity[trader] = 0.0
        best_price[trader] = np.inf if is_buyer[trader] else -np.inf
    for pair in range(len(amount)):
        buyer, seller = np.uint64(pairs.buyer[pair]), np.uint64(pairs.seller[pair])
        quantity[buyer] += amount[pair]
        quantity[seller] += amount[pair]
        best_price[buyer] = min(best_price[buyer], price[pair] + pairs.cost[pair] / 2)
        best_price[seller] = max(best_price[seller], price[pair] - pairs.cost[pair] / 2)
    welfare, gap = 0.0, 0.0
    for pair in range(len(amount)):
        buyer, seller = np.uint64(pairs.buyer[pair]), np.uint64(pairs.seller[pair])
        loss = amount[pair] * (best_price[seller] + pairs.cost[pair] - best_price[buyer])
        welfare -= loss
        gap += max(loss, 0.0)
    return welfare, gap


def proves_accuracy(book: Book, welfare: float, gap: float, turnover: float, tolerance: float) -> bool:
    """Whether the gap puts the welfare, and each quantity with a > 0, within `tolerance`.

    Strong concavity gives `a * (quantity - optimum)**2 <= gap` for every order. A bid so flat that this
    asks for a gap below rounding error is held to the welfare alone, like one with a = 0.
    """
    if gap <= _RESOLUTION * turnover < np.inf:
        return True
    least_a = book.a.min(where=book.a > 0, initial=np.inf)
    return bool(gap <= tolerance * welfare and gap <= least_a * (tolerance * book.capacity.max()) ** 2)
