"""Parts of a results file as labelled pandas tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.results.analysis.merit import FOR_COMMUNITY, FOR_HOMES, Scores
from sofc_p2p.results.store.schema import HISTORY_VARIABLES, PAIR_COLUMNS, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun


def local_times(run: StoredRun, steps: Any) -> pd.DatetimeIndex:
    seconds = int(run.clock.start.timestamp()) + run.clock.step_seconds * np.asarray(steps, dtype=np.int64)
    return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(run.clock.zone.key).rename("time")


def dataset(
    run: StoredRun, case: str, name: str, span: slice, labels: Sequence[str] | None = None
) -> pd.DataFrame | pd.Series:
    with run.opened() as file:
        stored = file[case][name]
        scales = [axis[0] for axis in stored.dims]
        dims = [scale.name.rpartition("/")[2] for scale in scales]
        indexes = [
            local_times(run, range(span.start, span.stop))
            if dim == "time"
            else pd.Index(scale.asstr()[:], name="home" if dim == "home" else "entity")
            for dim, scale in zip(dims, scales, strict=True)
        ]
        selection: list[Any] = [span if dim == "time" else slice(None) for dim in dims]
        order: Any = slice(None)
        if labels is not None:
            if dims == ["time"]:
                raise InputError(f"{name} has one value for the whole community; leave out homes")
            positions = _positions(indexes[-1], labels)
            selection[-1], order = np.unique(positions, return_inverse=True)  # HDF5 reads in rising order
            indexes[-1] = indexes[-1][positions]
        values = stored[tuple(selection)][..., order]
        unit, is_flag = stored.attrs["units"], stored.attrs.get("dtype") == "bool"
    # Sums in single precision would drift over a long run, and sums in int8 would wrap.
    values = values.astype(bool if is_flag else float if values.dtype.kind == "f" else np.int64, copy=False)
    table = pd.DataFrame(values, *indexes) if len(dims) == 2 else pd.Series(values, indexes[0], name=name)
    table.attrs["unit"] = unit
    return table


def _positions(index: pd.Index, labels: Sequence[str]) -> np.ndarray:
    positions = index.get_indexer(list(labels))
    if not len(positions):
        raise InputError("homes is empty; name at least one, or leave it out")
    if positions.min() < 0:
        unknown = list(labels)[positions.argmin()]
        raise InputError(f"there is no {index.name} {unknown!r}; {suggest(str(unknown), index)}")
    return positions


def _named(run: StoredRun, columns: dict[str, Any]) -> pd.DataFrame:
    homes = np.array(run.homes, dtype=object)
    return pd.DataFrame(columns | {side: homes[columns[side]] for side in ("seller", "buyer")})


def trades(run: StoredRun, block: dict[str, Any]) -> pd.DataFrame:
    return _named(run, {"time": local_times(run, block["step"]), **block})


def pair_columns(run: StoredRun) -> dict[str, Any]:
    """Seller, buyer and kWh, from the list of trades where the file has no totals."""
    if run.has_pairs and run.steps == run.planned_steps:
        with run.opened() as file:
            return {name: file[WITH_P2P]["pairs"][name][:] for name in PAIR_COLUMNS}
    if not run.has_trades:
        raise InputError(f'{run.path} has neither pair totals nor trades; run it with results.trades = "all"')
    pair, kwh = np.zeros(0, np.int64), np.zeros(0)
    for block in run.trade_blocks(slice(0, run.steps)):
        new = block["seller"].astype(np.int64) * len(run.homes) + block["buyer"]
        pair, row = np.unique(np.concatenate([pair, new]), return_inverse=True)
        kwh = np.bincount(row, np.concatenate([kwh, block["kw"] * run.clock.step_hours])).astype(float)
    return {"seller": pair // len(run.homes), "buyer": pair % len(run.homes), "kwh": kwh}


def pair_totals(run: StoredRun) -> pd.DataFrame:
    return _named(run, pair_columns(run))


def why_no_history(run: StoredRun) -> str:
    if (method := run.settings.get("market", {}).get("method")) in ("central", "peers"):
        return f'market.method = "{method}" records no iterations; "admm" does'
    return "the file holds no iterations; that needs a finished run with a step of trade"


def history(run: StoredRun, step: int | None) -> pd.DataFrame:
    if not run.history_steps:
        raise InputError(f"{run.path}: {why_no_history(run)}")
    if step is not None and step not in run.history_steps:
        raise InputError(
            f"{run.path} has the history of steps {list(run.history_steps)}, not of {step}; "
            "add it to market.history_steps and run again"
        )
    with run.opened() as file:
        groups = file[WITH_P2P]["history"]
        if step is None:
            step = max(run.history_steps, key=lambda each: len(groups[str(each)]["iteration"]))
        group = groups[str(step)]
        columns = {(name, ""): group[name][:] for name in HISTORY_VARIABLES if name != "p2p_kw"}
        for home, kw in zip(group["home"].asstr()[:], group["p2p_kw"][:].T, strict=True):
            columns["p2p_kw", home] = kw
        table = pd.DataFrame(columns, pd.Index(group["iteration"][:], name="iteration"))
    table.attrs["step"] = int(step)
    return table


def community_figures(run: StoredRun, scores: Scores) -> pd.DataFrame:
    values = {case: [scores.community(name, case) for name in FOR_COMMUNITY] for case in run.cases}
    table = pd.DataFrame(values, pd.Index(FOR_COMMUNITY, name="figure"))
    table.attrs["units"] = {name: scores.unit(name) for name in FOR_COMMUNITY}
    return table


def home_figures(run: StoredRun, scores: Scores, case: str) -> pd.DataFrame:
    values = {name: scores.by_home(name, case) for name in FOR_HOMES}
    table = pd.DataFrame(values, pd.Index(run.homes, name="home"))
    table.attrs["units"] = {name: scores.unit(name) for name in FOR_HOMES}
    return table
