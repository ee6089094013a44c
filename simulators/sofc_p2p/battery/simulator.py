"""The homes' batteries as a mosaik simulator."""

import numpy as np

from sofc_p2p.battery.storage import Batteries
from sofc_p2p.core.arrays import column
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.market.ports import DISPATCH_INPUTS, device_caps_kw, received_merit_order


class BatterySimulator(HomeSimulator):
    """Runs each battery by the home's merit order or, with none, after its net load and trades."""

    INPUTS = DISPATCH_INPUTS
    OUTPUTS = (
        Attribute("battery[kW]", "Output at the terminals, negative when it charges."),
        Attribute("battery[kWh]", "Stored at the end of the step."),
        Attribute("wear_cost", "The wear of the step's discharge."),
    )

    def prepare(self) -> None:
        settings = [home.battery for home in self.home_settings()]
        self._batteries = Batteries.from_settings(settings)
        self._present, self._economic = column(settings, lambda each: (each.present, each.is_economic)).T
        self._stored_kwh = np.zeros(len(self.homes))

    def advance(self, step: int) -> None:
        batteries, hours = self._batteries, self.clock.step_hours
        net_kw, p2p_kw = self.summed("net_load[kW]", required=True), self.summed("p2p[kW]")
        order = received_merit_order(self, self._present, self._economic)
        wanted_kw = (
            net_kw - p2p_kw if order is None else order.dispatch(net_kw, p2p_kw, *device_caps_kw(self))[1]
        )
        power_kw, self._stored_kwh = batteries.run(self._stored_kwh, wanted_kw, hours)
        wear_cost = np.maximum(power_kw, 0) * hours * batteries.wear_cost

        self.outputs = {"battery[kW]": power_kw, "battery[kWh]": self._stored_kwh, "wear_cost": wear_cost}
        self.record = {"battery_kw": power_kw, "battery_kwh": self._stored_kwh, "wear_cost": wear_cost}
        if step == 0:
            self.record["battery_capacity_kwh"] = batteries.capacity_kwh
