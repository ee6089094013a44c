"""Homes with mosaik-pv on a pandapower low-voltage feeder: what does trading do to the grid?

    pip install ".[examples]"
    python examples/pv_and_power_flow.py

Demand, sunshine and the feeder are synthetic.
"""

from pathlib import Path

import mosaik
import numpy as np
import pandapower as pp
import pandas as pd
from matplotlib.figure import Figure

import sofc_p2p

HOMES, TRANSFORMER_MVA = 12, 0.025
STUDY = {"start": "2024-06-01", "days": 1, "fuel_cell_share": 0.5, "demand": {"homes": HOMES}}
SUN_FILE = Path("results/sun.csv")
SIMULATORS = {
    "Sun": {"python": "mosaik_csv:CSV"},
    "PV": {"python": "mosaik_components.pv.pvsimulator:PVSimulator"},
    "PowerFlow": {"python": "mosaik_components.pandapower:Simulator"},
}


def add_pv_and_power_flow(world: mosaik.World, community: sofc_p2p.Community) -> None:
    world.sim_config.update(SIMULATORS)
    start = f"{community.start:%Y-%m-%d %H:%M:%S}"
    sun = world.start("Sun", sim_start=start, datafile=str(SUN_FILE)).Sun()
    panels = world.start("PV", start_date=start, step_size=300)  # averaged over our half hours
    grid = world.start("PowerFlow", step_size=community.step_size).Grid(net=feeder())
    element = {child.eid: child for child in grid.children}

    for number, home in enumerate(community.homes.values()):
        if number % 3 == 0:
            panel = panels.PV(latitude=33.6, area=20, efficiency=0.2, el_tilt=30, az_tilt=0)
            world.connect(sun, panel, ("DNI", "DNI[W/m2]"))
            world.connect(panel, home.inputs, ("P[MW]", "P_gen[MW]"))
        bus = element[f"Bus-{2 + number}"]
        world.connect(home.grid, bus, "P_gen[MW]", "P_load[MW]")
        world.connect(bus, community.recorder, "Vm[pu]")
    world.connect(element["ExternalGrid-0"], community.recorder, "P[MW]", "Q[MVar]")


def feeder() -> pp.pandapowerNet:
    """A transformer between buses 0 and 1, and from there a home every 40 m along one cable."""
    net = pp.create_empty_network()
    upstream, last = pp.create_bus(net, 6.6), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, upstream)
    pp.create_transformer_from_parameters(
        net,
        upstream,
        last,
        TRANSFORMER_MVA,
        6.6,
        0.4,
        vkr_percent=1.5,
        vk_percent=4,
        pfe_kw=0.07,
        i0_percent=0.5,
    )
    for _ in range(HOMES):
        previous, last = last, pp.create_bus(net, 0.4)
        pp.create_line(net, previous, last, 0.04, "NAYY 4x50 SE")
    return net


def write_clear_sky() -> None:
    time = pd.date_range(STUDY["start"], periods=289, freq="5min", name="Date")
    dni = 800 * np.sin(np.pi * (time.hour + time.minute / 60 - 6) / 12).to_numpy().clip(0) ** 0.5
    SUN_FILE.parent.mkdir(exist_ok=True)
    SUN_FILE.write_text("Sun\n" + pd.Series(dni, time, name="DNI").to_csv(lineterminator="\n"))


def compare_grids(results) -> None:
    figure = Figure((7, 5), layout="constrained")
    load_axes, voltage_axes = figure.subplots(2, sharex=True)
    table = {}
    for case, style in (("without_p2p", {"color": "black", "ls": "--"}), ("with_p2p", {"color": "#009E73"})):
        p_mw, q_mvar = (results.table(f"recorded/{name}", case).iloc[:, 0] for name in ("p_mw", "q_mvar"))
        voltage = results.table("recorded/vm_pu", case)
        load_percent = 100 * np.sign(p_mw) * np.hypot(p_mw, q_mvar) / TRANSFORMER_MVA
        label, hour = case.replace("_p2p", " P2P"), np.arange(len(p_mw)) * results.step_hours
        table[label] = {
            "Transformer peak when importing, %": load_percent.max(),
            "Transformer peak when exporting, %": -load_percent.min(),
            "Lowest voltage, pu": voltage.min().min(),
            "Highest voltage, pu": voltage.max().max(),
        }
        load_axes.step(hour, load_percent, where="post", label=label, **style)
        voltage_axes.step(hour, voltage.iloc[:, -1], where="post", **style)
    load_axes.set(ylabel="Transformer load (%)\nnegative: export")
    load_axes.legend()
    voltage_axes.set(xlabel="Hour of the day", ylabel="Voltage at the\nfar end (pu)", xticks=range(0, 25, 3))
    figure.savefig(picture := results.path.with_suffix(".png"), dpi=150)
    print(f"\n{pd.DataFrame(table).round(3)}\n\nPicture: {picture}")


if __name__ == "__main__":
    write_clear_sky()
    path = sofc_p2p.run_study(STUDY, extend=add_pv_and_power_flow, out="results/pv_and_power_flow.h5")
    results = sofc_p2p.open_results(path)
    print(results.summary())
    compare_grids(results)
