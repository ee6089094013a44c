"""Running the paper's day, and writing its figures to a folder without ever harming a file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.interrupts import unwinding_on_sigterm
from sofc_p2p.paper import tables
from sofc_p2p.paper.peer_times import peer_times
from sofc_p2p.paper.pictures import all_pictures
from sofc_p2p.paper.slot_market import slot_market
from sofc_p2p.results.reader import open_results
from sofc_p2p.study.runner import run_study

_DOTS_PER_INCH = 200
_TEXT = """\
The paper gives no data for its demand, efficiency curves or bids. The demand
here is constructed, and the curves and bids are fitted, to match its other
numbers. So this illustrates the paper, and is no independent reproduction.

Table 1: the houses that sell and buy in each slot (half hour) that has a buyer

{table_1}

The numbers in the paper's text

{other_numbers}"""


def write_paper(folder: Path) -> str:
    """Write `figure2.png` to `figure9.png` into a new or empty folder, and return the tables as text."""
    with _as_input_error(folder):
        _prepare(folder)
    with unwinding_on_sigterm():
        images, text = _images_and_text()
        with _as_input_error(folder):
            _write_all_or_none(folder, images)
    return text


def _images_and_text() -> tuple[dict[str, bytes], str]:
    with TemporaryDirectory(prefix="sofc-p2p-") as scratch:
        results = open_results(run_study(out=Path(scratch, "day.h5")))
        market = slot_market(results)
        times, images = peer_times(market.orders), {}
        for number, figure in all_pictures(results, market, times).items():
            figure.savefig(image := BytesIO(), format="png", dpi=_DOTS_PER_INCH)
            images[f"figure{number}.png"] = image.getvalue()
        other_numbers = tables.other_numbers(results, market, times[0])
        return images, _TEXT.format(table_1=tables.table_1(results), other_numbers=other_numbers)


@contextmanager
def _as_input_error(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from None


def _prepare(folder: Path) -> None:
    """Make the folder, so that a fault shows before the wait."""
    if folder.is_file():
        raise InputError(f"{folder} is a file, and is left as it is; name a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise InputError(f"{folder} is not empty, and is left as it is; name a new or empty folder")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{folder} is read-only; choose another folder")


def _write_all_or_none(folder: Path, images: Mapping[str, bytes]) -> None:
    written = []
    try:
        for name, image in images.items():
            with (folder / name).open("xb") as file:  # a file that has appeared meanwhile is not ours
                written.append(folder / name)
                file.write(image)
    except BaseException:
        for path in written:
            path.unlink(missing_ok=True)
        raise
