"""Watching the peers from outside, for the results file. Nothing that is worked out here reaches them."""

from dataclasses import replace
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import SimulationError
from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.market import Clearing, Orders, clear
from sofc_p2p.market.simulator import MarketSimulator
from sofc_p2p.market.solvers.home_curves import merge_by_home
from sofc_p2p.market.solvers.home_orders import best_quantities
from sofc_p2p.market.solvers.order_pairs import net_of_fee

_WELFARE_TOLERANCE = 1e-4
_QUANTITY_TOLERANCE = 1e-3  # of the largest capacity: under 1 W for a 700 W cell


class PeerObserver(MarketSimulator):
    """Records the peers' contracts as a clearing, and measures it against the exact optimum."""

    INPUTS = (Attribute("report", "A peer's orders, contracts and counts."),)
    _ITERATION_LIMIT_KEY = "market.peers.max_rounds, unless a peer was silent"

    def solver_options(self) -> dict[str, Any]:
        return {"fee": self.study.market.fee, "method": "central"}

    def advance(self, step: int) -> None:
        self._reports = [report for received in self.received("report") for report in received.values()]
        super().advance(step)
        self.record |= {
            key: sum(each[key] for each in self._reports) for key in ("messages", "messages_lost")
        }

    def orders(self) -> Orders:
        by_home = [report["orders"] for report in self._reports]
        columns = {key: [value for own in by_home for value in own[key]] for key in by_home[0]}
        return Orders(**columns, home=np.repeat(np.arange(len(by_home)), [len(own["a"]) for own in by_home]))

    def clearing(self, orders: Orders, step: int) -> Clearing:
        buyer, seller, amount, price, pair_cost = self._contracts(orders, step)
        buyer, seller = buyer.astype(np.int64), seller.astype(np.int64)
        named = np.bincount(np.append(buyer, seller), np.tile(amount, 2), len(orders)).astype(float)
        by_home = self.study.market.peers.method == "admm_by_home"
        quantity = _best_orders_first(orders, named) if by_home else named
        margin = orders.price[buyer] - orders.price[seller] - self.study.market.fee - pair_cost
        moved = np.where(orders.is_buyer, orders.price, -orders.price) @ (quantity - named)
        welfare = float(amount @ margin + moved - orders.a @ quantity**2)

        best = clear(orders, self.graph, **self.solver_options())
        gap = max(best.welfare + best.welfare_gap - welfare, 0.0)
        error = np.abs(quantity - best.quantity).max(where=orders.a > 0, initial=0)
        return replace(
            best,
            buyer=buyer,
            seller=seller,
            amount=amount,
            trade_price=price,
            quantity=quantity,
            price=float(amount @ price / amount.sum()) if len(amount) else np.nan,
            welfare=welfare,
            welfare_gap=gap,
            primal_residual=max(report["primal_residual"] for report in self._reports),
            dual_residual=max(report["dual_residual"] for report in self._reports),
            iterations=max(report["rounds"] for report in self._reports),
            converged=bool(
                gap <= _WELFARE_TOLERANCE * best.welfare
                and error <= _QUANTITY_TOLERANCE * orders.capacity.max(initial=0)
            ),
        )

    def _contracts(self, orders: Orders, step: int) -> Floats:
        """Rows of buying order, selling order, kW, price and pair cost, which both sides must report."""
        first_order = np.searchsorted(orders.home, np.arange(len(self.homes)))
        index_by_name = {name: home for home, name in enumerate(self.homes)}
        bought: set[tuple[float, ...]] = set()
        sold: set[tuple[float, ...]] = set()
        for home, report in enumerate(self._reports):
            cost_by_partner = dict(zip(*self.graph.partners(home), strict=True))
            for contract in report["contracts"]:
                partner = index_by_name[contract["partner"]]
                own, theirs = first_order[[home, partner]] + contract["orders"]
                terms = contract["kW"], contract["price"], cost_by_partner[partner]
                if orders.is_buyer[own]:
                    bought.add((own, theirs, *terms))
                else:
                    sold.add((theirs, own, *terms))
        if bought != sold:
            raise SimulationError(
                f"at {self.clock.label(step)} two peers hold different contracts; run the same release on all"
            )
        return np.array(sorted(bought)).reshape(-1, 5).T


def _best_orders_first(orders: Orders, named: Floats) -> Floats:
    """Share each home's total among its orders. A contract between homes only names the first of them."""
    book = net_of_fee(orders, 0.0)
    traders = merge_by_home(book, orders.home)
    return best_quantities(book, traders, np.bincount(orders.home, named)[traders.home].astype(float))
