"""Starting our simulators in a world, each where the study wants it."""

import shlex
import sys
from itertools import count
from pkgutil import resolve_name
from typing import Any

import mosaik
from mosaik.scenario import ModelFactory
from mosaik.starters import CmdStarter, ConnectStarter, PythonStarter, Starter

from sofc_p2p.cosim.catalogue import CLASS_BY_SIMULATOR
from sofc_p2p.cosim.remote.supervision import SupervisedStarter
from sofc_p2p.settings.run import Run


def simulator_ids(world: mosaik.World) -> set[str]:
    """The simulators that have entities in the world."""
    return {sid for _, sid in world.entity_graph.nodes(data="sid")}


def starter_for(simulator: str, place: str, timeout_seconds: float) -> Starter:
    """How to start one of our simulators at `python`, `cmd` or `HOST:PORT`."""
    if place == "python":
        return PythonStarter.from_string(CLASS_BY_SIMULATOR[simulator])
    remote: Starter
    if place == "cmd":
        # mosaik fills the command in with %, and then splits it. -P keeps the user's own modules in the
        # working folder from shadowing ours.
        python = shlex.quote(sys.executable).replace("%", "%%")
        remote = CmdStarter(f"{python} -P -m sofc_p2p serve {simulator} --connect %(addr)s", posix=True)
    else:
        remote = ConnectStarter.from_addr_string(place)
    return SupervisedStarter(remote, timeout_seconds)


class Launcher:
    """Starts one community's simulators, under ids that no other community in the world has."""

    def __init__(self, world: mosaik.World, run: Run) -> None:
        self._world, self._study, self.run = world, run.study, run
        taken = simulator_ids(world)
        prefixes = ("sofc" if number == 1 else f"sofc{number}" for number in count(1))
        self._prefix = next(prefix for prefix in prefixes if f"{prefix}-controller" not in taken)

    def id_of(self, simulator: str) -> str:
        return f"{self._prefix}-{simulator.lower()}"

    def start(self, simulator: str, role: str, key: str | None = None, **params: Any) -> ModelFactory:
        """Start a simulator where the study's `[simulators]` table says, under `key` or else its role."""
        places = self._study.simulators
        place = getattr(places, key or role)
        if place == "python":
            return self.start_here(resolve_name(CLASS_BY_SIMULATOR[simulator]), role, **params)
        starter = starter_for(simulator, place, places.timeout_seconds)
        return self._world.start(starter, self.id_of(role), study=self._study.to_dict(), **params)

    def start_peer(self, home: int, name: str, study: dict[str, Any], **params: Any) -> ModelFactory:
        places = self._study.simulators
        place = places.peers if isinstance(places.peers, str) else places.peers.get(name, "python")
        # mosaik splits an entity's full id at its first dot.
        sid = f"{self.id_of('peer')}{home + 1}-{name.replace('.', '_')}"
        return self._world.start(
            starter_for("Peer", place, places.timeout_seconds), sid, study=study, **params
        )

    def start_here(self, simulator_class: type, name: str, **params: Any) -> ModelFactory:
        """Start a simulator in mosaik's own process."""
        shared = {"opened": self.run.opened, "share_arrays": self._study.simulators.all_in_this_process()}
        return self._world.start(
            PythonStarter(simulator_class), self.id_of(name), study=self._study, **shared, **params
        )
