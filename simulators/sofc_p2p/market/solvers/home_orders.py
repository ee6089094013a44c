"""From amounts between homes back to amounts between their orders."""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.solvers.balancing_price import CURVE, Curves, balance, set_curve
from sofc_p2p.market.solvers.home_curves import Traders, part, value_at
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs


def most_order_pairs(traders: Traders, links: Pairs) -> int:
    """How many pairs of orders the `links` between traders stand for, whether or not their prices cross."""
    orders = traders.order_counts
    return int(orders[links.buyer] @ orders[links.seller])


def best_quantities(book: Book, traders: Traders, total: Floats) -> Floats:
    """The quantity of each order with which its trader's `total` is worth the most."""
    quantity = np.zeros(len(book.price))
    _fill_orders(book, traders, total, quantity, np.empty(len(quantity), CURVE))
    return quantity


def split_by_order(
    book: Book, traders: Traders, links: Pairs, amount: Floats, quantity: Floats
) -> tuple[Pairs, Floats, Ints]:
    """Share out the `amount` on each link between the two homes' orders, so that each gets its `quantity`.

    Return all pairs of orders on these links that would gain from a first unit, and each one's amount
    and link.
    """
    most = most_order_pairs(traders, links)
    pairs = Pairs(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
    share, link = np.empty(most), np.empty(most, np.int64)
    found = _split(book, traders, links, amount, quantity.copy(), pairs, share, link)
    return Pairs._make(column[:found] for column in pairs), share[:found], link[:found]


@kernel
def _fill_orders(book: Book, traders: Traders, total: Floats, quantity: Floats, curves: Curves) -> None:
    for trader in range(len(total)):
        orders, left = traders.orders[part(traders.first_order, trader)], total[trader]
        for order in orders:
            quantity[order] = min(left, book.capacity[order])
            left -= quantity[order]
        if len(orders) > 1 and total[trader] > 0:
            value = value_at(traders.segments[part(traders.first_segment, trader)], total[trader])
            _even_out(book, orders, quantity, value if traders.is_buyer[trader] else -value, curves)


@helper
def _even_out(book: Book, orders: Ints, quantity: Floats, price: float, curves: Curves) -> None:
    """Move quantity between one home's orders until they balance at one price, which is near `price`."""
    for k in range(len(orders)):
        set_curve(curves[k], book, orders[k], 0.0, quantity[orders[k]])
    balance(curves[: len(orders)], price)
    for k in range(len(orders)):
        quantity[orders[k]] = abs(curves[k]["target"])


@kernel
def _split(
    book: Book,
    traders: Traders,
    links: Pairs,
    amount: Floats,
    left: Floats,
    pairs: Pairs,
    share: Floats,
    link_of_pair: Ints,
) -> int:
    """Each pair takes what its link and both of its orders have `left`. Return the number of pairs."""
    found = 0
    for link in range(len(amount)):
        unshared, cost = amount[link], links.cost[link]
        for buyer in traders.orders[part(traders.first_order, links.buyer[link])]:
            for seller in traders.orders[part(traders.first_order, links.seller[link])]:
                if book.price[buyer] - book.price[seller] > cost:
                    taken = min(unshared, min(left[buyer], left[seller]))
                    pairs.buyer[found], pairs.seller[found], pairs.cost[found] = buyer, seller, cost
                    share[found], link_of_pair[found] = taken, link
                    unshared -= taken
                    left[buyer] -= taken
                    left[seller] -= taken
                    found += 1
    return found
