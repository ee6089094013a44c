"""`sofc-p2p run`: compare a community without and with P2P trading."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from sofc_p2p.cli.inspect import add_reading_arguments
from sofc_p2p.settings.reading import ReadOptions, demand_given_by_flags

_LONG_RUN_HOME_STEPS = 20_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", nargs="?", metavar="STUDY.toml", help="settings; flags override them")
    parser.add_argument("--demand", nargs="+", metavar="FILE", help="meter files or folders")
    parser.add_argument(
        "--homes", type=int, metavar="N", help="the files' first N homes, or N synthetic ones"
    )
    parser.add_argument("--start", metavar="DATE", help="first day, as 2013-01-31")
    parser.add_argument("--days", type=float, metavar="N", help="length of the run")
    parser.add_argument("--seed", type=int, metavar="N", help="decides everything random")
    parser.add_argument("--out", metavar="FILE.h5", help="results file (default: a new name under results/)")
    parser.add_argument("--no-report", action="store_true", help="skip the HTML report")
    parser.add_argument("--optimum", action="store_true", help="also work out both cases' least cost")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from sofc_p2p.results import open_results
    from sofc_p2p.results.analysis.wording import printable
    from sofc_p2p.settings.study_file import as_study
    from sofc_p2p.study.plan import plan_study
    from sofc_p2p.study.runner import run_plan

    with demand_given_by_flags(bool(args.demand)):
        plan = plan_study(as_study(args.study).replace(_changes(args)))
    if args.optimum:
        from sofc_p2p.optimum.yardstick import check_solvable

        check_solvable(plan.run)
    if plan.demand.steps * len(plan.homes) >= _LONG_RUN_HOME_STEPS:  # a misread shows before the wait
        lines = [f"Running on {plan.demand.summary}", *(f"Warning: {each}" for each in plan.warnings)]
        print(*map(printable, lines), "", sep="\n", flush=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the market did not converge")  # the summary says so, with a count
        path = run_plan(plan, out=args.out, name=Path(args.study).stem if args.study else None)
    if args.optimum:
        _add_optimum(path)
    results = open_results(path)
    print(f"{results.summary()}\n\nResults: {path}", flush=True)
    if not args.no_report:
        from sofc_p2p.results.report.write import report_on

        print(f"Report:  {report_on(results)}")
    return 0


def _add_optimum(path: Path) -> None:
    from sofc_p2p.optimum import least_cost

    try:
        least_cost(path, save=True)
    except BaseException as error:
        error.add_note(f"The run itself is complete, in {path}")
        raise


def _changes(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, by study key."""
    flags = {key: getattr(args, key) for key in ("start", "days", "seed", "timezone")}
    flags |= {f"demand.{key}": getattr(args, key) for key in ("homes", *ReadOptions.model_fields)}
    if args.demand:
        flags |= {"demand.files": args.demand, "demand.source": "files"}
    return {key: value for key, value in flags.items() if value is not None}
