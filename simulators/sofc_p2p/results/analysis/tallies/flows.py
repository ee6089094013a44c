"""Sums and peaks of power, heat and money. A value that is missing makes its totals NaN."""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.results.analysis.device_flows import EQUIPMENT_GAS
from sofc_p2p.results.analysis.tallies.tally import RECORDED_DEMAND, Totals, with_sum
from sofc_p2p.results.store.stored import Block, StoredRun

_POWERS = ("demand", "generation", "fuel_cell", "unserved", "curtailed")
_HEATS = tuple(f"heat_{flow}_mj" for flow in ("demand", "recovered", "used", "dumped", "lost"))
GAS_SERIES = ("fuel_cell_gas_mj", "boiler_gas_mj")
_AMOUNTS = ("cost", "grid_cost", "p2p_payment", "p2p_fee", "co2_kg", *GAS_SERIES, *_HEATS)
SUMMED_SERIES = (*(f"{name}_kw" for name in (*_POWERS, "grid", "p2p", "imbalance")), *_AMOUNTS)
OF_OUR_CHP = ("imbalance_kw", *_HEATS)
"""Those of them that a script's own CHP does not record."""


class Flows:
    def __init__(self, run: StoredRun, case: str) -> None:
        self._run, self._case = run, case
        self.series = (*SUMMED_SERIES, *(name for name in ("gas_cost", "shared_cost") if run.has(case, name)))
        self._totals: Totals = {}

    def add(self, span: slice, block: Block) -> None:
        totals = self._totals
        sums, peaks = _of_block(block, self._run.clock.step_hours)
        totals |= {name: totals.get(name, 0.0) + value for name, value in sums.items()}
        totals |= {name: np.maximum(totals.get(name, 0.0), value) for name, value in peaks.items()}

    def totals(self, earlier: Totals) -> Totals:
        run, totals = self._run, self._totals
        if run.is_external("chp"):  # it reports its gas as one amount
            totals["fuel_cell_gas_mj"] = totals["boiler_gas_mj"] = np.full(len(run.homes) + 1, np.nan)
        if "shared_cost" in totals:  # its own figures show the bill that it has passed on
            totals["cost"][:-1][run.ownership.shared] -= totals["shared_cost"][:-1][run.ownership.shared]
        totals["rated_kwh"] = with_sum(run.by_home(self._case, "rated_kw") * run.steps * run.clock.step_hours)
        return totals


def all_gas_mj(block: Block) -> Floats:
    """Of one of `whole_blocks` that holds the `GAS_SERIES`."""
    return sum((block[name] for name in GAS_SERIES), block["other_gas_mj"]) + block.get(EQUIPMENT_GAS, 0.0)


def _of_block(block: Block, hours: float) -> tuple[Totals, Totals]:
    grid_kw, p2p_kw = block["grid_kw"], block["p2p_kw"]
    import_kw, bought_kw = with_sum(np.maximum(grid_kw, 0)), with_sum(np.maximum(p2p_kw, 0))
    # Homes net out before the sign is taken, since the community's connection carries only their sum.
    # Trades never cross it, and leaving them out spares it their rounding.
    flow_kw = np.column_stack([grid_kw + p2p_kw, grid_kw.sum(axis=1)])
    inflow_kw, outflow_kw = np.maximum(flow_kw, 0), np.maximum(-flow_kw, 0)
    served_kw = np.maximum(block["demand_kw"] - block["unserved_kw"], 0)
    powers_kw = {name: block[f"{name}_kw"] for name in _POWERS} | {
        "export": np.maximum(-grid_kw, 0),
        "sold": np.maximum(-p2p_kw, 0),
        "imbalance": np.abs(block["imbalance_kw"]),
        "own_use": np.minimum(served_kw, block["fuel_cell_kw"] + block["generation_kw"]),
    }
    powers_kw["demand_without_devices"] = block.get(RECORDED_DEMAND, block["demand_kw"])
    gas_mj = all_gas_mj(block)
    amounts = {name: block[name] for name in (*_AMOUNTS, "shared_cost") if name in block} | {
        "gas_mj": gas_mj,
        "gas_cost": block["gas_cost"] if "gas_cost" in block else gas_mj * block["gas_price"],
        "paid": block["p2p_payment"] * np.heaviside(p2p_kw, 0),
        "earned": -block["p2p_payment"] * np.heaviside(-p2p_kw, 0),
    }
    sums = {name: with_sum(values.sum(axis=0)) for name, values in amounts.items()}
    sums |= {f"{name}_kwh": with_sum(kw.sum(axis=0)) * hours for name, kw in powers_kw.items()}
    flows_kw = {"import": import_kw, "inflow": inflow_kw, "outflow": outflow_kw}
    sums |= {f"{name}_kwh": kw.sum(axis=0) * hours for name, kw in (flows_kw | {"bought": bought_kw}).items()}
    sums["trading_steps"] = np.heaviside(with_sum(np.abs(p2p_kw)), 0).sum(axis=0)
    return sums, {f"peak_{name}_kw": kw.max(axis=0) for name, kw in flows_kw.items()}
