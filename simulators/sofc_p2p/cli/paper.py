"""`sofc-p2p paper`: draw the paper's figures and print its Table 1."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", help="a new or empty folder for the pictures")


def run(args: argparse.Namespace) -> int:
    from sofc_p2p.paper.write import write_paper

    folder = Path(args.folder).expanduser()
    print(f"{write_paper(folder)}\n\nFigures: figure2.png to figure9.png in {folder}")
    return 0
