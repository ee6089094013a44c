"""The paper's ADMM on a whole market in one process."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.arrays import Floats
from sofc_p2p.market import rules
from sofc_p2p.market.jit import helper, kernel, vector_helper
from sofc_p2p.market.problem import Book, Pairs

Indices = NDArray[np.uint32]  # Unsigned, so that compiled code does not test for a negative index.

_SWEEP_REDUCTION = 0.05
_MAX_SWEEPS = 50


class _Links(NamedTuple):
    """Each pair has two ends, and an order's ends lie side by side."""

    start: Indices
    owner: Indices
    partner: Indices
    opposite: Indices
    buyer_end: Indices


# Rows of the state of the ends, and of the orders.
_B, _WEIGHT, _AGREED, _WANTED, _DUAL, _OFFER, _WISH = range(7)
_SIZE, _SHARE, _TOTAL_WEIGHT, _PULL, _SHIFT, _RENT = range(6)


class Negotiation:
    """The iterates of (32), starting from no trade."""

    def __init__(self, book: Book, pairs: Pairs, *, ordered: bool) -> None:
        n, m = len(book.price), len(pairs.cost)
        self._book, self._ordered = book, ordered
        ends = np.empty((3, 2 * m), np.uint32)
        self._links = _Links(np.zeros(n + 2, np.uint32), ends[0], ends[1], ends[2], np.empty(m, np.uint32))
        self._ends, self._orders = np.zeros((7, 2 * m)), np.zeros((6, n))
        self.amount, self.price = np.empty(m), np.empty(m)
        """For each pair: the smaller of the two sides' X, which is always feasible, and the price."""
        self.primal_residual = self.dual_residual = self.imbalance = np.nan
        _link(pairs, self._links)
        _set_penalties(book, pairs, self._links, self._ends, self._orders)
        if RHO != 1:
            self.scale_penalties(RHO)

    def advance(self, iterations: int) -> None:
        """Iterate, then update the amounts, prices and residuals."""
        kappa, proximal = (1.0, 0.0) if self._ordered else (rules.KAPPA, rules.PROXIMAL)
        self.primal_residual, self.dual_residual, self.imbalance = _iterate(
            self._book,
            self._links,
            self._ends,
            self._orders,
            self.amount,
            self.price,
            iterations,
            self._ordered,
            kappa,
            proximal,
        )

    def scale_penalties(self, factor: float) -> None:
        """Multiply every rho by `factor`, keeping the unscaled multipliers."""
        self._ends[_WEIGHT] /= factor
        self._ends[_DUAL] /= factor
        self._orders[_TOTAL_WEIGHT] /= factor
        self._orders[_RENT] *= factor


RHO = 1.0


@kernel
def _link(pairs: Pairs, links: _Links) -> None:
    """Sort the ends by order, by counting. `start` is one place ahead until they are filled in."""
    start = links.start
    for pair in range(len(pairs.cost)):
        start[pairs.buyer[pair] + 2] += 1
        start[pairs.seller[pair] + 2] += 1
    for order in range(2, len(start)):
        start[order] += start[order - 1]
    for pair in range(len(pairs.cost)):
        buyer, seller = pairs.buyer[pair], pairs.seller[pair]
        buying, selling = start[buyer + 1], start[seller + 1]
        start[buyer + 1] += 1
        start[seller + 1] += 1
        links.owner[buying], links.partner[buying], links.opposite[buying] = buyer, seller, selling
        links.owner[selling], links.partner[selling], links.opposite[selling] = seller, buyer, buying
        links.buyer_end[pair] = buying


@kernel
def _set_penalties(book: Book, pairs: Pairs, links: _Links, ends: Floats, orders: Floats) -> None:
    """Take each pair's rho from the market's own scales, so that units do not matter."""
    b, weight, size, share = ends[_B], ends[_WEIGHT], orders[_SIZE], orders[_SHARE]
    for pair in range(len(pairs.cost)):
        end = links.buyer_end[pair]
        b[end] = pairs.cost[pair] / 2 - book.price[links.owner[end]]
        b[links.opposite[end]] = pairs.cost[pair] / 2 + book.price[links.partner[end]]

    # An order's size is the most it could trade: its capacity may be far above that.
    spread, total_size = 0.0, 0.0
    for order in range(len(size)):
        gain, reach = 0.0, 0.0
        for end in range(links.start[order], links.start[order + 1]):
            gain = max(gain, -b[end] - b[links.opposite[end]])
            reach += book.capacity[links.partner[end]]
        if gain > 0:
            size[order] = min(min(book.capacity[order], reach), gain / (2 * book.a[order]))
        spread += gain * size[order]
        total_size += size[order]
    for order in range(len(size)):
        reach = 0.0
        for end in range(links.start[order], links.start[order + 1]):
            reach += size[links.partner[end]]
        share[order] = size[order] / np.sqrt(reach)
    for end in range(len(weight)):
        order = links.owner[end]
        weight[end] = rules.pair_weight(share[order], share[links.partner[end]], spread / total_size)
        orders[_TOTAL_WEIGHT, order] += weight[end]


@kernel
def _iterate(
    book: Book,
    links: _Links,
    ends: Floats,
    orders: Floats,
    amount: Floats,
    price: Floats,
    iterations: int,
    ordered: bool,
    kappa: float,
    proximal: float,
) -> tuple[float, float, float]:
    """Run (32). In parallel, all three updates read iteration k. In order, each reads the one before."""
    b, weight, agreed, wanted = ends[_B], ends[_WEIGHT], ends[_AGREED], ends[_WANTED]
    dual, offer, wish, shift, rent = ends[_DUAL], ends[_OFFER], ends[_WISH], orders[_SHIFT], orders[_RENT]
    dual_residual = 0.0
    for iteration in range(iterations):
        for end in range(len(b)):
            offer[end] = rules.offer(b[end], agreed[end], wanted[end], dual[end], weight[end], proximal)
        if not ordered:
            for end in range(len(b)):
                wish[end] = rules.unbounded_wish(agreed[end], wanted[end], dual[end], proximal)
                dual[end] = rules.next_dual(dual[end], agreed[end], wanted[end], kappa)

        _solve_shifts(book, links, ends, orders, proximal)
        for end in range(len(b)):
            own = offer[end] + shift[links.owner[end]]
            partner = offer[links.opposite[end]] + shift[links.partner[end]]
            agreed[end] = rules.agreed_amount(own, partner, weight[end], proximal)
        if ordered:
            for end in range(len(b)):
                wish[end] = rules.unbounded_wish(agreed[end], wanted[end], dual[end], proximal)

        for order in range(len(rent)):
            own_ends = slice(links.start[order], links.start[order + 1])
            rent[order] = rules.capacity_rent(wish[own_ends], weight[own_ends], book.capacity[order], rent[order])
        if iteration == iterations - 1:
            for end in range(len(b)):
                new = rules.wanted_amount(wish[end], weight[end], rent[links.owner[end]])
                dual_residual = max(dual_residual, abs(new - wanted[end]) / weight[end])
        for end in range(len(b)):
            wanted[end] = rules.wanted_amount(wish[end], weight[end], rent[links.owner[end]])
        if ordered:
            for end in range(len(b)):
                dual[end] = rules.next_dual(dual[end], agreed[end], wanted[end], kappa)

    for pair in range(len(amount)):
        buying = links.buyer_end[pair]
        selling = links.opposite[buying]
        amount[pair] = min(wanted[buying], wanted[selling])
        price[pair] = rules.pair_price(
            offer[buying] + shift[links.owner[buying]], offer[selling] + shift[links.owner[selling]]
        )
    primal_residual = 0.0
    for order in range(len(rent)):
        apart = 0.0
        for end in range(links.start[order], links.start[order + 1]):
            apart += abs(agreed[end] - wanted[end])
        primal_residual = max(primal_residual, apart)
    return primal_residual, dual_residual, 1.0


@helper
def _solve_shifts(book: Book, links: _Links, ends: Floats, orders: Floats, proximal: float) -> None:
    """Solve (41) by Gauss-Seidel sweeps from the last iteration's answer."""
    weight, offer, pull, shift = ends[_WEIGHT], ends[_OFFER], orders[_PULL], orders[_SHIFT]
    enough = 0.0
    for sweep in range(_MAX_SWEEPS):
        change = 0.0
        for order in range(len(shift)):
            own = slice(links.start[order], links.start[order + 1])
            if sweep == 0:
                pull[order] = _offer_pull(weight[own], offer[own], offer, links.opposite[own])
            total = pull[order] + _weighted_sum(weight[own], shift, links.partner[own])
            new = rules.price_shift(book.a[order], total, orders[_TOTAL_WEIGHT, order], proximal)
            change = max(change, abs(new - shift[order]))
            shift[order] = new
        if change <= enough:
            break
        if sweep == 0:
            enough = _SWEEP_REDUCTION * change


@vector_helper
def _offer_pull(weight: Floats, own: Floats, offer: Floats, opposite: Indices) -> float:
    total = 0.0
    for j in range(len(weight)):
        total += weight[j] * (own[j] + offer[opposite[j]])
    return total


@vector_helper
def _weighted_sum(weight: Floats, values: Floats, index: Indices) -> float:
    total = 0.0
    for j in range(len(weight)):
        total += weight[j] * values[index[j]]
    return total
