"""The SOFC-CHP units as a mosaik simulator."""

import numpy as np

from sofc_p2p.chp.fuel_cell import WATER_MJ_PER_LITRE_KELVIN, FuelCells, hot_water_litres
from sofc_p2p.chp.heat_outlook import HeatOutlook
from sofc_p2p.chp.hot_water import Draws, run_tank
from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import MINUTES_PER_DAY
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator


class ChpSimulator(HomeSimulator):
    """Runs each cell after the home's load and trades, and its tank and boiler after the hot-water draw."""

    INPUTS = (
        Attribute("net_load[kW]", "Required. Load less other generation."),
        Attribute("p2p[kW]", "Power bought (positive) or sold (negative)."),
        Attribute("expected_net_load[kW]", "The forecast on which the home traded; else `net_load[kW]`."),
    )
    OUTPUTS = (
        Attribute("fuel_cell[kW]", "Electrical output."),
        Attribute("fuel_cell_gas[MJ]", "The cell's gas in the step, equation (1)."),
        Attribute("gas[MJ]", "The cell's and the boiler's gas in the step."),
        Attribute("heat[MJ]", "Heat recovered in the step."),
        Attribute("hot_water[L]", "That heat as water at tank temperature, equation (3)."),
        Attribute("tank[MJ]", "Heat stored at the end of the step."),
        Attribute("usable_heat[MJ]", "Heat in the next step that would save boiler gas within a day."),
    )

    def prepare(self) -> None:
        homes = self.study.settings_by_home(self.homes)
        water = [home.hot_water for home in homes]
        self._cells = FuelCells.from_settings([home.fuel_cell for home in homes])
        self._draws = Draws(water, self.homes, self.clock, self.steps, self.study.seed)
        self._tank_c, self._cold_c, self._boiler_efficiency, loss_per_day = np.array(
            [(each.tank_c, each.cold_c, each.boiler_efficiency, each.tank_loss_per_day) for each in water]
        ).T
        tank_litres = self._cells.tank_litres * self._cells.installed
        self._capacity_mj = tank_litres * WATER_MJ_PER_LITRE_KELVIN * (self._tank_c - self._cold_c)
        self._loss_share = 1 - (1 - loss_per_day) ** (self.clock.step_hours / 24)
        self._ramps = bool(np.isfinite(self._cells.ramp_kw_per_minute).any())
        self._stored_mj = np.zeros(len(homes))  # starting cold gives no heat for free
        self._previous_kw: Floats | None = None
        self._outlook: HeatOutlook | None = None

    def advance(self, step: int) -> None:
        cells = self._cells
        net_kw, p2p_kw = self.summed("net_load[kW]", required=True), self.summed("p2p[kW]")
        low_kw, high_kw = cells.output_range_kw(self._previous_kw, self.clock.step_minutes)
        wanted_kw = net_kw - p2p_kw
        power_kw = np.minimum(np.maximum(wanted_kw, low_kw), high_kw)
        if self._ramps:
            self._previous_kw = power_kw

        imbalance_kw: Floats | float = 0.0
        if any(self.received("expected_net_load[kW]")):
            planned_kw = self.summed("expected_net_load[kW]", default=np.nan) - p2p_kw
            planned_rest_kw = planned_kw - np.clip(planned_kw, low_kw, high_kw)
            imbalance_kw = np.nan_to_num(wanted_kw - power_kw - planned_rest_kw)

        gas_mj = cells.gas_mj(power_kw, self.clock.step_hours)
        heat_mj = gas_mj * cells.heat_efficiency(power_kw)
        draw_mj = self._draws.heat_mj(step)
        tank = run_tank(self._stored_mj, heat_mj, draw_mj, self._capacity_mj, self._loss_share)
        self._stored_mj = tank.stored_mj
        boiler_gas_mj = tank.boiler_mj / self._boiler_efficiency

        self.outputs = {
            "fuel_cell[kW]": power_kw,
            "fuel_cell_gas[MJ]": gas_mj,
            "gas[MJ]": gas_mj + boiler_gas_mj,
            "heat[MJ]": heat_mj,
            "hot_water[L]": lambda: hot_water_litres(heat_mj, self._tank_c, self._cold_c),
            "tank[MJ]": tank.stored_mj,
            "usable_heat[MJ]": lambda: self._usable_heat_mj(heat_mj, draw_mj),
        }
        self.record = {
            "fuel_cell_kw": power_kw,
            "fuel_cell_gas_mj": gas_mj,
            "imbalance_kw": imbalance_kw,
            "heat_recovered_mj": heat_mj,
            "heat_demand_mj": draw_mj,
            "heat_used_mj": tank.used_mj,
            "heat_dumped_mj": tank.dumped_mj,
            "heat_lost_mj": tank.lost_mj,
            "tank_mj": tank.stored_mj,
            "boiler_gas_mj": boiler_gas_mj,
        }
        if step == 0:
            self.record["rated_kw"] = cells.rated_kw * cells.installed
            self.record["tank_capacity_mj"] = self._capacity_mj

    def _usable_heat_mj(self, recovered_mj: Floats, draw_mj: Floats) -> Floats:
        """Called once in each step if anyone has connected to it, and else never."""
        if self._outlook is None:
            day = range(MINUTES_PER_DAY // self.clock.step_minutes)
            usual_draw_mj = np.array([self._draws.usual_heat_mj(step) for step in day])
            self._outlook = HeatOutlook(usual_draw_mj, self._capacity_mj, self._loss_share)
        self._outlook.remember(recovered_mj, draw_mj)
        return self._outlook.usable_mj(self._stored_mj)
