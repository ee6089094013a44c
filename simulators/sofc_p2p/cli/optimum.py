"""`sofc-p2p optimum`: work out the least cost of a results file's two cases."""

import argparse
import json
import shlex
import sys

from sofc_p2p.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="FILE.h5", help="the results file of a run")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> int:
    from sofc_p2p.optimum.result import store
    from sofc_p2p.optimum.yardstick import Yardstick
    from sofc_p2p.results.analysis.wording import printable

    yardstick = Yardstick(args.results)
    result = yardstick.both_cases()
    print(json.dumps(result.as_dict(), indent=2) if args.json else f"{result.summary()}\n", flush=True)
    try:
        store(result, yardstick.run)
    except InputError as error:
        print(f"sofc-p2p: warning: {printable(str(error))}", file=sys.stderr)
    else:
        command = printable(shlex.join(["sofc-p2p", "report", str(yardstick.run.path)]))
        print(
            f"Saved in the file. To see it in the report: {command}", file=sys.stderr if args.json else None
        )
    return 0
