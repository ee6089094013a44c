"""The `inspect` command, and the reading flags that `run` shares."""

import argparse
import json
from typing import Literal, get_args, get_origin

from pydantic import ValidationError

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.readings import Quantity
from sofc_p2p.settings.reading import ReadOptions

_KINDS = {
    "demand": Quantity.DEMAND,
    "pv": Quantity.PV,
    "price": Quantity.PRICE,
    "hot-water": Quantity.HOT_WATER,
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `--timezone` and a flag for each field of `ReadOptions`. A flag that is not given is None."""
    group = parser.add_argument_group("reading meter files")
    group.add_argument("--timezone", metavar="ZONE", help="the homes' local time, such as Asia/Tokyo")
    for name, field in ReadOptions.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation))
        choices = [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
        number = next((kind for kind in (float, int) if kind in kinds), None)
        default = "" if field.default is None else f" (default: {field.default})"
        group.add_argument(
            _flag(name),
            type=number or str,
            metavar="|".join(choices) or ("N" if number else "TEXT"),
            help=f"{field.description}{default}".replace("%", "%%"),
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="series files, or folders of them")
    parser.add_argument("--kind", choices=_KINDS, default="demand", help="what they hold (default: demand)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print what the files hold and what was assumed in reading them."""
    from sofc_p2p.readers.series.inspection import as_text, inspect

    given = {name: value for name in ReadOptions.model_fields if (value := getattr(args, name)) is not None}
    try:
        options = ReadOptions(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{_flag(str(fault['loc'][0]))} {fault['input']}: {fault['msg'].removeprefix('Value error, ')}"
        ) from None
    found = inspect(args.files, options, args.timezone, _KINDS[args.kind])
    print(json.dumps(found, indent=2) if args.json else as_text(found))
    return 0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
