"""One home's part in the ADMM between homes.

An iteration takes two exchanges: the buyers respond in the first, and the sellers in the second. Both ends of
a link apply the same steps to the same numbers, so each of them holds the link's whole state.
"""

from collections.abc import Generator, Mapping
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.peers.negotiation import SETTLED_SHARE, Negotiation, Payloads, pair_type, rough
from sofc_p2p.market.solvers import home_steps as rules
from sofc_p2p.market.solvers.home_curves import amount_within, mean_value, own_curve
from sofc_p2p.market.solvers.order_pairs import Book

_STATE = ("weight", "buyers_threshold", "sellers_threshold", "bought", "sold")
_EARLIER = ("first_weight", "last_sold", "old_sold", "old_price")


class ByHomeNegotiation(Negotiation):
    """The home trades on one merged curve, so it has a single pair with each partner: their link."""

    _PAIR = pair_type("cost", "surplus", "their_factor", *_STATE, *_EARLIER)

    def __init__(self, orders: Book, cost_by_partner: Mapping[str, float], most_hops: int) -> None:
        self._curve = curve = own_curve(orders)
        self._sign = sign = 1 if orders.is_buyer.any() else -1
        segments = Book(np.full(len(curve), sign > 0), curve["size"], sign * curve["top"], curve["slope"] / 2)
        super().__init__(segments, cost_by_partner, most_hops)
        self._value = self._size = self._factor = 0.0

    def exchanges(self) -> Generator[Payloads, Payloads, None]:
        orders = self._orders
        size = rough(orders.capacity.sum(keepdims=True))
        hello = {"buys": self.buys, "limit": orders.price[:1].tolist(), "size": size.tolist()}
        self._find_links((yield dict.fromkeys(self._partners, hello)))
        if not len(self._pairs):
            yield {}  # Ending at once would confirm to those whom it greeted, and so close their talks too.
            return
        yield from self._agree_on_weights()
        iteration, adapt_at = 0, rules.ADAPT_EVERY
        while not self.settled:
            yield from self._buyers_turn(adapts=iteration == adapt_at)
            if iteration == adapt_at:
                adapt_at = rules.next_adaptation(iteration)
            iteration += 1
            if not self.settled:
                yield from self._sellers_turn(before_adapting=iteration == adapt_at)

    def _amounts_and_prices(self) -> tuple[Floats, Floats]:
        links = self._pairs
        kw, capacity = links["bought" if self.buys else "sold"], self._orders.capacity.sum()
        if kw.sum() > capacity:  # by rounding error
            kw = kw * (capacity / kw.sum())
        return kw, self._link_prices() - links["cost"] / 2

    def confirmations(self) -> Payloads:
        """Each also holds the home's `limit`: the mean value of all that it stands by.

        If its partners confirm less, the mean value of the rest is no worse. So within the limit it gains.
        """
        confirmations = super().confirmations()
        kw = sum(each["kW"][0] for each in confirmations.values())
        return {
            name: each | {"limit": self._sign * mean_value(self._curve, kw)}
            for name, each in confirmations.items()
        }

    def contracts(self, confirmed: Payloads) -> list[dict[str, Any]]:
        """Prices are held between the two limits. Where those leave no price, there is no contract."""
        contracts, ours = [], self.confirmations()
        for contract in super().contracts(confirmed):
            limits = [each[contract["partner"]]["limit"] for each in (ours, confirmed)]
            bid, ask = limits if self.buys else limits[::-1]
            if ask <= bid:
                contracts.append(contract | {"price": min(max(contract["price"], ask), bid)})
        return contracts

    def _find_links(self, hellos: Payloads) -> None:
        """Keep the partners with whom the best orders would gain from a first unit."""
        links = np.zeros(len(self._partners), self._PAIR)
        for partner, (name, link) in enumerate(zip(self._partners, links, strict=True)):
            hello = hellos.get(name)
            if len(self._curve) and hello and hello["limit"] and hello["buys"] != self.buys:
                limits = self._orders.price[0], hello["limit"][0]
                bid, ask = limits if self.buys else limits[::-1]
                link["partner"], link["cost"] = partner, self._costs[partner]
                link["their_limit"], link["their_size"] = hello["limit"][0], hello["size"][0]
                link["gain"] = bid - ask - link["cost"]
                link["buyers_threshold"] = link["old_price"] = rules.first_threshold(bid, -ask, link["cost"])
                link["weight"] = 1.0  # Any weight gives the link a price, should the negotiation end here.
        self._keep(links[links["gain"] > 0])

    def _agree_on_weights(self) -> Generator[Payloads, Payloads, None]:
        gain, reach = self._pairs["gain"].max(), self._pairs["their_size"].sum()
        self._value = self._curve[0]["top"]
        self._size = min(amount_within(self._curve, gain), reach)
        share = rules.home_share(self._curve, self._size, reach, gain)
        their_share = yield from self._swap("share", np.full(len(self._pairs), share))
        self._pairs["weight"] = self._pairs["first_weight"] = rules.first_weight(share, their_share)

    def _buyers_turn(self, *, adapts: bool) -> Generator[Payloads, Payloads, None]:
        """A buyer adapts the weights before it responds, and a seller once it has the buyer's factor."""
        if self.buys:
            if adapts:
                self._adapt_weights()
            self._buyers_step(self._respond(self._pairs["buyers_threshold"]))
            yield from self._tell(with_factor=adapts)
        else:
            surplus = yield from self._listen()
            if adapts:
                self._adapt_weights()
            self._buyers_step(surplus)
        self._count_hop()

    def _sellers_turn(self, *, before_adapting: bool) -> Generator[Payloads, Payloads, None]:
        if self.buys:
            self._sellers_step((yield from self._listen()), measures=before_adapting)
        else:
            self._sellers_step(self._respond(self._pairs["sellers_threshold"]), measures=before_adapting)
            yield from self._tell(with_factor=before_adapting)
        self._count_hop()

    def _respond(self, threshold: Floats) -> Floats:
        """The home's surplus on each link."""
        self._value = rules.respond(self._curve, threshold, self._pairs["weight"], self._value)
        return rules.surplus(self._value, threshold)

    def _buyers_step(self, surplus: Floats) -> None:
        links = self._pairs
        links["surplus"], links["bought"] = surplus, links["weight"] * surplus
        links["sellers_threshold"] = rules.message(links["cost"], links["buyers_threshold"], surplus)

    def _sellers_step(self, surplus: Floats, *, measures: bool) -> None:
        """If it `measures`, the home then works out its factor for the next weights."""
        links = self._pairs
        links["last_sold"] = links["sold"]
        links["surplus"], links["sold"] = surplus, links["weight"] * surplus
        message = rules.message(links["cost"], links["sellers_threshold"], surplus)
        links["buyers_threshold"] = rules.relaxed_threshold(links["buyers_threshold"], message)
        if measures:
            price = self._link_prices()
            moved = rules.moves(
                links["sold"] - links["old_sold"], price - links["old_price"], links["weight"]
            )
            self._factor = rules.weight_factor(*map(np.sum, moved))
            links["old_sold"], links["old_price"] = links["sold"], price

    def _tell(self, *, with_factor: bool) -> Generator[Payloads, Payloads, None]:
        """Send the surplus on each link. Weights are adapted with no exchange of their own."""
        factor = [np.full(len(self._pairs), self._factor)] if with_factor else []
        yield from self._swap("response", np.column_stack([self._pairs["surplus"], *factor]))

    def _listen(self) -> Generator[Payloads, Payloads, Floats]:
        """Return the partners' surpluses. The home's own message only says that it is there."""
        rows = yield from self._swap("response", np.empty((len(self._pairs), 0)))
        if not len(rows):  # All partners have dropped out.
            return rows
        if rows.shape[1] > 1:
            self._pairs["their_factor"] = rows[:, 1]
        return rows[:, 0]

    def _adapt_weights(self) -> None:
        links = self._pairs
        for link in links:
            factors = self._factor, link["their_factor"]
            link["weight"] = rules.adapted_weight(link["weight"], link["first_weight"], *factors)
        links["buyers_threshold"] = rules.threshold_at_price(
            links["old_price"], links["sold"], links["weight"]
        )

    def _link_prices(self) -> Floats:
        links = self._pairs
        return rules.link_price(links["buyers_threshold"], links["sold"], links["weight"])

    def _count_hop(self) -> None:
        links = self._pairs
        apart, moved = np.abs(links["bought"] - links["sold"]), np.abs(links["sold"] - links["last_sold"])
        is_still = apart.sum() + moved.sum() <= SETTLED_SHARE * self._size
        self._settled_hops = self._settled_hops + 1 if is_still else 0
        self.primal_residual = float(apart.sum())
        self.dual_residual = float((moved / links["weight"]).max(initial=0))
