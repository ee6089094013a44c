"""Time, memory and size of the HTML report, each in a fresh process.

    python benchmarks/report.py [--release DIR] [--demand FILE] [--folder DIR] [--small]

The paper's day is run whole, with and without its report. Of the larger runs only `sofc-p2p report` is timed.
They take minutes to make, so `--folder` keeps them for the next time.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

HERE = Path(__file__).resolve().parents[1]


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    memory_mb: float


def studies(demand: Path | None, small: bool) -> dict[str, dict[str, Any]]:
    # The central solver makes the large runs quickly. It costs the report one picture, of convergence.
    central = {"market": {"method": "central"}}
    homes, days = (30, 9) if small else (10_000, 365)
    found: dict[str, dict[str, Any]] = {
        f"{homes}-homes": {"demand": {"homes": homes}, **central},
        f"{days}-days": {"days": days, **central},
    }
    if demand:
        found[f"meters-{days}-days"] = {"demand": {"files": str(demand.resolve())}, "days": days, **central}
    return found


def command(checkout: Path, *arguments: str | Path) -> Usage:
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "sofc_p2p", *arguments],
        stdout=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": str(checkout / "simulators")},
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed in {checkout}")
    return Usage(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000)


def show(name: str, usage: Usage, page: Path | None) -> None:
    size = f"{page.stat().st_size / 1e6:10.1f}" if page else ""
    print(f"{name:44}{usage.seconds:9.2f}{usage.cpu_seconds:8.2f}{usage.memory_mb:12.0f}{size}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time, memory and size of the HTML report.")
    parser.add_argument("--release", type=Path, help="a checkout of an earlier release, to measure beside it")
    parser.add_argument("--demand", type=Path, help="a meter file, to add a year of all its homes")
    parser.add_argument("--folder", type=Path, help="where runs are kept and reused")
    parser.add_argument("--small", action="store_true", help="small runs, and fewer tries of the paper's day")
    args = parser.parse_args()
    checkouts = {"now": HERE} | ({"release": args.release.resolve()} if args.release else {})
    for checkout in checkouts.values():  # as an installation does
        compileall.compile_dir(checkout / "simulators", quiet=1)
    print(f"{'':44}{'clock, s':>9}{'CPU, s':>8}{'memory, MB':>12}{'page, MB':>10}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        day, page = Path(scratch, "day.h5"), Path(scratch, "day.html")
        for what, flags in (("with", []), ("without", ["--no-report"])):
            # In turns, so that a change in the machine's load meets all alike.
            tries = [
                {
                    label: command(checkout, "run", "--out", day, *flags)
                    for label, checkout in checkouts.items()
                }
                for _ in range(3 if args.small else 7)
            ]
            for label in checkouts:
                show(f"{label}: the paper's day {what} its report", min(each[label] for each in tries), None)
        for name, study in studies(args.demand, args.small).items():
            if not (path := folder / f"{name}.h5").exists():
                # The oldest makes the run, so that all can read it.
                path.with_suffix(".toml").write_text(tomli_w.dumps(study), encoding="utf-8")
                command(
                    [*checkouts.values()][-1], "run", path.with_suffix(".toml"), "--out", path, "--no-report"
                )
            for label, checkout in checkouts.items():
                show(f"{label}: the report of {name}", command(checkout, "report", path, "--out", page), page)


if __name__ == "__main__":
    main()
