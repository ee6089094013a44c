"""Take all demand from mosaik-householdsim, which steps in quarter hours and counts in watts.

    pip install ".[examples]"
    python examples/householdsim_demand.py

The profiles are synthetic, and written here. For your own, change PROFILES, GRID_NAME and the study.
"""

import json
from pathlib import Path

import mosaik
import numpy as np
import pandas as pd

import sofc_p2p

HOMES = 4
STUDY = {"start": "2014-01-01", "days": 1, "demand": {"source": "external", "homes": HOMES}}
PROFILES, GRID_NAME = Path("results/profiles.data"), "street"


def add_households(world: mosaik.World, community: sofc_p2p.Community) -> None:
    world.sim_config["Households"] = {"python": "mosaik_components.household.mosaik:Simulator"}
    loads = world.start("Households").ResidentialLoads(
        sim_start=f"{community.start:%Y-%m-%d %H:%M}", profile_file=str(PROFILES), grid_name=GRID_NAME
    )
    for house, home in zip(loads.children, community.homes.values(), strict=False):
        world.connect(house, home.inputs, ("P_out", "P_load[MW]"), transform=lambda watts: watts / 1e6)


def write_profiles() -> None:
    time = pd.date_range(STUDY["start"], periods=96, freq="15min")
    evening = np.exp(-(((np.arange(96) / 4 - 19) / 3) ** 2))[:, None]
    watts = (250 + 600 * evening) * np.random.default_rng(0).lognormal(0, 0.5, (96, HOMES))
    meta = {"start_date": f"{time[0]:%Y-%m-%d %H:%M}", "resolution": 15, "unit": "W", "num_profiles": HOMES}
    lines = [
        "# meta",
        json.dumps(meta),
        "# id_lists",
        json.dumps({GRID_NAME: [f"node{number}" for number in range(HOMES)]}),
        "# attrs",
        "num_hh" + ",1" * HOMES,
        "num_residents" + ",3" * HOMES,
        "# profiles",
        pd.DataFrame(watts.round(), time).to_csv(header=False, lineterminator="\n"),
    ]
    PROFILES.parent.mkdir(exist_ok=True)
    PROFILES.write_text("\n".join(lines))


if __name__ == "__main__":
    write_profiles()
    path = sofc_p2p.run_study(STUDY, extend=add_households, out="results/householdsim_demand.h5")
    print(sofc_p2p.open_results(path).summary())
