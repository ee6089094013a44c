"""The ADMM between homes, on a whole market in one process. `home_steps` explains each step."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.solvers import home_steps as rules
from sofc_p2p.market.solvers.admm import Indices
from sofc_p2p.market.solvers.certificate import assess, assess_order, assess_pairs, most_volume
from sofc_p2p.market.solvers.home_curves import Traders, amount_within, part
from sofc_p2p.market.solvers.home_orders import best_quantities, split_by_order
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution
from sofc_p2p.market.solvers.polish import polish


class _Wiring(NamedTuple):
    """Where the links' ends are. The buyers' ends come first, in the order of the links."""

    buyer: Indices
    seller: Indices
    sellers_end: Indices
    """These three have an entry for each link."""
    first_end: Indices
    """Where each trader's ends start, and then where the last one's stop."""


class _Ends(NamedTuple):
    threshold: Floats
    weight: Floats


class _Links(NamedTuple):
    cost: Floats
    first_weight: Floats
    bought: Floats
    sold: Floats
    """What the buyer and the seller want on the link. They agree in the end."""
    last_sold: Floats
    """One iteration earlier."""
    old_sold: Floats
    old_price: Floats
    """These two are from when the weights were last adapted."""
    amount: Floats
    price: Floats


class _Homes(NamedTuple):
    value: Floats
    work: Floats
    more_work: Floats
    most_work: Floats
    """These three are scratch space."""


class HomeNegotiation:
    """The iterates on `links` between traders, which must be sorted by buyer and must each have a gain."""

    def __init__(self, book: Book, traders: Traders, links: Pairs) -> None:
        self._book, self._traders, self._pairs = book, traders, links
        n, m = len(traders.home), len(links.cost)
        ends = np.bincount(links.buyer, None, n) + np.bincount(links.seller, None, n)
        self._wiring = _Wiring(
            links.buyer.astype(np.uint32),
            links.seller.astype(np.uint32),
            np.empty(m, np.uint32),
            np.concatenate(([0], ends.cumsum())).astype(np.uint32),
        )
        self._ends = _Ends(*np.empty((len(_Ends._fields), 2 * m)))
        self._links = _Links(links.cost, *np.zeros((len(_Links._fields) - 1, m)))
        self._homes = _Homes(*np.zeros((len(_Homes._fields), n)))
        self._state = traders, self._wiring, self._ends, self._links, self._homes
        _start(*self._state, self._wiring.first_end.copy())
        self._quantity = np.zeros(len(book.price))
        self.iterations = 0
        self.residuals = np.nan, np.nan
        """Primal and dual."""
        self.welfare, self.gap = 0.0, np.inf

    def advance_to(self, iterations: int) -> None:
        """Iterate, then update the amounts, prices, residuals and certificate."""
        self.residuals = _iterate(*self._state, self.iterations, iterations)
        self.iterations = iterations
        self.welfare, self.gap = self._certificate()

    @property
    def least_wait(self) -> int:
        """A check costs about two iterations, and the longer a market has taken, the slower its gap falls."""
        return 2 + self.iterations // 12

    def _certificate(self) -> tuple[float, float]:
        """The certificate of the amounts between homes, which needs no list of the pairs of orders."""
        book, traders, links = self._book, self._traders, self._links
        total, best_price = self._homes.work, self._homes.more_work
        welfare, gap = _assess_links(traders, self._pairs, links.amount, links.price, total, best_price)
        self._quantity = best_quantities(book, traders, total)
        surplus, regret = _assess_homes(book, traders, self._quantity, best_price)
        return welfare + surplus, gap + regret

    def _between_orders(self, traders: Traders) -> tuple[Pairs, Floats, Ints]:
        return split_by_order(self._book, traders, self._pairs, self._links.amount, self._quantity)

    def polished(self, tolerance: float) -> Solution:
        pairs, amount, _ = self._between_orders(self._traders)
        return polish(self._book, pairs, amount, tolerance)

    def iterate(self) -> Solution:
        """The trades as they stand, between orders."""
        book = self._book
        pairs, amount, link = self._between_orders(self._traders)
        price = self._links.price[link]
        _, gap, _ = assess(book, pairs, amount, price, *np.empty((2, len(book.price))))
        return Solution(pairs, amount, price, gap, False, self.iterations, *self.residuals)


@kernel
def _assess_links(
    traders: Traders, links: Pairs, amount: Floats, price: Floats, total: Floats, best_price: Floats
) -> tuple[float, float]:
    return assess_pairs(traders.is_buyer, links, amount, price, total, best_price)


@kernel
def _assess_homes(book: Book, traders: Traders, quantity: Floats, best_price: Floats) -> tuple[float, float]:
    welfare, gap, most = 0.0, 0.0, most_volume(book)
    for trader in range(len(best_price)):
        if abs(best_price[trader]) < np.inf:  # It has a partner.
            for order in traders.orders[part(traders.first_order, trader)]:
                surplus, regret, _ = assess_order(book, order, quantity[order], best_price[trader], most)
                welfare, gap = welfare + surplus, gap + regret
    return welfare, gap


@kernel
def _start(
    traders: Traders, wiring: _Wiring, ends: _Ends, links: _Links, homes: _Homes, next_end: Indices
) -> None:
    """Place the sellers' ends, and take the first thresholds and weights from the homes' own scales."""
    best, gain, size, reach = homes.value, homes.work, homes.more_work, homes.most_work
    for home in range(len(best)):
        best[home] = traders.segments[part(traders.first_segment, home)][0]["top"]
    for link in range(len(links.cost)):
        buyer, seller, cost = wiring.buyer[link], wiring.seller[link], links.cost[link]
        wiring.sellers_end[link] = next_end[seller]
        next_end[seller] += 1
        ends.threshold[link] = links.old_price[link] = rules.first_threshold(best[buyer], best[seller], cost)
        link_gain = best[buyer] + best[seller] - cost
        gain[buyer], gain[seller] = max(gain[buyer], link_gain), max(gain[seller], link_gain)

    # A home's size is the most it could trade, by itself and then with its partners.
    for home in range(len(best)):
        size[home] = amount_within(traders.segments[part(traders.first_segment, home)], gain[home])
    _total_of_partners(wiring, size, reach)
    for home in range(len(best)):
        size[home] = min(size[home], reach[home])
    _total_of_partners(wiring, size, reach)
    share = reach
    for home in range(len(best)):
        share[home] = rules.home_share(
            traders.segments[part(traders.first_segment, home)], size[home], reach[home], gain[home]
        )
    for link in range(len(links.cost)):
        weight = rules.first_weight(share[wiring.buyer[link]], share[wiring.seller[link]])
        links.first_weight[link] = ends.weight[link] = ends.weight[wiring.sellers_end[link]] = weight


@helper
def _total_of_partners(wiring: _Wiring, values: Floats, total: Floats) -> None:
    for home in range(len(total)):
        total[home] = 0.0
    for link in range(len(wiring.buyer)):
        total[wiring.buyer[link]] += values[wiring.seller[link]]
        total[wiring.seller[link]] += values[wiring.buyer[link]]


@kernel
def _iterate(
    traders: Traders, wiring: _Wiring, ends: _Ends, links: _Links, homes: _Homes, done: int, last: int
) -> tuple[float, float]:
    """In each iteration all buyers respond, and then all sellers."""
    threshold, weight, value, cost = ends.threshold, ends.weight, homes.value, links.cost
    adaptation = rules.ADAPT_EVERY
    for iteration in range(done, last):
        while adaptation < iteration:
            adaptation = rules.next_adaptation(adaptation)
        if adaptation == iteration:
            _adapt_weights(wiring, ends, links, homes)

        _respond(traders, wiring, ends, value, 0, traders.buyers)
        for link in range(len(cost)):
            surplus = rules.surplus(value[wiring.buyer[link]], threshold[link])
            links.bought[link] = weight[link] * surplus
            threshold[wiring.sellers_end[link]] = rules.message(cost[link], threshold[link], surplus)

        _respond(traders, wiring, ends, value, traders.buyers, len(value))
        for link in range(len(cost)):
            sellers_threshold = threshold[wiring.sellers_end[link]]
            surplus = rules.surplus(value[wiring.seller[link]], sellers_threshold)
            links.last_sold[link], links.sold[link] = links.sold[link], weight[link] * surplus
            message = rules.message(cost[link], sellers_threshold, surplus)
            threshold[link] = rules.relaxed_threshold(threshold[link], message)
    return _read_off(wiring, ends, links, homes.work)


@helper
def _respond(traders: Traders, wiring: _Wiring, ends: _Ends, value: Floats, first: int, stop: int) -> None:
    for home in range(first, stop):
        own = part(wiring.first_end, home)
        value[home] = rules.respond(
            traders.segments[part(traders.first_segment, home)],
            ends.threshold[own],
            ends.weight[own],
            value[home],
        )


@helper
def _adapt_weights(wiring: _Wiring, ends: _Ends, links: _Links, homes: _Homes) -> None:
    """Fit each link's weight to how its two homes' amounts and prices have moved since the last call."""
    amounts_moved, prices_moved, factor = homes.work, homes.more_work, homes.most_work
    for home in range(len(factor)):
        amounts_moved[home] = prices_moved[home] = 0.0
    for link in range(len(links.cost)):
        sold, weight = links.sold[link], ends.weight[link]
        price = rules.link_price(ends.threshold[link], sold, weight)
        moved = rules.moves(sold - links.old_sold[link], price - links.old_price[link], weight)
        links.old_sold[link], links.old_price[link] = sold, price
        for home in (wiring.buyer[link], wiring.seller[link]):
            amounts_moved[home] += moved[0]
            prices_moved[home] += moved[1]
    for home in range(len(factor)):
        factor[home] = rules.weight_factor(amounts_moved[home], prices_moved[home])
    for link in range(len(links.cost)):
        factors = factor[wiring.buyer[link]], factor[wiring.seller[link]]
        weight = rules.adapted_weight(ends.weight[link], links.first_weight[link], *factors)
        ends.weight[link] = ends.weight[wiring.sellers_end[link]] = weight
        ends.threshold[link] = rules.threshold_at_price(links.old_price[link], links.sold[link], weight)


@helper
def _read_off(wiring: _Wiring, ends: _Ends, links: _Links, apart: Floats) -> tuple[float, float]:
    """Fill in each link's amount and price. Return the primal and the dual residual."""
    primal, dual = 0.0, 0.0
    for home in range(len(apart)):
        apart[home] = 0.0
    for link in range(len(links.cost)):
        bought, sold, weight = links.bought[link], links.sold[link], ends.weight[link]
        links.amount[link] = min(bought, sold)
        links.price[link] = rules.link_price(ends.threshold[link], sold, weight) - links.cost[link] / 2
        for home in (wiring.buyer[link], wiring.seller[link]):
            apart[home] += abs(bought - sold)
        dual = max(dual, abs(sold - links.last_sold[link]) / weight)
    for home in range(len(apart)):
        primal = max(primal, apart[home])
    return primal, dual
