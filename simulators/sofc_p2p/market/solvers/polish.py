"""An active-set method that turns feasible amounts into the exact optimum.

The pairs whose amounts may change form a forest. Within a tree, prices differ by the pair costs alone, so
one balance gives its best quantities. A pair leaves the forest when its amount reaches zero, and joins
when the prices at its ends show a gain. Every move keeps the amounts feasible and loses no welfare.
"""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.solvers.balancing_price import CURVE, ROUNDING, Curves, balance, set_curve
from sofc_p2p.market.solvers.certificate import assess, proves_accuracy
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution
from sofc_p2p.market.solvers.price_range import DUST, centre_prices

_NONE = -1
_PRICE_ROUNDING = 1e-14
_ADMM_CRUMB, _ROUNDING_CRUMB = 1e-6, 1e-11
_MOVES_PER_ORDER = 200
"""Far more than any market has needed. It ends a cycle among tied bids."""


class _Forest(NamedTuple):
    # Each order has a linked list of its ends: 2 * pair for a buyer, 2 * pair + 1 for a seller.
    first_end: Ints
    next_end: Ints
    root: Ints
    parent: Ints
    parent_pair: Ints
    depth: Ints
    members: Ints
    """The tree in hand, parents first."""
    unsettled: Ints
    """A stack with one order of each tree that has changed."""


def polish(book: Book, pairs: Pairs, amount: Floats, tolerance: float) -> Solution:
    """Start from the feasible `amount` on each pair, and return the optimum with its certificate."""
    n, m = len(book.price), len(amount)
    amount, price = amount.copy(), np.empty(m)
    rows, values = np.empty((7, n + 1), np.int64), np.empty((4, n))
    forest = _Forest(rows[0], np.empty(2 * m, np.int64), rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])
    quantity, order_price, rise, fall = values[0], values[1], values[2], values[3]
    largest_first = _roughly_largest_first(amount)
    curves = np.empty(n, CURVE)
    _pivot(book, pairs, amount, price, largest_first, forest, quantity, order_price, rise, curves)
    welfare, gap, turnover = assess(book, pairs, amount, price, quantity, order_price)
    centre_prices(book, pairs, amount, quantity, order_price, rise, fall, price)
    return Solution(pairs, amount, price, gap, proves_accuracy(book, welfare, gap, turnover, tolerance))


def _roughly_largest_first(amount: Floats) -> Ints:
    """Sort to within an eighth, which a float's leading bits tell. Keys of one byte sort in linear time."""
    level = amount.view(np.int64) >> 49
    return np.minimum(level.max(initial=0) - level, 255).astype(np.uint8).argsort(kind="stable")


@kernel
def _pivot(
    book: Book,
    pairs: Pairs,
    amount: Floats,
    price: Floats,
    largest_first: Ints,
    forest: _Forest,
    quantity: Floats,
    order_price: Floats,
    change: Floats,
    curves: Curves,
) -> None:
    for order in range(len(quantity)):
        quantity[order], order_price[order] = 0.0, book.price[order]
    _drop_crumbs(book, pairs, amount, _ADMM_CRUMB)
    waiting = _plant(pairs, amount, largest_first, forest, quantity)
    moves, position, threshold, worst = 0, 0, np.inf, 0.0
    while moves < _MOVES_PER_ORDER * len(quantity):
        if waiting:
            waiting -= 1
            size = _walk(book, pairs, forest, forest.unsettled[waiting], change)
            blocked = _settle(book, amount, forest, size, quantity, order_price, change, curves)
            moves += 1
            if blocked != _NONE:
                _cut(pairs, forest, blocked)
                forest.unsettled[waiting] = pairs.buyer[blocked]
                forest.unsettled[waiting + 1] = pairs.seller[blocked]
                waiting += 2
        elif position < len(amount):
            pair = largest_first[position]
            position += 1
            buyer, seller = pairs.buyer[pair], pairs.seller[pair]
            gain = order_price[buyer] - order_price[seller] - pairs.cost[pair]
            violation = abs(gain) if amount[pair] > 0 else gain
            if violation <= _PRICE_ROUNDING * (abs(order_price[buyer]) + abs(order_price[seller])):
                continue
            worst = max(worst, violation)
            if violation < threshold:
                continue
            if forest.root[buyer] == forest.root[seller]:
                leaving = _push_round_cycle(book, pairs, amount, forest, pair, gain > 0)
                moves += 1
                if leaving == pair:
                    continue
                _cut(pairs, forest, leaving)
            _join(pairs, forest, pair)
            forest.unsettled[0], waiting = buyer, 1
        elif worst > 0:
            # Taking the large violations first saves moves.
            position, threshold, worst = 0, worst / 4, 0.0
        else:
            break
    _drop_crumbs(book, pairs, amount, _ROUNDING_CRUMB)
    for pair in range(len(amount)):
        buyer, seller = pairs.buyer[pair], pairs.seller[pair]
        price[pair] = (order_price[buyer] + order_price[seller]) / 2


@helper
def _drop_crumbs(book: Book, pairs: Pairs, amount: Floats, share: float) -> None:
    """Zero each amount below `share` of the most that it could be. Among tied pairs no move would."""
    volume = 0.0
    for pair in range(len(amount)):
        volume += amount[pair]
    for pair in range(len(amount)):
        most = min(volume, min(book.capacity[pairs.buyer[pair]], book.capacity[pairs.seller[pair]]))
        amount[pair] = amount[pair] if amount[pair] > share * most else 0.0


@helper
def _plant(pairs: Pairs, amount: Floats, largest_first: Ints, forest: _Forest, quantity: Floats) -> int:
    """Span the trading pairs with the largest amounts (Kruskal). Stack the trees, and count them."""
    root = forest.root
    for order in range(len(quantity)):
        root[order], forest.first_end[order] = order, _NONE
    for position in range(len(amount)):
        pair = largest_first[position]
        if amount[pair] == 0:
            continue
        one, other = pairs.buyer[pair], pairs.seller[pair]
        quantity[one] += amount[pair]
        quantity[other] += amount[pair]
        while root[one] != root[other]:  # Rem's union-find
            if root[one] > root[other]:
                one, other = other, one
            above, root[one] = root[one], root[other]
            if above == one:
                _join(pairs, forest, pair)
            one = above
    trees = 0
    for order in range(len(quantity)):
        if root[order] == order:
            forest.unsettled[trees] = order
            trees += 1
    return trees


@helper
def _join(pairs: Pairs, forest: _Forest, pair: int) -> None:
    for end in range(2 * pair, 2 * pair + 2):
        order = pairs.seller[pair] if end & 1 else pairs.buyer[pair]
        forest.next_end[end], forest.first_end[order] = forest.first_end[order], end


@helper
def _cut(pairs: Pairs, forest: _Forest, pair: int) -> None:
    for end in range(2 * pair, 2 * pair + 2):
        order = pairs.seller[pair] if end & 1 else pairs.buyer[pair]
        before = forest.first_end[order]
        if before == end:
            forest.first_end[order] = forest.next_end[end]
        else:
            while forest.next_end[before] != end:
                before = forest.next_end[before]
            forest.next_end[before] = forest.next_end[end]


@helper
def _walk(book: Book, pairs: Pairs, forest: _Forest, root: int, offset: Floats) -> int:
    """List the tree of `root`, with each member's price `offset` from the root's. Return its size."""
    forest.members[0], forest.parent_pair[root], forest.depth[root], offset[root] = root, _NONE, 0, 0.0
    size, done = 1, 0
    while done < size:
        order = forest.members[done]
        done += 1
        forest.root[order] = root
        end = forest.first_end[order]
        while end != _NONE:
            pair = end >> 1
            if pair != forest.parent_pair[order]:
                child = pairs.buyer[pair] if end & 1 else pairs.seller[pair]
                offset[child] = offset[order] + (pairs.cost[pair] if end & 1 else -pairs.cost[pair])
                forest.parent[child], forest.parent_pair[child] = order, pair
                forest.depth[child] = forest.depth[order] + 1
                forest.members[size] = child
                size += 1
            end = forest.next_end[end]
    return size


@helper
def _settle(
    book: Book,
    amount: Floats,
    forest: _Forest,
    size: int,
    quantity: Floats,
    order_price: Floats,
    change: Floats,
    curves: Curves,
) -> int:
    """Move the tree in hand towards its balance. Return the pair that empties on the way, if any.

    `change` comes in holding the price offsets, and is then reused for the change in each parent pair.
    """
    members, volume = forest.members, 0.0
    for k in range(size):
        set_curve(curves[k], book, members[k], change[members[k]], quantity[members[k]])
        volume += quantity[members[k]]
    root_price = balance(curves[:size], order_price[members[0]])
    for k in range(size):
        order_price[members[k]] = root_price + change[members[k]]
        change[members[k]] = abs(curves[k]["target"]) - quantity[members[k]]

    step, blocked = 1.0, _NONE
    for k in range(size - 1, 0, -1):
        order = members[k]
        change[forest.parent[order]] -= change[order]
        pair = forest.parent_pair[order]
        if amount[pair] + step * change[order] < -ROUNDING * volume:
            step, blocked = amount[pair] / -change[order], pair
    for k in range(size):
        order = members[k]
        target = abs(curves[k]["target"])
        quantity[order] = target - (1 - step) * (target - abs(curves[k]["held"]))
        if k:
            pair = forest.parent_pair[order]
            moved = amount[pair] + step * change[order]
            amount[pair] = moved if moved > DUST * volume and pair != blocked else 0.0
    return blocked


@helper
def _push_round_cycle(
    book: Book, pairs: Pairs, amount: Floats, forest: _Forest, entering: int, raise_it: bool
) -> int:
    """Shift amounts round the cycle that `entering` closes until a pair empties. Return that pair."""
    shift, leaving = (np.inf, _NONE) if raise_it else (amount[entering], entering)
    for apply in range(2):
        one, other = pairs.buyer[entering], pairs.seller[entering]
        while one != other:
            # The path's pairs fall and rise in turn, starting against `entering` at both ends.
            if forest.depth[one] >= forest.depth[other]:
                pair, falls = forest.parent_pair[one], book.is_buyer[one] == raise_it
                one = forest.parent[one]
            else:
                pair, falls = forest.parent_pair[other], book.is_buyer[other] != raise_it
                other = forest.parent[other]
            if apply:
                amount[pair] += -shift if falls else shift
            elif falls and amount[pair] < shift:
                shift, leaving = amount[pair], pair
    amount[entering] += shift if raise_it else -shift
    return leaving
