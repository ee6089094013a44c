"""What each settlement and timing keeps of the saving when forecasts are real.

python benchmarks/settlement.py

It needs the London data in ../shared, and takes about two minutes.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from sofc_p2p import open_results, run_study
from tests.london import cell_week, pv_job

SHARED, DAYS = Path(__file__).resolve().parents[2] / "shared", 21
STARTS = {"January": "2013-01-01", "June": "2013-06-10"}
WAYS = {
    "`perfect` forecasts": {},
    **{
        f"`{method}`, `{settlement}`": {"forecast.method": method, "market.settlement": settlement}
        for method in ("yesterday", "persistence")
        for settlement in ("firm", "metered", "netted")
    },
    "`real_time`": {"market.timing": "real_time"},
}


def jobs(folder, changes):
    for month, start in STARTS.items():
        battery = {"operation": "economic"}
        yield f"Batteries, {month}", pv_job(SHARED, folder, start, changes, days=DAYS, battery=battery)
    for month, start in STARTS.items():
        cells = changes | {"fuel_cell.operation": "economic"}
        yield f"Cells, {month}", cell_week(SHARED, start, cells, days=DAYS)


def main():
    with TemporaryDirectory() as folder:
        names = [name for name, _ in jobs(folder, {})]
        print(f"| Saving in JPY (homes that lose) | {' | '.join(names)} |\n|---|{'--:|' * len(names)}")
        for way, changes in WAYS.items():
            cells = []
            for _, job in jobs(folder, changes):
                figures = open_results(run_study(**job, out=Path(folder, "run.h5"))).figures_as_dict()
                cells.append(f"{figures['saving']:,.0f} ({figures['homes_worse_off']:.0f})")
            print(f"| {way} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
