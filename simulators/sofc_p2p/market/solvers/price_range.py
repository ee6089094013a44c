"""One defined price where several support the same trades: the middle of their range."""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs

DUST = 2e-15
"""A trade below this share of the volume is rounding error."""
_AT_BOUND = 1e-12
"""An order this share of the volume away from a bound is at it."""


@helper
def _negligible(book: Book, order: int, volume: float) -> float:
    """The largest quantity that says nothing about an order's price, since rounding may have made it."""
    return min(_AT_BOUND * volume, book.capacity[order] / 4)


@helper
def is_stray(book: Book, buyer: int, seller: int, quantity: Floats, volume: float) -> bool:
    """Whether a trade is with an order that counts as empty, and that the price therefore need not suit."""
    near = min(_negligible(book, buyer, volume), _negligible(book, seller, volume))
    return min(quantity[buyer], quantity[seller]) <= near


@helper
def price_range(book: Book, order: int, quantity: float, volume: float) -> tuple[float, float]:
    """Return the lowest and highest price at which the order would choose `quantity`."""
    near = _negligible(book, order, volume)
    empty, full = quantity <= near, quantity >= book.capacity[order] - near
    if book.is_buyer[order]:
        marginal = book.price[order] - 2 * book.a[order] * quantity
        return -np.inf if full else marginal, np.inf if empty else marginal
    marginal = book.price[order] + 2 * book.a[order] * quantity
    return -np.inf if empty else marginal, np.inf if full else marginal


@kernel
def centre_prices(
    book: Book,
    pairs: Pairs,
    amount: Floats,
    quantity: Floats,
    order_price: Floats,
    rise: Floats,
    fall: Floats,
    price: Floats,
) -> None:
    """Set each trade's `price` midway between the highest and the lowest equilibrium prices.

    `order_price` is any equilibrium. How far each order's price can `rise` and `fall` from it is a
    shortest-path problem: partners that trade move together, and no other pair may come to gain.
    Trades that are only rounding error are removed from `amount`.
    """
    volume = 0.0
    for order in range(len(quantity)):
        volume += quantity[order]
    for order in range(len(quantity)):
        low, high = price_range(book, order, quantity[order], volume)
        rise[order], fall[order] = max(high - order_price[order], 0.0), max(order_price[order] - low, 0.0)
    for pair in range(len(amount)):
        if amount[pair] > 0 and is_stray(book, pairs.buyer[pair], pairs.seller[pair], quantity, volume):
            amount[pair] = 0.0
    changed = True
    while changed:
        changed = False
        for pair in range(len(amount)):
            buyer, seller = np.uint64(pairs.buyer[pair]), np.uint64(pairs.seller[pair])
            slack = max(order_price[seller] + pairs.cost[pair] - order_price[buyer], 0.0)
            if amount[pair] > 0:
                if rise[buyer] != rise[seller] or fall[buyer] != fall[seller]:
                    rise[buyer] = rise[seller] = min(rise[buyer], rise[seller])
                    fall[buyer] = fall[seller] = min(fall[buyer], fall[seller])
                    changed = True
            elif rise[buyer] > rise[seller] + slack or fall[seller] > fall[buyer] + slack:
                rise[buyer] = min(rise[buyer], rise[seller] + slack)
                fall[seller] = min(fall[seller], fall[buyer] + slack)
                changed = True
    for pair in range(len(amount)):
        buyer, seller = np.uint64(pairs.buyer[pair]), np.uint64(pairs.seller[pair])
        price[pair] = (order_price[buyer] + order_price[seller]) / 2
        if rise[buyer] + fall[buyer] < np.inf:
            price[pair] += (rise[buyer] - fall[buyer]) / 2
