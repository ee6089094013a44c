"""Writing results as CSV files that a spreadsheet can open safely."""

import csv
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from sofc_p2p.errors import InputError
from sofc_p2p.results import frames
from sofc_p2p.results.merit import Scores
from sofc_p2p.results.schema import BY_HOME, VARIABLES, WITH_P2P
from sofc_p2p.results.stored import StoredRun
from sofc_p2p.results.wording import NOT_DEFINED

_TEXT_COLUMNS = ("home", "seller", "buyer", "unit")


def export_csv(
    run: StoredRun, scores: Scores, warnings: Sequence[str], folder: Path, names: Sequence[str] | None
) -> None:
    try:
        # Files left from another run would pass for this one's.
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; export to a new folder")
        figures = frames.community_figures(run, scores)
        figures.insert(0, "unit", figures.attrs["units"].values())
        _write(folder / "figures_of_merit.csv", [figures], NOT_DEFINED)
        if warnings:
            (folder / "warnings.txt").write_text("".join(f"{each}\n" for each in warnings), encoding="utf-8")
        for case in run.cases:
            _write(
                folder / case / "figures_by_home.csv", [frames.home_figures(run, scores, case)], NOT_DEFINED
            )
            for name in run.datasets[case]:
                if names is None or name in names:
                    _write(folder / case / f"{name}.csv", _dataset_blocks(run, case, name))
        if run.has_trades and (names is None or "trades" in names):
            blocks = run.trade_blocks(slice(0, run.steps_by_case[WITH_P2P]))
            _write(
                folder / WITH_P2P / "trades.csv", (frames.trades(run, b).set_index("time") for b in blocks)
            )
        if (run.has_trades or run.has_pairs) and (names is None or "pairs" in names):
            _write(folder / WITH_P2P / "pairs.csv", [frames.pair_totals(run).set_index("seller")])
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from None


def _dataset_blocks(run: StoredRun, case: str, name: str) -> Iterator[pd.DataFrame]:
    timeless = name in VARIABLES and VARIABLES[name].dims == BY_HOME
    for span in run.spans(1 if timeless else run.steps_by_case[case]):
        yield pd.DataFrame(frames.dataset(run, case, name, span))


def _as_text(text: str) -> str:
    """Lead with an apostrophe what a spreadsheet would run. Text that has one gets another, to stay apart."""
    first = unicodedata.normalize("NFKC", text).lstrip()[:1]
    return f"'{text}" if first in ("=", "+", "-", "@", "'") or text[:1] in ("\t", "\r", "\n") else text


def _write(path: Path, blocks: Iterable[pd.DataFrame], missing: str = "") -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Excel reads UTF-8 only after a byte-order mark.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for number, block in enumerate(blocks):
            if block.columns.name:
                block = block.rename(columns=_as_text)
            else:
                block = block.assign(
                    **{key: block[key].map(_as_text) for key in _TEXT_COLUMNS if key in block}
                )
            if block.index.name in _TEXT_COLUMNS:
                block = block.rename(index=_as_text)
            # Quotes keep a semicolon or a tab in a name from starting a new cell.
            block.to_csv(file, header=not number, na_rep=missing, quoting=csv.QUOTE_NONNUMERIC)
