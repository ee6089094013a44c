"""Sums and peaks of one case, gathered block by block. A value that is missing makes its totals NaN."""

from collections import Counter

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.results.store.stored import StoredRun

Totals = dict[str, Floats]
"""By name, one value for each home and then one for the community."""

_POWERS = ("demand", "generation", "fuel_cell", "unserved", "curtailed")
_AMOUNTS = (
    *("cost", "grid_cost", "p2p_payment", "p2p_fee", "co2_kg", "fuel_cell_gas_mj", "boiler_gas_mj"),
    *(f"heat_{flow}_mj" for flow in ("demand", "recovered", "used", "dumped", "lost")),
)
SUMMED_SERIES = (*(f"{name}_kw" for name in (*_POWERS, "grid", "p2p", "imbalance")), *_AMOUNTS)


def case_totals(run: StoredRun, case: str) -> Totals:
    totals: Totals = {}
    for _, block in run.blocks(case, SUMMED_SERIES):
        sums, peaks = _of_block(block, run.clock.step_hours)
        totals |= {name: totals.get(name, 0.0) + value for name, value in sums.items()}
        totals |= {name: np.maximum(totals.get(name, 0.0), value) for name, value in peaks.items()}
    gas_mj = totals["fuel_cell_gas_mj"] + totals["boiler_gas_mj"]
    totals["gas_cost"] = _with_sum(gas_mj[:-1] * run.by_home(case, "gas_price"))
    totals["rated_kwh"] = _with_sum(run.by_home(case, "rated_kw") * run.steps * run.clock.step_hours)
    for name, value in _solver_totals(run, case).items():
        totals[name] = np.full(len(run.homes) + 1, value)
    return totals


def _with_sum(by_home: Floats) -> Floats:
    """Add the community as a last column."""
    return np.concatenate([by_home, by_home.sum(axis=-1, keepdims=True)], axis=-1)


def _of_block(block: dict[str, Floats], hours: float) -> tuple[Totals, Totals]:
    grid_kw, p2p_kw = block["grid_kw"], block["p2p_kw"]
    import_kw, bought_kw = _with_sum(np.maximum(grid_kw, 0)), _with_sum(np.maximum(p2p_kw, 0))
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
    amounts = {name: block[name] for name in _AMOUNTS} | {
        "paid": block["p2p_payment"] * np.heaviside(p2p_kw, 0),
        "earned": -block["p2p_payment"] * np.heaviside(-p2p_kw, 0),
    }
    sums = {name: _with_sum(values.sum(axis=0)) for name, values in amounts.items()}
    sums |= {f"{name}_kwh": _with_sum(kw.sum(axis=0)) * hours for name, kw in powers_kw.items()}
    flows_kw = {"import": import_kw, "inflow": inflow_kw, "outflow": outflow_kw}
    sums |= {f"{name}_kwh": kw.sum(axis=0) * hours for name, kw in (flows_kw | {"bought": bought_kw}).items()}
    sums["trading_steps"] = np.heaviside(_with_sum(np.abs(p2p_kw)), 0).sum(axis=0)
    return sums, {f"peak_{name}_kw": kw.max(axis=0) for name, kw in flows_kw.items()}


def _solver_totals(run: StoredRun, case: str) -> dict[str, float]:
    sums = dict.fromkeys(("converged", "welfare_gap", "messages", "messages_lost"), 0.0)
    steps_by_iterations: Counter[float] = Counter()
    for _, block in run.blocks(case, (*sums, "iterations")):
        sums = {name: total + block[name].sum() for name, total in sums.items()}
        steps_by_iterations.update(block["iterations"][block["iterations"] > 0].tolist())
    return sums | {
        "steps_not_converged": run.steps - sums["converged"],
        "median_iterations": _median(steps_by_iterations),
        "most_iterations": max(steps_by_iterations, default=np.nan),
    }


def _median(counts: Counter[float]) -> float:
    if not counts:
        return np.nan
    values, total = np.array(sorted(counts)), counts.total()
    ranks = np.cumsum([counts[value] for value in values])
    return float(values[np.searchsorted(ranks, [(total + 1) // 2, total // 2 + 1])].mean())
