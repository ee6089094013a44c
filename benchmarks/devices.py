"""Homes with all kinds of device, all `economic`: their time against none, and how time and memory grow.

    python benchmarks/devices.py [speed] [scaling] [--days 365] [--repeat 3]

Each run is a whole command, imports and reading included. `speed` needs the London data in ../shared.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from study import ECONOMIC, LONDON, ROOT, command, with_pv

MOST_TIME_RATIO, MOST_MEMORY_MB = 2.5, 1000
TABLES = {
    "fuel_cell": ECONOMIC,
    "pv": {"peak_kw": 4} | ECONOMIC,
    "battery": {"capacity_kwh": 5} | ECONOMIC,
    "water_heater": {"preset": "ecocute"} | ECONOMIC,
    "space_heating": {"preset": "japan_grade_5"} | ECONOMIC,
    "ev": {"kwh_per_year": 2200} | ECONOMIC,
}
SOME = {"fuel_cell": 0.3, "pv": 0.5, "battery": 0.25, "water_heater": 0.4, "space_heating": 0.3, "ev": 0.4}
"""The share of homes with each kind."""
ALL = dict.fromkeys(TABLES, 1.0) | {"fuel_cell": 0.5, "water_heater": 0.5}


def street(demand, days, shares):
    study = {"days": days, "demand": demand, "tariff": with_pv({})["tariff"], "fuel_cell_share": 0}
    if shares:
        study |= TABLES | {f"{kind}_share": share for kind, share in shares.items()}
        study["weather"] = {"file": "greensboro"}
    return study


def best_of(studies, folder, repeat):
    """The studies take turns, so that a slow minute of the machine harms each alike."""
    costs = {name: [] for name in studies}
    command(ROOT, folder, street({"homes": 20}, 2, SOME))  # it compiles what is not compiled yet
    for name in list(studies) * repeat:
        costs[name].append(command(ROOT, folder, studies[name]))
    return {name: min(each) for name, each in costs.items()}


def speed(folder, days, repeat):
    homes = {"files": str(LONDON), "homes": 20}
    mixes = {
        "No device": {},
        "Each kind in some homes": SOME,
        "Each kind in every home that can have it": ALL,
    }
    costs = best_of({name: street(homes, days, shares) for name, shares in mixes.items()}, folder, repeat)
    print(f"| 20 London homes, {days} days | Time, s | Ratio, at most {MOST_TIME_RATIO} |\n|---|--:|--:|")
    for name, cost in costs.items():
        print(f"| {name} | {cost.seconds:.1f} | {cost.seconds / costs['No device'].seconds:.2f} |")


def scaling(folder, repeat):
    sizes = [(200, 1), (2000, 1), (200, 10)]
    costs = best_of({size: street({"homes": size[0]}, size[1], ALL) for size in sizes}, folder, repeat)
    first = costs[sizes[0]]
    print(f"| Homes | Days | Time, s | Ratio | Memory, MB, at most {MOST_MEMORY_MB} | Ratio |\n{'|--:' * 6}|")
    for (homes, days), cost in costs.items():
        print(
            f"| {homes:,} | {days} | {cost.seconds:.1f} | {cost.seconds / first.seconds:.1f} "
            f"| {cost.peak_mb:.0f} | {cost.peak_mb / first.peak_mb:.1f} |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["speed", "scaling"])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--repeat", type=int, default=1)
    args = parser.parse_args()
    with TemporaryDirectory() as folder:
        if "speed" in args.parts and LONDON.exists():
            speed(Path(folder), args.days, args.repeat)
        elif "speed" in args.parts:
            print(f"speed: skipped, since {LONDON} is absent")
        if "scaling" in args.parts:
            scaling(Path(folder), args.repeat)


if __name__ == "__main__":
    main()
