"""Studies that several tests share, and ways to alter a copy of a results file."""

import math
import shutil
import tomllib
from contextlib import contextmanager

import h5py
import tomli_w

from sofc_p2p import run_study
from sofc_p2p.results import open_results
from sofc_p2p.results.store import hdf5
from sofc_p2p.results.store.schema import VARIABLES
from tests.helpers import demand_frame, source

MARKUP, JAPANESE = '<b>a/b&"c"</b>', "山田さんの家"
ODD_NAMES = (MARKUP, JAPANESE, r"$\frac{1$ x", "_first", "=1+1", "@SUM(A1);-2")

# A cell of constant efficiency: a kWh burns 7.2 MJ, costs 7.2 JPY and gives 2.16 MJ of heat, all dumped.
FLAT_CELL = {
    "fuel_cell": {
        **dict.fromkeys(("electrical_eta_0", "electrical_eta_max"), 0.5),
        **dict.fromkeys(("heat_eta_0", "heat_eta_max"), 0.3),
        "eta_g2h": 1,
        "tank_litres": 0,
    },
    "hot_water": {"litres_per_day": 0},
    "gas": {"price": 1, "co2_kg_per_m3": 4.06},
    "market": {"method": "central"},
}
NO_CELLS = {
    "fuel_cell": {"installed": False},
    "hot_water": {"litres_per_day": 0},
    "tariff": {"price": 30, "export_price": 10},
    "market": {"method": "central"},
}
# Home a can meet b's need, then only part of it, and then exports what its cell must make.
TWO_HOMES_KW = [[0.3, 1.0], [0.5, 1.2], [0.02, 0.4]]


def results_of(folder, study=None, kw=None, extend=None):
    demand = None if kw is None else demand_frame(kw)
    return open_results(run_study(study, out=folder / "run.h5", demand=demand, extend=extend))


def add_pv(world, community):
    """3 kW at noon on the first three homes' roofs, also recorded as another simulator's series."""
    pv = source(world, "pv", lambda time: 0.003 * max(-math.cos(2 * math.pi * time / 86_400), 0))
    world.connect(pv, community.recorder, ("out", "P[MW]"))
    for home in list(community.homes.values())[:3]:
        world.connect(pv, home.inputs, ("out", "P_gen[MW]"))


@contextmanager
def edited(results, path):
    """A copy at `path`, open for writing."""
    shutil.copy(results.path, path)
    with h5py.File(path, "r+") as file:
        yield file


def renamed(results, path, names):
    """A copy with other names, which need not pass through a meter file's header."""
    new_names = dict(zip(results.homes, names, strict=True))
    with edited(results, path) as file:
        settings = tomllib.loads(file.attrs["settings"])
        settings["homes"] = {new_names[name]: own for name, own in settings["homes"].items()}
        file.attrs["settings"] = tomli_w.dumps(settings)
        for group in (file, file["with_p2p"], file["without_p2p"], *file["with_p2p/history"].values()):
            group["home"][:] = [new_names[name] for name in group["home"].asstr()[:]]
    return open_results(path)


def between_peers(results, path):
    """A copy that reads as a negotiation: 7 rounds and 100 messages a step, and step 3 fails on 5 lost."""
    with edited(results, path) as file:
        group = file["with_p2p"]
        del group["history"]
        for name in ("messages", "messages_lost"):
            hdf5.add_variable(group, name, VARIABLES[name], "JPY")
        group["iterations"][:], group["messages"][:] = 7, 100
        group["converged"][3], group["messages_lost"][3] = 0, 5
    return open_results(path)


def words(results):
    return " ".join(results.summary().split())


def with_inputs(attr, kw_by_home):
    """An `extend` that sends each named home one value a step on an input such as `P_gen[MW]`."""

    def extend(world, community):
        for name, kw in kw_by_home.items():
            entity = source(world, f"to-{name}", lambda time, kw=kw: kw[time // 1800] / 1000)
            world.connect(entity, community.homes[name].inputs, ("out", attr))

    return extend


def pv_homes(folder, kw_by_home, **keys):
    """The `homes` table of a study in which each named home has PV with this output in each step."""
    homes = {}
    for name, kw in kw_by_home.items():
        path = folder / f"pv-{name}.csv"
        demand_frame([[each] for each in kw]).rename_axis("time").to_csv(path)
        homes[name] = {"pv": {"file": path, **keys}}
    return homes
