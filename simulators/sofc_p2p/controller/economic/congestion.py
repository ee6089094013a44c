"""Planning for a feeder that cannot carry all loads at once.

No cap cuts a need. Loads that all wait for their last moment would therefore overload the feeder, so a plan
puts a surcharge on the steps in which that would happen. Nobody pays it; it makes the stores fill earlier.
"""

from dataclasses import replace

import numpy as np

from sofc_p2p.controller.economic.inputs import PlanningInputs
from sofc_p2p.core.arrays import Floats

_PLANNED_SHARE = 0.9
"""Of the feeder's room. The rest allows for the homes' places on it, and for errors in the plan."""
_PACE = 0.5  # the homes' own prices move the same devices
_LEAST_FLEXIBILITY = 1e-9


class Congestion:
    """`room_kw` is what the feeder lets the homes draw together. Arrays have the shape (home, step)."""

    def __init__(self, room_kw: float) -> None:
        self._planned_kw = _PLANNED_SHARE * room_kw

    def arises(self, inflow_kw: Floats) -> bool:
        return bool((inflow_kw.sum(axis=0) > self._planned_kw).any())

    def begin(self, inputs: PlanningInputs) -> PlanningInputs:
        """Start with no surcharge, and return the inputs with room for one that doubles the highest price."""
        self._surcharge, self._most = np.zeros(len(inputs.steps)), np.abs(inputs.highest_price).max()
        return replace(inputs, highest_price=inputs.highest_price + self._most)

    def answer(self, inflow_kw: Floats, flexibility: Floats) -> Floats:
        """Move each step's surcharge for the planned inflows, and return what devices should expect."""
        last = self._surcharge
        rise = (inflow_kw.sum(axis=0) - self._planned_kw) / (flexibility.sum(axis=0) + _LEAST_FLEXIBILITY)
        self._surcharge = np.clip(last + _PACE * rise, 0, self._most)
        return 2 * self._surcharge - last
