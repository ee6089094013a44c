"""The P2P market as a mosaik simulator."""

import warnings
from typing import Any, ClassVar

import numpy as np

from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.market import Clearing, Orders, check_size, clear
from sofc_p2p.market.ledger import PairTotals, Trades, history_record
from sofc_p2p.market.ports import ORDER_INPUTS, TRADE_OUTPUTS, received_orders
from sofc_p2p.market.study_graph import trading_graph
from sofc_p2p.settings.section import SettingError

_MOST_HISTORY_VALUES = 20_000_000  # iterations times orders, held while the hardest step is replayed


class MarketSimulator(HomeSimulator):
    """Clears the homes' orders in each step."""

    INPUTS: ClassVar[tuple[Attribute, ...]] = ORDER_INPUTS
    OUTPUTS = (
        *TRADE_OUTPUTS,
        Attribute("price[/kWh]", "The step's volume-weighted mean price; None if nothing traded."),
        Attribute("converged", "Whether the step's clearing is certified as optimal."),
    )
    _ITERATION_LIMIT_KEY = "market.max_iterations"

    def prepare(self) -> None:
        self.graph = self.once("graph", lambda: trading_graph(self.study.market, self.homes))
        self._options = self.solver_options()
        check_size(self.graph, self._options["method"])
        self._pair_totals = PairTotals(len(self.homes))
        self._hardest: tuple[int, int, Orders] | None = None
        self._warned = False

    def solver_options(self) -> dict[str, Any]:
        settings = self.study.market
        if settings.method == "peers":
            raise SettingError("market.method", "peers are simulators of their own; use add_community")
        limit = {"max_iterations": settings.max_iterations} if settings.max_iterations else {}
        return {"fee": settings.fee, "method": settings.method, **limit}

    def orders(self) -> Orders:
        return received_orders(self)

    def clearing(self, orders: Orders, step: int) -> Clearing:
        return clear(orders, self.graph, history=step in self.study.market.history_steps, **self._options)

    def advance(self, step: int) -> None:
        homes, hours = len(self.homes), self.clock.step_hours
        orders = self.orders()
        clearing = self.clearing(orders, step)
        seller, buyer = orders.home[clearing.seller], orders.home[clearing.buyer]
        trades = Trades(seller, buyer, clearing.amount, clearing.trade_price)
        if not clearing.converged and not self._warned:
            self._warned = True
            warnings.warn(
                f"the market did not converge at {self.clock.label(step)}: its trades are feasible, but "
                f"may not be the best. `converged` marks each such step; raise {self._ITERATION_LIMIT_KEY}",
                RuntimeWarning,
                stacklevel=1,
            )
        self.outputs = {
            "p2p[kW]": lambda: trades.by_home(trades.kw, homes),
            "payment": lambda: trades.by_home(trades.kw * trades.price * hours, homes),
            "price[/kWh]": lambda: [float(clearing.price) if len(trades.kw) else None] * homes,
            "trades": lambda: self._trades_by_home(trades.merged(homes)),
            "converged": lambda: [bool(clearing.converged)] * homes,
        }
        self.record = {
            "price": clearing.price,
            "iterations": clearing.iterations,
            "converged": clearing.converged,
            "welfare": clearing.welfare * hours,
            "welfare_gap": clearing.welfare_gap * hours,
            "primal_residual": clearing.primal_residual,
            "dual_residual": clearing.dual_residual,
            "highest_bid": max(orders.price[orders.is_buyer].tolist(), default=np.nan),
            "lowest_ask": min(orders.price[~orders.is_buyer].tolist(), default=np.nan),
        }
        if len(trades.kw):
            self._pair_totals.add(trades, hours)
            if self.study.results.trades != "none":
                self.record["trades"] = vars(trades.merged(homes))
        if self._options["method"] != "central":
            self._record_history(step, orders, clearing)
        if step == self.steps - 1:
            self.record |= self._pair_totals.record()

    def _record_history(self, step: int, orders: Orders, clearing: Clearing) -> None:
        histories = {}
        if clearing.history is not None and clearing.iterations:
            histories[str(step)] = history_record(orders, clearing)
        if clearing.iterations > (self._hardest[0] if self._hardest else 0):
            self._hardest = (clearing.iterations, step, orders)
        if step == self.steps - 1 and self._hardest:
            # Clearing is deterministic, so one replay costs less than keeping every step's history.
            iterations, hardest_step, orders = self._hardest
            if iterations * len(orders) <= _MOST_HISTORY_VALUES:
                replay = clear(orders, self.graph, history=True, **self._options)
                histories[str(hardest_step)] = history_record(orders, replay)
        if histories:
            self.record["history"] = histories

    def _trades_by_home(self, trades: Trades) -> list[list[dict[str, Any]]]:
        by_home: list[list[dict[str, Any]]] = [[] for _ in self.homes]
        for seller, buyer, kw, price in zip(
            *(column.tolist() for column in vars(trades).values()), strict=True
        ):
            by_home[buyer].append({"partner": self.homes[seller], "kW": kw, "price": price})
            by_home[seller].append({"partner": self.homes[buyer], "kW": -kw, "price": price})
        return by_home
