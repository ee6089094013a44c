"""A user's market, given as a plain function, as a mosaik simulator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta
from numpy.typing import ArrayLike

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.home_simulator import HomeSimulator
from sofc_p2p.market import Orders, clear
from sofc_p2p.market.ledger import best_orders_record, price_outputs
from sofc_p2p.market.ports import ORDER_INPUTS, PRICE_OUTPUTS, TRADE_OUTPUTS, received_orders
from sofc_p2p.market.solvers.order_pairs import net_of_fee
from sofc_p2p.market.study_graph import graph_of

MarketFunction = Callable[[Orders], tuple[ArrayLike, ArrayLike]]

_ROUNDING = 1e-6  # as a share: what a general-purpose solver leaves


class FunctionMarket(HomeSimulator):
    """Calls the function for each connected part of the graph that has bids and asks, and checks it."""

    INPUTS = ORDER_INPUTS
    OUTPUTS = (*(each for each in TRADE_OUTPUTS if each.name != "trades"), *PRICE_OUTPUTS)

    def init(  # type: ignore[override]
        self, sid: str, time_resolution: float = 1.0, *, function: MarketFunction, **options: Any
    ) -> Meta:
        self._function = function
        return super().init(sid, time_resolution, **options)

    def prepare(self) -> None:
        self._graph = graph_of(self.run)
        self._part = self._graph.connected_parts()

    def advance(self, step: int) -> None:
        orders, homes = received_orders(self), len(self.homes)
        book, part = net_of_fee(orders, self.study.market.fee), self._part[orders.home]
        kw, paid = np.zeros((2, len(orders)))
        for each in np.intersect1d(part[orders.is_buyer], part[~orders.is_buyer]):
            own = np.flatnonzero(part == each)
            columns = *(column[own] for column in book), orders.home[own]
            try:
                answer = self._function(Orders(*columns))
            except Exception as error:
                error.add_note(f"The market function raised this at {self.clock.label(step)} (step {step})")
                raise
            kw[own], paid[own] = self._checked(Orders(*columns), answer)  # it may have changed its copy
        if self._graph.pools is None:
            self._check_deliverable(orders, kw)

        bought_kw = kw @ orders.is_buyer
        price = float(paid @ orders.is_buyer / bought_kw) if bought_kw else np.nan
        self.outputs = {
            "p2p[kW]": np.bincount(orders.home, np.where(orders.is_buyer, kw, -kw), homes).astype(float),
            "payment": np.bincount(orders.home, paid, homes) * self.clock.step_hours,
            **price_outputs(lambda: price, homes),
        }
        self.record = {**best_orders_record(orders)}
        if self.study.market.settlement == "firm":  # otherwise the settlement records the price that is paid
            self.record["price"] = price

    def _checked(self, orders: Orders, answer: Any) -> tuple[Floats, Floats]:
        """The function's quantities and payments, with their rounding errors taken out."""
        try:
            columns = np.array(answer, dtype=float)
        except (TypeError, ValueError):
            columns = np.empty(0)
        if columns.shape != (2, len(orders)) or not np.isfinite(columns).all():
            raise self._refusal(
                f"returned {' '.join(repr(answer).split()):.40}; return quantities and payments, each with "
                f"a finite number for each of the {len(orders)} orders"
            )
        kw, paid = np.clip(columns[0], 0, orders.capacity), columns[1]
        noise_kw = _ROUNDING * orders.capacity.sum()
        for order in np.flatnonzero(np.abs(kw - columns[0]) > noise_kw):
            raise self._refusal(
                f"gave an order of {self.homes[orders.home[order]]!r} {columns[0, order]:g} kW; "
                f"keep it between 0 and its capacity of {orders.capacity[order]:g}, on either side"
            )
        bought_kw, sold_kw = kw @ orders.is_buyer, kw @ ~orders.is_buyer
        if abs(bought_kw - sold_kw) > noise_kw:
            raise self._refusal(f"has {bought_kw:g} kW bought and {sold_kw:g} sold; make them equal")
        turnover = np.abs(paid).sum()
        if abs(paid.sum()) > max(_ROUNDING * turnover, noise_kw * np.abs(orders.price).max()):
            raise self._refusal(
                f"has payments that sum to {paid.sum():g}; make them cancel, with money received negative"
            )
        if bought_kw != sold_kw:
            kw[orders.is_buyer == (bought_kw > sold_kw)] *= min(bought_kw, sold_kw) / max(bought_kw, sold_kw)
        return kw, paid - np.abs(paid) * (paid.sum() / turnover) if turnover else paid

    def _check_deliverable(self, orders: Orders, kw: Floats) -> None:
        """Flat orders with no pair costs trade the most that the graph allows."""
        homes = np.arange(len(self.homes))
        p2p_kw = np.bincount(orders.home, np.where(orders.is_buyer, kw, -kw), len(homes))
        buyers, sellers = homes[p2p_kw > 0], homes[p2p_kw < 0]
        first, second, _ = self._graph.pairs_between(buyers, sellers)
        free = self._graph.from_edges(len(homes), np.column_stack([buyers[first], sellers[second]]))
        flat = Orders(p2p_kw > 0, np.abs(p2p_kw), p2p_kw > 0, np.zeros(len(homes)))
        most_kw, wanted_kw = clear(flat, free, method="central").amount.sum(), kw.sum() / 2
        if most_kw < wanted_kw * (1 - _ROUNDING):
            raise self._refusal(
                f"trades {wanted_kw:g} kW, of which only {most_kw:g} can pass between partners; "
                'keep to the graph, or set market.graph = "all"'
            )

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{self.clock.label(self._step)}: the market function {problem}")
