"""The paper's ADMM on a whole market in one process.

Values pass between orders and pairs in `_spread` and `_collect`. The other loops then run straight along
arrays, which lets the compiler use SIMD instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.solvers import admm_steps as rules
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs

Indices = NDArray[np.uint32]  # Unsigned, so that compiled code does not test for a negative index.

# Rows of the state. `ends` has its rows for each side of a pair: 0 is the buyer's, and 1 the seller's.
_B, _WANTED, _DUAL, _OFFER, _WISH, _END_SHIFT, _OLD_WANTED, _OLD_DUAL = range(8)
_WEIGHT, _FIRST_WEIGHT, _AGREED, _AMOUNT, _PRICE = range(5)
_WORK, _MORE_WORK = _AMOUNT, _PRICE  # These two are free until the last iteration is done.
_CAPACITY, _A, _GAIN, _SIZE, _TOTAL_WEIGHT, _SUM, _SHIFT, _RENT = range(8)


class _State(NamedTuple):
    """Only the orders that have a pair are here, buyers first."""

    ends: Floats
    pairs: Floats
    orders: Floats
    owner: Indices
    """For each side, each pair's order."""
    by_seller: Indices
    """The pairs sorted by seller. They come sorted by buyer."""
    start: Indices
    """Where each order's ends start, counting the pairs first and then `by_seller`."""
    buyers: int
    is_complete: bool
    """The pairs form a matrix, with a row for each buyer and a column for each seller."""


class Negotiation:
    """The iterates of (32), starting from no trade. `pairs` must be sorted by buyer."""

    def __init__(self, book: Book, pairs: Pairs, *, ordered: bool) -> None:
        n, m = len(book.price), len(pairs.cost)
        count = np.concatenate((np.bincount(pairs.buyer, None, n), np.bincount(pairs.seller, None, n)))
        active = count.nonzero()[0]
        state = _State(
            np.zeros((2, 8, m)),
            np.zeros((5, m)),
            np.zeros((8, len(active))),
            np.empty((2, m), np.uint32),
            np.empty(m, np.uint32),
            np.empty(len(active) + 1, np.uint32),
            int(active.searchsorted(n)),
            is_complete=False,
        )
        self._state = _State(*state[:-1], bool(_start(book, pairs, active, count, state)))
        self._ordered = ordered
        self.amount, self.price = state.pairs[_AMOUNT], state.pairs[_PRICE]
        """For each pair: the smaller of the two sides' X, which is always feasible, and the price."""
        self.iterations = 0
        self.residuals = np.nan, np.nan
        """Primal and dual."""

    def advance_to(self, iterations: int) -> None:
        """Iterate, then update the amounts, prices and residuals."""
        self.residuals = _iterate(self._state, self._ordered, self.iterations, iterations)
        self.iterations = iterations


@kernel
def _start(book: Book, pairs: Pairs, active: Ints, count: Ints, state: _State) -> bool:
    """Index the pairs, and take their first penalties from the market's scales, so units do not matter.

    `count` holds each order's pairs as a buyer and then as a seller. Return whether the pairs are complete.
    """
    orders, start, n, m = state.orders, state.start, len(book.price), len(pairs.cost)
    capacity, a, gain, size, reach = orders[_CAPACITY], orders[_A], orders[_GAIN], orders[_SIZE], orders[_SUM]
    ends, rank = 0, count  # Each count is read once, and its place then holds the order's index here.
    for k in range(len(active)):
        capacity[k], a[k] = book.capacity[active[k] % n], book.a[active[k] % n]
        ends += count[active[k]]
        start[k], rank[active[k]] = ends, k
    start[len(active)] = ends
    sellers = len(active) - state.buyers
    is_complete = m == state.buyers * sellers
    for j in range(m - 1, -1, -1):
        bid, ask, cost = book.price[pairs.buyer[j]], book.price[pairs.seller[j]], pairs.cost[j]
        buyer, seller = np.uint32(rank[pairs.buyer[j]]), np.uint32(rank[n + pairs.seller[j]])
        start[buyer] = j
        start[seller] -= 1
        state.owner[0, j], state.owner[1, j], state.by_seller[int(start[seller]) - m] = buyer, seller, j
        is_complete &= j == int(buyer) * sellers + int(seller) - state.buyers
        state.ends[0, _B, j], state.ends[1, _B, j] = cost / 2 - bid, cost / 2 + ask
        gain[buyer], gain[seller] = max(gain[buyer], bid - ask - cost), max(gain[seller], bid - ask - cost)

    # An order's size is the most it could trade, by itself and then with its partners.
    for k in range(len(active)):
        size[k] = min(capacity[k], gain[k] / (2 * a[k]))
    _total_of_partners(state, size, reach)
    most_gain, total_size = 0.0, 0.0
    for k in range(len(active)):
        size[k] = min(size[k], reach[k])
        most_gain, total_size = most_gain + gain[k] * size[k], total_size + size[k]
    _total_of_partners(state, size, reach)
    share, rho = reach, most_gain / total_size
    for k in range(len(active)):
        share[k] = rules.order_share(size[k], reach[k], gain[k], a[k])
    for j in range(m):
        weight = rules.pair_weight(share[state.owner[0, j]], share[state.owner[1, j]], rho)
        state.pairs[_WEIGHT, j] = state.pairs[_FIRST_WEIGHT, j] = weight
    return is_complete


@helper
def _total_of_partners(state: _State, values: Floats, total: Floats) -> None:
    for k in range(len(total)):
        total[k] = 0.0
    for j in range(len(state.by_seller)):
        total[state.owner[0, j]] += values[state.owner[1, j]]
        total[state.owner[1, j]] += values[state.owner[0, j]]


@kernel
def _iterate(state: _State, ordered: bool, done: int, last: int) -> tuple[float, float]:
    """Run (32). In parallel, all three updates read iteration k. In order, each reads the one before."""
    kappa, proximal = (1.0, 0.0) if ordered else (rules.KAPPA, rules.PROXIMAL)
    weight, agreed = state.pairs[_WEIGHT], state.pairs[_AGREED]
    adaptation = 0
    for iteration in range(done, last):
        while adaptation < iteration:
            adaptation = rules.next_adaptation(adaptation)
        if adaptation == iteration:
            _adapt_weights(state, iteration > 0)
        for side in range(2):
            end = state.ends[side]
            b, wanted, dual, offer, wish = end[_B], end[_WANTED], end[_DUAL], end[_OFFER], end[_WISH]
            for j in range(len(weight)):
                p, x, u = agreed[j], wanted[j], dual[j]
                offer[j] = rules.offer(b[j], p, x, u, weight[j], proximal)
                wish[j] = rules.unbounded_wish(p, x, u, proximal)
                dual[j] = u if ordered else rules.next_dual(u, p, x, kappa)
        _agree(state, proximal)
        for side in range(2):
            wanted, dual, wish = state.ends[side, _WANTED], state.ends[side, _DUAL], state.ends[side, _WISH]
            for j in range(len(weight) if ordered else 0):
                wish[j] = rules.unbounded_wish(agreed[j], wanted[j], dual[j], proximal)
            _project(state, side)
            for j in range(len(weight) if ordered else 0):
                dual[j] = rules.next_dual(dual[j], agreed[j], wanted[j], kappa)
    return _read_off(state)


@helper
def _members(state: _State, side: int) -> tuple[int, int]:
    return (state.buyers, len(state.start) - 1) if side else (0, state.buyers)


@helper
def _spread(state: _State, side: int, by_order: Floats, by_pair: Floats) -> None:
    """Give each pair the value of its order on `side`."""
    if not state.is_complete:
        for j in range(len(by_pair)):
            by_pair[j] = by_order[state.owner[side, j]]
        return
    columns = by_order[state.buyers :]
    for buyer in range(state.buyers):
        row, own = by_pair[buyer * len(columns) :], by_order[buyer]
        for k in range(len(columns)):
            row[k] = columns[k] if side else own


@helper
def _collect(state: _State, side: int, by_pair: Floats, by_order: Floats) -> None:
    """Give each order on `side` the sum over its pairs."""
    for order in range(*_members(state, side)):
        by_order[order] = 0.0
    if not state.is_complete:
        for j in range(len(by_pair)):
            by_order[state.owner[side, j]] += by_pair[j]
        return
    columns = by_order[state.buyers :]
    for buyer in range(state.buyers):
        row, total = by_pair[buyer * len(columns) :], 0.0
        if side:
            for k in range(len(columns)):
                columns[k] += row[k]
        else:
            for k in range(len(columns)):
                total += row[k]
            by_order[buyer] = total


@helper
def _adapt_weights(state: _State, has_moved: bool) -> None:
    """Fit each pair's penalty to how the pair has moved since the last call, and total them by order."""
    weight, first, factor = state.pairs[_WEIGHT], state.pairs[_FIRST_WEIGHT], state.pairs[_WORK]
    buying, selling = state.ends[0], state.ends[1]
    for j in range(len(weight) if has_moved else 0):
        xb, xs = buying[_WANTED, j] - buying[_OLD_WANTED, j], selling[_WANTED, j] - selling[_OLD_WANTED, j]
        ub, us = buying[_DUAL, j] - buying[_OLD_DUAL, j], selling[_DUAL, j] - selling[_OLD_DUAL, j]
        new = rules.adapted_weight(weight[j], first[j], xb * xb + xs * xs, ub * ub + us * us)
        factor[j], weight[j] = new / weight[j], new
    for side in range(2):
        end = state.ends[side]
        for j in range(len(weight) if has_moved else 0):
            end[_OLD_WANTED, j] = end[_WANTED, j]
            end[_OLD_DUAL, j] = end[_DUAL, j] = end[_DUAL, j] * factor[j]
        _collect(state, side, weight, state.orders[_TOTAL_WEIGHT])


@helper
def _agree(state: _State, proximal: float) -> None:
    """P of (39a), after one Gauss-Seidel sweep over (41) from the last iteration's answer."""
    weight, agreed, work = state.pairs[_WEIGHT], state.pairs[_AGREED], state.pairs[_WORK]
    bid, ask, orders = state.ends[0, _OFFER], state.ends[1, _OFFER], state.orders
    for side in range(2):
        theirs = state.ends[1 - side, _END_SHIFT]
        for j in range(len(weight)):
            work[j] = weight[j] * (bid[j] + ask[j] + theirs[j])
        _collect(state, side, work, orders[_SUM])
        for k in range(*_members(state, side)):
            orders[_SHIFT, k] = rules.price_shift(
                orders[_A, k], orders[_SUM, k], orders[_TOTAL_WEIGHT, k], proximal
            )
        _spread(state, side, orders[_SHIFT], state.ends[side, _END_SHIFT])
    bid_shift, ask_shift = state.ends[0, _END_SHIFT], state.ends[1, _END_SHIFT]
    for j in range(len(weight)):
        agreed[j] = rules.agreed_amount(bid[j] + bid_shift[j], ask[j] + ask_shift[j], weight[j], proximal)


@helper
def _project(state: _State, side: int) -> None:
    """X of (35). Each end's spent wish is replaced by its last X, for the dual residual."""
    weight, work, more_work = state.pairs[_WEIGHT], state.pairs[_WORK], state.pairs[_MORE_WORK]
    capacity, rent, wished = state.orders[_CAPACITY], state.orders[_RENT], state.orders[_SUM]
    wish, wanted = state.ends[side, _WISH], state.ends[side, _WANTED]
    if side:  # A seller's pairs lie apart, so they are gathered only if it wishes for too much.
        for j in range(len(weight)):
            work[j] = rules.wanted_amount(wish[j], weight[j], 0.0)
        _collect(state, side, work, wished)
    for order in range(*_members(state, side)):
        first, stop = int(state.start[order]), int(state.start[order + 1])
        if not side:
            rent[order] = rules.capacity_rent(
                wish[first:stop], weight[first:stop], capacity[order], rent[order]
            )
        elif wished[order] > capacity[order]:
            own = state.by_seller[first - len(weight) : stop - len(weight)]
            for k in range(len(own)):
                work[k], more_work[k] = wish[own[k]], weight[own[k]]
            rent[order] = rules.capacity_rent(
                work[: len(own)], more_work[: len(own)], capacity[order], rent[order]
            )
        else:
            rent[order] = 0.0
    _spread(state, side, rent, work)
    for j in range(len(weight)):
        wish[j], wanted[j] = wanted[j], rules.wanted_amount(wish[j], weight[j], work[j])


@helper
def _read_off(state: _State) -> tuple[float, float]:
    """Fill in each pair's amount and price. Return the primal and the dual residual."""
    pairs, apart, primal, dual = state.pairs, state.orders[_SUM], 0.0, 0.0
    buying, selling, work = state.ends[0], state.ends[1], state.pairs[_WORK]
    for side in range(2):
        for j in range(len(work)):
            work[j] = abs(pairs[_AGREED, j] - state.ends[side, _WANTED, j])
        _collect(state, side, work, apart)
    for order in range(len(apart)):
        primal = max(primal, apart[order])
    for j in range(len(work)):
        moved = max(abs(buying[_WANTED, j] - buying[_WISH, j]), abs(selling[_WANTED, j] - selling[_WISH, j]))
        dual = max(dual, moved / pairs[_WEIGHT, j])
    for j in range(len(work)):
        pairs[_AMOUNT, j] = min(buying[_WANTED, j], selling[_WANTED, j])
        bid, ask = buying[_OFFER, j] + buying[_END_SHIFT, j], selling[_OFFER, j] + selling[_END_SHIFT, j]
        pairs[_PRICE, j] = rules.pair_price(bid, ask)
    return primal, dual
