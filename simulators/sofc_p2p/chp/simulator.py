"""The SOFC-CHP units as a mosaik simulator."""

from dataclasses import replace

import numpy as np

from sofc_p2p.chp.device import Chp
from sofc_p2p.chp.fuel_cell import hot_water_litres
from sofc_p2p.chp.usable_heat import UsableHeat
from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.devices import Device, Outcome
from sofc_p2p.devices.merit_order import MeritOrder
from sofc_p2p.devices.simulator import DeviceSimulator


class ChpSimulator(DeviceSimulator):
    """Runs each cell after the home's load and trades, and its tank and boiler after the hot-water draw."""

    KIND = Chp
    INPUTS = (
        *DeviceSimulator.INPUTS,
        Attribute("expected_net_load[kW]", "The forecast on which the home traded; else `net_load[kW]`."),
    )
    OUTPUTS = (
        Attribute("fuel_cell[kW]", "Electrical output."),
        Attribute("fuel_cell_gas[MJ]", "The cell's gas in the step, equation (1)."),
        Attribute("gas[MJ]", "The cell's and the boiler's gas in the step."),
        Attribute("heat[MJ]", "Heat recovered in the step."),
        Attribute("hot_water[L]", "That heat as water at tank temperature, equation (3)."),
        Attribute("tank[MJ]", "Heat stored at the end of the step."),
        Attribute("p2p[kW]", "The input of that name, passed on to the home's other devices."),
        Attribute("usable_heat[MJ]", "Heat in the next step that would save boiler gas within a day."),
    )

    device: Chp
    _usable_heat: UsableHeat | None = None

    def order_alone(self, device: Device, step: int, net_kw: Floats, p2p_kw: Floats) -> MeritOrder:
        order = super().order_alone(device, step, net_kw, p2p_kw)
        expected_kw = self.summed("expected_net_load[kW]", default=np.nan)
        return replace(order, expected_net_kw=np.where(np.isnan(expected_kw), net_kw, expected_kw))

    def add_results(
        self, step: int, outcome: Outcome, order: MeritOrder, net_kw: Floats, p2p_kw: Floats
    ) -> None:
        tanks, heat_mj = self.device.tanks, outcome.details["heat_recovered_mj"]
        self.outputs |= {
            "fuel_cell_gas[MJ]": outcome.details["fuel_cell_gas_mj"],
            "heat[MJ]": heat_mj,
            "hot_water[L]": lambda: hot_water_litres(heat_mj, tanks.tank_c, tanks.cold_c(step)),
            "p2p[kW]": p2p_kw,
            "usable_heat[MJ]": lambda: self._usable_heat_mj(step, outcome),
        }
        # This is the one device that every home has, so it records the imbalance for all of them.
        is_forecast = self.optional("expected_net_load[kW]", np.nan) is not None
        self.record["imbalance_kw"] = order.imbalance_kw(net_kw, p2p_kw) if is_forecast else 0.0

    def _usable_heat_mj(self, step: int, outcome: Outcome) -> Floats:
        """Called once in each step if anyone has connected to it, and else never."""
        tanks, draws = self.device.tanks, self.device.draws
        if self._usable_heat is None:
            usual_draw_mj = np.array([draws.usual_heat_mj(each) for each in range(self.run.steps_per_day)])
            self._usable_heat = UsableHeat(usual_draw_mj, tanks.loss_share)
        self._usable_heat.remember(outcome.details["heat_recovered_mj"], outcome.details["heat_demand_mj"])
        return self._usable_heat.usable_mj(outcome.level, tanks.capacity_mj(step))
