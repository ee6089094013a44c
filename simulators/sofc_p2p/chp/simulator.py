"""The SOFC-CHP units as a mosaik simulator."""

import numpy as np

from sofc_p2p.chp.fuel_cell import FuelCells, hot_water_litres
from sofc_p2p.chp.heat_outlook import HeatOutlook
from sofc_p2p.chp.hot_water import Draws, Tanks, run_tank
from sofc_p2p.chp.stops import Stops
from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.core.clock import MINUTES_PER_DAY
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.market.ports import DISPATCH_INPUTS, device_caps_kw, received_merit_order
from sofc_p2p.readers.series.step_values import SeriesFiles


class ChpSimulator(HomeSimulator):
    """Runs each cell after the home's load and trades, and its tank and boiler after the hot-water draw."""

    INPUTS = (
        *DISPATCH_INPUTS,
        Attribute("expected_net_load[kW]", "The forecast on which the home traded; else `net_load[kW]`."),
    )
    OUTPUTS = (
        Attribute("fuel_cell[kW]", "Electrical output."),
        Attribute("fuel_cell_gas[MJ]", "The cell's gas in the step, equation (1)."),
        Attribute("gas[MJ]", "The cell's and the boiler's gas in the step."),
        Attribute("heat[MJ]", "Heat recovered in the step."),
        Attribute("hot_water[L]", "That heat as water at tank temperature, equation (3)."),
        Attribute("tank[MJ]", "Heat stored at the end of the step."),
        Attribute("p2p[kW]", "The input of that name, passed on to the battery."),
        Attribute("usable_heat[MJ]", "Heat in the next step that would save boiler gas within a day."),
    )

    def prepare(self) -> None:
        study, clock, homes = self.study, self.clock, self.home_settings()
        cells, water = [home.fuel_cell for home in homes], [home.hot_water for home in homes]
        files = self.once("files", lambda: SeriesFiles(clock, self.steps, study.currency))
        self._cells = FuelCells.from_settings(cells)
        self._stops = Stops(cells, self.homes, clock, study.seed)
        self._draws = self.once("draws", lambda: Draws(water, self.homes, clock, study.seed, files))
        self._tanks = Tanks(water, self._cells.tank_litres * self._cells.installed, clock)
        self._ramps = bool(np.isfinite(self._cells.ramp_kw_per_minute).any())
        self._rated = column(cells, lambda each: each.operation == "rated")
        self._stored_mj = np.zeros(len(homes))  # starting cold gives no heat for free
        self._previous_kw: Floats | None = None
        self._outlook: HeatOutlook | None = None
        self._economic = column(cells, lambda each: each.is_economic)

    def _output_kw(self, step: int, net_kw: Floats, p2p_kw: Floats) -> tuple[Floats, Floats | float]:
        """Each cell's output, and the home's imbalance."""
        running = self._stops.running(step)
        low_kw, high_kw = self._cells.output_range_kw(running, self._previous_kw, self.clock.step_minutes)
        expected_kw = self.optional("expected_net_load[kW]", np.nan)
        if (order := received_merit_order(self, self._cells.installed, self._economic)) is not None:
            power_kw = np.minimum(
                np.maximum(order.dispatch(net_kw, p2p_kw, *device_caps_kw(self))[0], low_kw), high_kw
            )
            return power_kw, 0.0 if expected_kw is None else order.imbalance_kw(net_kw, p2p_kw)

        low_kw, wanted_kw = np.where(self._rated, high_kw, low_kw), net_kw - p2p_kw
        power_kw = np.minimum(np.maximum(wanted_kw, low_kw), high_kw)
        if expected_kw is None:
            return power_kw, 0.0
        planned_kw = expected_kw - p2p_kw
        return power_kw, np.nan_to_num(
            wanted_kw - power_kw - planned_kw + np.clip(planned_kw, low_kw, high_kw)
        )

    def advance(self, step: int) -> None:
        cells, tanks, p2p_kw = self._cells, self._tanks, self.summed("p2p[kW]")
        power_kw, imbalance_kw = self._output_kw(step, self.summed("net_load[kW]", required=True), p2p_kw)
        if self._ramps:
            self._previous_kw = power_kw

        gas_mj = cells.gas_mj(power_kw, self.clock.step_hours)
        heat_mj = gas_mj * cells.heat_efficiency(power_kw)
        draw_mj = self._draws.heat_mj(step)
        tank = run_tank(self._stored_mj, heat_mj, draw_mj, tanks.capacity_mj(step), tanks.loss_share)
        self._stored_mj = tank.stored_mj
        boiler_gas_mj = tank.boiler_mj / tanks.boiler_efficiency

        self.outputs = {
            "fuel_cell[kW]": power_kw,
            "fuel_cell_gas[MJ]": gas_mj,
            "gas[MJ]": gas_mj + boiler_gas_mj,
            "heat[MJ]": heat_mj,
            "hot_water[L]": lambda: hot_water_litres(heat_mj, tanks.tank_c, tanks.cold_c(step)),
            "tank[MJ]": tank.stored_mj,
            "p2p[kW]": p2p_kw,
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
            self.record["tank_capacity_mj"] = tanks.largest_mj

    def _usable_heat_mj(self, recovered_mj: Floats, draw_mj: Floats) -> Floats:
        """Called once in each step if anyone has connected to it, and else never."""
        if self._outlook is None:
            day = range(MINUTES_PER_DAY // self.clock.step_minutes)
            usual_draw_mj = np.array([self._draws.usual_heat_mj(step) for step in day])
            self._outlook = HeatOutlook(usual_draw_mj, self._tanks.loss_share)
        self._outlook.remember(recovered_mj, draw_mj)
        return self._outlook.usable_mj(self._stored_mj, self._tanks.capacity_mj(self._step))
