"""PV, batteries and cells on a made-up cable whose caps bind. The stored results file is this run."""

import pandapower as pp

import sofc_p2p

net = pp.create_empty_network()
buses = pp.create_buses(net, 6, [10] + [0.4] * 5)
pp.create_ext_grid(net, buses[0], vm_pu=1.02)
pp.create_transformer_from_parameters(
    net, buses[0], buses[1], 0.05, 10, 0.4, vkr_percent=1.5, vk_percent=4, pfe_kw=0.1, i0_percent=0.5
)
pp.create_lines(net, buses[1:-1], buses[2:], 0.2, "NAYY 4x50 SE")
pp.create_loads(net, buses[2:], 0.0)

study = {
    "start": "2024-05-30",
    "days": 1,
    "step_minutes": 60,
    "demand": {"homes": 4},
    "pv_share": 0.5,
    "battery_share": 0.5,
    "fuel_cell_share": 0.5,
    "pv": {"file": "studies/roof.csv", "file_peak_kw": 1.0, "peak_kw": 6.0},
    "battery": {"capacity_kwh": 4.0, "wear_cost": 1.0},
    "tariff": {"export_price": 8.0, "periods": [{"start": "23:00", "end": "07:00", "price": 18.0}]},
    "market": {"fee": 0.5},
    "feeder": {"net": net, "max_voltage_pu": 1.03, "enforce_limits": True},
}
sofc_p2p.run_study(study, out="results/feeder_caps.h5")
