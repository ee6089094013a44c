"""Planning for a feeder that cannot carry all loads at once.

No cap cuts a need. Loads that all wait for their last moment would therefore overload the feeder, so a plan
puts a surcharge on the steps in which that would happen. Nobody pays it: it only makes the stores fill earlier.
"""

from dataclasses import replace

import numpy as np

from sofc_p2p.controller.economic.inputs import PlanningInputs
from sofc_p2p.core.arrays import Bools, Floats

_PLANNED_SHARE = 0.9
"""Of the feeder's room. The rest allows for the homes' places on it, and for caps that differ from the plan."""
_PACE = 0.5  # the homes' own prices move the same devices
_LEAST_FLEXIBILITY = 1e-9


class Congestion:
    """`safe_kw` is what every home may draw at once. Arrays have the shape (home, step).

    The homes together keep within the sum of that. Those that are `always_capped`, since the operator cannot
    trust their forecasts, each keep within it too.
    """

    def __init__(self, safe_kw: float, always_capped: Bools) -> None:
        self._home_kw = np.where(always_capped, _PLANNED_SHARE * safe_kw, np.inf)[:, None]
        self._total_kw = _PLANNED_SHARE * safe_kw * len(always_capped)

    def arises(self, inflow_kw: Floats) -> bool:
        return bool((inflow_kw.sum(axis=0) > self._total_kw).any() or (inflow_kw > self._home_kw).any())

    def begin(self, inputs: PlanningInputs) -> PlanningInputs:
        """Start with no surcharge, and return the inputs with room for one."""
        self._most = np.abs(inputs.highest_price).max()
        self._on_all, self._on_home = np.zeros(len(inputs.steps)), np.zeros(inputs.net_kw.shape)
        return replace(inputs, highest_price=inputs.highest_price + self._most)

    def answer(self, inflow_kw: Floats, flexibility: Floats) -> Floats:
        """Move the surcharges for the homes' planned inflows, and return those that devices should expect."""
        last, flexibility = self._on_all + self._on_home, flexibility + _LEAST_FLEXIBILITY
        rise = (inflow_kw.sum(axis=0) - self._total_kw) / flexibility.sum(axis=0)
        self._on_all = np.clip(self._on_all + _PACE * rise, 0, self._most)
        rise = (inflow_kw - self._home_kw) / flexibility
        self._on_home = np.clip(self._on_home + _PACE * rise, 0, self._most - self._on_all)
        return 2 * (self._on_all + self._on_home) - last
