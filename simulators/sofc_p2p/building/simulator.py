"""The homes' space heating as a mosaik simulator."""

import numpy as np

from sofc_p2p.building.device import SpaceHeating
from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.devices import Outcome
from sofc_p2p.devices.merit_order import MeritOrder
from sofc_p2p.devices.simulator import DeviceSimulator


class SpaceHeatingSimulator(DeviceSimulator):
    """Heats each building by the home's merit order or, with none, by its thermostat."""

    KIND = SpaceHeating
    OUTPUTS = (
        Attribute("space_heating[kW]", "Electricity drawn by the heat pump."),
        Attribute("device[kW]", "The same as an output, and so negative, for the home's meter."),
        Attribute("gas[MJ]", "Gas that the boiler burnt for the rooms in the step."),
        Attribute("space_heat[kW]", "Heat given to the rooms."),
        Attribute("indoor[C]", "The temperature at the end of the step; NaN in a home with no heating."),
        Attribute("space_heating[kWh]", "Heat then in the building, counted from the setpoint."),
    )

    device: SpaceHeating

    def prepare(self) -> None:
        super().prepare()
        self._thermostat_level = self._level

    def add_results(
        self, step: int, outcome: Outcome, order: MeritOrder, net_kw: Floats, p2p_kw: Floats
    ) -> None:
        device = self.device
        indoor_c = np.full(len(self.homes), np.nan)
        indoor_c[device.homes] = device.indoor_c(outcome.level)
        # The cost with no equipment must not count the losses of preheating, nor miss the heat of an outage.
        thermostat_kw, self._thermostat_level = device.by_thermostat(step, self._thermostat_level)
        self.outputs |= {"space_heat[kW]": self.record["space_heat_kw"], "indoor[C]": indoor_c}
        self.record |= {
            "indoor_c": indoor_c,
            "outdoor_c": device.outdoors.outdoor_c[step, 0],
            "thermostat_heat_kw": device.for_all_homes(thermostat_kw),
        }
        if device.burns_gas:
            self.record["boiler_gas_mj"] = self.outputs["gas[MJ]"]
