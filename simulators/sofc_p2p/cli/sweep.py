"""`sofc-p2p sweep`: run every combination of a study's varied settings."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from sofc_p2p.core.safe_writing import replacing

if TYPE_CHECKING:
    from sofc_p2p.settings.sweep import SweepSettings
    from sofc_p2p.sweep.cases import Case
    from sofc_p2p.sweep.store import Store
    from sofc_p2p.sweep.worker import Outcome

_MOST_PRINTED_ROWS = 40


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
    from sofc_p2p.sweep.store import Store, tidy_table

    study = load_study(args.study)
    if args.workers is not None or args.scheduler:
        study = study.replace({"sweep.workers": args.workers, "sweep.scheduler": args.scheduler})
    cases = cases_of(study)
    out = args.out or study.sweep.out or Path("results", f"{Path(args.study).stem}-sweep.csv")
    store = Store(Path(out).expanduser())

    table = tidy_table(cases, _outcomes(cases, study.sweep, store))
    store.write_table(table)
    done, varied = table[table["status"] == "ok"], list(study.sweep.vary)
    if len(done):
        from sofc_p2p.sweep.plot import sweep_figure

        with replacing(store.plot) as draft:
            sweep_figure(table, varied).savefig(draft, dpi=150)
        shown = done[list(dict.fromkeys([*varied, "traded_kwh", "saving", "currency"]))]
        rounded = dict.fromkeys(("traded_kwh", "saving"), "{:,.2f}".format)
        print(shown.to_string(index=False, max_rows=_MOST_PRINTED_ROWS, formatters=rounded), end="\n\n")
        if warned := (done["warnings"] != "").sum():
            print(f"{warned} of the cases came with warnings; see the table's last column.")
        print(f"Plot:  {store.plot}")
    else:
        store.plot.unlink(missing_ok=True)  # an earlier one would pass for this table's
    print(f"Table: {store.table}")
    if failed := len(table) - len(done):
        print(
            f"sofc-p2p: {failed} of {len(table)} cases failed; see the table's error column", file=sys.stderr
        )
    return 1 if failed else 0


def _outcomes(cases: list["Case"], settings: "SweepSettings", store: "Store") -> dict[str, "Outcome"]:
    """By key: what an earlier sweep has finished, and the rest as run now."""
    from tqdm import tqdm

    from sofc_p2p.sweep.cluster import connect, run_cases

    outcomes = {case.key: kept for case in cases if not case.error and (kept := store.finished(case))}
    pending = list({case.key: case for case in cases if not case.error and case.key not in outcomes}.values())
    print(f"{len(cases)} cases: {len(outcomes)} kept from an earlier run, {len(pending)} to run.", flush=True)
    for case in cases:
        if case.error:
            print(f"{case.label()}: failed: {case.error}", file=sys.stderr)
    if not pending:
        return outcomes
    try:
        with connect(settings, len(pending)) as client:
            ended = tqdm(
                run_cases(client, pending), total=len(pending), unit="case", leave=False, disable=None
            )
            for number, (case, outcome) in enumerate(ended, 1):
                outcomes[case.key] = outcome
                if "error" not in outcome:
                    store.keep(case, outcome)
                status = f"failed: {outcome['error']}" if "error" in outcome else "done"
                tqdm.write(f"[{number}/{len(pending)}] {case.label()}: {status}", sys.stderr)
    except KeyboardInterrupt as interrupt:
        interrupt.add_note("The cases that finished are kept; run the sweep again to resume it")
        raise
    return outcomes
