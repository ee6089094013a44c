"""`economic` operation against the least cost, and its time against homes that follow a rule.

    python benchmarks/economic.py [accuracy] [months] [speed] [--days 365]

It needs the London data in ../shared. Each timed run is a process of its own, imports and reading included.
"""

import argparse
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from sofc_p2p import least_cost, open_results, run_study
from tests.london import (
    CAPPED_FEEDER,
    CELL_WEEKS,
    PV_WEEKS,
    TIERS_AROUND_THE_CELL,
    TOKYO_TIERS,
    batteries_in_all,
    cell_week,
    mixed_job,
    peak_charge,
    pv_job,
    pv_job_variants,
)

SHARED = Path(__file__).resolve().parents[2] / "shared"
ECONOMIC_CELLS = {"fuel_cell.operation": "economic"}
ECONOMIC = {"operation": "economic"}
UNEQUAL_TARIFF = {"price": 32.0, "export_price": 8.0}
MIXED_WEEKS = {"winter": "2013-01-14", "spring": "2013-04-08", "summer": "2013-06-10"}
MIXED_VARIANTS = {
    "": ({}, {}),
    ", fee of 3": ({"market.fee": 3.0}, {}),
    ", with cells": ({}, {"cells": True}),
    ", with cells and that fee": ({"market.fee": 3.0}, {"cells": True}),
    ", ring of 4 neighbours": ({"market.graph": "nearest", "market.neighbours": 4}, {}),
    ", export at -6 around noon": (
        {"tariff.export_periods": [{"start": "10:00", "end": "15:00", "price": -6.0}]},
        {},
    ),
    ", feeder's cap": ({"feeder": CAPPED_FEEDER}, {}),
    ", `yesterday`, metered": ({"forecast.method": "yesterday", "market.settlement": "metered"}, {}),
    ", all by their rules": ({}, {"economic": False}),
}


def weeks(folder):
    for name, (start, changes, *_) in CELL_WEEKS.items():
        yield f"Cells, {name}", cell_week(SHARED, start, changes | ECONOMIC_CELLS)
    names = cell_week(SHARED)["demand"].columns
    for name, changes in {
        "ring of 2 neighbours": {"market.graph": "nearest", "market.neighbours": 2},
        "unequal tariffs": {f"homes.{name}.tariff": UNEQUAL_TARIFF for name in names[::2]},
    }.items():
        yield f"Cells, January, {name}", cell_week(SHARED, changes=changes | ECONOMIC_CELLS)
    for season, (start, *_) in PV_WEEKS.items():
        job = pv_job(SHARED, folder, start, battery=ECONOMIC)
        names = job["demand"].columns
        variants = pv_job_variants(names) | {
            "`yesterday`": {"forecast.method": "yesterday"},
            "`yesterday`, metered": {"forecast.method": "yesterday", "market.settlement": "metered"},
            "`self_consumption`": {
                f"homes.{name}.battery.operation": "self_consumption" for name in names[::2]
            },
        }
        yield f"Batteries, {season}", job
        for name, changes in variants.items():
            yield f"Batteries, {season}, {name}", job | {"study": job["study"].replace(changes)}
    for season, start in MIXED_WEEKS.items():
        for name, (changes, options) in MIXED_VARIANTS.items():
            yield f"Mixed, {season}{name}", mixed_job(SHARED, folder, start, changes, **options)


def months(folder):
    """Whole months under tiers or a peak charge."""
    cars = {"ev": {"kwh_per_year": 3000, "charger_kw": 7.4} | ECONOMIC}
    bills = {
        "tiers": TOKYO_TIERS,
        "500 a kW from 2.5 kW": peak_charge(500.0, 2.5),
        "1,500 a kW": peak_charge(1500.0, 0.0),
    }
    for month, start in (("January", "2013-01-01"), ("July", "2013-07-01")):
        six = {"days": 31, "homes": slice(None, None, 22)}
        yield f"Cells, tiers, {month}", cell_week(SHARED, start, TOKYO_TIERS | ECONOMIC_CELLS, **six)
        half = TIERS_AROUND_THE_CELL | ECONOMIC_CELLS | {"fuel_cell_share": 0.5}
        yield f"Cells, dear gas, {month}", cell_week(SHARED, start, half, **six)
        for name, bill in bills.items():
            job = partial(pv_job, SHARED, folder, start, days=31, battery=ECONOMIC)
            yield f"Batteries, {name}, {month}", job(bill, homes=8)
            yield f"Mixed, {name}, {month}", mixed_job(SHARED, folder, start, bill, days=31, homes=8)
            yield f"Batteries in all, {name}, {month}", batteries_in_all(SHARED, start, bill, days=31)
            if name != "tiers":
                yield f"Cars, {name}, {month}", job(bill | cars, homes=6)


def accuracy(studies, folder):
    print("| Study | Excess without | Excess with | Saving | True saving | Kept | Homes that lose |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, arguments in studies:
        path = run_study(**arguments, out=folder / "run.h5")
        run, least = open_results(path).figures_as_dict(), least_cost(path)
        over = [run[key] / getattr(least, key) - 1 for key in ("cost_without_p2p", "cost_with_p2p")]
        print(
            f"| {name} | {over[0]:z.2%} | {over[1]:z.2%} | {run['saving']:,.0f} | {least.saving:,.0f} "
            f"| {run['saving'] / least.saving:.0%} | {run['homes_worse_off']:.0f} |",
            flush=True,
        )


def timed_studies(folder, days):
    """Groups of studies, of which the first is the base."""
    admm = {"market.method": "admm"}

    def cells(changes, **size):
        return lambda: cell_week(SHARED, "2013-01-01", changes, **size)

    def job(changes):
        return lambda: pv_job(SHARED, folder, changes=changes, days=days, battery=ECONOMIC)

    for homes, size in ((12, {"days": min(days, 90)}), (129, {"days": min(days, 30), "homes": slice(None)})):
        yield {
            f"{homes} cells, {size['days']} days, {name}": cells(changes, **size)
            for name, changes in {
                "`follow_load`": {},
                "`economic`": ECONOMIC_CELLS,
                "the same by ADMM": ECONOMIC_CELLS | admm,
            }.items()
        }
    yield {
        f"20 homes, {days} days, {name}": job(changes)
        for name, changes in {
            "no equipment": {"homes": {}},
            "PV and `economic` batteries": {},
            "the same by ADMM": admm,
        }.items()
    }


def speed(folder, days, repeat):
    print("| Study | Time, s | Ratio |\n|---|--:|--:|")
    for group in timed_studies(folder, days):
        seconds = dict.fromkeys(group, float("inf"))
        for name in list(group) * repeat:
            start = time.perf_counter()
            subprocess.run([sys.executable, __file__, "--days", str(days), "--only", name], check=True)
            seconds[name] = min(seconds[name], time.perf_counter() - start)
        for name, own in seconds.items():
            print(f"| {name} | {own:.1f} | {own / next(iter(seconds.values())):.2f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["accuracy", "months", "speed"])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--repeat", type=int, default=1)
    parser.add_argument("--only", help="run this one timed study")
    args = parser.parse_args()
    with TemporaryDirectory() as name:
        folder = Path(name)
        if args.only:
            make = next(group[args.only] for group in timed_studies(folder, args.days) if args.only in group)
            run_study(**make(), out=folder / "run.h5", progress=False)
            return
        if "accuracy" in args.parts:
            accuracy(weeks(folder), folder)
        if "months" in args.parts:
            accuracy(months(folder), folder)
        if "speed" in args.parts:
            speed(folder, args.days, args.repeat)


if __name__ == "__main__":
    main()
