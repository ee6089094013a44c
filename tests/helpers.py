"""Small studies, and simulators that stand in for a user's own."""

import h5py
import mosaik
import mosaik_api_v3
import numpy as np
import pandas as pd
from mosaik.starters import PythonStarter

from sofc_p2p import run_study


class Case(dict):
    """One case's datasets, read with plain h5py and reachable as attributes."""

    __getattr__ = dict.__getitem__


def read_group(group):
    return Case(
        {name: read_group(item) if isinstance(item, h5py.Group) else item[()] for name, item in group.items()}
    )


def read_cases(path):
    """The datasets without and with P2P."""
    with h5py.File(path) as file:
        return read_group(file["without_p2p"]), read_group(file["with_p2p"])


def demand_frame(kw, start="2024-01-01", minutes=30):
    """Homes a, b, c... from rows of kW."""
    kw = np.array(kw, dtype=float)
    index = pd.date_range(start, periods=len(kw), freq=f"{minutes}min", tz="UTC")
    return pd.DataFrame(kw, index, [f"{chr(97 + home)} [kW]" for home in range(kw.shape[1])])


def run(folder, study=None, kw=None, start="2024-01-01", extend=None):
    demand = None if kw is None else demand_frame(kw, start)
    return read_cases(run_study(study, out=folder / "run.h5", demand=demand, extend=extend))


def quiet_world(config=None, **options):
    return mosaik.World(config or {}, skip_greetings=True, configure_logging=False, **options)


class Scripted(mosaik_api_v3.Simulator):
    """Steps every `step_size`, gives `script(time, inputs)` as its outputs, and logs its inputs."""

    def __init__(self, script, step_size, attrs, log, kind="time-based"):
        model = {"public": True, "params": [], "attrs": attrs, "any_inputs": True}
        super().__init__({"type": kind, "models": {"Thing": model}})
        self.script, self.step_size, self.log = script, step_size, log

    def create(self, num, model):
        return [{"eid": "thing", "type": model}]

    def step(self, time, inputs, max_advance):
        received = {attr: list(values.values()) for attr, values in inputs.get("thing", {}).items()}
        self.log.append((time, received))
        self.outputs = self.script(time, received)
        return time + self.step_size

    def get_data(self, outputs):
        return {"thing": {attr: self.outputs[attr] for attr in outputs["thing"]}}


def scripted(world, name, script=lambda time, inputs: {}, step_size=1800, attrs=("out",), log=None):
    arguments = (script, step_size, list(attrs), [] if log is None else log)
    return world.start(PythonStarter(Scripted, args=arguments), name).Thing()


def source(world, name, value_at, step_size=1800):
    """An entity whose `out` is `value_at(time)`."""
    return scripted(world, name, lambda time, _: {"out": value_at(time)}, step_size)
