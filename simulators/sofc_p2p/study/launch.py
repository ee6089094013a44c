"""Starting our simulators in a world."""

from itertools import count
from typing import Any

import mosaik
from mosaik.scenario import ModelFactory
from mosaik.starters import PythonStarter

from sofc_p2p import SIM_CONFIG
from sofc_p2p.study.settings import Study

_CLASSES = {name: entry["python"] for name, entry in SIM_CONFIG.items()} | {
    "Inputs": "sofc_p2p.inputs.simulator:InputSampler",
    "InputMeans": "sofc_p2p.inputs.simulator:InputAverager",
}


class Launcher:
    """Starts one community's simulators, under ids that no other community in the world has."""

    def __init__(self, world: mosaik.World, study: Study) -> None:
        self._world, self._study = world, study
        taken = {sid for _, sid in world.entity_graph.nodes(data="sid")}
        prefixes = ("sofc" if number == 1 else f"sofc{number}" for number in count(1))
        self.prefix = next(prefix for prefix in prefixes if f"{prefix}-controller" not in taken)

    def id_of(self, simulator: str) -> str:
        return f"{self.prefix}-{simulator.lower()}"

    def start(self, simulator: str, **params: Any) -> ModelFactory:
        starter = PythonStarter.from_string(_CLASSES[simulator])
        return self._world.start(
            starter, self.id_of(simulator), study=self._study, share_arrays=True, **params
        )
