"""`sofc-p2p appraise`: work out whether the homes' equipment is worth its price."""

import argparse
import json
import sys
import warnings
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", help="a study that gives its equipment's prices")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--out",
        metavar="FILE.csv",
        help="the table of all homes, with the picture beside it (default: results/STUDY-appraisal.csv)",
    )


def run(args: argparse.Namespace) -> int:
    from sofc_p2p.appraisal.files import AppraisalFiles
    from sofc_p2p.appraisal.runner import plan_appraisal, run_appraisal
    from sofc_p2p.appraisal.table import for_json
    from sofc_p2p.results.analysis.wording import printable

    plans = plan_appraisal(args.study)
    files = AppraisalFiles(args.out or Path("results", f"{Path(args.study).stem}-appraisal.csv"))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the market did not converge")  # the appraisal's warnings say so
        appraisal = run_appraisal(plans)
    # The figures come first, so that they are not lost if a file cannot be written after all.
    text = (
        json.dumps(for_json(appraisal), indent=2, allow_nan=False)
        if args.json
        else f"{appraisal.summary()}\n"
    )
    print(text, flush=True)
    files.write(appraisal)
    for line in (f"Picture: {files.picture}", f"Table:   {files.table}"):
        print(printable(line), file=sys.stderr if args.json else None)
    return 0
