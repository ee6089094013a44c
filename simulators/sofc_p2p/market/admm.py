"""The paper's ADMM on a whole market in one process."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.arrays import Floats
from sofc_p2p.market import rules
from sofc_p2p.market.jit import helper, kernel
from sofc_p2p.market.problem import Book, Pairs

Indices = NDArray[np.uint32]  # Unsigned, so that compiled code does not test for a negative index.

_SWEEP_REDUCTION = 0.5
_MAX_SWEEPS = 50

# Rows of the state. `ends` has them for the buyer's end of each pair, and again for the seller's.
_B, _WANTED, _DUAL, _OFFER, _WISH, _OLD_WANTED, _OLD_DUAL = range(7)
_WEIGHT, _AGREED, _SORTED_WEIGHT, _SORTED_WISH, _AMOUNT, _PRICE = range(6)
_GAIN, _SIZE, _REACH, _SHARE, _TOTAL_WEIGHT, _OFFER_PULL, _PULL, _SHIFT, _RENT, _APART = range(10)


class _State(NamedTuple):
    ends: Floats
    pairs: Floats
    orders: Floats
    seller: Indices
    """Of each pair. The pairs come buyer by buyer."""
    by_seller: Indices
    """The pairs, sorted by seller. The rows _SORTED_* are in this order."""
    bounds: Indices
    """Where each order's pairs start: among the pairs in row 0, and in `by_seller` in row 1."""


class Negotiation:
    """The iterates of (32), starting from no trade. `pairs` must be sorted by buyer."""

    def __init__(self, book: Book, pairs: Pairs, *, ordered: bool) -> None:
        n, m = len(book.price), len(pairs.cost)
        self._book, self._ordered = book, ordered
        self._state = _State(
            np.zeros((2, 7, m)),
            np.zeros((6, m)),
            np.zeros((10, n)),
            pairs.seller.astype(np.uint32),
            np.empty(m, np.uint32),
            np.zeros((2, n + 1), np.uint32),
        )
        self._rho = _start(book, pairs, self._state)
        self.amount = self._state.pairs[_AMOUNT]
        """For each pair, the smaller of the two sides' X, which is always feasible."""
        self.price = self._state.pairs[_PRICE]
        self.iterations = 0
        self.residuals = np.nan, np.nan
        """Primal and dual."""

    def advance_to(self, iterations: int) -> None:
        """Iterate, then update the amounts, prices and residuals."""
        self.residuals = _iterate(
            self._book, self._state, self._rho, self._ordered, self.iterations, iterations
        )
        self.iterations = iterations


@kernel
def _start(book: Book, pairs: Pairs, state: _State) -> float:
    """Index the pairs, and find each order's share. Return rho, which follows the market's own scales."""
    orders, bounds, n, m = state.orders, state.bounds, len(book.price), len(pairs.cost)
    for pair in range(m):
        buyer, seller, cost = pairs.buyer[pair], pairs.seller[pair], pairs.cost[pair]
        state.ends[0, _B, pair] = cost / 2 - book.price[buyer]
        state.ends[1, _B, pair] = cost / 2 + book.price[seller]
        for side in range(2):
            order, partner = (seller, buyer) if side else (buyer, seller)
            bounds[side, order] += 1
            orders[_GAIN, order] = max(orders[_GAIN, order], book.price[buyer] - book.price[seller] - cost)
            orders[_SIZE, order] += book.capacity[partner]

    # An order's size is the most it could trade: its capacity may be far above that.
    most_gain, total_size, bought = 0.0, 0.0, 0
    for order in range(n + 1):
        bounds[0, order], bought = bought, bought + int(bounds[0, order])
        if order:
            bounds[1, order] += bounds[1, order - 1]
        if order < n and orders[_GAIN, order] > 0:
            gain = orders[_GAIN, order]
            size = min(min(book.capacity[order], orders[_SIZE, order]), gain / (2 * book.a[order]))
            orders[_SIZE, order], most_gain, total_size = size, most_gain + gain * size, total_size + size
    for pair in range(m - 1, -1, -1):
        buyer, seller = pairs.buyer[pair], pairs.seller[pair]
        bounds[1, seller] -= 1
        state.by_seller[bounds[1, seller]] = pair
        orders[_REACH, buyer] += orders[_SIZE, seller]
        orders[_REACH, seller] += orders[_SIZE, buyer]
    for order in range(n):
        if orders[_GAIN, order] > 0:
            orders[_SHARE, order] = rules.order_share(
                orders[_SIZE, order], orders[_REACH, order], orders[_GAIN, order], book.a[order]
            )
    return most_gain / total_size


@kernel
def _iterate(
    book: Book, state: _State, rho: float, ordered: bool, done: int, last: int
) -> tuple[float, float]:
    """Run (32). In parallel, all three updates read iteration k. In order, each reads the one before."""
    kappa, proximal = (1.0, 0.0) if ordered else (rules.KAPPA, rules.PROXIMAL)
    weight, agreed = state.pairs[_WEIGHT], state.pairs[_AGREED]
    for iteration in range(done, last):
        if iteration % rules.ADAPT_EVERY == 0:
            _set_weights(state, rho, iteration == 0)
        for side in range(2):
            end = state.ends[side]
            b, wanted, dual, offer, wish = end[_B], end[_WANTED], end[_DUAL], end[_OFFER], end[_WISH]
            for j in range(len(weight)):
                offer[j] = rules.offer(b[j], agreed[j], wanted[j], dual[j], weight[j], proximal)
                wish[j] = rules.unbounded_wish(agreed[j], wanted[j], dual[j], proximal)
                if not ordered:
                    dual[j] = rules.next_dual(dual[j], agreed[j], wanted[j], kappa)
        _solve_shifts(book, state, proximal)
        _agree(state, proximal)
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
def _set_weights(state: _State, rho: float, first: bool) -> None:
    """Give each pair its first penalty, or adapt it to how the pair has moved since the last call."""
    ends, weight, share, total = (
        state.ends,
        state.pairs[_WEIGHT],
        state.orders[_SHARE],
        state.orders[_TOTAL_WEIGHT],
    )
    for order in range(len(total)):
        total[order] = 0.0
    for buyer in range(len(total)):
        for j in range(state.bounds[0, buyer], state.bounds[0, buyer + 1]):
            new = rules.pair_weight(share[buyer], share[state.seller[j]], rho)
            if not first:
                wanted_moved, dual_moved = 0.0, 0.0
                for side in range(2):
                    step = ends[side, _WANTED, j] - ends[side, _OLD_WANTED, j]
                    dual_step = ends[side, _DUAL, j] - ends[side, _OLD_DUAL, j]
                    wanted_moved, dual_moved = wanted_moved + step * step, dual_moved + dual_step * dual_step
                new = rules.adapted_weight(weight[j], new, wanted_moved, dual_moved)
                for side in range(2):
                    ends[side, _OLD_WANTED, j] = ends[side, _WANTED, j]
                    ends[side, _OLD_DUAL, j] = ends[side, _DUAL, j] = ends[side, _DUAL, j] * (new / weight[j])
            weight[j] = new
            total[buyer] += new
            total[state.seller[j]] += new
    for j in range(len(weight)):
        state.pairs[_SORTED_WEIGHT, j] = weight[state.by_seller[j]]


@helper
def _solve_shifts(book: Book, state: _State, proximal: float) -> None:
    """Solve (41) by Gauss-Seidel sweeps, buyers then sellers, from the last iteration's answer."""
    weight, bid, ask = state.pairs[_WEIGHT], state.ends[0, _OFFER], state.ends[1, _OFFER]
    pull, shift, total_weight = state.orders[_PULL], state.orders[_SHIFT], state.orders[_TOTAL_WEIGHT]
    seller, start, enough = state.seller, state.bounds[0], 0.0
    for order in range(len(shift)):
        pull[order] = 0.0
    for sweep in range(_MAX_SWEEPS):
        change = 0.0
        for buyer in range(len(shift)):
            if book.is_buyer[buyer]:
                total = 0.0
                for j in range(start[buyer], start[buyer + 1]):
                    total += weight[j] * (bid[j] + ask[j] + shift[seller[j]])
                new = rules.price_shift(book.a[buyer], total, total_weight[buyer], proximal)
                change, shift[buyer] = max(change, abs(new - shift[buyer])), new
                for j in range(start[buyer], start[buyer + 1]):
                    pull[seller[j]] += weight[j] * (bid[j] + ask[j] + new)
        for order in range(len(shift)):
            if not book.is_buyer[order]:
                new = rules.price_shift(book.a[order], pull[order], total_weight[order], proximal)
                change, shift[order], pull[order] = max(change, abs(new - shift[order])), new, 0.0
        if change <= enough:
            break
        if sweep == 0:
            enough = _SWEEP_REDUCTION * change


@helper
def _agree(state: _State, proximal: float) -> None:
    """P of (39a)."""
    weight, agreed, shift = state.pairs[_WEIGHT], state.pairs[_AGREED], state.orders[_SHIFT]
    bid, ask = state.ends[0, _OFFER], state.ends[1, _OFFER]
    for buyer in range(len(shift)):
        own = shift[buyer]
        for j in range(state.bounds[0, buyer], state.bounds[0, buyer + 1]):
            agreed[j] = rules.agreed_amount(
                bid[j] + own, ask[j] + shift[state.seller[j]], weight[j], proximal
            )


@helper
def _project(book: Book, state: _State) -> None:
    """X of (35). Each end's spent wish is replaced by its last X, for the dual residual."""
    weight, rent, sorted_wish = state.pairs[_WEIGHT], state.orders[_RENT], state.pairs[_SORTED_WISH]
    for j in range(len(weight)):
        sorted_wish[j] = state.ends[1, _WISH, state.by_seller[j]]
    for side in range(2):
        wishes, weights = (
            (sorted_wish, state.pairs[_SORTED_WEIGHT]) if side else (state.ends[0, _WISH], weight)
        )
        for order in range(len(rent)):
            start, stop = state.bounds[side, order], state.bounds[side, order + 1]
            if start < stop:
                rent[order] = rules.capacity_rent(
                    wishes[start:stop], weights[start:stop], book.capacity[order], rent[order]
                )
    wish, wanted = state.ends[0, _WISH], state.ends[0, _WANTED]
    for buyer in range(len(rent)):
        own = rent[buyer]
        for j in range(state.bounds[0, buyer], state.bounds[0, buyer + 1]):
            wish[j], wanted[j] = wanted[j], rules.wanted_amount(wish[j], weight[j], own)
    wish, wanted = state.ends[1, _WISH], state.ends[1, _WANTED]
    for j in range(len(weight)):
        wish[j], wanted[j] = wanted[j], rules.wanted_amount(wish[j], weight[j], rent[state.seller[j]])


@helper
def _read_off(state: _State) -> tuple[float, float]:
    """Fill in each pair's amount and price. Return the primal and the dual residual."""
    buying, selling, pairs = state.ends[0], state.ends[1], state.pairs
    shift, apart, primal, dual = state.orders[_SHIFT], state.orders[_APART], 0.0, 0.0
    for buyer in range(len(shift)):
        own_apart = 0.0
        for j in range(state.bounds[0, buyer], state.bounds[0, buyer + 1]):
            seller, bought, sold = state.seller[j], buying[_WANTED, j], selling[_WANTED, j]
            pairs[_AMOUNT, j] = min(bought, sold)
            pairs[_PRICE, j] = rules.pair_price(
                buying[_OFFER, j] + shift[buyer], selling[_OFFER, j] + shift[seller]
            )
            own_apart += abs(pairs[_AGREED, j] - bought)
            apart[seller] += abs(pairs[_AGREED, j] - sold)
            moved = max(abs(bought - buying[_WISH, j]), abs(sold - selling[_WISH, j]))
            dual = max(dual, moved / pairs[_WEIGHT, j])
        primal = max(primal, own_apart)
    for order in range(len(shift)):
        primal, apart[order] = max(primal, apart[order]), 0.0
    return primal, dual
