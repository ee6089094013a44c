"""Small nets, and pandapower as the judge of a flow."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp


def street(homes=12, kva=50, metres=60):
    """Buses 0 and 1 are the transformer's, and then comes a load on each bus of one cable."""
    return deepcopy(_street(homes, kva, metres))


@cache
def _street(homes, kva, metres):
    net = pp.create_empty_network()
    buses = pp.create_buses(
        net, homes + 2, [10] + [0.4] * (homes + 1), name=[f"b{n}" for n in range(homes + 2)]
    )
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer_from_parameters(net, 0, 1, kva / 1000, 10, 0.4, 1.5, 4, 0.1, 0.5)
    pp.create_lines(net, buses[1:-1], buses[2:], metres / 1000, "NAYY 4x50 SE")
    pp.create_loads(net, buses[2:], 0.002)
    return net


def solved(net, inflow_kw, kvar=0.0):
    """The net, with its first loads set to these powers."""
    first = net.load.index[: len(inflow_kw)]
    net.load.loc[first, "p_mw"], net.load.loc[first, "q_mvar"] = (
        np.divide(inflow_kw, 1000),
        np.divide(kvar, 1000),
    )
    pp.runpp(net, numba=False, calculate_voltage_angles=True, init="dc")
    return net


def worst_loading_percent(net):
    return max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
