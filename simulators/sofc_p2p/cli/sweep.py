"""`sofc-p2p sweep`: run every combination of a study's varied settings."""

import argparse
import sys
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY.toml", help="a study with a [sweep.vary] table")
    cluster = parser.add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    cluster.add_argument(
        "--scheduler", metavar="ADDRESS", help="an existing Dask cluster, as tcp://HOST:8786"
    )
    parser.add_argument("--out", metavar="FILE.csv", help="the table (default: results/STUDY-sweep.csv)")


def run(args: argparse.Namespace) -> int:
    from sofc_p2p.settings.study_file import load_study
    from sofc_p2p.sweep.cases import cases_of
    from sofc_p2p.sweep.printing import cases_as_text, summary_as_text
    from sofc_p2p.sweep.repeats import repeat_keys
    from sofc_p2p.sweep.runner import sweep_table
    from sofc_p2p.sweep.store import Store

    study = load_study(args.study)
    if args.workers is not None or args.scheduler:
        study = study.replace({"sweep.workers": args.workers, "sweep.scheduler": args.scheduler})
    cases = cases_of(study)
    out = args.out or study.sweep.out or Path("results", f"{Path(args.study).stem}-sweep.csv")
    store = Store(Path(out).expanduser())

    table = sweep_table(study, cases, store, talk=True)
    done = table[table["status"] == "ok"]
    if len(done):
        print(cases_as_text(study, done), end="\n\n")
        if repeat_keys(study):
            print(summary_as_text(study, table), end="\n\n")
        if warned := (done["warnings"] != "").sum():
            print(f"{warned} of the cases came with warnings; see the table's last column.")
        print(f"Plot:  {store.plot}")
    print(f"Table: {store.table}")
    if store.has_summary():
        print(f"Summary: {store.summary}")
    if failed := len(table) - len(done):
        print(
            f"sofc-p2p: {failed} of {len(table)} cases failed; see the table's error column", file=sys.stderr
        )
    return 1 if failed else 0
