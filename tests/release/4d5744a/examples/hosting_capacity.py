"""How much PV can a feeder host, and do fuel cells, batteries and trading change that?

    pip install ".[pv,feeder]"
    python examples/hosting_capacity.py

Twelve homes stand 60 m apart on one cable, and every second one has PV. Demand and the feeder are synthetic.
The weather is three June days of pvlib's typical year for Greensboro; a real study would take the whole year.
"""

import numpy as np
import pandapower as pp
import pandas as pd

import sofc_p2p

HOMES, MAX_VOLTAGE_PU = 12, 1.08
TRIED_KW = (4.0, 7.0, 10.0)
STUDY = {
    "start": "2024-06-10",
    "days": 3,
    "step_minutes": 60,
    "timezone": "America/New_York",
    "demand": {"homes": HOMES},
    "weather": {"file": "greensboro"},
    "tariff": {"export_price": 8.0},
    "market": {"method": "central"},
}
BATTERY = {"capacity_kwh": 10.0, "power_kw": 3.0}
EQUIPMENT = {
    "PV alone": {"fuel_cell_share": 0},
    "Cells that follow the load": {},
    "Cells at rated output": {"fuel_cell": {"operation": "rated"}},
    "Economic cells": {"fuel_cell": {"operation": "economic"}},
    "Batteries": {
        "fuel_cell_share": 0,
        "battery": BATTERY,
        "battery_share": 0.5,
    },
    "Economic batteries": {
        "fuel_cell_share": 0,
        "battery": BATTERY | {"operation": "economic"},
        "battery_share": 0.5,
    },
}


def street() -> pp.pandapowerNet:
    net = pp.create_empty_network()
    buses = pp.create_buses(net, HOMES + 2, [10] + [0.4] * (HOMES + 1))
    pp.create_ext_grid(net, buses[0], vm_pu=1.02)
    pp.create_transformer_from_parameters(
        net, buses[0], buses[1], 0.05, 10, 0.4, vkr_percent=1.5, vk_percent=4, pfe_kw=0.1, i0_percent=0.5
    )
    pp.create_lines(net, buses[1:-1], buses[2:], 0.06, "NAYY 4x50 SE")
    pp.create_loads(net, buses[2:], 0.0)
    return net


def run(equipment: dict, peak_kw: float, enforce_limits: bool = False):
    roofs = {f"home{number}": {"pv": {"peak_kw": peak_kw}} for number in range(2, HOMES + 1, 2)}
    feeder = {"net": street(), "max_voltage_pu": MAX_VOLTAGE_PU, "enforce_limits": enforce_limits}
    study = {**STUDY, **equipment, "homes": roofs, "feeder": feeder}
    return sofc_p2p.open_results(sofc_p2p.run_study(study, out="results/hosting.h5", progress=False))


def hosting(equipment: dict) -> dict[tuple[str, str], float]:
    """The roof size at which the highest voltage reaches its limit, interpolated between those tried.

    On this street the voltage binds before any loading does.
    """
    highest_pu: dict[str, list[float]] = {"without_p2p": [], "with_p2p": []}
    for peak_kw in TRIED_KW:
        results = run(equipment, peak_kw)
        for case, values in highest_pu.items():
            values.append(results.table("voltage_pu", case).max(axis=None))
    capped, row = run(equipment, TRIED_KW[-1], enforce_limits=True), {}
    for case, values in highest_pu.items():
        row["Hosted, kW a roof", case] = np.interp(MAX_VOLTAGE_PU, values, TRIED_KW, np.nan, np.nan)
    for case in highest_pu:
        cut, made = (capped.table(name, case).sum().sum() for name in ("curtailed_kw", "generation_kw"))
        row[f"Curtailed at {TRIED_KW[-1]:g} kW, %", case] = 100 * cut / made
    return row


if __name__ == "__main__":
    table = pd.DataFrame({name: hosting(equipment) for name, equipment in EQUIPMENT.items()}).T
    print(table.round(1).to_string())
