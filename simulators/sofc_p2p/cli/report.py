"""`sofc-p2p report`: make the HTML report of a results file."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="FILE.h5", help="the results file of a run")
    parser.add_argument("--out", metavar="FILE.html", help="the report (default: beside the results)")
    parser.add_argument(
        "--partial", action="store_true", help="accept the finished part of an interrupted run"
    )


def run(args: argparse.Namespace) -> int:
    from sofc_p2p.results.report.write import write_report

    print(f"Report: {write_report(args.results, args.out, partial=args.partial)}")
    return 0
