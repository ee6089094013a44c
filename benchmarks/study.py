"""Time whole commands beside the last release, and our simulators beside idle ones.

    python benchmarks/study.py [commands] [overhead] [scaling] [--size 0.05] [--repeat 3] [--only ADMM]

The release is taken from git. Memory is the peak of the summed PSS of a command's processes, so that what
they share counts once; where there is no PSS, it is their summed RSS. `--size` shortens the long studies.
"""

import argparse
import contextlib
import io
import os
import re
import subprocess
import sys
import tarfile
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple
from unittest.mock import patch

import h5py
import mosaik_api_v3
import numpy as np
import psutil
import tomli_w

from sofc_p2p import Study
from sofc_p2p.cosim.catalogue import CLASS_BY_SIMULATOR
from sofc_p2p.results.store.draft import Draft
from sofc_p2p.results.store.schema import CASES
from sofc_p2p.study import runner
from sofc_p2p.study.plan import plan_study

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "4d5744a"
LONDON = ROOT.parent / "shared" / "demand" / "london_2013.csv.gz"
SPARSE, CENTRAL = {"graph": "nearest", "neighbours": 20}, {"method": "central"}
MOST_DIFFERENCE = 1e-6
"""Of any power in kW, and of any cost in a step, between the release and now, where no home is economic."""
MOST_EXCESS = 0.002
"""Of a case's cost over the release's, where homes are economic and so may choose otherwise."""
ECONOMIC = {"operation": "economic"}
FEEDER = {"net": "ieee_european_lv", "enforce_limits": True, "keep_other_loads": False}


def synthetic(homes, days, market=None):
    return {"days": days, "demand": {"homes": round(homes)}, "market": market or {}}


def london(homes, size):
    return {"days": max(round(365 * size), 1), "demand": {"files": str(LONDON), "homes": homes}}


def with_pv(study, **battery):
    """Half the homes have PV, and half a battery. None has a fuel cell."""
    return study | {
        "fuel_cell_share": 0,
        "tariff": {
            "price": 18,
            "periods": [{"start": "07:00", "end": "23:00", "price": 30}],
            "export_price": 8,
        },
        "weather": {"file": "greensboro"},
        "pv": {"peak_kw": 4},
        "pv_share": 0.5,
        "battery": {"capacity_kwh": 5} | battery,
        "battery_share": 0.5,
    }


def available(studies):
    for name, study in studies.items():
        if "London" in name and not LONDON.exists():
            print(f"{name}: skipped, since {LONDON} is absent")
        else:
            yield name, study


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self):
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.peak_mb:.0f} MB"


def memory_mb(process):
    total = 0
    with contextlib.suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            memory = each.memory_full_info()
            total += getattr(memory, "pss", memory.rss)
    return total / 1e6


def command(checkout, folder, study, out="run.h5"):
    """Run a checkout's `scenario.py` in a fresh process. Only the default study, None, gets its report."""
    arguments = [sys.executable, checkout / "scenario.py", "--out", folder / out]
    if study is not None:
        (folder / "study.toml").write_text(tomli_w.dumps(study))
        arguments += [folder / "study.toml", "--no-report"]
    environment = os.environ | {"PYTHONPATH": str(checkout / "simulators")}
    start, start_cpu, peak_mb = time.perf_counter(), sum(os.times()[2:4]), 0
    with psutil.Popen(arguments, stdout=subprocess.DEVNULL, env=environment) as process:
        while process.poll() is None:
            peak_mb = max(peak_mb, memory_mb(process))
            # Looking takes a core from a run that uses both, so a long run is looked at less often.
            time.sleep(min(0.02 + (time.perf_counter() - start) / 50, 0.3))
    if process.returncode:
        sys.exit(f"{checkout} failed on {study}")
    return Cost(time.perf_counter() - start, sum(os.times()[2:4]) - start_cpu, peak_mb)


def check_out_release(folder):
    archive = ["git", "-C", ROOT, "archive", RELEASE, "simulators", "scenario.py"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(archive))) as files:
        files.extractall(folder / "release", filter="data")
    return folder / "release"


def agreement(then, now, economic):
    """Whether the numbers agree with the release's, and by how much they differ."""
    with h5py.File(then) as old, h5py.File(now) as new:
        if economic:
            excess = max(new[case]["cost"][:].sum() / old[case]["cost"][:].sum() - 1 for case in CASES)
            return excess <= MOST_EXCESS, f"costs at most {excess:+.3%}"
        names = [f"{case}/{name}" for case in CASES for name in ("fuel_cell_kw", "p2p_kw", "grid_kw", "cost")]
        most = max(np.abs(old[name][:] - new[name][:]).max() for name in names)
        return most <= MOST_DIFFERENCE, f"largest difference {most:.1g}"


def commands(folder, size, repeat, only=""):
    """Each figure is the best of `repeat` runs, taken in turns. Returns whether the numbers agree."""
    release, agree = check_out_release(folder), True
    small = synthetic(129, 0.25)
    for study in (None, small, synthetic(129, 0.25, CENTRAL), with_pv(small, **ECONOMIC)):  # fill the caches
        command(release, folder, study)
        command(ROOT, folder, study)
    month, capped = london(129, size / 12), {"feeder": FEEDER | {"max_voltage_pu": 1.055}}
    studies = {
        "The paper's day, with its report": None,
        "6 London homes, a year": london(6, size),
        "129 London homes, a year, ADMM": london(129, size),
        "10,000 homes, a day, central": synthetic(10_000 * size, 1, CENTRAL),
        "20 London homes, a year, PV and batteries": with_pv(london(20, size)),
        "12 London homes, a year, economic cells": london(12, size) | {"fuel_cell": ECONOMIC},
        "129 London homes, a month, economic cells": month | {"fuel_cell": ECONOMIC},
        "20 London homes, a year, economic batteries": with_pv(london(20, size), **ECONOMIC),
        "129 London homes, a month, economic batteries": with_pv(month, **ECONOMIC),
        "129 London homes, a month, economic batteries on a ring": with_pv(month, **ECONOMIC)
        | {"market": {"graph": "nearest", "neighbours": 4}},
        "55 London homes, a month, economic batteries and caps": with_pv(london(55, size / 12), **ECONOMIC)
        | capped,
        "129 London homes, a month, economic cells and batteries, yesterday's forecasts": with_pv(
            month, **ECONOMIC
        )
        | {"fuel_cell": ECONOMIC, "fuel_cell_share": 0.5, "forecast": {"method": "yesterday"}},
        "6 homes, a day, economic cells": synthetic(6, 1) | {"fuel_cell": ECONOMIC},
        "6 homes, a week, economic cells": synthetic(6, 7) | {"fuel_cell": ECONOMIC},
        "1,000 homes, 4 days, economic cells": synthetic(1000 * size, 4) | {"fuel_cell": ECONOMIC},
    }
    for name, study in available({name: each for name, each in studies.items() if re.search(only, name)}):
        pairs = [
            (command(release, folder, study, "then.h5"), command(ROOT, folder, study, "now.h5"))
            for _ in range(repeat)
        ]
        then, now = map(min, zip(*pairs, strict=True))
        economic = "economic" in name
        same, difference = agreement(folder / "then.h5", folder / "now.h5", economic)
        agree &= same
        print(
            f"{name}\n  release {then}\n  now     {now}\n"
            f"  {now.seconds / then.seconds:.2f} x the time (wanted: at most {1.3 if economic else 1.1}), "
            f"{now.peak_mb / then.peak_mb:.2f} x the memory (wanted: at most 1.1), "
            f"a file of {(folder / 'now.h5').stat().st_size / 1e6:.1f} MB\n"
            f"  numbers {'agree' if same else 'DIFFER'}: {difference}",
            flush=True,
        )
    return agree


class Idle(mosaik_api_v3.Simulator):
    """Takes any input, and gives the same array for any output."""

    def __init__(self):
        attrs = ["demand[kW]", "net_load[kW]", "orders", "p2p[kW]", "payment", "fuel_cell[kW]", "gas[MJ]"]
        attrs += ["merit_order", "record"]
        model = {"public": True, "params": ["names"], "attrs": attrs, "any_inputs": True}
        super().__init__({"type": "time-based", "models": {"Community": model}})

    def init(self, sid, time_resolution, **ignored):
        return self.meta

    def create(self, num, model, names):
        self._values = np.zeros(len(names))
        return [{"eid": model, "type": model}]

    def step(self, time, inputs, max_advance):
        return time + 1800

    def get_data(self, outputs):
        return {eid: dict.fromkeys(attrs, self._values) for eid, attrs in outputs.items()}


def seconds_in_one_process(plan, out, idle):
    """Idle simulators go through our own runner, so their wiring, waits and garbage collection are ours."""
    with contextlib.ExitStack() as patches:
        patches.enter_context(patch.object(runner, "can_fork", lambda: False))
        if idle:
            classes = dict.fromkeys(CLASS_BY_SIMULATOR, f"{__name__}:Idle")
            patches.enter_context(patch.dict(CLASS_BY_SIMULATOR, classes))
            patches.enter_context(patch.object(Draft, "publish", lambda draft, _: draft.clean_up()))
        start = time.perf_counter()
        runner.run_plan(plan, out=out, progress=False)
        return time.perf_counter() - start


def overhead(folder, size, repeat):
    """Both cases in one process, without reading the input."""
    studies = {
        "6 London homes, a year": london(6, size),
        "129 London homes, a year": london(129, size),
        "1,000 homes, 20 neighbours, 4 days": synthetic(1000, max(round(4 * size), 1), SPARSE),
        "1,000 homes, central, 4 days": synthetic(1000, max(round(4 * size), 1), CENTRAL),
    }
    runner.run_study(synthetic(129, 0.25), out=folder / "run.h5")  # loads the solver
    for name, study in available(studies):
        plan = plan_study(Study(**study))
        ours, idle = (
            min(seconds_in_one_process(plan, folder / "run.h5", idle) for _ in range(repeat))
            for idle in (False, True)
        )
        print(f"{name}: {ours:.2f} s, idle {idle:.2f} s, ratio {ours / idle:.2f}", flush=True)
    return True


def scaling(folder, size, repeat):
    command(ROOT, folder, synthetic(129, 0.25, SPARSE))
    days, homes = max(round(15 * size), 1), max(round(1000 * size), 30)
    for sizes in (((129, days), (129, 10 * days)), ((homes, 1), (10 * homes, 1))):
        small, large = (
            min(command(ROOT, folder, synthetic(*each, SPARSE)) for _ in range(repeat)) for each in sizes
        )
        for (count, length), cost in zip(sizes, (small, large), strict=True):
            print(f"{count:,} homes, 20 neighbours, {length} d: {cost}")
        time_ratio, memory_ratio = large.seconds / small.seconds, large.peak_mb / small.peak_mb
        print(
            f"  ten times as much: {time_ratio:.1f} x the time, {memory_ratio:.2f} x the memory", flush=True
        )
    return True


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, overhead, scaling)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--size", type=float, default=1.0, help="share of the days or homes")
    parser.add_argument("--repeat", type=int, default=1, help="runs of each, of which the best counts")
    parser.add_argument("--only", default="", help="a pattern for the names of the studies under `commands`")
    args = parser.parse_args()
    parts["commands"] = partial(commands, only=args.only)
    if unknown := set(args.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    if args.size != 1:
        print(f"At {args.size:g} of the named sizes")
    with TemporaryDirectory() as scratch:
        passed = [parts[name](Path(scratch), args.size, args.repeat) for name in args.parts or parts]
    sys.exit(0 if all(passed) else "the numbers differ from the release's")
