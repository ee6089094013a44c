"""The ADMM between homes in large pools, where each home has picked a few partners.

A certificate on those links alone says nothing of the pairs that were left out. At one price for each pool
it covers them all, since every order that could gain from a trade is linked to its best-priced partner.
"""

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.market.solvers.admm_by_home import HomeNegotiation
from sofc_p2p.market.solvers.certificate import assess, proves_accuracy
from sofc_p2p.market.solvers.home_curves import Traders
from sofc_p2p.market.solvers.order_pairs import Book, Pairs, Solution
from sofc_p2p.market.solvers.polish import polish


class PickedNegotiation(HomeNegotiation):
    """`pool` holds each order's pool. The iterations never see `central`, the pools' exact solution."""

    def __init__(self, book: Book, traders: Traders, links: Pairs, pool: Ints, central: Solution) -> None:
        super().__init__(book, traders, links)
        price_by_pool = np.zeros(pool.max() + 1)  # Any one price gives a true bound.
        price_by_pool[pool[central.pairs.buyer]] = central.price
        self._price_by_order = price_by_pool[pool]

    def polished(self, tolerance: float) -> Solution:
        """To save time, it leaves out the idle orders that would not trade at their pool's price either.

        Each home's best order stays in, because the certificate needs the best-priced partners.
        """
        book, traders = self._book, self._traders
        orders = traders.orders
        sign = np.where(book.is_buyer[orders], 1, -1)
        least = np.minimum(
            sign * self._price_by_order[orders], traders.best_values.repeat(traders.order_counts)
        )
        stays = (self._quantity[orders] > 0) | (sign * book.price[orders] >= least)
        first_order = np.concatenate(([0], stays.cumsum()))[traders.first_order]
        pairs, amount, _ = self._between_orders(
            traders._replace(orders=orders[stays], first_order=first_order)
        )
        return polish(book, pairs, amount, tolerance)

    def iterate(self) -> Solution:
        own = super().iterate()
        return own._replace(welfare_gap=self.at_one_price(own).welfare_gap)

    def at_one_price(self, solution: Solution) -> Solution:
        """The same amounts at their pools' prices, with the certificate for all pairs of those pools.

        It counts as converged only if the gap is rounding error, since the other methods end exactly.
        """
        book, price = self._book, self._price_by_order[solution.pairs.buyer]
        scratch = np.empty((2, len(book.price)))
        welfare, gap, turnover = assess(book, solution.pairs, solution.amount, price, *scratch)
        converged = proves_accuracy(book, welfare, gap, turnover, tolerance=0.0)
        return solution._replace(price=price, welfare_gap=gap, converged=converged)
