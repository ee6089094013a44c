"""Time whole studies, both cases together and without the report.

python benchmarks/study.py [overhead] [commands] [scaling]
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import mosaik
import mosaik_api_v3
import tomli_w
from sofc_p2p.cosim.remote.catalogue import CLASS_BY_SIMULATOR

from sofc_p2p import Study, run_study
from sofc_p2p.study.plan import plan_study
from sofc_p2p.study.wiring import wire

LONDON = Path(__file__).resolve().parents[2] / "shared" / "demand" / "london_2013.csv.gz"
SPARSE, CENTRAL = {"graph": "nearest", "neighbours": 20}, {"method": "central"}


def synthetic(homes, days, market=None):
    return {"days": days, "demand": {"homes": homes}, "market": market or {}}


def london(homes, **more):
    return {"demand": {"files": str(LONDON), "homes": homes}, **more}


class Idle(mosaik_api_v3.Simulator):
    """Takes any input, and gives 0 for any output."""

    def __init__(self):
        outputs = ["demand[kW]", "net_load[kW]", "orders", "p2p[kW]", "payment", "fuel_cell[kW]", "gas[MJ]"]
        model = {"public": True, "params": ["names"], "attrs": [*outputs, "record"], "any_inputs": True}
        super().__init__({"type": "time-based", "models": {"Home": model, "Community": model}})

    def init(self, sid, time_resolution, **ignored):
        return self.meta

    def create(self, num, model, names=None):
        return [{"eid": f"{model}-{number}", "type": model} for number in range(num)]

    def step(self, time, inputs, max_advance):
        return time + 1800

    def get_data(self, outputs):
        return {eid: dict.fromkeys(attrs, 0.0) for eid, attrs in outputs.items()}


def run_idle(plan):
    with patch.dict(CLASS_BY_SIMULATOR, dict.fromkeys(CLASS_BY_SIMULATOR, f"{__name__}:Idle")):
        for p2p in (False, True):
            with mosaik.World({}, skip_greetings=True, configure_logging=False) as world:
                world.run(wire(world, plan, p2p, {"out": ""}, for_script=False).until, print_progress=False)


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def overhead(folder):
    """Our time over that of idle simulators with the same wiring; short runs take the best of three."""
    studies = {
        "129 London homes, a year": london(129),
        "1,000 homes, 20 neighbours, 4 days": synthetic(1000, 4, SPARSE),
        "1,000 homes, central, 4 days": synthetic(1000, 4, CENTRAL),
    }
    for name, study in available(studies):
        plan = plan_study(Study(**study))
        pairs = [
            (seconds(run_study, study, out=folder / "run.h5"), seconds(run_idle, plan))
            for _ in range(3 if "days" in study else 1)
        ]
        ours, idle = map(min, zip(*pairs, strict=True))
        print(f"{name}: {ours:.1f} s, idle {idle:.1f} s, ratio {ours / idle:.2f}", flush=True)


def command(folder, name, study):
    """Run `sofc-p2p run` in a fresh process, and return its seconds and peak MB."""
    (folder / "study.toml").write_text(tomli_w.dumps(study))
    arguments = ["run", folder / "study.toml", "--out", folder / "run.h5", "--no-report"]
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "sofc_p2p", *arguments], stdout=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed")
    elapsed, peak_mb = time.perf_counter() - start, usage.ru_maxrss / 1000
    file_mb = (folder / "run.h5").stat().st_size / 1e6
    print(f"{name}: {elapsed:.1f} s, {peak_mb:.0f} MB of memory, a file of {file_mb:.1f} MB", flush=True)
    return elapsed, peak_mb


def commands(folder):
    studies = {
        "The paper's day": {},
        "6 London homes, a year": london(6),
        "129 London homes, a year": london(129),
        "10,000 homes, central, a day": synthetic(10_000, 1, CENTRAL),
        "10,000 homes, 20 neighbours, a day": synthetic(10_000, 1, SPARSE),
    }
    for name, study in available(studies):
        command(folder, name, study)


def scaling(folder):
    for small, large in (((129, 15), (129, 150)), ((1000, 1), (10_000, 1))):
        (small_s, small_mb), (large_s, large_mb) = (
            command(folder, f"{homes:,} homes, 20 neighbours, {days} d", synthetic(homes, days, SPARSE))
            for homes, days in (small, large)
        )
        print(
            f"  ten times as much: {large_s / small_s:.1f} x the time, {large_mb / small_mb:.2f} x the memory"
        )


def available(studies):
    for name, study in studies.items():
        if "London" in name and not LONDON.exists():
            print(f"{name}: skipped, since {LONDON} is absent")
        else:
            yield name, study


if __name__ == "__main__":
    parts = {part.__name__: part for part in (commands, scaling, overhead)}
    with TemporaryDirectory() as scratch:
        command(Path(scratch), "Warming up", synthetic(129, 0.25))  # compiles the solver if need be
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(scratch))
