"""`sofc-p2p init`: write a starter study file."""

import argparse
from pathlib import Path

from sofc_p2p.core.errors import InputError

STARTER = """\
# A neighbourhood in a winter week, without and with P2P trading. The prices are examples: put in your own.
# docs/neighbourhood.md explains these keys, and docs/settings.md lists all of them.
start = 2024-01-15
days = 7
timezone = "Asia/Tokyo"
currency = "JPY"

fuel_cell_share = 0.5           # of the homes, drawn by lot
battery_share = 0.25            # homes with PV come first
# pv_share = 0.5

[demand]
homes = 20                      # synthetic, unless there are files
# files = ["meters.csv"]        # check them with: sofc-p2p inspect meters.csv

[tariff]                        # per kWh
price = 34.0
periods = [{ start = "23:00", end = "07:00", price = 26.0 }]
export_price = 8.5

[gas]
price = 130.0
unit = "m3"

[fuel_cell]
preset = "ene_farm_2020"
operation = "economic"          # runs where that pays; the paper's is "follow_load"

[battery]
capacity_kwh = 5.0
operation = "economic"          # or "self_consumption"

# For PV, uncomment pv_share and these two tables, and run: pip install ".[pv]"
# [pv]
# peak_kw = 4.0                 # with tilt and azimuth; or measured output, as file = "roof.csv"
# [weather]
# file = "site.epw"             # EPW, TMY3 or a plain table; to try it out, "greensboro"

# For cars, uncomment the next table. The two after it need [weather] too; see docs/heating-and-cars.md.
# [ev]
# operation = "economic"        # or "on_arrival"
# [water_heater]                # in the homes with no fuel cell
# preset = "ecocute"
# [space_heating]
# preset = "japan_grade_5"

# For voltages and loading, uncomment this table, and run: pip install ".[feeder]"
# [feeder]
# net = "kerber"                # a benchmark, or a pandapower file
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        nargs="?",
        default="study.toml",
        metavar="STUDY.toml",
        help="a new file (default: study.toml)",
    )


def run(args: argparse.Namespace) -> int:
    path = Path(args.study)
    if path.suffix.lower() != ".toml" or args.study.endswith(("/", "\\")):
        raise InputError(f"{args.study!r} is no name for a study file; end it in .toml")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_new(path)
    except (OSError, ValueError) as error:
        if isinstance(error, FileExistsError) and path.parent.is_dir():
            raise InputError(f"{path} exists already, and is left as it is; choose another name") from None
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot write {path}: {cause}; choose another place") from None
    quoted = f'"{path}"' if " " in str(path) else path
    print(f"Wrote {path}. Edit it, or run it as it is:\n  sofc-p2p run {quoted}")
    return 0


def _write_new(path: Path) -> None:
    path.touch(exist_ok=False)
    try:
        path.write_text(STARTER, encoding="utf-8")
    except BaseException:
        path.unlink()  # half a study could still run
        raise
