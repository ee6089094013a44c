"""The plan of one kind of device, in the homes where it is `economic`."""

import numpy as np

from sofc_p2p.controller.economic.inputs import PlanningInputs, moved_on
from sofc_p2p.controller.economic.offer_loops import Present, fill_offers
from sofc_p2p.controller.economic.reserve_loops import UnderPeak, fill_reserves, raise_to_reach
from sofc_p2p.controller.economic.store_loops import Converters, Prices, Stores, answer_prices, fill_segments
from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.devices import Description
from sofc_p2p.devices.tranches import Tranches

_GRID_MARGIN = 0.01
"""The grid of worths passes all that can matter by this share, so its ends stand for infinite worths."""
_MOST_SCALE = 1.3
_BLOCK_HOMES = 128
"""The corners are turned into segments for this many homes at a time, to save memory."""


class StorePlan:
    """Call `begin` for each new plan, `answer` in each round, `cut_layers`, and `offer` in each step."""

    def __init__(self, homes: Ints, hours: float, steps_per_day: int, worths: int, pace: float) -> None:
        self.homes = homes
        """The positions of its homes among all."""
        self._hours, self._steps_per_day, self._worth_count = hours, steps_per_day, worths
        self._pace = pace
        self.any_output_kw = np.repeat([[-np.inf], [np.inf]], len(homes), axis=1)
        """The reach of converters that nothing narrows."""
        self._steps: range | None = None

    def begin(
        self, described: Description, level: Floats, inputs: PlanningInputs, offered_steps: int
    ) -> None:
        """Start from the last plan. `described` is filled, and `offer` will serve the first steps."""
        homes, steps = self.homes, inputs.steps
        self._first_level = np.ascontiguousarray(level)
        self._converters = converters = _converters(described, inputs.gas_price[homes], self._hours)
        self._lowest_price, self._highest_price = inputs.lowest_price[homes], inputs.highest_price[homes]
        self._stores = self._with_worths(described, inputs.gas_price[homes])
        self._levels = np.empty((len(homes), min(offered_steps, len(steps)), self._worth_count))
        self._planned_level = np.empty((len(homes), len(steps)))
        self._pieces = np.empty((2, converters.width_kw.shape[2] * (self._worth_count + 3)))
        self._work = np.empty((3, len(steps), self._worth_count))

        highest_kw = converters.lowest_kw + converters.width_kw.sum(axis=2)
        self.flexibility = self._pace * (highest_kw - converters.lowest_kw) / inputs.spread[homes]
        """How many kW its output moves in one round, for a gap of one unit between price and cost."""
        if self._steps is None:
            planned_kw = np.zeros(highest_kw.shape)
        else:
            planned_kw = moved_on(self.planned_kw, self._steps, steps, self._steps_per_day)
        self.planned_kw: Floats = np.clip(planned_kw, converters.lowest_kw, highest_kw)
        self._steps = steps

    def _with_worths(self, described: Description, gas_price: Floats) -> Stores:
        """The stores, each with a grid over all worths at which some price could change what it does."""
        store = described.store
        lowest, highest, draw, kept_share, backup_gas_mj = (
            np.array(values.T, order="C")
            for values in (store.lowest, store.highest, store.draw, store.kept_share, store.backup_gas_mj)
        )
        has_backup, may_dump = np.isfinite(backup_gas_mj), store.may_dump[0] > 0
        backup_price = np.where(has_backup, np.where(has_backup, backup_gas_mj, 0) * gas_price, np.inf)

        top, bottom = self._extreme_worths()
        bottom *= ~may_dump
        dearest_backup = backup_price.max(axis=1)
        top = np.where(np.isfinite(dearest_backup), dearest_backup, top)
        margin = _GRID_MARGIN * (top - bottom) + 1e-9
        worths = np.linspace(bottom - margin * ~may_dump, top + margin, self._worth_count, axis=1)

        # What is kept loses a share in each step, so one point of the grid stands for ever more worth. The
        # grid is set back now and then, lest it grow too coarse.
        growth = np.cumsum(-np.log(kept_share), axis=1)
        scale = np.exp((growth - growth[:, :1]) % np.log(_MOST_SCALE))
        return Stores(
            lowest, highest, draw, kept_share, backup_price, may_dump, np.ascontiguousarray(worths), scale
        )

    def _extreme_worths(self) -> tuple[Floats, Floats]:
        """The highest and the lowest worth at which a segment's marginal cost meets a possible price."""
        top, bottom = np.zeros((2, len(self.homes)))
        for cost, inflow in zip(self._converters.cost.T, self._converters.inflow.T, strict=True):
            for price in (self._lowest_price.T, self._highest_price.T):
                worth = (cost - price) / np.where(inflow != 0, inflow, np.inf)
                top, bottom = np.maximum(top, worth.max(axis=0)), np.minimum(bottom, worth.min(axis=0))
        return top, bottom

    def answer(self, price: Floats) -> None:
        """Take one round's step towards the best plan at these prices, which are those of all homes."""
        prices = Prices(price[self.homes], self._lowest_price, self._highest_price)
        answer_prices(
            self._converters,
            self._stores,
            prices,
            self.flexibility,
            self._first_level,
            self._hours,
            self._work,
            self.planned_kw,
            self._planned_level,
            self._levels,
        )

    def cut_layers(self, foreseen: Bools) -> None:
        """After the last round, cut each store into layers, one for each worth of the grid.

        A level's true worth lies between two of the grid. It is rounded up below the planned level and down
        above it, so that a store with nothing to gain keeps to the plan on which the others count. A home
        that has not `foreseen` its load rounds up throughout, as running empty costs more than a leftover.
        """
        levels = self._levels
        turning_level = np.where(foreseen[:, None], self._planned_level[:, : levels.shape[1]], np.inf)
        levels[..., :-1] = np.clip(turning_level[..., None], levels[..., 1:], levels[..., :-1])

    def reached_peak_kw(self, task: UnderPeak, step: int, level: Floats) -> Floats:
        """The lowest peaks, from the task's on, that its stores can keep to from this step and level."""
        assert self._steps is not None
        first, work = step - self._steps.start, np.empty(len(self._steps))
        peak_kw = np.array(task.peak_kw[:, first])
        raise_to_reach(self._converters, self._stores, task, first, level, work, peak_kw)
        return peak_kw

    def keep_reserves(self, task: UnderPeak, spare_kwh: Floats) -> None:
        """After `cut_layers`, give the highest worth to what the peaks need, and to `spare_kwh` more."""
        reserves, levels = np.empty(self.planned_kw.shape), self._levels
        fill_reserves(self._converters, self._stores, task, reserves)
        reserves = np.minimum(reserves + (spare_kwh * self._drained_per_kwh())[:, None], self._stores.highest)
        levels[..., :-1] = np.maximum(levels[..., :-1], reserves[:, : levels.shape[1], None])

    def sizes(self) -> Floats:
        """Three rows: the kW that it can give as a generator, and its kW and kWh as storage."""
        converters, stores, drained = self._converters, self._stores, self._drained_per_kwh()
        highest_kw = np.maximum(converters.lowest_kw[:, 0] + converters.width_kw[:, 0].sum(axis=1), 0)
        stored_kwh = (stores.highest - stores.lowest)[:, 0] / np.where(drained > 0, drained, np.inf)
        return np.array([highest_kw * (drained == 0), highest_kw * (drained > 0), stored_kwh])

    def _drained_per_kwh(self) -> Floats:
        return np.maximum(-self._converters.inflow[:, 0].min(axis=1), 0)

    def offer(
        self, step: int, now: Present, level: Floats, reach_kw: Floats, orders: Ints, is_load: bool
    ) -> Tranches:
        """Its output in this step at true marginal costs. `level` and the result are those of all homes."""
        assert self._steps is not None
        shape = len(level), sum(between + 2 for between in orders.tolist() if between)
        ends_kw, tranches = np.zeros((2, len(level))), np.zeros((3, *shape))
        fill_offers(
            self._converters,
            self._stores,
            self._levels,
            step - self._steps.start,
            self.homes,
            now,
            level,
            reach_kw,
            self._hours,
            orders,
            is_load,
            self._pieces,
            ends_kw,
            tranches,
        )
        return Tranches(ends_kw[0], tranches[0], tranches[1], tranches[2], np.ones(shape, bool), ends_kw[1])


def _converters(described: Description, gas_price: Floats, hours: float) -> Converters:
    (homes, steps), corners = gas_price.shape, len(described.corners)
    converters = Converters(*np.empty((2, homes, steps)), *np.empty((3, homes, steps, corners - 1)))
    for first in range(0, homes, _BLOCK_HOMES):
        block = slice(first, first + _BLOCK_HOMES)
        output_kw, gas_mj, other_cost, inflow = (
            np.stack([getattr(corner, figure)[:, block].T for corner in described.corners], axis=2)
            for figure in ("output_kw", "gas_mj", "cost", "inflow")
        )
        cost = gas_mj * gas_price[block, :, None] + other_cost
        output_kw, cost, inflow = map(np.ascontiguousarray, (output_kw, cost, inflow))
        into = Converters._make(each[block] for each in converters)
        fill_segments(output_kw, cost, inflow, hours, np.empty(corners), into)
    return converters
