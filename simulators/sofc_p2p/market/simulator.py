"""The P2P market as a mosaik simulator."""

import warnings
from typing import Any, ClassVar

from mosaik_api_v3.types import Meta

from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.market import Clearing, Orders, check_size, clear
from sofc_p2p.market.ledger import LedgerSimulator, Trades, best_orders_record, history_record
from sofc_p2p.market.ports import ORDER_INPUTS, received_orders
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.study_file import StudyLike

_MOST_HISTORY_VALUES = 20_000_000  # iterations times orders, held while the hardest step is replayed


class MarketSimulator(LedgerSimulator):
    """Clears the homes' orders in each step."""

    INPUTS: ClassVar[tuple[Attribute, ...]] = ORDER_INPUTS
    OUTPUTS = (
        *LedgerSimulator.OUTPUTS,
        Attribute("converged", "Whether the step's clearing is certified as optimal."),
    )
    _ITERATION_LIMIT_KEY = "market.max_iterations"

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        study: StudyLike = None,
        with_settlement: bool = False,
        **options: Any,
    ) -> Meta:
        """`with_settlement` says that the caller has wired the settlement that the study asks for."""
        meta = super().init(sid, time_resolution, study, **options)
        self._firm = self.study.market.settlement == "firm"
        if not (self._firm or with_settlement):
            raise SettingError("market.settlement", "needs a simulator of its own; use add_community")
        return meta

    def prepare(self) -> None:
        super().prepare()
        self._options = self.solver_options()
        check_size(self.graph, self._options["method"])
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
        hours, orders = self.clock.step_hours, self.orders()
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
        self.outputs = self.trade_outputs(trades)
        self.outputs["converged"] = lambda: [bool(clearing.converged)] * len(self.homes)
        self.record = {
            "iterations": clearing.iterations,
            "converged": clearing.converged,
            "welfare": clearing.welfare * hours,
            "welfare_gap": clearing.welfare_gap * hours,
            "primal_residual": clearing.primal_residual,
            "dual_residual": clearing.dual_residual,
            **best_orders_record(orders),
        }
        if self._firm:
            self.record |= self.trade_record(trades, step)
        if self._options["method"] != "central":
            self._record_history(step, orders, clearing)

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
