"""The paper's ADMM on a whole market in one process."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.arrays import Floats
from sofc_p2p.market import rules
from sofc_p2p.market.jit import helper, kernel
from sofc_p2p.market.problem import Book, Pairs

Indices = NDArray[np.uint32]  # Unsigned, so that compiled code does not test for a negative index.

# Rows of the state. `ends` has its rows for the buyer's end of each pair, and again for the seller's.
_B, _WANTED, _DUAL, _OFFER, _WISH, _OLD_WANTED, _OLD_DUAL = range(7)
_WEIGHT, _FIRST_WEIGHT, _AGREED, _AMOUNT, _PRICE = range(5)
_GAIN, _SIZE, _REACH, _SHARE, _TOTAL_WEIGHT, _SUM, _SHIFT, _RENT = range(8)
_BUYER, _SELLER, _BY_SELLER = range(3)


class _State(NamedTuple):
    ends: Floats
    pairs: Floats
    orders: Floats
    links: Indices
    """Each pair's buyer and seller, and the pairs sorted by seller. They come sorted by buyer."""
    start: Indices
    """Where each order's pairs start: among the pairs in row 0, and among those by seller in row 1."""
    traders: Indices
    """The buyers that have a pair, and then such sellers."""
    buyers: int


class Negotiation:
    """The iterates of (32), starting from no trade. `pairs` must be sorted by buyer."""

    def __init__(self, book: Book, pairs: Pairs, *, ordered: bool) -> None:
        n, m = len(book.price), len(pairs.cost)
        counts = np.zeros((2, n + 1), np.uint32)
        counts[0, 1:], counts[1, :n] = np.bincount(pairs.buyer, None, n), np.bincount(pairs.seller, None, n)
        buyers, sellers = counts[0, 1:].nonzero()[0], counts[1].nonzero()[0]
        self._book, self._ordered = book, ordered
        self._state = _State(
            np.zeros((2, 7, m)),
            np.zeros((5, m)),
            np.zeros((8, n)),
            np.empty((3, m), np.uint32),
            counts.cumsum(1, np.uint32),
            np.concatenate((buyers, sellers)).astype(np.uint32),
            len(buyers),
        )
        _start(book, pairs, self._state)
        self.amount, self.price = self._state.pairs[_AMOUNT], self._state.pairs[_PRICE]
        """For each pair: the smaller of the two sides' X, which is always feasible, and the price."""
        self.iterations = 0
        self.residuals = np.nan, np.nan
        """Primal and dual."""

    def advance_to(self, iterations: int) -> None:
        """Iterate, then update the amounts, prices and residuals."""
        self.residuals = _iterate(self._book, self._state, self._ordered, self.iterations, iterations)
        self.iterations = iterations


@kernel
def _start(book: Book, pairs: Pairs, state: _State) -> None:
    """Index the pairs, and take their first penalties from the market's scales, so units do not matter."""
    orders, links = state.orders, state.links
    gain, size, reach, share = orders[_GAIN], orders[_SIZE], orders[_REACH], orders[_SHARE]
    for j in range(len(pairs.cost) - 1, -1, -1):
        buyer, seller, cost = np.uint32(pairs.buyer[j]), np.uint32(pairs.seller[j]), pairs.cost[j]
        state.start[1, seller] -= 1
        links[_BUYER, j], links[_SELLER, j], links[_BY_SELLER, state.start[1, seller]] = buyer, seller, j
        state.ends[0, _B, j], state.ends[1, _B, j] = (
            cost / 2 - book.price[buyer],
            cost / 2 + book.price[seller],
        )
        own_gain = book.price[buyer] - book.price[seller] - cost
        gain[buyer], gain[seller] = max(gain[buyer], own_gain), max(gain[seller], own_gain)
        size[buyer] += min(book.capacity[seller], own_gain / (2 * book.a[seller]))
        size[seller] += min(book.capacity[buyer], own_gain / (2 * book.a[buyer]))

    # An order's size is the most it could trade: its capacity may be far above that.
    most_gain, total_size = 0.0, 0.0
    for order in state.traders:
        size[order] = min(min(book.capacity[order], size[order]), gain[order] / (2 * book.a[order]))
        most_gain, total_size = most_gain + gain[order] * size[order], total_size + size[order]
    for j in range(len(pairs.cost)):
        reach[links[_BUYER, j]] += size[links[_SELLER, j]]
        reach[links[_SELLER, j]] += size[links[_BUYER, j]]
    for order in state.traders:
        share[order] = rules.order_share(size[order], reach[order], gain[order], book.a[order])
    for j in range(len(pairs.cost)):
        weight = rules.pair_weight(share[links[_BUYER, j]], share[links[_SELLER, j]], most_gain / total_size)
        state.pairs[_WEIGHT, j] = state.pairs[_FIRST_WEIGHT, j] = weight


@kernel
def _iterate(book: Book, state: _State, ordered: bool, done: int, last: int) -> tuple[float, float]:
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
        _agree(book, state, proximal)
        for side in range(2 if ordered else 0):
            wanted, dual, wish = state.ends[side, _WANTED], state.ends[side, _DUAL], state.ends[side, _WISH]
            for j in range(len(weight)):
                wish[j] = rules.unbounded_wish(agreed[j], wanted[j], dual[j], proximal)
        _project(book, state)
        for side in range(2 if ordered else 0):
            wanted, dual = state.ends[side, _WANTED], state.ends[side, _DUAL]
            for j in range(len(weight)):
                dual[j] = rules.next_dual(dual[j], agreed[j], wanted[j], kappa)
    return _read_off(state)


@helper
def _adapt_weights(state: _State, has_moved: bool) -> None:
    """Fit each pair's penalty to how the pair has moved since the last call, and total them by order."""
    weight, first, factor = state.pairs[_WEIGHT], state.pairs[_FIRST_WEIGHT], state.pairs[_AMOUNT]
    buying, selling, total = state.ends[0], state.ends[1], state.orders[_TOTAL_WEIGHT]
    if has_moved:
        for j in range(len(weight)):
            xb, xs = (
                buying[_WANTED, j] - buying[_OLD_WANTED, j],
                selling[_WANTED, j] - selling[_OLD_WANTED, j],
            )
            ub, us = buying[_DUAL, j] - buying[_OLD_DUAL, j], selling[_DUAL, j] - selling[_OLD_DUAL, j]
            new = rules.adapted_weight(weight[j], first[j], xb * xb + xs * xs, ub * ub + us * us)
            factor[j], weight[j] = new / weight[j], new
        for side in range(2):
            end = state.ends[side]
            for j in range(len(weight)):
                end[_OLD_WANTED, j] = end[_WANTED, j]
                end[_OLD_DUAL, j] = end[_DUAL, j] = end[_DUAL, j] * factor[j]
    for order in state.traders:
        total[order] = 0.0
    for j in range(len(weight)):
        total[state.links[_BUYER, j]] += weight[j]
        total[state.links[_SELLER, j]] += weight[j]


@helper
def _agree(book: Book, state: _State, proximal: float) -> None:
    """P of (39a), after one Gauss-Seidel sweep over (41) from the last iteration's answer."""
    weight, agreed, bid, ask = (
        state.pairs[_WEIGHT],
        state.pairs[_AGREED],
        state.ends[0, _OFFER],
        state.ends[1, _OFFER],
    )
    pull, shift, total_weight = state.orders[_SUM], state.orders[_SHIFT], state.orders[_TOTAL_WEIGHT]
    buyer, seller = state.links[_BUYER], state.links[_SELLER]
    for order in state.traders[: state.buyers]:
        first, stop, total = state.start[0, order], state.start[0, order + 1], 0.0
        for j in range(first, stop):
            total += weight[j] * (bid[j] + ask[j] + shift[seller[j]])
        shift[order] = rules.price_shift(book.a[order], total, total_weight[order], proximal)
    for j in range(len(weight)):
        pull[seller[j]] += weight[j] * (bid[j] + ask[j] + shift[buyer[j]])
    for order in state.traders[state.buyers :]:
        shift[order] = rules.price_shift(book.a[order], pull[order], total_weight[order], proximal)
        pull[order] = 0.0
    for j in range(len(weight)):
        agreed[j] = rules.agreed_amount(
            bid[j] + shift[buyer[j]], ask[j] + shift[seller[j]], weight[j], proximal
        )


@helper
def _project(book: Book, state: _State) -> None:
    """X of (35). Each end's spent wish is replaced by its last X, for the dual residual."""
    weight, rent, wished = state.pairs[_WEIGHT], state.orders[_RENT], state.orders[_SUM]
    wish = state.ends[0, _WISH]
    for order in state.traders[: state.buyers]:
        first, stop = state.start[0, order], state.start[0, order + 1]
        rent[order] = rules.capacity_rent(
            wish[first:stop], weight[first:stop], book.capacity[order], rent[order]
        )

    # A seller's pairs lie apart, so they are gathered only if it wishes for more than its capacity.
    wish, own_wish, own_weight = state.ends[1, _WISH], state.pairs[_AMOUNT], state.pairs[_PRICE]
    for j in range(len(weight)):
        wished[state.links[_SELLER, j]] += rules.wanted_amount(wish[j], 0.0, 0.0)
    for order in state.traders[state.buyers :]:
        if wished[order] > book.capacity[order]:
            own = state.links[_BY_SELLER, state.start[1, order] : state.start[1, order + 1]]
            count = len(own)
            for k in range(count):
                own_wish[k], own_weight[k] = wish[own[k]], weight[own[k]]
            rent[order] = rules.capacity_rent(
                own_wish[:count], own_weight[:count], book.capacity[order], rent[order]
            )
        else:
            rent[order] = 0.0
        wished[order] = 0.0

    for side in range(2):
        wish, wanted, owner = state.ends[side, _WISH], state.ends[side, _WANTED], state.links[side]
        for j in range(len(weight)):
            wish[j], wanted[j] = wanted[j], rules.wanted_amount(wish[j], weight[j], rent[owner[j]])


@helper
def _read_off(state: _State) -> tuple[float, float]:
    """Fill in each pair's amount and price. Return the primal and the dual residual."""
    buying, selling, pairs = state.ends[0], state.ends[1], state.pairs
    shift, apart, primal, dual = state.orders[_SHIFT], state.orders[_SUM], 0.0, 0.0
    for j in range(pairs.shape[1]):
        buyer, seller = state.links[_BUYER, j], state.links[_SELLER, j]
        bought, sold = buying[_WANTED, j], selling[_WANTED, j]
        pairs[_AMOUNT, j] = min(bought, sold)
        pairs[_PRICE, j] = rules.pair_price(
            buying[_OFFER, j] + shift[buyer], selling[_OFFER, j] + shift[seller]
        )
        apart[buyer] += abs(pairs[_AGREED, j] - bought)
        apart[seller] += abs(pairs[_AGREED, j] - sold)
        dual = max(
            dual, max(abs(bought - buying[_WISH, j]), abs(sold - selling[_WISH, j])) / pairs[_WEIGHT, j]
        )
    for order in state.traders:
        primal, apart[order] = max(primal, apart[order]), 0.0
    return primal, dual
