"""The CHP unit as a device: the fuel cell is the converter, and the hot-water tank is its store."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sofc_p2p.chp.cell_points import cell_points
from sofc_p2p.chp.fuel_cell import FuelCells
from sofc_p2p.chp.rules import CellRules
from sofc_p2p.chp.stops import Stops
from sofc_p2p.core.arrays import Bools, Floats, Ints, column, distinct
from sofc_p2p.core.variable import BY_HOME, Variable, by_time_and_home
from sofc_p2p.devices import Corner, Description, Device, Outcome, Store
from sofc_p2p.devices.hot_water import Draws, Tanks, run_tank
from sofc_p2p.devices.records import Records
from sofc_p2p.devices.tranches import Situation, Tranches
from sofc_p2p.readers.series.step_values import files_of
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings
from sofc_p2p.settings.run import Run


def _heat(meaning: str) -> Variable:
    return by_time_and_home("MJ", meaning, "float32")


_DATASETS = {
    "fuel_cell_kw": by_time_and_home("kW", "Electrical output of the fuel cell"),
    "fuel_cell_gas_mj": by_time_and_home("MJ", "Gas burnt by the fuel cell, from the true curve (LHV)"),
    "heat_recovered_mj": _heat("Heat recovered from the fuel cell"),
    "heat_demand_mj": _heat("Heat drawn as hot water"),
    "heat_used_mj": _heat("The part of that draw met by the fuel cell's heat"),
    "heat_dumped_mj": _heat("Heat dumped because the tank was full"),
    "heat_lost_mj": _heat("Heat lost through the tank's wall"),
    "tank_mj": _heat("Heat stored at the end of the step; tanks start cold"),
    "boiler_gas_mj": _heat("Gas burnt by the boiler, for hot water and for space heating (LHV)"),
    "rated_kw": Variable(BY_HOME, "kW", "float64", "Rated output; 0 with no fuel cell"),
    "tank_capacity_mj": Variable(BY_HOME, "MJ", "float64", "Heat in a full tank, when the mains are coldest"),
    "fuel_cost": Variable(
        BY_HOME, "{currency}/kWh", "float64", "Gas cost of one more kWh on line (18); NaN with no cell"
    ),
}


class Chp(Device):
    """Every home has one, since a home with no cell and no tank still has the boiler."""

    name, label, unit, is_load = "fuel_cell", "Fuel cell", "MJ", False
    Settings = FuelCellSettings
    output_attr = "fuel_cell[kW]"
    economic_orders = (0, 3)  # two lose up to a tenth of the saving on dear gas, and four gain nothing
    planned_worths = 24  # the worth of its heat moves its cost over only a small range

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[FuelCellSettings]) -> None:
        super().__init__(run, slot, homes, settings)
        self.cells = cells = FuelCells.from_settings(settings)
        water = [home.hot_water for home in run.homes]
        self.tanks = Tanks(water, cells.tank_litres * cells.installed, run.clock)
        self.draws = Draws(water, run.names, run.clock, run.study.seed, files_of(run))
        # Where a water heater meets the draw, that takes no gas.
        self._boiler_efficiency = column(
            run.homes, lambda home: np.inf if home.water_heater.present else home.hot_water.boiler_efficiency
        )
        self._stops = Stops(settings, run.names, run.clock, run.study.seed)
        self._ramps = np.isfinite(cells.ramp_kw_per_minute)
        self._any_ramps = bool(self._ramps.any())

    @classmethod
    def role(cls) -> str:
        return "chp"

    @classmethod
    def level_attr(cls) -> str:
        return "tank[MJ]"

    @classmethod
    def records(cls) -> Records:
        return Records(
            *cls.labels(),
            "tank_mj",
            _DATASETS,
            draw="heat_demand_mj",
            sizes=("rated_kw",),
        )

    @classmethod
    def serves(cls, settings: Any) -> bool:
        return True

    def sizes(self) -> dict[str, Floats]:
        return {
            "rated_kw": self.cells.rated_kw * self.cells.installed,
            "tank_capacity_mj": self.tanks.largest_mj,
        }

    def figures_at_mean_prices(self, gas_price: Floats) -> dict[str, Floats]:
        return {"fuel_cost": np.where(self.cells.installed, gas_price * self._rules.line_gas_mj, np.nan)}

    @cached_property
    def _rules(self) -> CellRules:
        return CellRules(self.run.homes, self.cells, self.step_hours)

    @cached_property
    def _points(self) -> Floats:
        """Shape (point, figure, home). A cell with fewer points than others repeats its last."""
        homes, which = distinct(self.run.homes)
        own = [cell_points(home.fuel_cell, home.hot_water.boiler_efficiency) for home in homes]
        most = max(points.shape[1] for points in own)
        return np.array([np.pad(points, ((0, 0), (0, most - points.shape[1])), "edge") for points in own])[
            which
        ].T

    def describe(self, steps: range) -> Description:
        store = Store(
            highest=np.array([self.tanks.capacity_mj(step) for step in steps]),
            draw=np.array([self.draws.usual_heat_mj(step) for step in steps]),
            kept_share=1 - self.tanks.loss_share,
            backup_gas_mj=1 / self._boiler_efficiency,
            may_dump=True,
        )
        running = self._stops.running_between(steps.start, steps.stop)
        if (running == running[0]).all():
            running = running[0]  # one row then serves all steps, which saves memory
        corners = [
            Corner(output_kw=output_kw * running, gas_mj=gas_mj * running, inflow=heat_mj * running)
            for output_kw, gas_mj, heat_mj in self._points
        ]
        return Description(store, corners)

    def real_draw(self, steps: range) -> Floats | None:
        return np.array([self.draws.heat_mj(step) for step in steps]) if self.draws.has_files else None

    def advance(self, step: int, level: Floats, wanted_kw: Floats) -> Outcome:
        cells, tanks = self.cells, self.tanks
        low_kw, high_kw = cells.output_range_kw(self._stops.running(step), None, self.clock.step_minutes)
        output_kw = np.minimum(np.maximum(wanted_kw, low_kw), high_kw)
        gas_mj = cells.gas_mj(output_kw, self.step_hours)
        heat_mj, draw_mj = gas_mj * cells.heat_efficiency(output_kw), self.draws.heat_mj(step)
        tank = run_tank(level, heat_mj, draw_mj, tanks.capacity_mj(step), tanks.loss_share)
        boiler_gas_mj = tank.lack_mj / self._boiler_efficiency
        details = {
            "fuel_cell_gas_mj": gas_mj,
            "heat_recovered_mj": heat_mj,
            "heat_demand_mj": draw_mj,
            "heat_used_mj": tank.used_mj,
            "heat_dumped_mj": tank.dumped_mj,
            "heat_lost_mj": tank.lost_mj,
            "boiler_gas_mj": boiler_gas_mj,
        }
        return Outcome(
            output_kw=output_kw, level=tank.stored_mj, gas_mj=gas_mj + boiler_gas_mj, details=details
        )

    def may_draw(self) -> Bools:
        return np.zeros(len(self.homes), dtype=bool)

    def ramp_kw(self) -> Floats:
        return self.cells.ramp_kw_per_minute * self.clock.step_minutes

    def reach_kw(self, now: Situation) -> tuple[Floats, Floats] | None:
        return self._range_kw(now) if self._any_ramps else None

    def _range_kw(self, now: Situation) -> tuple[Floats, Floats]:
        last_kw = now.feedback.get(self.output_attr) if now.step else None
        return self.cells.output_range_kw(self._stops.running(now.step), last_kw, self.clock.step_minutes)

    def feedback(self) -> dict[str, Bools]:
        return {
            self.output_attr: self._ramps,
            self.level_attr(): self.economic,
            "usable_heat[MJ]": self._rules.values_heat,
        }

    def offer(self, now: Situation, others: Sequence[Tranches]) -> Tranches:
        return self._rules.offer(now, *self._range_kw(now))

    def expected_by_rule(self, steps: range, level: Floats) -> list[Corner]:
        cells, running = self.cells, self._stops.running_between(steps.start, steps.stop)
        outputs_kw = (
            np.where(self._rules.rated, cells.rated_kw, cells.min_kw) * running,
            cells.rated_kw * running,
        )
        return [Corner(output_kw=kw, gas_mj=kw * self._rules.line_gas_mj) for kw in outputs_kw]

    def orders_by_rule(self, outages: bool) -> tuple[int, Ints]:
        return 0, np.array([1 + bool(each.part_load) for each in self.settings])

    def top_ask(self, now: Situation) -> Floats:
        return now.gas_price * self._rules.safe_gas_mj[:, -1] * self.cells.installed
