"""`economic` operation: valuing the stores once a day or more often, on the next two days' outlook."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.battery.storage import Batteries
from sofc_p2p.chp.fuel_cell import FuelCells
from sofc_p2p.chp.hot_water import Tanks
from sofc_p2p.chp.stops import Stops
from sofc_p2p.controller.economic.battery import CellRange, EconomicBatteries
from sofc_p2p.controller.economic.cell import EconomicCells, HeatProspect
from sofc_p2p.controller.economic.outlook import CapOutlook, Outlook
from sofc_p2p.controller.economic.pool import Pool
from sofc_p2p.controller.economic.store_values import Prospect
from sofc_p2p.controller.tranches import GridPrices, Tranches
from sofc_p2p.core.arrays import Bools, Floats, column
from sofc_p2p.core.clock import MINUTES_PER_DAY, Clock
from sofc_p2p.grid.tariff import Tariffs
from sofc_p2p.settings.study import HomeSettings

_HORIZON_DAYS = 2
_PLANS_PER_DAY_WITHOUT_FORESIGHT = 4


def economic_cells(homes: Sequence[HomeSettings]) -> Bools:
    return column(homes, lambda home: home.fuel_cell.is_economic)


def economic_batteries(homes: Sequence[HomeSettings]) -> Bools:
    return column(homes, lambda home: home.battery.is_economic)


@dataclass(frozen=True)
class Surroundings:
    """What the homes know of the run. Prices and the cells' stops are known ahead, and outages are not."""

    clock: Clock
    steps: int
    tariffs: Tariffs
    stops: Stops
    net_load: Outlook
    hot_water: Outlook
    foreseen: Bools
    """The homes whose outlooks are the truth."""
    pool: Pool | None
    """None without P2P."""
    fee: float


class LookAhead:
    """Call `plan_if_due` in each step, before `cell` and `battery`."""

    def __init__(
        self,
        homes: Sequence[HomeSettings],
        cells: FuelCells,
        batteries: Batteries,
        line_gas_mj: Floats,
        around: Surroundings,
    ) -> None:
        self._cells, self._batteries, self._line_gas_mj, self._around = cells, batteries, line_gas_mj, around
        self._economic_cell, self._economic_battery = economic_cells(homes), economic_batteries(homes)
        self._rated = column(homes, lambda home: home.fuel_cell.operation == "rated")
        clock = around.clock
        self._tanks = Tanks([home.hot_water for home in homes], cells.tank_litres * cells.installed, clock)
        self._cell_values = self._battery_values = None
        if self._economic_cell.any():
            settings = [home.fuel_cell for home in homes]
            self._cell_values = EconomicCells(
                settings, self._tanks.loss_share, self._tanks.boiler_efficiency, clock.step_hours
            )
        if self._economic_battery.any():
            self._battery_values = EconomicBatteries(batteries, clock.step_hours)
        self._cell_by_rule = bool((cells.installed & ~self._economic_cell).any())
        self._battery_by_rule = bool(((batteries.capacity_kwh > 0) & ~self._economic_battery).any())
        self._day = day = MINUTES_PER_DAY // clock.step_minutes
        self._cap = CapOutlook(len(homes))
        self._horizon = _HORIZON_DAYS * day
        self._interval = day if around.foreseen.all() else max(day // _PLANS_PER_DAY_WITHOUT_FORESIGHT, 1)

    def plan_if_due(self, step: int, month_kwh: Floats, tank_mj: Floats, last_cap_kw: Floats | None) -> None:
        if last_cap_kw is not None:
            self._cap.observe(last_cap_kw)
            if step % self._day == 0:
                self._cap.begin_day()
        if step % self._interval:
            return
        around, cells, tariffs = self._around, self._cells, self._around.tariffs
        span = step, min(step + self._horizon, around.steps)
        buy = tariffs.base_price.between(*span) + tariffs.tiers.on_next_kwh(month_kwh)
        floor = np.minimum(tariffs.export_price.between(*span), buy)
        running, gas_price = around.stops.running_between(*span), tariffs.gas_price.between(*span)
        low_kw = np.where(self._rated, cells.rated_kw, cells.min_kw) * running
        range_kw = cells.rated_kw * running - low_kw
        lack_kw = around.net_load.between(*span) - low_kw
        fee = 0.0 if around.pool is None else around.fee

        cost = np.clip(gas_price * self._line_gas_mj, floor, buy)
        if self._cell_values:
            prospect = Prospect(lack_kw + low_kw, self._share(lack_kw, range_kw) + low_kw, floor, buy, fee)
            capacity_mj = np.array([self._tanks.capacity_mj(each) for each in range(*span)])
            self._cell_values.plan(
                prospect,
                HeatProspect(around.hot_water.between(*span), capacity_mj, gas_price, running),
                tank_mj,
                around.pool,
            )
            cost = np.where(self._economic_cell, self._cell_values.usual_cost(), cost)
        if self._battery_values:
            weight, cell_range = self._batteries.capacity_kwh * self._economic_battery, None
            if range_kw.any():
                shared_kw = self._share(range_kw, weight)
                mean_cost = self._share(range_kw * cost, weight) / np.maximum(shared_kw, 1e-12)
                cell_range = CellRange(range_kw, shared_kw, mean_cost)
            self._battery_values.plan(
                Prospect(lack_kw, self._share(lack_kw, weight), floor, buy, fee),
                cell_range,
                self._cap.expected_kw,
            )

    def _share(self, values: Floats, weight: Floats) -> Floats:
        return values if self._around.pool is None else self._around.pool.share(values, weight)

    def cell(
        self,
        step: int,
        tank_mj: Floats,
        low_kw: Floats,
        high_kw: Floats,
        prices: GridPrices,
        by_rule: Tranches,
    ) -> Tranches:
        if not self._cell_values:
            return by_rule
        economic = self._cell_values.tranches(step % self._interval, tank_mj, low_kw, high_kw, prices)
        return economic.where(self._economic_cell, by_rule) if self._cell_by_rule else economic

    def battery(
        self, step: int, stored_kwh: Floats, prices: GridPrices, by_rule: Callable[[], Tranches]
    ) -> Tranches:
        if not self._battery_values:
            return by_rule()
        economic = self._battery_values.tranches(step % self._interval, stored_kwh, prices)
        if step < self._day and not self._around.foreseen.all():
            # One that has seen no noon yet would fill up from the grid before a sunny day.
            return economic.where(self._economic_battery & self._around.foreseen, by_rule())
        return economic.where(self._economic_battery, by_rule()) if self._battery_by_rule else economic
