"""Parts of a results file as labelled pandas tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.results.analysis.allocation import allocated_kwh
from sofc_p2p.results.analysis.devices import homes_with, use_of
from sofc_p2p.results.analysis.display import FigureTable
from sofc_p2p.results.analysis.itemised import by_name, itemised
from sofc_p2p.results.analysis.market_records import history_columns, pair_columns
from sofc_p2p.results.analysis.merit import FOR_COMMUNITY, FOR_HOMES, Scores
from sofc_p2p.results.analysis.pricing_rules import Bills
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
    if name in run.variables:
        table.attrs["meaning"] = run.variables[name].meaning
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


def pair_totals(run: StoredRun) -> pd.DataFrame:
    return _named(run, pair_columns(run))


def history(run: StoredRun, step: int | None) -> pd.DataFrame:
    step, homes, stored = history_columns(run, step)
    index, p2p_kw = pd.Index(stored.pop("iteration"), name="iteration"), stored.pop("p2p_kw")
    columns = {(name, ""): values for name, values in stored.items()}
    columns |= {("p2p_kw", home): kw for home, kw in zip(homes, p2p_kw.T, strict=True)}
    table = pd.DataFrame(columns, index)
    table.attrs["step"] = step
    return table


def community_figures(run: StoredRun, scores: Scores) -> pd.DataFrame:
    values = {case: [scores.community(name, case) for name in FOR_COMMUNITY] for case in run.cases}
    table = FigureTable(values, pd.Index(FOR_COMMUNITY, name="figure"))
    table.attrs["units"] = {name: scores.unit(name) for name in FOR_COMMUNITY}
    return table


def home_figures(run: StoredRun, scores: Scores, case: str) -> pd.DataFrame:
    return _figures_of(run.ownership.homes, "home", run, scores, case)


def shared_figures(run: StoredRun, scores: Scores, case: str) -> pd.DataFrame:
    return _figures_of(run.ownership.shared, "shared", run, scores, case)


def _figures_of(meters: slice, label: str, run: StoredRun, scores: Scores, case: str) -> pd.DataFrame:
    values = {name: scores.by_meter(name, case)[meters] for name in FOR_HOMES}
    table = FigureTable(values, pd.Index(run.homes[meters], name=label))
    table.attrs["units"] = {name: scores.unit(name) for name in FOR_HOMES}
    return table


def own_devices(run: StoredRun) -> pd.DataFrame:
    rows = [
        {"device": kind.name, "label": kind.label, "case": case, "homes": len(homes_with(run, kind))}
        | {name: by_home.sum() for name, by_home in use_of(run, case, kind)._asdict().items()}
        | {"unit": kind.unit}
        for kind in run.own_devices
        for case in run.cases
    ]
    return pd.DataFrame(rows).set_index("device")


def bill(run: StoredRun, case: str) -> pd.DataFrame:
    run.read_study()  # refuses settings that it cannot read, with the cause
    if (lines := itemised(run, case)) is None:
        raise InputError(
            f"the flows, prices and settings in {run.path} do not give its recorded costs, so they cannot be "
            "itemised; record every simulator, and give each the same study"
        )
    of_homes = {name: amounts[run.ownership.homes] for name, amounts in by_name(lines).items()}
    table = FigureTable(of_homes, pd.Index(run.households, name="home"))
    paid_to = {
        name: " and ".join(line.payee for line in lines if line.name == name) for name in table.columns
    }
    table.attrs = {"unit": run.currency, "paid_to": paid_to}
    return table


def allocation(run: StoredRun, case: str, key: str, shares: Any) -> pd.DataFrame:
    times, homes = local_times(run, range(run.steps)), pd.Index(run.households, name="home")
    table = pd.DataFrame(allocated_kwh(run, case, key, shares), times, homes)
    table.attrs["unit"] = "kWh"
    return table


def bills(run: StoredRun, found: Bills) -> pd.DataFrame:
    table = FigureTable(found.costs, pd.Index(run.households, name="home"))
    table.attrs = {"unit": run.currency, "not_defined": dict(found.not_defined), "notes": list(found.notes)}
    return table
