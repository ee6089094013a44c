"""Starting a peer for each home, and linking the partners in a same-time loop."""

from collections.abc import Sequence
from typing import Any

import mosaik
import mosaik_api_v3
from mosaik.async_scenario import Entity
from mosaik.starters import PythonStarter
from mosaik_api_v3.types import InputData

from sofc_p2p.cosim.mosaik_internals import allow_same_time_rounds, runs_in_real_time
from sofc_p2p.market.study_graph import trading_graph
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.study import Study
from sofc_p2p.study.launch import Launcher


def wire_peers(world: mosaik.World, launcher: Launcher, study: Study, names: Sequence[str]) -> list[Entity]:
    """Return each home's `Home` entity of its own peer."""
    graph = trading_graph(study.market, names)
    allow_same_time_rounds(world, study.market.peers.max_rounds)

    homes, links = [], {}
    with world.group(launcher.id_of("peers")):
        for home, name in enumerate(names):
            peer = launcher.start_peer(home, name, _common_knowledge(study, name), most_hops=len(names) - 1)
            homes.append(peer.Home(names=[name]))
            world.connect(homes[home], homes[home], "tick", weak=True)
            for partner, cost in zip(*(column.tolist() for column in graph.partners(home)), strict=True):
                links[home, partner] = peer.Link(partner=names[partner], cost=cost)
    for (home, partner), link in links.items():
        world.connect(link, links[partner, home], ("outbox", "inbox"), weak=True, initial_data={"outbox": []})
    return homes


def refuse_real_time(world: mosaik.World, launcher: Launcher) -> None:
    """mosaik cannot pace a same-time loop. `rt_factor` is known only once a script's own run begins."""
    world.start(PythonStarter(_RealTimeGuard, args=(world,)), launcher.id_of("real-time-guard"))


class _RealTimeGuard(mosaik_api_v3.Simulator):
    def __init__(self, world: mosaik.World) -> None:
        super().__init__({"api_version": "3.0", "type": "time-based", "models": {}})
        self._world = world

    def setup_done(self) -> None:
        if runs_in_real_time(self._world):
            raise SettingError(
                "market.method", 'peers cannot run with an rt_factor; leave it out, or use "admm"'
            )

    def step(self, time: int, inputs: InputData, max_advance: int) -> int:
        return max_advance + 1


def _common_knowledge(study: Study, name: str) -> dict[str, Any]:
    """The settings that a peer is given: the clock and the market's rules, and nothing of other homes."""
    values = study.model_dump(mode="json", include={"start", "step_minutes", "timezone", "seed"})
    peers = study.market.peers.model_dump()
    peers["silent"] = {home: first for home, first in peers["silent"].items() if home == name}
    return values | {"market": {"method": "peers", "fee": study.market.fee, "peers": peers}}
