"""The ADMM between homes in studies of `economic` homes, beside its targets.

    python benchmarks/by_home.py [time] [memory] [peers] [--repeat 3]

`time` and `memory` run whole commands, as study.py does. All but `memory` need the London data in ../shared.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from study import ECONOMIC, LONDON, ROOT, command, synthetic, with_pv

from sofc_p2p import Study, open_results, run_study

CELLS = {"fuel_cell": ECONOMIC}
LINKS = {"clean links": {}, "20% lost, up to 1 round late": {"loss": 0.2, "delay_rounds": 1}}


def london_cells(homes, start, days):
    return CELLS | {"start": start, "days": days, "demand": {"files": str(LONDON), "homes": homes}}


def by_method(study, method):
    return study | {"market": {"method": method}}


def time(folder, repeat):
    study, costs = london_cells(129, "2013-01-01", 30), {"central": [], "admm_by_home": []}
    command(ROOT, folder, by_method(study | {"days": 1}, "admm_by_home"))  # compiles the solver
    for method in list(costs) * repeat:
        costs[method].append(command(ROOT, folder, by_method(study, method)))
    central, by_home = map(min, costs.values())
    print(f"129 London homes, 30 days: central {central}; admm_by_home {by_home}")
    print(
        f"It takes {by_home.seconds / central.seconds:.2f} times as long (target: 1.5 at most), "
        f"and {by_home.cpu_seconds / central.cpu_seconds:.2f} times the CPU time"
    )


def memory(folder):
    day = synthetic(10_000, 1)
    for name, study in {"cells": day | CELLS, "PV and batteries": with_pv(day, **ECONOMIC)}.items():
        cost = command(ROOT, folder, by_method(study, "admm_by_home"))
        failed = open_results(folder / "run.h5").figures_as_dict()["steps_not_converged"]
        print(f"10,000 homes with {name}, a day: {cost} (target: 2,000 MB); {failed:.0f} steps not converged")


def peers(folder):
    study = Study(**london_cells(12, "2013-01-14T16:00", 0.25))

    def run(market):
        return open_results(run_study(study.replace({"market": market}), out=folder / "run.h5"))

    central_kw = run({"method": "central"}).table("p2p_kw")
    print("| Links | Method | Median and most rounds | All rounds, of the paper's | Difference, W |")
    print("|---|---|--:|--:|--:|")
    for name, network in LINKS.items():
        totals = {}
        for method in ("admm", "admm_by_home"):
            results = run({"method": "peers", "peers": {"method": method, "max_rounds": 5000, **network}})
            rounds = results.table("iterations")[results.table("price").notna()]
            error_w = 1000 * (results.table("p2p_kw") - central_kw).abs().max(axis=None)
            totals[method] = rounds.sum()
            print(
                f"| {name} | `{method}` | {rounds.median():.0f}, {rounds.max()} "
                f"| {totals[method] / totals['admm']:.0%} | {error_w:.3f} |",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["time", "memory", "peers"])
    parser.add_argument("--repeat", type=int, default=3, help="of `time`, which gives the best")
    options = parser.parse_args()
    with TemporaryDirectory() as name:
        parts = {"time": lambda folder: time(folder, options.repeat), "memory": memory, "peers": peers}
        for part in options.parts:
            if part not in parts:
                parser.error(f"there is no part {part!r}; choose among {', '.join(parts)}")
            if part != "memory" and not LONDON.exists():
                print(f"{part}: skipped, since {LONDON} is absent")
            else:
                parts[part](Path(name))


if __name__ == "__main__":
    main()
