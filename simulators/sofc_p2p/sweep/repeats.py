"""Sorting a sweep's cases into settings, which are compared, and their repeats, which are averaged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.settings.study import Study
from sofc_p2p.sweep.cases import as_cell, base_of

START, SEED = "start", "seed"
NOUNS = {START: "start date", SEED: "seed"}
_OTHER_TABLE = "pass the study with the table that run_sweep returned for it, or with some of its rows"


@dataclass(frozen=True)
class Setting:
    """One combination of the compared keys, with the figures of all its runs."""

    positions: dict[str, int]
    """For each compared key, the place of its value in the list under `sweep.vary`."""
    currency: str
    runs: dict[str, Floats]
    """By figure, shape (repeat, seed within a repeat). NaN where a run failed or does not define it."""
    finished: Bools
    """For each repeat, whether all of its runs finished."""
    overlapping: bool
    """Whether the periods of any two finished repeats overlap."""

    def by_repeat(self, figure: str) -> Floats:
        """NaN for a repeat that lacks a seed, since a mean over other seeds would not be comparable."""
        return self.runs[figure].mean(axis=1)


@dataclass(frozen=True)
class Repeats:
    """A sweep's table, sorted by setting."""

    key: str | None
    """What an interval is taken over: `start` if there are several, else `seed`, else nothing."""
    positions: list[int]
    """For each repeat, the place of its value in the list of `key`."""
    seeds_within: int
    compared: list[str]
    settings: list[Setting]


def repeat_keys(study: Study) -> list[str]:
    """The varied keys that count as repeats, `start` first."""
    return [key for key in (START, SEED) if key in study.sweep.vary and key in study.sweep.repeats]


def positions_in(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """For each row and varied key, the first place at which `sweep.vary` lists the row's value."""
    positions = {}
    for key, values in study.sweep.vary.items():
        if key not in table:
            raise InputError(f"the table has no column {key}; {_OTHER_TABLE}")
        first: dict[Any, int] = {}
        for position, value in enumerate(values):
            first.setdefault(_comparable(as_cell(value)), position)
        cells = [_comparable(cell) for cell in table[key]]
        if unknown := [cell for cell in cells if cell not in first]:
            raise InputError(f"the table has {key} = {unknown[0]}, which the study has not; {_OTHER_TABLE}")
        positions[key] = [first[cell] for cell in cells]
    return pd.DataFrame(positions)


def _comparable(cell: Any) -> Any:
    return "nan" if pd.isna(cell) else cell  # NaN is not equal to itself


def figure_names(study: Study, table: pd.DataFrame) -> list[str]:
    """The figures of merit that at least one case defines."""
    if not isinstance(table, pd.DataFrame) or not {"status", "currency"} <= set(table) or table.empty:
        raise InputError(f"the table holds no cases of a sweep; {_OTHER_TABLE}")
    # A key that was varied, but is overlooked here, would have different settings pass for one.
    for key in table.columns[: table.columns.get_loc("status")]:
        if key != "case" and key not in study.sweep.vary:
            raise InputError(f"the table varies {key}, which the study does not; {_OTHER_TABLE}")
    numbers = table.select_dtypes("number").dropna(axis=1, how="all")
    return [name for name in numbers if name != "case" and name not in study.sweep.vary]


def repeats_of(study: Study, table: pd.DataFrame, figures: Sequence[str]) -> Repeats:
    places = positions_in(study, table)
    _check_one_result_each(places, table, figures)
    places = places.drop_duplicates()  # a value that is listed twice gives the same run, not a repeat
    compared = [key for key in study.sweep.vary if key not in repeat_keys(study)]
    several = [key for key in repeat_keys(study) if places[key].nunique() > 1]
    key = several[0] if several else None
    zeros = np.zeros(len(places), dtype=int)
    positions, repeat = np.unique(places[key] if key else zeros, return_inverse=True)
    seeds, seed = np.unique(places[SEED] if len(several) == 2 else zeros, return_inverse=True)

    rows = table.iloc[places.index]
    values, ok = rows[list(figures)].to_numpy(dtype=float), (rows["status"] == "ok").to_numpy()
    rows_by_setting: dict[tuple[int, ...], list[int]] = {}
    for row, combination in enumerate(places[compared].to_numpy().tolist()):
        rows_by_setting.setdefault(tuple(combination), []).append(row)

    base, vary, settings = base_of(study), study.sweep.vary, []
    for combination, its_rows in sorted(rows_by_setting.items()):
        done = [row for row in its_rows if ok[row]]
        runs = np.full((len(figures), len(positions), len(seeds)), np.nan)
        runs[:, repeat[done], seed[done]] = values[done].T
        finished = np.bincount(repeat[done], minlength=len(positions)) == len(seeds)
        chosen = dict(zip(compared, combination, strict=True))
        starts = [vary[START][each] for each in positions[finished]] if key == START else []
        overlapping = _overlap(base, {name: vary[name][each] for name, each in chosen.items()}, starts)
        currency = rows["currency"].iloc[done[0]] if done else ""
        settings.append(
            Setting(chosen, currency, dict(zip(figures, runs, strict=True)), finished, overlapping)
        )
    return Repeats(key, positions.tolist(), len(seeds), compared, settings)


def _check_one_result_each(places: pd.DataFrame, table: pd.DataFrame, figures: Sequence[str]) -> None:
    """Of two joined sweeps that differ outside `sweep.vary`, one would silently be left out."""
    done = places.join(table[list(figures)].reset_index(drop=True))[(table["status"] == "ok").to_numpy()]
    if done.drop_duplicates().duplicated(list(places)).any():
        raise InputError(f"the table has a case twice, with different figures; {_OTHER_TABLE}")


def _overlap(base: Study, settings: Mapping[str, Any], starts: Sequence[Any]) -> bool:
    periods = []
    for start in starts:
        study = base.replace({**settings, START: start})
        if study.days is None and study.demand.files:
            return len(starts) > 1  # each runs to the end of the files
        clock = study.clock()
        periods.append((clock.start, clock.utc(clock.steps_in(study.days or 1))))
    return any(begin < end for (_, end), (begin, _) in pairwise(sorted(periods)))
