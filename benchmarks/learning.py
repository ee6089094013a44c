"""Steps a second of `MarketEnv` and of CityLearn, on the same 17 homes with PV and batteries.

python benchmarks/learning.py [--days N] [--repeat N] [--venv FOLDER] [--no-citylearn]

It needs the Californian data in ../shared. CityLearn takes several GB, so it gets an environment of its own.
Every home is an agent and acts at random. Only `step` is timed, in turns, and each one's best round counts.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from own_environment import python_with

from sofc_p2p.learning import MarketEnv

ROOT = Path(__file__).resolve().parents[1]
LOAD_FILE, PV_FILE = (ROOT.parent / "shared" / "demand" / f"california_{x}_kw.csv" for x in ("load", "pv"))
RIVAL = "citylearn==3.0.2"
CAPACITY_KWH, POWER_KW = 6.4, 5.0  # the batteries of the CityLearn Challenge 2022
STATED_STEPS_PER_SECOND = 140  # CityLearn on its own copy of these data, on the machine of performance.md
AIM = 3


def study(days, operation):
    return {
        "days": days,
        "step_minutes": 60,
        "currency": "USD",
        "demand": {"files": [LOAD_FILE], "unit": "kW"},
        "fuel_cell": {"installed": False},
        "hot_water": {"litres_per_day": 0},
        "tariff": {"price": 0.22, "export_price": 0.05},
        "battery": {"capacity_kwh": CAPACITY_KWH, "power_kw": POWER_KW, "operation": operation},
        "homes": {
            name: {"pv": {"file": {"path": PV_FILE, "column": name, "unit": "kW"}}}
            for name in pd.read_csv(PV_FILE, index_col=0, nrows=0)
        },
    }


def our_steps_per_second(env):
    """The actions are small, so that the homes go on trading."""
    env.reset()
    random, steps, seconds = np.random.default_rng(0), 0, 0.0
    while env.agents:
        actions = dict(
            zip(env.agents, random.uniform([-0.2, 0], [0.2, 0.5], (env.num_agents, 2)), strict=True)
        )
        start = time.perf_counter()
        env.step(actions)
        steps, seconds = steps + 1, seconds + time.perf_counter() - start
    return steps / seconds


def citylearn_steps_per_second(python, days):
    with TemporaryDirectory() as folder:
        script = Path(__file__).with_name("learning_citylearn.py")
        arguments = [LOAD_FILE, PV_FILE, folder, round(24 * days), CAPACITY_KWH, POWER_KW]
        answer = subprocess.run([python, script, *map(str, arguments)], stdout=subprocess.PIPE, check=True)
    return json.loads(answer.stdout.splitlines()[-1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=60, help="the length of an episode, at most 365")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv-citylearn", help="made if it is not there")
    parser.add_argument("--no-citylearn", action="store_true", help="compare with its stated speed alone")
    args = parser.parse_args()
    python = None if args.no_citylearn else python_with(args.venv, RIVAL)

    envs = {
        operation: MarketEnv(study(args.days, operation)) for operation in ("self_consumption", "economic")
    }
    ours, measured = dict.fromkeys(envs, 0.0), 0.0
    for _ in range(args.repeat):
        ours = {operation: max(ours[operation], our_steps_per_second(env)) for operation, env in envs.items()}
        if python:
            measured = max(measured, citylearn_steps_per_second(python, args.days))

    theirs = measured or STATED_STEPS_PER_SECOND
    print("| Environment | Steps a second | Times CityLearn's |\n|---|--:|--:|")
    print(f"| {RIVAL if measured else 'CityLearn, as stated and not measured'} | {theirs:.0f} | 1 |")
    for operation, rate in ours.items():
        print(f"| `MarketEnv`, `{operation}` batteries | {rate:.0f} | {rate / theirs:.1f} |")
    sys.exit(bool(min(ours.values()) < AIM * theirs))
