"""The homes' batteries as a mosaik simulator."""

import numpy as np

from sofc_p2p.battery.storage import Batteries
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.market.merit_order import MeritOrder
from sofc_p2p.market.ports import DISPATCH_INPUTS


class BatterySimulator(HomeSimulator):
    """Runs each battery by the home's merit order or, with none, after its net load and trades."""

    INPUTS = DISPATCH_INPUTS
    OUTPUTS = (
        Attribute("battery[kW]", "Output at the terminals, negative when it charges."),
        Attribute("battery[kWh]", "Stored at the end of the step."),
        Attribute("wear_cost", "The wear of the step's discharge."),
    )

    def prepare(self) -> None:
        self._batteries = Batteries.from_settings([home.battery for home in self.home_settings()])
        self._stored_kwh = np.zeros(len(self.homes))

    def advance(self, step: int) -> None:
        batteries, hours = self._batteries, self.clock.step_hours
        net_kw, p2p_kw = self.summed("net_load[kW]", required=True), self.summed("p2p[kW]")
        if (rows := self.rows("merit_order")) is None:
            wanted_kw = net_kw - p2p_kw
        else:
            caps_kw = self.optional("outflow_cap[kW]", np.inf), self.optional("inflow_cap[kW]", np.inf)
            _, wanted_kw = MeritOrder.from_rows(rows).dispatch(net_kw, p2p_kw, *caps_kw)
        power_kw, self._stored_kwh = batteries.run(self._stored_kwh, wanted_kw, hours)
        wear_cost = np.maximum(power_kw, 0) * hours * batteries.wear_cost

        self.outputs = {"battery[kW]": power_kw, "battery[kWh]": self._stored_kwh, "wear_cost": wear_cost}
        self.record = {"battery_kw": power_kw, "battery_kwh": self._stored_kwh, "wear_cost": wear_cost}
        if step == 0:
            self.record["battery_capacity_kwh"] = batteries.capacity_kwh
