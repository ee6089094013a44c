"""One run of a study's case with P2P, a step at a time."""

import asyncio
import threading
from collections.abc import Sequence

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.mosaik_internals import runners_of
from sofc_p2p.cosim.paused_run import PausedRun, shut_down
from sofc_p2p.cosim.remote.supervision import SupervisedWorld
from sofc_p2p.cosim.speed_patches import apply_patches, patches_enabled
from sofc_p2p.learning.simulators import AgentBidders, CostReader, Exchange, Turn
from sofc_p2p.market import Orders
from sofc_p2p.study.bidder_wiring import check_heard, wire_bidding
from sofc_p2p.study.plan import Plan
from sofc_p2p.study.runner import Extension
from sofc_p2p.study.wiring import wire


class Episode:
    """It is wired as `run_study` wires that case, but with no recorder. Call `close` whatever happens."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._exchange = plan, Exchange()
        self._steps_left = plan.demand.steps
        self._world = SupervisedWorld(plan.study.simulators.timeout_seconds, threading.Event())
        self._remote_tasks: set[asyncio.Task] | None = None

    def begin(self, agents: Sequence[str], extend: Extension | None) -> Turn:
        world, plan = self._world, self._plan
        # Peers take their orders through each home's own entity.
        for_script = extend is not None or plan.study.market.method == "peers"
        community = wire(world, plan, True, None, for_script=for_script)
        if extend:
            extend(world, community)
        check_heard(community)
        for name in agents:
            if name in community._bidder_by_home:
                raise InputError(f"{name!r} is an agent and has a bidder too; leave it out of one of them")
        wire_bidding(world, community, AgentBidders, "agents", exchange=self._exchange)
        reader = community._launcher.start_here(CostReader, "costs", exchange=self._exchange)
        world.connect(community._whole["grid"], reader.Community(names=list(plan.run.names)), "cost")
        if patches_enabled():
            apply_patches(world, runners_of(world), only_ours=extend is None)
        self._remote_tasks = asyncio.all_tasks(world.loop)
        self._run = PausedRun(world, community.until)
        return self._run.next_from(self._exchange.turns)

    def play(self, homes: Ints, orders: Orders) -> tuple[Floats, Turn | None]:
        """Take a step with these homes' orders. Return all homes' costs, and the next turn if any is left."""
        self._exchange.answers.put_nowait((homes, orders))
        self._steps_left -= 1
        turn = self._run.next_from(self._exchange.turns) if self._steps_left else None
        costs = self._run.next_from(self._exchange.costs)
        if turn is None:
            self._run.finish()
        return costs, turn

    def close(self) -> None:
        if self._remote_tasks is None:  # the run has not begun
            self._world.shutdown()
        else:
            shut_down(self._world, keep=self._remote_tasks)
