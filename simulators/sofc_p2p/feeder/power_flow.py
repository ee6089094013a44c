"""The balanced AC power flow, by power-grid-model."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import count, islice
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.feeder.network import Network, network_of
from sofc_p2p.feeder.tables import net_error, package_folder
from sofc_p2p.settings.run import Run, once_per_run

_STIFF_SOURCE_VA = 1e30  # pandapower's ext_grid holds its voltage whatever flows


@dataclass(frozen=True)
class Flow:
    voltage_pu: Floats
    """At each node."""
    loading_percent: Floats
    """Of each branch, by current. It is negative where power flows from the second end to the first."""
    losses_kw: float


class PowerFlow:
    """Solves one network for any powers of its homes."""

    def __init__(self, network: Network) -> None:
        package_folder("power_grid_model")
        from power_grid_model import PowerGridModel, initialize_array
        from power_grid_model.errors import IterationDiverge, SparseMatrixError
        from power_grid_model.validation import validate_input_data

        place = {node: index for index, node in enumerate(network.kv_by_node)}
        data = _input_data(network, place)
        if errors := validate_input_data(data, symmetric=True):
            raise net_error(f"power-grid-model finds the net invalid ({errors[0]}); correct it")
        self._model, self._failures = PowerGridModel(data), (IterationDiverge, SparseMatrixError)
        self._loads = initialize_array("update", "sym_load", len(network.home_nodes))
        self._loads["id"] = data["sym_load"]["id"][: len(self._loads)]
        self._percent_per_a = 100 / np.array([each.rated_a for each in network.branches]).reshape(-1, 2).T
        self._remembered = lru_cache(maxsize=32)(self._solved)
        self._outputs: Any = [name for name in ("node", "generic_branch") if name in data]
        self.home_places = np.array([place[node] for node in network.home_nodes])
        """Each home's index in a flow's voltages."""

    def solve(self, inflow_kw: Floats, reactive_kvar: Floats) -> Flow | None:
        """None if it does not converge."""
        # Both caps and the step itself often ask for the same flow, but for rounding.
        return self._remembered(((1000 * np.array([inflow_kw, reactive_kvar])).round(7) + 0.0).tobytes())

    def _solved(self, watts_and_vars: bytes) -> Flow | None:
        self._loads["p_specified"], self._loads["q_specified"] = np.frombuffer(watts_and_vars).reshape(2, -1)
        self._model.update(update_data={"sym_load": self._loads})  # type: ignore[arg-type]
        # The first reuses its factorisation, and the second converges closer to a collapse.
        for method in ("iterative_current", "newton_raphson"):
            try:
                solved: Any = self._model.calculate_power_flow(
                    calculation_method=method, output_component_types=self._outputs, error_tolerance=1e-9
                )
            except self._failures:
                continue
            if (ends := solved.get("generic_branch")) is None:
                return Flow(solved["node"]["u_pu"], np.zeros(0), 0.0)
            loading = np.maximum(
                ends["i_from"] * self._percent_per_a[0], ends["i_to"] * self._percent_per_a[1]
            )
            losses_kw = (ends["p_from"] + ends["p_to"]).sum() / 1000
            return Flow(solved["node"]["u_pu"], np.copysign(loading, ends["p_from"]), losses_kw)
        return None


def _input_data(network: Network, place: dict[int, int]) -> Any:
    from power_grid_model import LoadGenType, initialize_array

    data, ids = {}, count()

    def add(component: Any, rows: int, **columns: Any) -> None:
        if rows:
            data[component] = table = initialize_array("input", component, rows)  # type: ignore[call-overload]
            for name, values in {"id": list(islice(ids, rows)), **columns}.items():
                table[name] = values

    add("node", len(place), u_rated=[1000 * kv for kv in network.kv_by_node.values()])
    branches = network.branches
    series = np.array([each.series_ohm for each in branches])
    shunt = np.array([each.shunt_siemens for each in branches])
    add(
        "generic_branch",
        len(branches),
        from_node=[place[each.ends[0]] for each in branches],
        to_node=[place[each.ends[1]] for each in branches],
        from_status=1,
        to_status=1,
        r1=series.real,
        x1=series.imag,
        g1=shunt.real,
        b1=shunt.imag,
        k=[each.ratio for each in branches],
        theta=[each.shift_rad for each in branches],
        sn=0.0,
    )
    sources = network.source_by_node
    voltage_pu, angle_rad = zip(*sources.values(), strict=True)
    add(
        "source",
        len(sources),
        node=[place[node] for node in sources],
        status=1,
        u_ref=voltage_pu,
        u_ref_angle=angle_rad,
        sk=_STIFF_SOURCE_VA,
    )
    va = 1000 * np.array([0j] * len(network.home_nodes) + list(network.other_kva_by_node.values()))
    add(
        "sym_load",
        len(va),
        node=[place[node] for node in (*network.home_nodes, *network.other_kva_by_node)],
        status=1,
        type=LoadGenType.const_power,
        p_specified=va.real,
        q_specified=va.imag,
    )
    return data


@once_per_run
def power_flow_of(run: Run) -> PowerFlow:
    return PowerFlow(network_of(run))
