"""The two simulators through which learning agents take part in a mosaik run."""

import asyncio
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mosaik_api_v3.types import InputData, Meta

from sofc_p2p.controller.own_bidders.observation import Observations
from sofc_p2p.controller.own_bidders.simulator import BiddingSimulator
from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.market import Orders


class Turn(NamedTuple):
    """What all homes know in one step, and their default orders."""

    seen: Observations
    orders: Orders


@dataclass(frozen=True)
class Exchange:
    """What passes between the run and the environment. Each queue gets one item a step."""

    turns: asyncio.Queue[Turn] = field(default_factory=asyncio.Queue)
    answers: asyncio.Queue[tuple[Ints, Orders]] = field(default_factory=asyncio.Queue)
    """The agents' homes, and their orders."""
    costs: asyncio.Queue[Floats] = field(default_factory=asyncio.Queue)


class AgentBidders(BiddingSimulator):
    """Holds the run in each step until the agents have answered."""

    def init(self, sid: str, time_resolution: float = 1.0, *, exchange: Exchange, **options: Any) -> Meta:  # type: ignore[override]
        self._exchange = exchange
        return super().init(sid, time_resolution, **options)

    def step(self, time: int, inputs: InputData, max_advance: int) -> Any:
        step = self.begin_step(time, inputs, max_advance)
        self._exchange.turns.put_nowait(Turn(self.observe(step), self.default_orders()))
        homes, orders = yield self._exchange.answers.get()
        self.send(homes, orders)
        return time + self.step_ticks


class CostReader(HomeSimulator):
    """Hands over each step's costs. The bidders see them a step later, and so never the last."""

    INPUTS = (Attribute("cost", "The grid's."),)

    def init(self, sid: str, time_resolution: float = 1.0, *, exchange: Exchange, **options: Any) -> Meta:  # type: ignore[override]
        self._exchange = exchange
        return super().init(sid, time_resolution, **options)

    def advance(self, step: int) -> None:
        self._exchange.costs.put_nowait(self.summed("cost"))
