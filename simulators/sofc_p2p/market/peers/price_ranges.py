"""How peers find the middle of the range of prices that support their trades, with no extra rounds.

The ADMM ends at any price in that range. So each home works out the prices at which it would choose its own
total, and narrows them by what its partners report. This is the shortest-path problem that
`solvers.price_range` solves centrally. The reports travel while the homes count settled hops.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.solvers.order_pairs import Book

_SAME_KW = 1e-4
"""Peers' amounts are about this accurate, so a total that is this near the end of an order is at it."""

_Payloads = dict[str, dict[str, Any]]
Range = tuple[float, float]
"""The lowest and the highest price."""
_ANY_PRICE: Range = (-np.inf, np.inf)


class PriceRanges:
    """One home's ranges of prices. Range k takes account of all homes that are at most k hops away.

    One range alone could only ever narrow. With one for each distance, an outdated report moves further out
    in each round, and so drops off the end. The last range of a list also stands for all greater distances.
    """

    def __init__(self, orders: Book, cost_by_partner: Mapping[str, float], most_hops: int) -> None:
        self._orders, self._most_hops = orders, most_hops
        self._buys = bool(orders.is_buyer.any())
        # A buyer's own price lies half the pair's cost above that of the trade, and a seller's below.
        self._markup = {name: cost / (2 if self._buys else -2) for name, cost in cost_by_partner.items()}
        self._has_been_still = False
        self._by_distance = [_ANY_PRICE]

    def exchange(
        self, payloads: _Payloads, traded_kw: Callable[[], Mapping[str, float]], *, is_still: bool
    ) -> Generator[_Payloads, _Payloads, _Payloads]:
        """Send the ranges along with `payloads`, and narrow them by the answers, which are returned.

        `traded_kw` gives the home's amount with each partner. Ranges are sent from the first time that those
        amounts are still, and not only while they are, since a distant home may be about to confirm.
        """
        self._has_been_still |= is_still
        if not self._has_been_still:
            return (yield payloads)
        kw_by_partner = traded_kw()
        own = _own_range(self._orders, sum(kw_by_partner.values()))
        sent = [own, *self._by_distance[1 : self._most_hops]]
        answers = yield {name: each | {"ranges": self._for(name, sent)} for name, each in payloads.items()}
        reports = {name: answer["ranges"] for name, answer in answers.items() if "ranges" in answer}
        self._by_distance = [own]
        for hops in range(max(map(len, reports.values()), default=0)):
            low, high = self._by_distance[-1]
            if low >= high:  # One price is left, which more distant homes cannot narrow.
                break
            self._by_distance.append(self._narrowed(own, reports, hops, kw_by_partner))
        while len(self._by_distance) > 1 and self._by_distance[-1] == self._by_distance[-2]:
            self._by_distance.pop()
        return answers

    def narrowest(self, partner: str) -> Range:
        """The range for a trade with `partner`, by all that the home has heard."""
        return self._for(partner, self._by_distance)[-1]

    def _for(self, partner: str, ranges: Sequence[Range]) -> list[Range]:
        return [(low - self._markup[partner], high - self._markup[partner]) for low, high in ranges]

    def _narrowed(
        self,
        own: Range,
        reports: Mapping[str, Sequence[Range]],
        hops: int,
        kw_by_partner: Mapping[str, float],
    ) -> Range:
        """Partners who trade share a price. Otherwise, the buyer's price must only not pass the seller's."""
        low, high = own
        for partner, report in reports.items():
            their_low, their_high = report[min(hops, len(report) - 1)]
            trades = kw_by_partner[partner] > _SAME_KW
            if trades or self._buys:
                high = min(high, their_high + self._markup[partner])
            if trades or not self._buys:
                low = max(low, their_low + self._markup[partner])
        return low, high


def middle_price(ours: Range, theirs: Range, negotiated: float) -> float:
    """The middle of what two partners' ranges have in common, or else the price that the ADMM found."""
    low, high = max(ours[0], theirs[0]), min(ours[1], theirs[1])
    return (low + high) / 2 if -np.inf < low < high < np.inf else negotiated


def _own_range(orders: Book, total_kw: float) -> Range:
    """The lowest and the highest price at which a home with these orders would choose `total_kw`."""
    sign = -1 if orders.is_buyer.any() else 1  # A buyer wants more as minus the price rises.
    corner_kw, corner_price = _corners(sign * orders.price, 2 * orders.a * orders.capacity, orders.capacity)
    reached = corner_price[np.abs(corner_kw - total_kw) <= _SAME_KW]
    if not len(reached):
        reached = np.interp([total_kw], corner_kw, corner_price)
    return float((sign * reached).min()), float((sign * reached).max())


def _corners(first_price: Floats, span: Floats, capacity_kw: Floats) -> tuple[Floats, Floats]:
    """The amounts and prices at the corners of a summed supply curve, from no trade to the last kW."""
    price = np.unique([-np.inf, *first_price, *(first_price + span), np.inf])
    past_first = price[:, None] - first_price
    share = np.clip(past_first / np.where(span > 0, span, 1.0), 0, 1)
    # At a flat order's price the curve has two corners: one without that order, and one with all of it.
    kw = [np.where(span > 0, share, is_used) @ capacity_kw for is_used in (past_first > 0, past_first >= 0)]
    return np.column_stack(kw).ravel(), price.repeat(2)
