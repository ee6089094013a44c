"""How each home runs its cell and its battery: by a rule, or by looking ahead."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sofc_p2p.battery.storage import Batteries
from sofc_p2p.chp.fuel_cell import FuelCells
from sofc_p2p.chp.stops import Stops
from sofc_p2p.controller.economic.look_ahead import LookAhead
from sofc_p2p.controller.rules import CellRules, backup, self_consumption
from sofc_p2p.controller.tranches import GridPrices, Supply, Tranches
from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.grid.tariff import Tariffs
from sofc_p2p.settings.study import HomeSettings


class State(NamedTuple):
    """What the last step left, for each home."""

    cell_kw: Floats | None
    tank_mj: Floats
    usable_heat_mj: Floats
    battery_kwh: Floats
    month_kwh: Floats


class Operation:
    """The supply that each home's equipment offers in a step."""

    def __init__(self, homes: Sequence[HomeSettings], stops: Stops, tariffs: Tariffs, clock: Clock) -> None:
        self._stops, self._tariffs, self._clock = stops, tariffs, clock
        self.cells = FuelCells.from_settings([home.fuel_cell for home in homes])
        self.batteries = Batteries.from_settings([home.battery for home in homes])
        self.rules = CellRules(homes, self.cells, clock.step_hours)
        self.has_battery = self.batteries.capacity_kwh > 0
        self._any_battery, self._values_heat = (
            bool(self.has_battery.any()),
            bool(self.rules.values_heat.any()),
        )
        self._last: tuple[object, Supply] | None = None
        self.look_ahead: LookAhead | None = None

    def top_ask(self, step: int, grid_price: Floats) -> Floats:
        """The most that a home's equipment asks in an outage. Stored power is worth the import it saves."""
        cell = self._tariffs.gas_price.at(step) * self.rules.safe_gas_mj[:, -1] * self.cells.installed
        return np.maximum(cell, np.maximum(grid_price, self.batteries.wear_cost) * self.has_battery)

    def supply(
        self, step: int, state: State, prices: GridPrices, expected_kw: Floats, backup_cost: Floats | None
    ) -> Callable[[Floats], Supply]:
        """The supply for any net load, on which a battery's rule depends. An outage has a `backup_cost`."""
        islanded, ahead, hours = backup_cost is not None, self.look_ahead, self._clock.step_hours
        low_kw, high_kw = self.cells.output_range_kw(
            self._stops.running(step), state.cell_kw, self._clock.step_minutes
        )
        gas_mj = self.rules.safe_gas_mj
        if self._values_heat:
            own_kw = np.clip(np.nan_to_num(expected_kw), low_kw, high_kw)
            gas_mj = gas_mj - self.rules.saved_boiler_gas_mj(own_kw, high_kw, state.usable_heat_mj)[:, None]
        cost = self._tariffs.gas_price.at(step)[:, None] * gas_mj
        if not (ahead or self._any_battery):
            # In the paper's case nothing of this changes from step to step.
            basis = islanded, *(each.tobytes() for each in (low_kw, high_kw, cost, *prices))
            if self._last is None or self._last[0] != basis:
                self._last = (
                    basis,
                    Supply(self.rules.tranches(low_kw, high_kw, cost, prices, islanded), None, prices),
                )
            unchanged = self._last[1]
            return lambda _: unchanged
        cell = self.rules.tranches(low_kw, high_kw, cost, prices, islanded)
        if ahead:
            cell = ahead.cell(step, state.tank_mj, low_kw, high_kw, prices, cell)
        if not self._any_battery:
            fixed = Supply(cell, None, prices)
            return lambda _: fixed

        def with_battery(net_kw: Floats) -> Supply:
            def by_rule() -> Tranches:
                if backup_cost is not None:
                    return backup(self.batteries, state.battery_kwh, hours, backup_cost)
                return self_consumption(self.batteries, state.battery_kwh, hours, net_kw, cell, prices)

            return Supply(
                cell, ahead.battery(step, state.battery_kwh, prices, by_rule) if ahead else by_rule(), prices
            )

        return with_battery
