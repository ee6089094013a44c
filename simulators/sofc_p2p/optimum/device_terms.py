"""The variables and constraints of one kind of device, built from its description alone."""

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.devices import Description
from sofc_p2p.optimum.linear import ABSENT, Programme
from sofc_p2p.optimum.plant import Units


class DeviceTerms:
    """A converter's output is a mix of its corners. Arrays have the shape (step, home), unless said.

    Each corner has a weight, except the one at which the device rests, which has what the others leave.
    """

    def __init__(
        self, lp: Programme, units: Units, described: Description, gas_price: Floats, hours: float
    ) -> None:
        self.units, self._lp, self._store, self._hours = units, lp, described.store, hours
        self._gas_price = gas_price
        output_kw, inflow, gas_mj, other_cost = (
            described.table(figure).swapaxes(0, 1) for figure in ("output_kw", "inflow", "gas_mj", "cost")
        )
        rest = np.abs(output_kw).argmin(axis=1)[:, None]

        def from_rest(table: Floats) -> tuple[Floats, Floats]:
            at_rest = np.take_along_axis(table, rest, axis=1)
            return at_rest[:, 0], table - at_rest

        self.rest_kw, self.more_kw = from_rest(output_kw)
        """The output at rest, and with the shape (step, corner, home) each corner's output beyond that."""
        self._rest_inflow, self._more_inflow = from_rest(inflow * hours)
        rest_cost, self._more_cost = from_rest((gas_mj * gas_price[:, None] + other_cost) * hours)
        self.sure_gas_mj, self._more_gas_mj = from_rest(gas_mj * hours)
        """The gas that it burns at rest, and for any backup that leaves it no choice."""
        self.most_drawn_kw, self.most_given_kw = -self.more_kw.min(axis=1), self.more_kw.max(axis=1)

        is_new = np.diff(output_kw, axis=1, prepend=-np.inf) > 0
        self.weight = lp.variables(is_new & (self.more_kw != 0), 1.0, self._more_cost)
        self._has_range = (self.weight != ABSENT).any(axis=1)
        lp.add(lp.constraints((self.weight != ABSENT).sum(axis=1) > 1, -np.inf, 1.0)[:, None], self.weight)
        lp.fixed_cost += rest_cost.sum(axis=1)
        self._add_ramps()

    def dearest_kwh(self) -> float:
        """The most that a kWh of its output costs."""
        more_kwh = np.where(self.more_kw != 0, self.more_kw * self._hours, np.inf)
        return float(np.abs(self._more_cost / more_kwh).max())

    def add_store(self, need_price_per_kwh: float) -> None:
        """The store's equation. A need goes unmet only at the given price of the power that would meet it."""
        lp, store = self._lp, self._store
        # The variable is the level above the lowest.
        span = store.highest - store.lowest
        self._level = lp.variables(np.ones(store.draw.shape, dtype=bool), span)
        before = np.vstack([self.units.level, store.lowest[:-1]])
        given = store.kept_share * before + self._rest_inflow - store.draw - store.lowest
        has_backup = np.isfinite(store.backup_gas_mj)
        most_kw, most_inflow = (np.abs(each).max(axis=(0, 1)) for each in (self.more_kw, self._more_inflow))
        kwh_per_unit = most_kw * self._hours / np.where(most_inflow > 0, most_inflow, np.inf)
        self._unmet_price = np.where(has_backup, 0.0, need_price_per_kwh * kwh_per_unit)
        self._backup_gas_mj = np.where(has_backup, store.backup_gas_mj, 0.0)
        backup_price = self._backup_gas_mj * self._gas_price

        # With neither a range nor room in the store, as with a boiler alone, there is nothing to choose.
        chooses = np.broadcast_to((self._has_range | (self._level != ABSENT)).any(axis=0), given.shape)
        sure_lack = np.maximum(-given, 0) * ~chooses
        lp.fixed_cost += (backup_price * sure_lack).sum(axis=1)
        self.sure_gas_mj = self.sure_gas_mj + self._backup_gas_mj * sure_lack
        most_lack = store.draw + np.maximum(-given - store.draw, 0)
        self._lack = lp.variables(chooses, most_lack, backup_price + self._unmet_price)
        # A store that may not dump does so all the same where its bounds leave it no other way.
        forced = self._most_forced_in(given) > span
        equation = lp.constraints(chooses, np.where((store.may_dump > 0) | forced, -np.inf, given), given)
        overflows = forced & chooses & (store.may_dump == 0)
        if overflows.any():  # it is then full, and takes in no more
            lp.add(lp.constraints(overflows & (span > 0), span, np.inf), self._level)
            nothing = lp.constraints(overflows, -np.inf, 0.0)
            lp.add(nothing[:, None], self.weight, np.maximum(self._more_inflow, 0))
        lp.add(equation, self._level)
        lp.add(equation[1:], self._level[:-1], -store.kept_share[1:])
        lp.add(equation[:, None], self.weight, -self._more_inflow)
        lp.add(equation, self._lack, -1.0)
        self._given_at_rest = given

    def _most_forced_in(self, given: Floats) -> Floats:
        """The level above the lowest that it reaches if it takes in as little as it can in every step."""
        store, reached = self._store, given + self._more_inflow.min(axis=1)
        for step in range(1, len(reached) if reached.max() > 0 else 0):
            held = np.clip(reached[step - 1], 0, store.highest[step - 1] - store.lowest[step - 1])
            reached[step] += store.kept_share[step] * held
        return reached

    def _add_ramps(self) -> None:
        """A stop takes no time, and a restart reaches at least the output at rest."""
        lp, ramp_kw = self._lp, self.units.ramp_kw
        known_kw = np.vstack([self.units.output_kw, self.rest_kw[:-1]])
        limited = self._has_range & (ramp_kw < self.rest_kw + self.most_given_kw) & ~np.isnan(known_kw)
        rise_kw = self.rest_kw - known_kw
        ramp = lp.constraints(limited, -ramp_kw - rise_kw, np.maximum(ramp_kw - rise_kw, 0))[:, None]
        lp.add(ramp, self.weight, self.more_kw)
        lp.add(ramp[1:], self.weight[:-1], -self.more_kw[:-1])

    def keep_from_passing_on(self, where: Bools) -> None:
        """What leaves the store in a step must have been in it, and what enters must find room there.

        A real step either fills or drains it, so this follows. It keeps a mix of corners from passing power
        through a store that is empty or full, and so raises the lower bound.
        """
        lp, store, given = self._lp, self._store, self._given_at_rest
        two_way = (self._more_inflow.min(axis=1) < 0) & (self._more_inflow.max(axis=1) > 0)
        # The level that it reaches at rest must itself be allowed, whatever the level before.
        span = store.highest - store.lowest
        most_kept = store.kept_share * np.vstack([np.zeros(span.shape[1]), span[:-1]])
        where = where & two_way & (given >= 0) & (given + most_kept <= span) & (store.may_dump == 0)
        for sign, limit in ((-1.0, given), (1.0, span - given)):
            moved = lp.constraints(where, -np.inf, limit)
            lp.add(moved[:, None], self.weight, np.maximum(sign * self._more_inflow, 0))
            lp.add(moved[1:], self._level[:-1], sign * store.kept_share[1:])

    def keep_to_one_way(self, steps: Bools) -> None:
        """In these steps, it may not both draw and give, which would waste power."""
        drawing, giving = (
            list(np.where(side, self.weight, ABSENT).swapaxes(0, 1))
            for side in (self.more_kw < 0, self.more_kw > 0)
        )
        self._lp.either(
            steps, drawing, 1.0 * (self.most_drawn_kw > 0), giving, 1.0 * (self.most_given_kw > 0)
        )

    def add_output(self, constraints: Ints, factor_kw: Floats) -> None:
        """Add each corner's weight times `factor_kw` to its home's constraint, among those of the group."""
        self._lp.add(constraints[:, None, self.units.homes], self.weight, factor_kw)

    def add_gas(self, constraints: Ints) -> None:
        """Add the gas that it burns beyond `sure_gas_mj` to its home's constraint in each step."""
        self.add_output(constraints, self._more_gas_mj)
        self._lp.add(constraints[:, self.units.homes], self._lack, self._backup_gas_mj)

    def unmet_cost(self, values: Floats, kept: int) -> float:
        """The price that was put on the needs that the first `kept` steps leave unmet. It is no money."""
        return float((values[self._lack] * self._unmet_price)[:kept].sum())

    def units_after(self, values: Floats, step: int) -> Units:
        output_kw = self.rest_kw[step] + (values[self.weight[step]] * self.more_kw[step]).sum(axis=0)
        return self.units.after(self._store.lowest[step] + values[self._level[step]], output_kw)
