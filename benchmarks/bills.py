"""A measured home's bills for a year under five tariffs, beside those of NREL's PySAM.

python benchmarks/bills.py [--venv FOLDER]

It needs the Californian data in ../shared. PySAM takes 219 MB, so it gets an environment of its own.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from own_environment import python_with

from sofc_p2p import open_results, run_study
from tests.grid.rates import TARIFFS, measured_kw, pysam_inputs, year_of_bills

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
PYSAM = """
import json, sys
from PySAM import Utilityrate5
job, bills = json.load(sys.stdin), {}
for name, rates in job["rates"].items():
    model = Utilityrate5.new()
    model.assign({
        "ElectricityRates": rates,
        "Lifetime": {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0},
        "Load": {"load": job["load"]},
        "SystemOutput": {"gen": job["pv"], "degradation": [0]},
    })
    model.execute()
    bills[name] = model.Outputs.utility_bill_w_sys_year1
print(json.dumps(bills))
"""

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv-pysam", help="made if it is not there")
    python = python_with(parser.parse_args().venv, "NREL-PySAM==7.1.*")
    job = measured_kw(SHARED).to_dict("list") | {"rates": {name: pysam_inputs(name) for name in TARIFFS}}
    answer = subprocess.run(
        [python, "-c", PYSAM], input=json.dumps(job), text=True, stdout=subprocess.PIPE, check=True
    )
    theirs = json.loads(answer.stdout)
    with TemporaryDirectory() as folder:
        path = run_study(**year_of_bills(SHARED, folder), out=Path(folder, "run.h5"))
        ours = open_results(path).bill("without_p2p").sum(axis=1)
    errors = {name: abs(ours[name] / bill - 1) for name, bill in theirs.items()}
    print("| Tariff | Ours, USD | PySAM's | Relative difference |\n|---|--:|--:|--:|")
    for name, bill in theirs.items():
        print(f"| {name} | {ours[name]:.7f} | {bill:.7f} | {errors[name]:.0e} |")
    sys.exit(bool(max(errors.values()) > 1e-6))
