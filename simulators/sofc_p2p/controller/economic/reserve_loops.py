"""The compiled loops that find what a store must hold if its home is to keep under a peak.

The price rounds agree only closely, and the market moves a store off its plan. For the cost of energy that
matters little, but one step can set a month's peak. So each store also gets a hard bound, its reserve. It is
found backwards in time, with the home's other devices as planned. Arrays have the axes (home, step).
"""

from typing import NamedTuple

import numpy as np

from sofc_p2p.controller.economic.store_loops import Converters, Stores
from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.solvers.jit import compiled, helper

_BISECTIONS = 14
_ROUNDING = 1e-9


class UnderPeak(NamedTuple):
    """What one kind of device must help its homes with."""

    rest_kw: Floats
    """The planned inflow of each home, without this device."""
    peak_kw: Floats
    month_end: int
    """The position among the steps at which the present month ends."""
    hours: float


@compiled
def fill_reserves(converters: Converters, stores: Stores, task: UnderPeak, reserves: Floats) -> None:
    """The level that each store must have at the end of each step, as far as it can hold that much."""
    for home in range(len(reserves)):
        _needed_level(converters, stores, task, home, 0, task.peak_kw[home, 0], reserves[home])


@compiled
def raise_to_reach(
    converters: Converters,
    stores: Stores,
    task: UnderPeak,
    first: int,
    level: Floats,
    work: Floats,
    peak_kw: Floats,
) -> None:
    """Raise each peak to the lowest that the store can keep to, from its `level` before the step `first`."""
    for home in range(len(level)):
        low_kw = high_kw = peak_kw[home]
        if _needed_level(converters, stores, task, home, first, low_kw, work) <= level[home] + _ROUNDING:
            continue
        for step in range(first, task.month_end):  # above this, a peak does not hold the device back
            high_kw = max(high_kw, task.rest_kw[home, step] - converters.lowest_kw[home, step])
        # A need that no peak would let it meet is no reason for a higher one.
        least = _needed_level(converters, stores, task, home, first, high_kw, work)
        enough = max(level[home], least) + _ROUNDING
        for _ in range(_BISECTIONS):
            middle_kw = (low_kw + high_kw) / 2
            if _needed_level(converters, stores, task, home, first, middle_kw, work) <= enough:
                high_kw = middle_kw
            else:
                low_kw = middle_kw
        peak_kw[home] = high_kw


@helper
def _needed_level(
    converters: Converters,
    stores: Stores,
    task: UnderPeak,
    home: int,
    first: int,
    peak_kw: float,
    reserves: Floats,
) -> float:
    """The level needed before the step `first`, with `peak_kw` in the present month.

    It is infinite if no level would do. `reserves` receives the levels needed later.
    """
    needed, is_possible = -np.inf, True
    for step in range(len(reserves) - 1, first - 1, -1):
        in_month, highest = step < task.month_end, stores.highest[home, step]
        least_kw = task.rest_kw[home, step] - (peak_kw if in_month else task.peak_kw[home, step])
        gain, short_kw = _most_gain(converters, home, step, least_kw, task.hours)
        overflows = step + 1 < task.month_end and needed > highest + _ROUNDING
        if overflows or (in_month and short_kw > _ROUNDING):
            is_possible = False
        reserves[step] = min(max(needed, stores.lowest[home, step]), highest)
        needed = (reserves[step] + stores.draw[home, step] - gain) / stores.kept_share[home, step]
        if stores.backup_price[home, step] < np.inf:
            needed = -np.inf
    return needed if is_possible else np.inf


@helper
def _most_gain(
    converters: Converters, home: int, step: int, least_kw: float, hours: float
) -> tuple[float, float]:
    """The most that can enter the store at an output of `least_kw` or more, and any kW that it lacks."""
    output_kw, gain = converters.lowest_kw[home, step], converters.lowest_inflow[home, step]
    for segment in range(converters.width_kw.shape[2]):
        width_kw, inflow = converters.width_kw[home, step, segment], converters.inflow[home, step, segment]
        used_kw = width_kw if inflow >= 0 else min(max(least_kw - output_kw, 0.0), width_kw)
        gain += used_kw * inflow * hours
        output_kw += width_kw
    return gain, least_kw - output_kw
