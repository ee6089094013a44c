"""One home's part in the paper's ADMM."""

from collections.abc import Generator, Mapping

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.peers.negotiation import SETTLED_SHARE, Negotiation, Payloads, pair_type, rough
from sofc_p2p.market.solvers import admm_steps as rules
from sofc_p2p.market.solvers.order_pairs import Book

# An order's part in rho blends the most that it can gain with the span of its own curve. Less of the span
# would make (41) too stiff for one sweep an iteration.
_RHO_PER_GAIN, _RHO_PER_SPAN = 0.05, 0.5
# Adapting costs a round, so peers do it later and less often than the in-process market.
_FIRST_ADAPTATION = 100

_ITERATES = ("weight", "agreed", "wanted", "dual", "our_offer", "their_offer")
_EARLIER = ("first_weight", "old_wanted", "old_dual")


class PaperNegotiation(Negotiation):
    """Each order iterates (32) with each order of a partner."""

    _PAIR = pair_type("b", *_ITERATES, *_EARLIER)

    def __init__(self, orders: Book, cost_by_partner: Mapping[str, float], most_hops: int) -> None:
        super().__init__(orders, cost_by_partner, most_hops)
        self._rent = np.zeros(len(orders.a))

    def exchanges(self) -> Generator[Payloads, Payloads, None]:
        orders = self._orders
        hello = {"buys": self.buys, "limit": orders.price.tolist(), "size": rough(orders.capacity).tolist()}
        self._find_pairs((yield dict.fromkeys(self._partners, hello)))
        size, share = self._sizes_and_shares()
        their_share = yield from self._swap("share", share[self._pairs["order"]])
        self._pairs["weight"] = rules.pair_weight(share[self._pairs["order"]], their_share, 1.0)
        self._pairs["their_offer"] = -self._pairs["b"] - self._pairs["gain"]
        self._pairs["first_weight"] = self._pairs["weight"]
        iteration, adapt_at = 0, _FIRST_ADAPTATION
        while not self.settled:
            if iteration == adapt_at:
                yield from self._adapt_weights()
                adapt_at = rules.next_adaptation(iteration) + rules.ADAPT_EVERY
            iteration += 1
            self._pairs["our_offer"] = self._shifted_offers()
            their_offer = yield from self._swap("offer", self._pairs["our_offer"])
            self._pairs["their_offer"] = their_offer
            self._update(size)

    def _amounts_and_prices(self) -> tuple[Floats, Floats]:
        pairs = self._pairs
        total = np.bincount(pairs["order"], pairs["wanted"], len(self._orders.a))[pairs["order"]]
        capacity = self._orders.capacity[pairs["order"]]
        kw = pairs["wanted"] * (capacity / np.maximum(total, capacity))  # against rounding error
        offers = pairs["our_offer"], pairs["their_offer"]
        return kw, rules.pair_price(*(offers if self.buys else offers[::-1]))

    def _find_pairs(self, hellos: Payloads) -> None:
        """Keep the pairs of orders that would gain from a first unit."""
        own_limit, rows = self._orders.price.tolist(), []
        for partner, (name, cost) in enumerate(zip(self._partners, self._costs, strict=True)):
            if name not in hellos or hellos[name]["buys"] == self.buys:
                continue
            limit, size = hellos[name]["limit"], hellos[name]["size"]
            gain = np.subtract.outer(*((own_limit, limit) if self.buys else (limit, own_limit))) - cost
            for buyer, seller in np.argwhere(gain > 0).tolist():
                own, theirs = (buyer, seller) if self.buys else (seller, buyer)
                if self._orders.capacity[own] and size[theirs]:
                    b = cost / 2 + (-own_limit[own] if self.buys else own_limit[own])
                    given = limit[theirs], size[theirs], gain[buyer, seller], b
                    rows.append((partner, own, theirs, *given, *(0,) * len(_ITERATES + _EARLIER)))
        self._keep(np.array(rows, self._PAIR))

    def _sizes_and_shares(self) -> tuple[Floats, Floats]:
        """The most that each order could trade, and its factor in each of its pairs' 1 / rho."""
        orders, pairs = self._orders, self._pairs
        gain = np.zeros(len(orders.a))
        np.maximum.at(gain, pairs["order"], pairs["gain"])
        reach = np.bincount(pairs["order"], pairs["their_size"], len(orders.a))
        with np.errstate(divide="ignore", invalid="ignore"):  # an order with no pair is never looked up
            size = np.minimum(np.minimum(orders.capacity, reach), gain / (2 * orders.a))
            rho = _RHO_PER_GAIN * gain + _RHO_PER_SPAN * 2 * orders.a * size
            return size, rough(size) / np.sqrt(reach * rho)

    def _adapt_weights(self) -> Generator[Payloads, Payloads, None]:
        """Refit each pair's rho to how its two ends have moved, which takes an exchange of its own."""

        def moved() -> Floats:
            pairs = self._pairs
            return np.column_stack([pairs[key] - pairs[f"old_{key}"] for key in ("wanted", "dual")]) ** 2

        theirs = yield from self._swap("moved", moved())
        pairs, both = self._pairs, moved() + theirs.reshape(-1, 2)
        weight = np.array(list(map(rules.adapted_weight, pairs["weight"], pairs["first_weight"], *both.T)))
        # The partner's last offer, which the next sweep reads, holds P and X (about equal) times the old rho.
        pairs["their_offer"] -= (1 + rules.PROXIMAL) * pairs["agreed"] * (1 / weight - 1 / pairs["weight"])
        pairs["dual"] *= weight / pairs["weight"]
        pairs["weight"], pairs["old_wanted"], pairs["old_dual"] = weight, pairs["wanted"], pairs["dual"]

    def _shifted_offers(self) -> Floats:
        """v of (37) plus 2 a P_tr, from one sweep of (41) over the partners' latest offers."""
        pairs, count = self._pairs, len(self._orders.a)
        order, weight = pairs["order"], pairs["weight"]
        offer = rules.offer(
            pairs["b"], pairs["agreed"], pairs["wanted"], pairs["dual"], weight, rules.PROXIMAL
        )
        pull = np.bincount(order, weight * (offer + pairs["their_offer"]), count)
        rows = zip(self._orders.a, pull, np.bincount(order, weight, count), strict=True)
        return offer + np.array([rules.price_shift(*row, rules.PROXIMAL) for row in rows])[order]

    def _update(self, size: Floats) -> None:
        """The three updates of (32), each from the last iteration's values."""
        pairs, rent = self._pairs, self._rent
        order, weight = pairs["order"], pairs["weight"]
        wish = rules.unbounded_wish(pairs["agreed"], pairs["wanted"], pairs["dual"], rules.PROXIMAL)
        for each, capacity in enumerate(self._orders.capacity):
            rent[each] = rules.capacity_rent(wish[order == each], weight[order == each], capacity, rent[each])
        wanted = rules.wanted_amount(wish, weight, rent[order])
        agreed = rules.agreed_amount(pairs["our_offer"], pairs["their_offer"], weight, rules.PROXIMAL)

        apart, moved = np.abs(agreed - wanted), np.abs(wanted - pairs["wanted"])
        unrest = np.bincount(order, apart + moved + np.abs(agreed - pairs["agreed"]), len(rent))
        self._settled_hops = self._settled_hops + 1 if (unrest <= SETTLED_SHARE * size)[order].all() else 0
        self.primal_residual = float(np.bincount(order, apart).max(initial=0))
        self.dual_residual = float((moved / weight).max(initial=0))

        pairs["dual"] = rules.next_dual(pairs["dual"], pairs["agreed"], pairs["wanted"], rules.KAPPA)
        pairs["agreed"], pairs["wanted"] = agreed, wanted
