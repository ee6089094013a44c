"""Time one sweep on one local worker and on two, start-up included: python benchmarks/sweep_workers.py"""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

STUDY = "days = 30\ndemand.homes = 12\nsweep.vary.seed = {}"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=24)
    cases, seconds = parser.parse_args().cases, {}
    with TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(STUDY.format(list(range(cases))))
        command = [sys.executable, "-m", "sofc_p2p"]
        subprocess.run(
            [*command, "run", "study.toml", "--no-report"], cwd=folder, check=True, capture_output=True
        )
        for workers in (1, 2):
            arguments = ["sweep", "study.toml", "--workers", str(workers), "--out", f"{workers}.csv"]
            start = time.perf_counter()
            subprocess.run([*command, *arguments], cwd=folder, check=True, capture_output=True)
            seconds[workers] = time.perf_counter() - start
            print(f"{workers} worker(s): {seconds[workers]:.1f} s", flush=True)
    print(f"Two workers are {seconds[1] / seconds[2]:.2f} times as fast as one")
