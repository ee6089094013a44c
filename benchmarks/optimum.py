"""Time the yardstick beside PyPSA with HiGHS, on 20 London homes with PV and batteries, with P2P.

python benchmarks/optimum.py [--days 365] [--venv FOLDER]

PyPSA needs another pandas than the feeder does, so it is installed in an environment of its own.
Each side runs in its own process. Times leave out the imports; memory is the process's peak.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from own_environment import python_with

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SIMULATE = """
import sys, numpy
from sofc_p2p import open_results, run_study
from tests.london import pv_job
shared, folder, days = sys.argv[1:]
results = open_results(run_study(**pv_job(shared, folder, days=int(days)), out=f"{folder}/job.h5"))
names = ("demand_kw", "generation_kw", "import_price")
numpy.savez(f"{folder}/job.npz", **{name: results.table(name).to_numpy() for name in names})
"""
OURS = """
import sys, time, highspy, scipy.sparse
from sofc_p2p.optimum.yardstick import Yardstick
start = time.perf_counter()
print(Yardstick(sys.argv[1]).cost("with_p2p"), time.perf_counter() - start)
"""


def measured(*command):
    """Cost, seconds and peak MB. A child's peak starts at its parent's, so this process stays small."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return *map(float, printed.split()[-2:]), usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv-pypsa", help="made if it is not there")
    args = parser.parse_args()
    if not SHARED.is_dir():
        sys.exit("needs the third-party data in ../shared, which is not distributed")
    python = python_with(args.venv, "pypsa==1.4.*", "highspy")
    with TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-c", SIMULATE, SHARED, folder, str(args.days)], check=True, cwd=ROOT)
        ours = measured(sys.executable, "-c", OURS, Path(folder, "job.h5"))
        theirs = measured(
            python, "-I", "-Wignore", ROOT / "benchmarks" / "optimum_pypsa.py", Path(folder, "job.npz")
        )
    for name, (cost, seconds, peak_mb) in (("The yardstick", ours), ("PyPSA", theirs)):
        print(f"{name}: {cost:,.2f} JPY in {seconds:.1f} s and {peak_mb:,.0f} MB")
    error = abs(ours[0] / theirs[0] - 1)
    print(f"{theirs[1] / ours[1]:.1f} x as fast, in {ours[2] / theirs[2]:.0%} of the memory")
    print(f"The costs differ by {error:.4%}")
    sys.exit(error > 1e-3)
