"""The paper's ADMM on a whole market in one process.

Values pass between orders and pairs in `_spread` and `_collect`. The other loops then run straight along
arrays, which lets the compiler use SIMD instructions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.solvers import admm_steps as rules
from sofc_p2p.market.solvers.certificate import assess
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution
from sofc_p2p.market.solvers.polish import polish

Indices = NDArray[np.uint32]  # Unsigned, so that compiled code does not test for a negative index.

_FAVOUR_AMOUNTS = 3.0
"""Tuned on sparse graphs and pair costs. The peers, who adapt later, do better with the default."""


class _End(NamedTuple):
    """For each pair, the values at its buyer's or its seller's end. `admm_steps` explains the first three."""

    b: Floats
    wanted: Floats
    dual: Floats
    offer: Floats
    wish: Floats
    shift: Floats
    """Its order's `price_shift`."""
    old_wanted: Floats
    old_dual: Floats


class _Shared(NamedTuple):
    """For each pair, what its two ends have in common."""

    weight: Floats
    first_weight: Floats
    agreed: Floats
    work: Floats
    more_work: Floats
    """These two are scratch space, until `_read_off` leaves the amounts and the prices in them."""


class _Orders(NamedTuple):
    """Only the orders that have a pair are here: the buyers, and then the sellers, cheapest first."""

    capacity: Floats
    a: Floats
    gain: Floats
    size: Floats
    total_weight: Floats
    work: Floats
    shift: Floats
    rent: Floats


class _Links(NamedTuple):
    """Which pairs each of those orders has."""

    owner: Indices
    """For each side, each pair's order. Side 0 is the buyer's, and 1 the seller's."""
    by_seller: Indices
    """The pairs sorted by seller. They come sorted by buyer."""
    start: Indices
    """Where each order's ends start, counting the pairs first and then `by_seller`."""
    buyers: int
    in_rows: bool
    """Each buyer's pairs are with the first so many sellers, in order, as they are all-to-all."""


# A kernel is handed one block for each of these, and names its rows itself: every argument costs time.


@helper
def _end(rows: Floats) -> _End:
    return _End(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7])


@helper
def _shared(rows: Floats) -> _Shared:
    return _Shared(rows[0], rows[1], rows[2], rows[3], rows[4])


@helper
def _orders(rows: Floats) -> _Orders:
    return _Orders(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7])


class Negotiation:
    """The iterates of (32), starting from no trade. `pairs` must be sorted by buyer."""

    def __init__(self, book: Book, pairs: Pairs, *, ordered: bool) -> None:
        n, m = len(book.price), len(pairs.cost)
        count = np.concatenate((np.bincount(pairs.buyer, None, n), np.bincount(pairs.seller, None, n)))
        active = count.nonzero()[0]
        buyers = int(active.searchsorted(n))
        active[buyers:] = active[buyers:][book.price[active[buyers:] - n].argsort(kind="stable")]
        self._blocks = (
            np.zeros((2, len(_End._fields), m)),
            np.zeros((len(_Shared._fields), m)),
            np.zeros((len(_Orders._fields), len(active))),
        )
        indices = np.empty((2, m), np.uint32), np.empty(m, np.uint32), np.empty(len(active) + 1, np.uint32)
        in_rows = _start(book, pairs, active, count, _Links(*indices, buyers, False), *self._blocks)
        self._links = _Links(*indices, buyers, bool(in_rows))
        self._book, self._pairs, self._ordered = book, pairs, ordered
        self._quantity, self._best_price = np.empty((2, n))
        shared = _shared(self._blocks[1])
        self.amount, self.price = shared.work, shared.more_work
        """For each pair: the smaller of the two sides' X, which is always feasible, and the price."""
        self.iterations = 0
        self.residuals = np.nan, np.nan
        """Primal and dual."""
        self.welfare, self.gap = 0.0, np.inf

    def advance_to(self, iterations: int) -> None:
        """Iterate, then update the amounts, prices, residuals and certificate."""
        self.residuals = _iterate(self._links, *self._blocks, self._ordered, self.iterations, iterations)
        self.iterations = iterations
        self.welfare, self.gap, _ = assess(
            self._book, self._pairs, self.amount, self.price, self._quantity, self._best_price
        )

    @property
    def least_wait(self) -> int:
        """The fewest iterations until the certificate is worth checking again."""
        return 1

    def polished(self, tolerance: float) -> Solution:
        return polish(self._book, self._pairs, self.amount, tolerance)

    def iterate(self) -> Solution:
        """The trades as they stand."""
        return Solution(
            self._pairs, self.amount, self.price, self.gap, False, self.iterations, *self.residuals
        )


@kernel
def _start(
    book: Book,
    pairs: Pairs,
    active: Ints,
    count: Ints,
    links: _Links,
    end_rows: Floats,
    shared_rows: Floats,
    order_rows: Floats,
) -> bool:
    """Index the pairs, and take their first penalties from their orders' scales, so units do not matter.

    `count` holds each order's pairs as a buyer and then as a seller. Return whether the pairs are in rows.
    """
    buying, selling, shared, orders = (
        _end(end_rows[0]),
        _end(end_rows[1]),
        _shared(shared_rows),
        _orders(order_rows),
    )
    start, owner, n, m = links.start, links.owner, len(book.price), len(pairs.cost)
    capacity, a, gain, size, reach = orders.capacity, orders.a, orders.gain, orders.size, orders.work
    ends, rank = 0, count  # Each count is read once, and its place then holds the order's index here.
    for k in range(len(active)):
        capacity[k], a[k] = book.capacity[active[k] % n], book.a[active[k] % n]
        ends += count[active[k]]
        start[k], rank[active[k]] = ends, k
    start[len(active)] = ends
    for j in range(m - 1, -1, -1):
        bid, ask, cost = book.price[pairs.buyer[j]], book.price[pairs.seller[j]], pairs.cost[j]
        buyer, seller = np.uint32(rank[pairs.buyer[j]]), np.uint32(rank[n + pairs.seller[j]])
        start[buyer] = j
        start[seller] -= 1
        owner[0, j], owner[1, j], links.by_seller[int(start[seller]) - m] = buyer, seller, j
        buying.b[j], selling.b[j] = cost / 2 - bid, cost / 2 + ask
        gain[buyer], gain[seller] = max(gain[buyer], bid - ask - cost), max(gain[seller], bid - ask - cost)

    # An order's size is the most it could trade, by itself and then with its partners.
    for k in range(len(active)):
        size[k] = min(capacity[k], gain[k] / (2 * a[k]))
    _total_of_partners(owner, size, reach)
    for k in range(len(active)):
        size[k] = min(size[k], reach[k])
    _total_of_partners(owner, size, reach)
    share, in_rows = reach, True
    for k in range(len(active)):
        share[k] = rules.order_share(size[k], reach[k], gain[k], a[k])
    for j in range(m):
        shared.weight[j] = shared.first_weight[j] = rules.pair_weight(share[owner[0, j]], share[owner[1, j]])
        in_rows &= j - int(start[owner[0, j]]) == int(owner[1, j]) - links.buyers
    return in_rows


@helper
def _total_of_partners(owner: Indices, values: Floats, total: Floats) -> None:
    for k in range(len(total)):
        total[k] = 0.0
    for j in range(owner.shape[1]):
        total[owner[0, j]] += values[owner[1, j]]
        total[owner[1, j]] += values[owner[0, j]]


@kernel
def _iterate(
    links: _Links,
    end_rows: Floats,
    shared_rows: Floats,
    order_rows: Floats,
    ordered: bool,
    done: int,
    last: int,
) -> tuple[float, float]:
    """Run (32). In parallel, all three updates read iteration k. In order, each reads the one before."""
    ends, shared, orders = (_end(end_rows[0]), _end(end_rows[1])), _shared(shared_rows), _orders(order_rows)
    kappa, proximal = (1.0, 0.0) if ordered else (rules.KAPPA, rules.PROXIMAL)
    weight, agreed = shared.weight, shared.agreed
    adaptation = 0
    for iteration in range(done, last):
        while adaptation < iteration:
            adaptation = rules.next_adaptation(adaptation)
        if adaptation == iteration:
            if iteration:
                _adapt_weights(ends, shared)
            for side in range(2):
                _collect(links, side, weight, orders.total_weight)
        for side in range(2):
            end = ends[side]
            b, wanted, dual, offer, wish = end.b, end.wanted, end.dual, end.offer, end.wish
            for j in range(len(weight)):
                p, x, u = agreed[j], wanted[j], dual[j]
                offer[j] = rules.offer(b[j], p, x, u, weight[j], proximal)
                wish[j] = rules.unbounded_wish(p, x, u, proximal)
                dual[j] = u if ordered else rules.next_dual(u, p, x, kappa)
        _agree(links, ends, shared, orders, proximal)
        for side in range(2):
            wanted, dual, wish = ends[side].wanted, ends[side].dual, ends[side].wish
            for j in range(len(weight) if ordered else 0):
                wish[j] = rules.unbounded_wish(agreed[j], wanted[j], dual[j], proximal)
            _project(links, side, wish, wanted, shared, orders)
            for j in range(len(weight) if ordered else 0):
                dual[j] = rules.next_dual(dual[j], agreed[j], wanted[j], kappa)
    return _read_off(links, ends, shared, orders.work)


@helper
def _members(links: _Links, side: int) -> tuple[int, int]:
    return (links.buyers, len(links.start) - 1) if side else (0, links.buyers)


@helper
def _spread(links: _Links, side: int, by_order: Floats, by_pair: Floats) -> None:
    """Give each pair the value of its order on `side`."""
    if not links.in_rows:
        for j in range(len(by_pair)):
            by_pair[j] = by_order[links.owner[side, j]]
        return
    columns = by_order[links.buyers :]
    for buyer in range(links.buyers):
        row, own = by_pair[int(links.start[buyer]) : int(links.start[buyer + 1])], by_order[buyer]
        for k in range(len(row)):
            row[k] = columns[k] if side else own


@helper
def _collect(links: _Links, side: int, by_pair: Floats, by_order: Floats) -> None:
    """Give each order on `side` the sum over its pairs."""
    for order in range(*_members(links, side)):
        by_order[order] = 0.0
    if not links.in_rows:
        for j in range(len(by_pair)):
            by_order[links.owner[side, j]] += by_pair[j]
        return
    columns = by_order[links.buyers :]
    for buyer in range(links.buyers):
        row = by_pair[int(links.start[buyer]) : int(links.start[buyer + 1])]
        if side:
            for k in range(len(row)):
                columns[k] += row[k]
        else:
            by_order[buyer] = _total(row)


@helper
def _total(values: Floats) -> float:
    """Four running sums, so that an addition does not wait for the one before."""
    first, second, third, fourth = 0.0, 0.0, 0.0, 0.0
    for block in range(len(values) // 4):
        first, second = first + values[4 * block], second + values[4 * block + 1]
        third, fourth = third + values[4 * block + 2], fourth + values[4 * block + 3]
    rest = values[len(values) // 4 * 4 :]
    for k in range(len(rest)):
        first += rest[k]
    return (first + second) + (third + fourth)


@helper
def _adapt_weights(ends: tuple[_End, _End], shared: _Shared) -> None:
    """Fit each pair's penalty to how the pair has moved since the last call."""
    (buying, selling), weight, factor = ends, shared.weight, shared.work
    for j in range(len(weight)):
        xb, xs = buying.wanted[j] - buying.old_wanted[j], selling.wanted[j] - selling.old_wanted[j]
        ub, us = buying.dual[j] - buying.old_dual[j], selling.dual[j] - selling.old_dual[j]
        moved, dual_moved = xb * xb + xs * xs, ub * ub + us * us
        new = rules.adapted_weight(weight[j], shared.first_weight[j], moved, dual_moved, _FAVOUR_AMOUNTS)
        factor[j], weight[j] = new / weight[j], new
    for end in ends:
        for j in range(len(weight)):
            end.old_wanted[j] = end.wanted[j]
            end.old_dual[j] = end.dual[j] = end.dual[j] * factor[j]


@helper
def _agree(links: _Links, ends: tuple[_End, _End], shared: _Shared, orders: _Orders, proximal: float) -> None:
    """P of (39a), after one Gauss-Seidel sweep over (41) from the last iteration's answer."""
    weight, agreed, work, pull = shared.weight, shared.agreed, shared.work, orders.work
    bid, ask, bid_shift, ask_shift = ends[0].offer, ends[1].offer, ends[0].shift, ends[1].shift
    for side in range(2):
        ours, theirs = (ask_shift, bid_shift) if side else (bid_shift, ask_shift)
        for j in range(len(weight)):
            work[j] = weight[j] * (bid[j] + ask[j] + theirs[j])
        _collect(links, side, work, pull)
        for k in range(*_members(links, side)):
            orders.shift[k] = rules.price_shift(orders.a[k], pull[k], orders.total_weight[k], proximal)
        _spread(links, side, orders.shift, ours)
    for j in range(len(weight)):
        agreed[j] = rules.agreed_amount(bid[j] + bid_shift[j], ask[j] + ask_shift[j], weight[j], proximal)


@helper
def _project(
    links: _Links, side: int, wish: Floats, wanted: Floats, shared: _Shared, orders: _Orders
) -> None:
    """X of (35). Each end's spent wish is replaced by its last X, for the dual residual."""
    weight, work, more_work = shared.weight, shared.work, shared.more_work
    capacity, rent, wished = orders.capacity, orders.rent, orders.work
    if side:  # A seller's pairs lie apart, so they are gathered only if it wishes for too much.
        for j in range(len(weight)):
            work[j] = rules.wanted_amount(wish[j], weight[j], 0.0)
        _collect(links, side, work, wished)
    for order in range(*_members(links, side)):
        first, stop = int(links.start[order]), int(links.start[order + 1])
        if not side:
            rent[order] = rules.capacity_rent(
                wish[first:stop], weight[first:stop], capacity[order], rent[order]
            )
        elif wished[order] > capacity[order]:
            own = links.by_seller[first - len(weight) : stop - len(weight)]
            for k in range(len(own)):
                work[k], more_work[k] = wish[own[k]], weight[own[k]]
            rent[order] = rules.capacity_rent(
                work[: len(own)], more_work[: len(own)], capacity[order], rent[order]
            )
        else:
            rent[order] = 0.0
    _spread(links, side, rent, work)
    for j in range(len(weight)):
        wish[j], wanted[j] = wanted[j], rules.wanted_amount(wish[j], weight[j], work[j])


@helper
def _read_off(links: _Links, ends: tuple[_End, _End], shared: _Shared, apart: Floats) -> tuple[float, float]:
    """Fill in each pair's amount and price. Return the primal and the dual residual."""
    (buying, selling), work, primal, dual = ends, shared.work, 0.0, 0.0
    for side in range(2):
        wanted = ends[side].wanted
        for j in range(len(work)):
            work[j] = abs(shared.agreed[j] - wanted[j])
        _collect(links, side, work, apart)
    for order in range(len(apart)):
        primal = max(primal, apart[order])
    for j in range(len(work)):
        moved = max(abs(buying.wanted[j] - buying.wish[j]), abs(selling.wanted[j] - selling.wish[j]))
        dual = max(dual, moved / shared.weight[j])
    amount, price = shared.work, shared.more_work
    for j in range(len(work)):
        amount[j] = min(buying.wanted[j], selling.wanted[j])
        price[j] = rules.pair_price(buying.offer[j] + buying.shift[j], selling.offer[j] + selling.shift[j])
    return primal, dual
