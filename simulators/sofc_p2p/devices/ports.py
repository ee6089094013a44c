"""How the devices' power reaches a home's meter."""

from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator

SUPPLY_INPUTS = (
    Attribute("net_load[kW]", "Required. Load less generation, without any device."),
    Attribute("fuel_cell[kW]", "The cell's output."),
    Attribute("battery[kW]", "The battery's output, negative when it charges."),
    Attribute("device[kW]", "The output of any other devices, negative when they draw power."),
)


def received_inflow_kw(meter: HomeSimulator) -> Floats:
    """The power that flows into each home: its net load, less the output of all its devices."""
    inflow_kw = meter.summed("net_load[kW]", required=True)
    for attribute in SUPPLY_INPUTS[1:]:
        if (output_kw := meter.optional(attribute.name, 0.0)) is not None:
            inflow_kw = inflow_kw - output_kw
    return inflow_kw
