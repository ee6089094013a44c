"""The compiled loops of a store's plan. Arrays have the axes (home, step), and then a segment or a worth.

A segment is the stretch between two corners of a converter. The worth of a store is the money that one more
unit in it would save. The cost to go is convex in the level, so the worth falls as the level rises, and the
plan keeps its inverse: for each worth w on a grid, the level X(w) up to which the content is worth at least
w. At a given worth, the best inflow of a step does not depend on the level. Going back in time, therefore,

    X_before(kept_share * w) = clip((X_after(w) - inflow(w)) / kept_share, lowest, highest).

Levels are exact, and only the worth is rounded. What is left at the end of the plan is worth nothing.
"""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.market.solvers.jit import compiled, helper


class Converters(NamedTuple):
    """Each converter's range, as segments of rising cost from its lowest output on."""

    lowest_kw: Floats
    lowest_inflow: Floats
    """What flows into the store during a step at that output."""
    width_kw: Floats
    cost: Floats
    """The cost of a kWh of output on each segment."""
    inflow: Floats
    """What flows into the store with each of those kWh."""


class Stores(NamedTuple):
    lowest: Floats
    highest: Floats
    draw: Floats
    kept_share: Floats
    backup_price: Floats
    """What it costs to make up for a unit that the store lacks; infinite for a need."""
    may_dump: Bools
    worths: Floats
    """Shape (home, worth): an even grid, which `scale` stretches in each step."""
    scale: Floats


class Prices(NamedTuple):
    """The price of power to which the converters answer, and the bounds that no price can pass."""

    expected: Floats
    lowest: Floats
    highest: Floats


@compiled
def fill_segments(
    output_kw: Floats, cost: Floats, inflow: Floats, hours: float, hull: Floats, into: Converters
) -> None:
    """From corners to segments along the lower convex hull of their cost. `hull` is room for one's corners.

    A corner above that hull is never the cheapest way to its output, since a mix of two others costs less.
    """
    homes, steps, corners = output_kw.shape
    for home in range(homes):
        for step in range(steps):
            kw, money, gain = output_kw[home, step], cost[home, step], inflow[home, step]
            into.lowest_kw[home, step], into.lowest_inflow[home, step] = kw[0], gain[0] * hours
            kept = 0
            for corner in range(corners):
                while kept > 1 and _is_above(kw, money, int(hull[kept - 2]), int(hull[kept - 1]), corner):
                    kept -= 1
                hull[kept] = corner
                kept += 1
            for place in range(kept - 1):
                first, last = int(hull[place]), int(hull[place + 1])
                span_kw = kw[last] - kw[first] if kw[last] > kw[first] else np.inf
                for segment in range(first, last):
                    into.width_kw[home, step, segment] = kw[segment + 1] - kw[segment]
                    into.cost[home, step, segment] = (money[last] - money[first]) / span_kw
                    into.inflow[home, step, segment] = (gain[last] - gain[first]) / span_kw


@helper
def _is_above(kw: Floats, money: Floats, left: int, middle: int, right: int) -> bool:
    rise = (money[middle] - money[left]) * (kw[right] - kw[left])
    return rise > (money[right] - money[left]) * (kw[middle] - kw[left]) + 1e-9 * abs(rise)


@compiled
def answer_prices(
    converters: Converters,
    stores: Stores,
    prices: Prices,
    flexibility: Floats,
    first_level: Floats,
    hours: float,
    work: Floats,
    planned_kw: Floats,
    planned_level: Floats,
    levels: Floats,
) -> None:
    """Move each store's `planned_kw` and `planned_level` towards its best answer to the prices.

    `levels` receives X for the first steps. `work` is room for three tables of the shape (step, worth).
    """
    output_kw, inflow, wanted = work[0], work[1], work[2]
    for home in range(len(first_level)):
        _best_outputs(converters, stores, prices, flexibility, planned_kw, home, hours, output_kw, inflow)
        _levels_by_worth(stores, home, inflow, wanted)
        _follow_plan(
            stores, home, first_level[home], output_kw, inflow, wanted, planned_kw[home], planned_level[home]
        )
        for step in range(levels.shape[1]):
            for index in range(levels.shape[2]):
                levels[home, step, index] = wanted[step, index]


@helper
def _best_outputs(
    converters: Converters,
    stores: Stores,
    prices: Prices,
    flexibility: Floats,
    planned_kw: Floats,
    home: int,
    hours: float,
    outputs_kw: Floats,
    inflows: Floats,
) -> None:
    """For each step and worth, the output and the store's net inflow."""
    worths = stores.worths[home]
    for step in range(len(outputs_kw)):
        output_kw, inflow, scale = outputs_kw[step], inflows[step], stores.scale[home, step]
        for index in range(len(worths)):
            output_kw[index], inflow[index] = 0.0, 0.0
        # What is the same at every worth is summed apart, which saves most of the work.
        base_kw, base_inflow = converters.lowest_kw[home, step], converters.lowest_inflow[home, step]
        slope, low, high = flexibility[home, step], prices.lowest[home, step], prices.highest[home, step]
        free_kw = planned_kw[home, step] + slope * prices.expected[home, step] - base_kw
        for segment in range(converters.width_kw.shape[2]):
            width_kw, cost = converters.width_kw[home, step, segment], converters.cost[home, step, segment]
            gain = converters.inflow[home, step, segment]
            first_kw = _used_kw(cost - worths[0] * (scale * gain), width_kw, free_kw, slope, low, high)
            if first_kw == _used_kw(cost - worths[-1] * (scale * gain), width_kw, free_kw, slope, low, high):
                base_kw += first_kw
                base_inflow += first_kw * (gain * hours)
            else:
                for index in range(len(worths)):
                    used_kw = _used_kw(
                        cost - worths[index] * (scale * gain), width_kw, free_kw, slope, low, high
                    )
                    output_kw[index] += used_kw
                    inflow[index] += used_kw * (gain * hours)
            free_kw -= width_kw
        draw, backup_price = stores.draw[home, step], stores.backup_price[home, step]
        for index in range(len(worths)):
            output_kw[index] += base_kw
            inflow[index] += base_inflow - (draw if worths[index] * scale < backup_price else 0.0)


@helper
def _used_kw(
    marginal_cost: float, width_kw: float, free_kw: float, slope: float, low: float, high: float
) -> float:
    """How much of a segment is used. `free_kw` is what would be, if the segment cost nothing and had no end.

    The output leaves the planned one by `slope` times the gap between the price and its marginal cost. A
    segment that pays at every price from `low` to `high` is used in full, and one that pays at none is not.
    """
    used_kw = min(max(free_kw - slope * marginal_cost, 0.0), width_kw)
    used_kw = width_kw if marginal_cost < low else used_kw
    return 0.0 if marginal_cost > high else used_kw


@helper
def _levels_by_worth(stores: Stores, home: int, inflow: Floats, levels: Floats) -> None:
    """The backward pass: X at the end of each step."""
    worths, last = stores.worths[home], len(levels) - 1
    for index in range(len(worths)):
        levels[last, index] = stores.highest[home, last] if worths[index] < 0 else stores.lowest[home, last]
    for step in range(last, 0, -1):
        after, gained, before = levels[step], inflow[step], levels[step - 1]
        kept_share = stores.kept_share[home, step]
        lowest, highest = stores.lowest[home, step - 1], stores.highest[home, step - 1]
        growth = 1 / kept_share
        for index in range(len(worths)):
            before[index] = min(max((after[index] - gained[index]) * growth, lowest), highest)
        stretch = stores.scale[home, step - 1] / (stores.scale[home, step] * kept_share)
        if stretch > 1 + 1e-9:
            _onto_grid(worths, stretch, before)


@helper
def _onto_grid(worths: Floats, stretch: float, levels: Floats) -> None:
    """Replace the level at each worth of the grid with that at `stretch` times this worth.

    That lies further from zero, so going outwards from there reads only levels that are not yet replaced.
    """
    negative = 0
    while negative < len(worths) and worths[negative] < 0:
        negative += 1
    for index in range(negative, len(worths)):
        levels[index] = _level_at(worths, levels, worths[index] * stretch)
    for index in range(negative - 1, -1, -1):
        levels[index] = _level_at(worths, levels, worths[index] * stretch)


@helper
def _level_at(worths: Floats, levels: Floats, worth: float) -> float:
    last = len(worths) - 1
    place = min(max((worth - worths[0]) / (worths[1] - worths[0]), 0), last)
    below = min(int(place), last - 1)
    return levels[below] + (place - below) * (levels[below + 1] - levels[below])


@helper
def _follow_plan(
    stores: Stores,
    home: int,
    level: float,
    output_kw: Floats,
    inflow: Floats,
    wanted: Floats,
    planned_kw: Floats,
    planned_level: Floats,
) -> None:
    """The forward pass. In each step the worth is the one at which the level reached is the level wanted."""
    last, above = output_kw.shape[1] - 1, 1
    for step in range(len(planned_kw)):
        carried, gained, goal = stores.kept_share[home, step] * level, inflow[step], wanted[step]
        while above > 1 and carried + gained[above - 1] >= goal[above - 1]:
            above -= 1
        while above < last and carried + gained[above] < goal[above]:
            above += 1
        below = above - 1
        short, over = goal[below] - carried - gained[below], carried + gained[above] - goal[above]
        share = 0.0 if short <= 0 else 1.0 if over <= 0 else short / (short + over)
        planned_kw[step] = output_kw[step, below] + share * (output_kw[step, above] - output_kw[step, below])
        level = carried + gained[below] + share * (gained[above] - gained[below])
        level = min(max(level, stores.lowest[home, step]), stores.highest[home, step])
        planned_level[step] = level
