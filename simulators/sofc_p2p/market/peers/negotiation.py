"""One home's part in an ADMM, as a series of exchanges with its partners."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from typing import Any, ClassVar

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.peers.price_ranges import PriceRanges, middle_price
from sofc_p2p.market.solvers.order_pairs import Book

Payloads = dict[str, dict[str, Any]]
"""What goes to, or came from, each partner in one exchange. A partner that has dropped out is missing."""

SETTLED_SHARE = 1e-5
"""Amounts are still once they move, and differ from the partners', by less than this share of a size."""


def pair_type(*iterates: str) -> np.dtype:
    """The record of a pair, which joins one of our orders to one of a partner's, with a method's own fields.

    Both homes list their pairs in the same order.
    """
    indices = [(name, np.int64) for name in ("partner", "order", "their_order")]
    return np.dtype(indices + [(name, float) for name in ("their_limit", "their_size", "gain", *iterates)])


class Negotiation(ABC):
    """What all methods share: swapping values with partners, counting settled hops, and the contracts.

    `orders` are the home's own, net of the fee. No chain of partners is longer than `most_hops`.
    """

    _PAIR: ClassVar[np.dtype]

    def __init__(self, orders: Book, cost_by_partner: Mapping[str, float], most_hops: int) -> None:
        self._orders, self._most_hops = orders, most_hops
        self._partners, self._costs = list(cost_by_partner), list(cost_by_partner.values())
        self.buys = bool(orders.is_buyer.any())
        self.primal_residual = self.dual_residual = 0.0
        self._ranges = PriceRanges(orders, cost_by_partner, most_hops)
        self._keep(np.zeros(0, self._PAIR))

    @property
    def settled(self) -> bool:
        """Whether no home that is linked to this one, however far, is still moving."""
        return self._settled_hops > self._most_hops or not self._spans

    @abstractmethod
    def exchanges(self) -> Generator[Payloads, Payloads, None]:
        """Yield each exchange's payloads and receive the partners', until all have settled."""

    @abstractmethod
    def _amounts_and_prices(self) -> tuple[Floats, Floats]:
        """For each pair, the amount that this home wants now, and the price as it sees it."""

    def confirmations(self) -> Payloads:
        """For each partner, the amounts that this home stands by now, and the prices as it sees them."""
        kw, price = self._amounts_and_prices()
        return {
            name: {"kW": kw[at].tolist(), "price": price[at].tolist(), "range": self._ranges.narrowest(name)}
            for name, at in self._spans.items()
        }

    def contracts(self, confirmed: Payloads) -> list[dict[str, Any]]:
        """The lesser of the two sides' confirmations on each pair. The partner works out the very same."""
        contracts = []
        for name, ours in self.confirmations().items():
            theirs = confirmed.get(name)
            for index, pair in enumerate(self._pairs[self._spans[name]]):
                if theirs and theirs["kW"] and (kw := min(ours["kW"][index], theirs["kW"][index])) > 0:
                    ask, bid = sorted((self._orders.price[pair["order"]], pair["their_limit"]))
                    negotiated = (ours["price"][index] + theirs["price"][index]) / 2
                    price = min(max(middle_price(ours["range"], theirs["range"], negotiated), ask), bid)
                    orders = int(pair["order"]), int(pair["their_order"])
                    contracts.append({"partner": name, "orders": orders, "kW": kw, "price": float(price)})
        return contracts

    def _keep(self, pairs: Any) -> None:
        self._pairs = pairs
        partners, starts, counts = np.unique(pairs["partner"], return_index=True, return_counts=True)
        self._spans = {
            self._partners[partner]: slice(start, start + count)
            for partner, start, count in zip(partners.tolist(), starts.tolist(), counts.tolist(), strict=True)
        }
        self._settled_hops = 0

    def _swap(self, key: str, values: Floats) -> Generator[Payloads, Payloads, Floats]:
        """Send a value for each pair and return the partners', less the pairs of those who dropped out.

        Each payload also says for how many hops around its sender all homes have settled.
        """
        sent, hops = values.tolist(), self._settled_hops
        payloads = {name: {key: sent[at], "settled": hops} for name, at in self._spans.items()}
        answers = yield from self._ranges.exchange(payloads, self._kw_by_partner, is_still=hops > 0)
        self._settled_hops = min([hops, *(answer["settled"] for answer in answers.values())])
        if len(answers) < len(self._spans):
            remaining = [self._partners.index(name) for name in answers]
            self._keep(self._pairs[np.isin(self._pairs["partner"], remaining)])
        return np.array([value for name in self._spans for value in answers[name][key]])

    def _kw_by_partner(self) -> dict[str, float]:
        return {name: sum(each["kW"]) for name, each in self.confirmations().items()}


def rough(amounts: Floats) -> Floats:
    """The nearest power of two, which sets a scale as well as the true amount would."""
    with np.errstate(divide="ignore"):
        return np.exp2(np.round(np.log2(amounts)))
