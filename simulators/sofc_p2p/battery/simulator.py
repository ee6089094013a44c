"""The homes' batteries as a mosaik simulator."""

from sofc_p2p.battery.device import Battery
from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.devices.simulator import DeviceSimulator


class BatterySimulator(DeviceSimulator):
    """Runs each battery by the home's merit order or, with none, after its net load and trades."""

    KIND = Battery
    OUTPUTS = (
        Attribute("battery[kW]", "Output at the terminals, negative when it charges."),
        Attribute("battery[kWh]", "Stored at the end of the step."),
        Attribute("wear_cost", "The wear of the step's discharge."),
    )
