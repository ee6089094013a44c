"""What a plan starts from, and how the last plan is carried over."""

from dataclasses import dataclass, field

import numpy as np

from sofc_p2p.core.arrays import Floats


@dataclass(frozen=True)
class PlanningInputs:
    """What the homes expect of the steps of a plan. The arrays have the shape (home, step)."""

    steps: range
    net_kw: Floats
    """Load less generation, without any device."""
    floor: Floats
    buy: Floats
    """The grid's two prices."""
    gas_price: Floats
    outflow_cap_kw: Floats
    lowest_price: Floats
    highest_price: Floats
    """The bounds of what a kWh can be worth to the home, given its neighbours' tariffs and the cap."""
    spread: Floats
    """Shape (home, 1): the usual gap between the price of buying and that of selling."""
    shared_charge: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """What a home pays in charges on a kWh from a neighbour. It has no rows if no home pays any."""


def moved_on(planned: Floats, earlier: range, steps: range, steps_per_day: int) -> Floats:
    """Values for the `earlier` steps, along the last axis, for `steps`. New steps repeat the last day."""
    columns = np.array(steps) - earlier.start
    days_back = np.maximum((columns - len(earlier)) // steps_per_day + 1, 0)
    return planned.take(columns - days_back * steps_per_day, axis=-1)
