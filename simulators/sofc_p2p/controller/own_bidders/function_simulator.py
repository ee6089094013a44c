"""Users' bidders, given as plain functions, as one mosaik simulator."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta

from sofc_p2p.controller.own_bidders.answer import OrderRow, WrongAnswer, checked_rows, offered_kw
from sofc_p2p.controller.own_bidders.observation import Observation, Observations, owners_by_level
from sofc_p2p.controller.own_bidders.simulator import BiddingSimulator
from sofc_p2p.cosim.user_function import UserFunction
from sofc_p2p.market import Orders
from sofc_p2p.market.ports import orders_by_home

BidderFunction = Callable[[Observation, list[dict[str, Any]]], Sequence[Mapping[str, Any]]]


class FunctionBidders(BiddingSimulator):
    """Calls each chosen home's function once a step, in the order of the homes, and checks its answer."""

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        function_by_home: Mapping[str, BidderFunction],
        check_heard: Callable[[], None],
        **options: Any,
    ) -> Meta:
        """`function_by_home` may grow until the run begins. `check_heard` raises if no market listens."""
        self._function_by_home, self._check_heard = function_by_home, check_heard
        return super().init(sid, time_resolution, **options)

    def prepare(self) -> None:
        super().prepare()
        self._check_heard()
        self._owners = owners_by_level(self.run)
        self._bidders = {
            home: UserFunction("bidder", self._function_by_home[name], self.clock)
            for home, name in enumerate(self.homes)
            if name in self._function_by_home
        }

    def advance(self, step: int) -> None:
        seen, defaults = self.observe(step), orders_by_home(vars(self.default_orders()), len(self.homes))
        rows = [(home, *row) for home in self._bidders for row in self._ask(home, seen, defaults[home])]
        owner, is_buyer, capacity, price, a = np.array(rows, dtype=float).reshape(-1, 5).T
        self.send(np.array(list(self._bidders)), Orders(is_buyer > 0, capacity, price, a, owner.astype(int)))

    def _ask(self, home: int, seen: Observations, default: list[dict[str, Any]]) -> list[OrderRow]:
        bidder, name = self._bidders[home], self.homes[home]
        observation = Observation(
            home=name,
            step=seen.step,
            time=seen.time,
            outage=seen.outage,
            levels={
                attr: float(each[home]) for attr, each in seen.levels.items() if self._owners[attr][home]
            },
            **{key: float(values[home]) for key, values in seen.figures.items()},
        )
        most_kw = offered_kw(default)  # taken first, since the function may change its orders in place
        try:
            return checked_rows(bidder.call(seen.step, name, observation, default), most_kw)
        except WrongAnswer as problem:
            raise bidder.fault(seen.step, name, str(problem)) from None
