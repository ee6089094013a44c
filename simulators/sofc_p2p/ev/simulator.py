"""The homes' electric cars as a mosaik simulator."""

from sofc_p2p.cosim.home_simulator import Attribute
from sofc_p2p.devices.simulator import DeviceSimulator
from sofc_p2p.ev.device import Ev


class EvSimulator(DeviceSimulator):
    """Charges each car by the home's merit order or, with none, as soon as it arrives."""

    KIND = Ev
    OUTPUTS = (
        Attribute("ev[kW]", "Electricity drawn by the charger, negative when the car gives back."),
        Attribute("device[kW]", "The same with the other sign, for the home's meter."),
        Attribute("ev[kWh]", "Minus what the charger must still draw before the car leaves."),
        Attribute("wear_cost", "The wear of what it gave back in the step."),
    )
