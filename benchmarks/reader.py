"""Time and memory of the meter reader, on the London year and on ten times as much.

    python benchmarks/reader.py [FILE.csv.gz] [--repeats N]

FILE has a stamp and then a column of kW for each home. The other inputs are made from it: ten times the
homes, ten times the span, a row for each reading, and values with 17 digits that never recur. Each load has a
fresh process, and the best of the repeats is shown.
"""

import argparse
import gzip
import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path

LONDON = Path(__file__).resolve().parents[2] / "shared/demand/london_2013.csv.gz"
SCALE = 10


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(path: Path) -> tuple[float, float, float, int]:
    """Return CPU seconds, wall seconds, MiB beyond the imports, and the number of values."""
    from sofc_p2p.demand.meters import load_demand

    before_mib, cpu, wall = peak_mib(), time.process_time(), time.perf_counter()
    series = load_demand(path, timezone="Europe/London")
    return time.process_time() - cpu, time.perf_counter() - wall, peak_mib() - before_mib, series.kw.size


def derive(source: Path, folder: Path) -> dict[str, Path]:
    with gzip.open(source, "rt") as file:
        (time_name, names), *rows = (line.rstrip().split(",", 1) for line in file)
    first, second = (datetime.fromisoformat(stamp) for stamp, _ in rows[:2])
    wide, long = folder / "wide.csv.gz", folder / "long.csv.gz"
    with gzip.open(wide, "wt", compresslevel=1) as file:
        copies = (f"{copy}-{name}" for copy in range(SCALE) for name in names.split(","))
        print(time_name, *copies, sep=",", file=file)
        file.writelines(f"{stamp}{f',{values}' * SCALE}\n" for stamp, values in rows)
    with gzip.open(long, "wt", compresslevel=1) as file:
        print(time_name, names, sep=",", file=file)
        for row in range(SCALE * len(rows)):
            print((first + row * (second - first)).isoformat(), rows[row % len(rows)][1], sep=",", file=file)
    stacked, unrounded = folder / "stacked.csv", folder / "unrounded.csv"
    homes, noise = [name.split()[0] for name in names.split(",")], random.Random(0).random
    with open(stacked, "w") as by_reading, open(unrounded, "w") as by_time:
        print("home,time,kW", file=by_reading)
        print(time_name, names, sep=",", file=by_time)
        for stamp, values in rows:
            cells = values.split(",")
            by_reading.writelines(f"{home},{stamp},{kw}\n" for home, kw in zip(homes, cells, strict=True))
            print(stamp, *(float(kw) + noise() / 1000 for kw in cells), sep=",", file=by_time)
    return {f"{SCALE} x homes": wide, f"{SCALE} x span": long, "long form": stacked, "unrounded": unrounded}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path, default=LONDON)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if not args.file.is_file():
        print(f"skipped: {args.file} is absent; name a file with a column of kW for each home")
        return
    # A child inherits its parent's peak memory, so even the large files are made in a child.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        inputs = {"as it is": args.file, **pool.submit(derive, args.file, Path(folder)).result()}
        print(f"{'input':<12}{'values':>12}{'CPU s':>8}{'wall s':>8}{'MiB':>7}{'x CPU':>7}{'x MiB':>7}")
        base = None
        for name, path in inputs.items():
            runs = pool.map(measure, [path] * args.repeats)
            cpu_seconds, wall_seconds, mib, values = map(min, zip(*runs, strict=True))
            base = base or (cpu_seconds, mib)
            print(
                f"{name:<12}{values:>12,}{cpu_seconds:>8.2f}{wall_seconds:>8.2f}{mib:>7.0f}"
                f"{cpu_seconds / base[0]:>7.1f}{mib / base[1]:>7.1f}"
            )


if __name__ == "__main__":
    main()
