"""The exact solution where all members of a group may trade at no pair cost: one price a group."""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.solvers.balancing_price import CURVE, Curves, balance, set_curve
from sofc_p2p.market.solvers.certificate import assess_order, most_volume, proves_accuracy
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution
from sofc_p2p.market.solvers.price_range import DUST, is_stray, price_range


def solve_pools(book: Book, group: Ints, tolerance: float) -> Solution:
    """Clear each group of orders in O(n log n), with fewer trades than orders."""
    n = len(group)
    members = np.lexsort((~book.is_buyer, group))
    pairs = Pairs(np.empty(n, np.int64), np.empty(n, np.int64), np.zeros(n))
    amount, price = np.empty(n), np.empty(n)
    count, welfare, gap, turnover = _clear_groups(
        book, group, members, pairs, amount, price, np.empty(n, CURVE), np.zeros(n)
    )
    pairs = Pairs(pairs.buyer[:count], pairs.seller[:count], pairs.cost[:count])
    converged = proves_accuracy(book, welfare, gap, turnover, tolerance)
    return Solution(pairs, amount[:count], price[:count], gap, converged)


@kernel
def _clear_groups(
    book: Book,
    group: Ints,
    members: Ints,
    pairs: Pairs,
    amount: Floats,
    price: Floats,
    curves: Curves,
    quantity: Floats,
) -> tuple[int, float, float, float]:
    count, welfare, gap, turnover, start = 0, 0.0, 0.0, 0.0, 0
    most = most_volume(book)
    while start < len(members):
        stop = start
        while stop < len(members) and group[members[stop]] == group[members[start]]:
            set_curve(curves[stop], book, members[stop], 0.0, 0.0)
            stop += 1
        common_price = balance(curves[start:stop], book.price[members[start]])
        volume = 0.0
        for k in range(start, stop):
            volume += abs(curves[k]["target"])
        first_trade = count
        count = _match(book, members[start:stop], curves[start:stop], volume, pairs, amount, count)
        for trade in range(first_trade, count):
            quantity[pairs.buyer[trade]] += amount[trade]
            quantity[pairs.seller[trade]] += amount[trade]

        lowest, highest = -np.inf, np.inf
        for k in range(start, stop):
            order = members[k]
            surplus, regret, money = assess_order(book, order, quantity[order], common_price, most)
            welfare, gap, turnover = welfare + surplus, gap + regret, turnover + money
            low, high = price_range(book, order, quantity[order], volume)
            lowest, highest = max(lowest, low), min(highest, high)
        for trade in range(first_trade, count):
            if is_stray(book, pairs.buyer[trade], pairs.seller[trade], quantity, volume):
                amount[trade] = 0.0
            # Trades that were dropped as dust can leave ranges that do not meet, whose middle means nothing.
            price[trade] = (lowest + highest) / 2 if 0 <= highest - lowest < np.inf else common_price
        start = stop
    return count, welfare, gap, turnover


@helper
def _match(
    book: Book, members: Ints, curves: Curves, volume: float, pairs: Pairs, amount: Floats, count: int
) -> int:
    """Pair off the buyers, who come first, with the sellers. Return the new number of trades."""
    first, last = 0, len(members) - 1
    while first < last and book.is_buyer[members[first]] and not book.is_buyer[members[last]]:
        buyer, seller = members[first], members[last]
        traded = min(-curves[first]["target"], curves[last]["target"])
        curves[first]["target"] += traded
        curves[last]["target"] -= traded
        if traded > DUST * volume and book.price[buyer] > book.price[seller]:
            pairs.buyer[count], pairs.seller[count], amount[count] = buyer, seller, traded
            count += 1
        if curves[first]["target"] == 0:
            first += 1
        else:
            last -= 1
    return count
