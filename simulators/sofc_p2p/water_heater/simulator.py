"""The homes' heat-pump water heaters as a mosaik simulator."""

from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.devices import Outcome
from sofc_p2p.devices.merit_order import MeritOrder
from sofc_p2p.devices.simulator import DeviceSimulator
from sofc_p2p.water_heater.device import WaterHeater


class WaterHeaterSimulator(DeviceSimulator):
    """Runs each water heater by the home's merit order or, with none, by its rule."""

    KIND = WaterHeater
    OUTPUTS = (
        Attribute("water_heater[kW]", "Electricity drawn."),
        Attribute("device[kW]", "The same as an output, and so negative, for the home's meter."),
        Attribute("water_heater[MJ]", "Heat in the tank at the end of the step."),
    )

    device: WaterHeater

    def add_results(
        self, step: int, outcome: Outcome, order: MeritOrder, net_kw: Floats, p2p_kw: Floats
    ) -> None:
        if self.device.outdoors:
            self.record["outdoor_c"] = self.device.outdoors.outdoor_c[step, 0]
