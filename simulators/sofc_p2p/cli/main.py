"""The `sofc-p2p` command line."""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module, metadata
from typing import NoReturn

from sofc_p2p.core.errors import InputError, SimulationError

# Each module gives `add_arguments(parser)` and `run(args)`.
_COMMANDS = {
    "init": ("sofc_p2p.cli.init", "write a starter study file"),
    "run": ("sofc_p2p.cli.run", "compare a community without and with P2P trading"),
    "inspect": ("sofc_p2p.cli.inspect", "show what is understood of meter files"),
    "clear": ("sofc_p2p.cli.clear", "clear one market"),
    "optimum": ("sofc_p2p.cli.optimum", "work out the least cost of a results file's two cases"),
    "appraise": ("sofc_p2p.cli.appraise", "work out whether the homes' equipment is worth its price"),
    "report": ("sofc_p2p.cli.report", "make the HTML report of a results file"),
    "paper": ("sofc_p2p.cli.paper", "draw the paper's figures 2 to 9 and print its Table 1"),
    "sweep": ("sofc_p2p.cli.sweep", "run a grid of settings over start dates and seeds"),
    "serve": ("sofc_p2p.cli.serve", "run one simulator for a mosaik world in another process"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 1 for a run that failed."""
    atexit.register(gc.freeze)  # a last search for garbage would take a tenth of a short run
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # home names outside the console's code page
    try:
        args = _parse(sys.argv[1:] if argv is None else list(argv))
        with _warnings_in_one_line():
            return int(args.run(args))
    except InputError as error:
        return _fail(f"error: {error}", error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has left, as `head` does
        return 1
    except (SimulationError, OSError) as error:
        return _fail(f"error: {error}", error, 1)
    except KeyboardInterrupt as interrupt:
        return _fail("interrupted", interrupt, 128 + getattr(interrupt, "number", signal.SIGINT))


@contextmanager
def _warnings_in_one_line() -> Iterator[None]:
    earlier = warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"sofc-p2p: warning: {message}\n"
    try:
        yield
    finally:
        warnings.formatwarning = earlier


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="sofc-p2p", description="P2P electricity trading between homes with fuel cells.")
    parser.add_argument("--version", action="version", version=metadata.version("mosaik-sofc-p2p"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module_name, purpose) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if argv[:1] == [name]:  # importing only this command keeps the start quick
            module = import_module(module_name)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _fail(message: str, error: BaseException, status: int) -> int:
    line = ". ".join([message.rstrip("."), *getattr(error, "__notes__", ())])
    print(f"sofc-p2p: {' '.join(line.splitlines())}", file=sys.stderr)
    return status
