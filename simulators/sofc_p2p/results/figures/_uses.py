"""What the demand is for: the household, and each device that is a load."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sofc_p2p.results.analysis.device_flows import DeviceFlows
from sofc_p2p.results.analysis.devices import needs_in
from sofc_p2p.results.analysis.wording import printable, shortened
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.store.stored import Block, StoredRun

# They differ from the colours of the sources, beside which they are drawn.
_HOUSEHOLD, _LOADS, _OWN_LOADS = "#EADFC4", ("#0B3C7A", "#A6761D", "#E7298A"), ("#66A61E", "#666666")


def with_devices(devices: DeviceFlows, block: Block) -> Block:
    """The block with the whole demand, each load's part of it, and all else that devices give or draw."""
    demand_kw, given_kw, charge_kw = block["demand_kw"], *np.zeros((2, *block["demand_kw"].shape))
    loads_kw = {}
    for kind, parts in devices.parts(block):
        loads_kw[kind.power], demand_kw = parts.load_kw, demand_kw + parts.load_kw
        given_kw, charge_kw = given_kw + parts.given_kw, charge_kw + parts.charge_kw
    return (
        block
        | loads_kw
        | {"Demand": demand_kw, "From other devices": given_kw, "To other devices": charge_kw}
    )


class Uses:
    """The parts of the demand, by their keys in `with_devices`. A run with no built-in load has none."""

    def __init__(self, run: StoredRun, timeline: Timeline) -> None:
        self._timeline = timeline
        # A built-in load has the same colour in every run.
        colours = dict(zip((kind.name for kind in run.devices if kind.need), cycle(_LOADS)))
        loads = {kind.power: (kind.label, colours[kind.name]) for kind, _ in needs_in(run)}
        own_loads = [kind for kind in run.own_devices if kind.is_load]
        for kind, colour in zip(own_loads, cycle(_OWN_LOADS)):
            loads[kind.power] = shortened(printable(kind.label), 24), colour
        self._parts = {"demand_kw": ("Household", _HOUSEHOLD)} | loads if needs_in(run) else {}
        self.keys = list(self._parts)

    def stack(self, axes: Axes, means_kw: Block, column: int) -> dict[str, Any]:
        """Draw the parts as bands, one on another."""
        artists, level_kw = {}, np.zeros(len(self._timeline.edges) - 1)
        for key, (label, colour) in self._parts.items():
            if ((kw := means_kw[key][:, column]) > canvas.NEGLIGIBLE).any():
                artists[label] = self._timeline.band(axes, level_kw, level_kw + kw, facecolor=colour)
                level_kw = level_kw + kw
        return artists

    def in_order(self, artists: dict[str, Any]) -> dict[str, Any]:
        return {label: artists[label] for label, _ in self._parts.values() if label in artists}
