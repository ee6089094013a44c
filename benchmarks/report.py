"""Time and size of the HTML report. The targets are 15 s and 5 MB, for 1,000 homes or for a year.

    python benchmarks/report.py [--demand FILE] [--folder DIR]

Only `sofc-p2p report` is timed, in a fresh process. The runs that it reads take minutes, so `--folder` keeps
them for the next time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from sofc_p2p import run_study
from sofc_p2p.results import open_results

MOST_SECONDS, MOST_MB = 15, 5


def studies(demand: Path | None) -> dict[str, dict[str, Any]]:
    # The central solver makes the large runs quickly. It costs the report one picture, of convergence.
    central = {"market": {"method": "central"}}
    found: dict[str, dict[str, Any]] = {
        "paper-day": {},
        "synthetic-1000-homes": {"demand": {"homes": 1000}, **central},
        "synthetic-year": {"days": 365},
    }
    return found | ({demand.name.split(".")[0]: {"demand": {"files": [demand]}, **central}} if demand else {})


def measure(path: Path) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU, and megabytes."""
    began, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, "-m", "sofc_p2p", "report", path], check=True, stdout=subprocess.DEVNULL)
    seconds, after = time.perf_counter() - began, os.times()
    cpu_seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return seconds, cpu_seconds, path.with_suffix(".html").stat().st_size / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description="Time and size of the HTML report.")
    parser.add_argument("--demand", type=Path, help="a meter file, to add a run of all its homes and days")
    parser.add_argument("--folder", type=Path, help="where runs are kept and reused")
    args, missed = parser.parse_args(), False
    print(f"{'run':24}{'homes':>7}{'steps':>8}{'clock, s':>10}{'CPU, s':>8}{'MB':>6}")
    with tempfile.TemporaryDirectory() as scratch:
        for name, study in studies(args.demand).items():
            path = Path(args.folder or scratch, f"{name}.h5")
            if not path.exists():
                run_study(study, out=path)
            results = open_results(path)
            seconds, cpu_seconds, mb = measure(path)
            over = seconds >= MOST_SECONDS or mb >= MOST_MB
            missed |= over
            size = f"{len(results.homes):7,}{len(results.table('outage')):8,}"
            print(f"{name:24}{size}{seconds:10.1f}{cpu_seconds:8.1f}{mb:6.1f}{'  missed' * over}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
