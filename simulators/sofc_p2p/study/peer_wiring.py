"""Starting a peer for each home, and linking the partners in a same-time loop."""

from collections.abc import Sequence
from typing import Any

import mosaik
from mosaik.async_scenario import Entity

from sofc_p2p.market.study_graph import trading_graph
from sofc_p2p.settings.study import Study
from sofc_p2p.study.launch import Launcher


def wire_peers(world: mosaik.World, launcher: Launcher, study: Study, names: Sequence[str]) -> list[Entity]:
    """Return each home's `Home` entity of its own peer."""
    graph = trading_graph(study.market, names)
    # The same-time limit is an argument of the world, which may be a user's own.
    scheduler = world._async_world
    scheduler.max_loop_iterations = max(scheduler.max_loop_iterations, study.market.peers.max_rounds)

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


def _common_knowledge(study: Study, name: str) -> dict[str, Any]:
    """The settings that a peer is given: the clock and the market's rules, and nothing of other homes."""
    values = study.model_dump(mode="json", include={"start", "step_minutes", "timezone", "seed"})
    peers = study.market.peers.model_dump()
    peers["silent"] = {home: first for home, first in peers["silent"].items() if home == name}
    return values | {"market": {"method": "peers", "fee": study.market.fee, "peers": peers}}
