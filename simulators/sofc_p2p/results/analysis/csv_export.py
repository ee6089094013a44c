"""Writing results as CSV files that a spreadsheet can open safely."""

import csv
import shutil
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import pandas as pd

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.variable import BY_HOME
from sofc_p2p.results.analysis import frames
from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.wording import NOT_DEFINED
from sofc_p2p.results.store.schema import VARIABLES, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun

_FIGURES, _DEVICES, _WARNINGS = "figures_of_merit.csv", "own_devices.csv", "warnings.txt"


def export_csv(
    run: StoredRun, scores: Scores, warnings: Sequence[str], folder: Path, names: Sequence[str] | None
) -> None:
    try:
        # Files left from another run would pass for this one's.
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty; export to a new folder")
        try:
            for path, blocks in _tables(run, scores, names):
                write_csv(folder / path, blocks, NOT_DEFINED if path.name.startswith("figures_") else "")
            if warnings:
                (folder / _WARNINGS).write_text("".join(f"{each}\n" for each in warnings), encoding="utf-8")
        except BaseException:
            _remove_export(folder, run.cases)  # a table that is cut short would pass for a whole one
            raise
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from None


def _tables(
    run: StoredRun, scores: Scores, names: Sequence[str] | None
) -> Iterator[tuple[Path, Iterable[pd.DataFrame]]]:
    figures = frames.community_figures(run, scores)
    figures.insert(0, "unit", list(figures.attrs["units"].values()))
    yield Path(_FIGURES), [figures]
    if run.own_devices:
        yield Path(_DEVICES), [frames.own_devices(run)]
    for case in run.cases:
        yield Path(case, "figures_by_home.csv"), [frames.home_figures(run, scores, case)]
        if run.shared:
            yield Path(case, "figures_of_shared.csv"), [frames.shared_figures(run, scores, case)]
        for name in run.datasets[case]:
            if names is None or name in names:
                yield Path(case, f"{name}.csv"), _dataset_blocks(run, case, name)
    if run.has_trades and (names is None or "trades" in names):
        blocks = run.trade_blocks(slice(0, run.steps_by_case[WITH_P2P]))
        yield Path(WITH_P2P, "trades.csv"), (frames.trades(run, block).set_index("time") for block in blocks)
    if (run.has_trades or run.has_pairs) and (names is None or "pairs" in names):
        yield Path(WITH_P2P, "pairs.csv"), [frames.pair_totals(run).set_index("seller")]


def _remove_export(folder: Path, cases: Sequence[str]) -> None:
    for case in cases:
        shutil.rmtree(folder / case, ignore_errors=True)
    for name in (_FIGURES, _DEVICES, _WARNINGS):
        (folder / name).unlink(missing_ok=True)


def _dataset_blocks(run: StoredRun, case: str, name: str) -> Iterator[pd.DataFrame]:
    timeless = name in VARIABLES and VARIABLES[name].dims == BY_HOME
    for span in run.spans(1 if timeless else run.steps_by_case[case]):
        yield pd.DataFrame(frames.dataset(run, case, name, span))


@lru_cache(maxsize=65_536)
def _as_text(text: str) -> str:
    """Lead with an apostrophe what a spreadsheet would run. Text that has one gets another, to stay apart."""
    first = unicodedata.normalize("NFKC", text).lstrip()[:1]
    return f"'{text}" if first in ("=", "+", "-", "@", "'") or text[:1] in ("\t", "\r", "\n") else text


def _inert(block: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, and with `_as_text` applied to every label and cell of text."""

    def inert(value: object) -> object:
        return _as_text(value) if isinstance(value, str) else value

    # A home may be called `time`, so columns are told apart by position.
    block = block.reset_index(allow_duplicates=True)
    for position, dtype in enumerate(block.dtypes):
        if dtype.kind == "O":
            block.isetitem(position, block.iloc[:, position].astype(object).map(inert))
    return block.rename(columns=inert)


def write_csv(path: Path, blocks: Iterable[pd.DataFrame], missing: str = "") -> None:
    """Write tables that have the same columns as one file, index first."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # Excel reads UTF-8 only after a byte-order mark.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for number, block in enumerate(map(_inert, blocks)):
            # Quotes keep a semicolon or a tab in a name from starting a new cell.
            block.to_csv(file, header=not number, index=False, na_rep=missing, quoting=csv.QUOTE_NONNUMERIC)
