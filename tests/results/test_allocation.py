"""Allocation keys, against sums by hand and the measured Californian homes."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError, open_results, run_study
from tests.helpers import demand_frame

NO_GAS = {"fuel_cell": {"installed": False}, "hot_water": {"litres_per_day": 0}}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """In two hours, the homes lack 3, 1 and 0 kWh each, and a shared roof gives 2 and then 6."""
    folder, demand = tmp_path_factory.mktemp("keys"), demand_frame([[3, 1, 0]] * 2, minutes=60)
    pd.Series([2.0, 6], demand.index.rename("time"), name="pv [kW]").to_csv(folder / "roof.csv")
    study = NO_GAS | {"step_minutes": 60, "shared": {"roof": {"pv": {"file": folder / "roof.csv"}}}}
    return open_results(run_study(study, demand=demand, out=folder / "run.h5"))


@pytest.mark.parametrize(
    ("key", "shares", "kwh"),
    [
        ("dynamic", None, [[1.5, 0.5, 0], [3, 1, 0]]),
        ("static", None, [[2 / 3, 2 / 3, 0], [2, 1, 0]]),
        ("static", {"b": 0.75, "a": 0.25}, [[0.5, 1, 0], [1.5, 1, 0]]),
        ("static", pd.Series({"a": 1}), [[2, 0, 0], [3, 0, 0]]),
    ],
)
def test_each_key_gives_what_its_rule_says(results, key, shares, kwh):
    table = results.allocation(key, shares)
    assert table.to_numpy() == pytest.approx(np.array(kwh))
    assert list(table) == ["a", "b", "c"] and table.index.equals(results.table("cost").index)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dinamic"], "did you mean 'dynamic'"),
        (["dynamic", {"a": 1}], "leave out shares"),
        (["static", {"a": 0.5}], "sum to 0.5"),
        (["static", {"roof": 1}], "'roof' is shared equipment"),
        (["dynamic", "without_p2p"], "write case='without_p2p'"),
        (["static", {"a": float("nan")}], "has the share nan"),
        (["static", [0.5, 0.5, 0]], "by the homes' names"),
    ],
)
def test_a_wrong_key_or_wrong_shares_are_refused(results, arguments, message):
    with pytest.raises(InputError, match=message):
        results.allocation(*arguments)


@pytest.mark.parametrize("release", ["5dc4875", "4d5744a"])
def test_it_works_on_a_released_file(tmp_path, release):
    packed = Path(__file__).parents[1] / "release" / release / "format_1.h5.gz"
    (tmp_path / "old.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    old = open_results(tmp_path / "old.h5")
    kwh = (old.table("grid_kw") + old.table("p2p_kw")) * old.step_hours
    shared_kwh = np.minimum(kwh.clip(lower=0).sum(axis=1), -kwh.clip(upper=0).sum(axis=1))
    assert shared_kwh.any() and old.allocation("dynamic").sum(axis=1).tolist() == pytest.approx(
        shared_kwh.tolist()
    )


@pytest.mark.slow
def test_the_californian_homes_share_what_their_meters_allow_within_the_hour(shared, tmp_path):
    load, pv = (shared / "demand" / f"california_{name}_kw.csv" for name in ("load", "pv"))
    study = NO_GAS | {
        "step_minutes": 60,
        "demand": {"files": [load], "unit": "kW"},
        "homes": {
            f"home{n}": {"pv": {"file": {"path": pv, "unit": "kW", "column": f"home{n}"}}}
            for n in range(1, 18)
        },
        "forecast": {"method": "yesterday"},
        "market": {"settlement": "netted", "method": "central"},
    }
    results = open_results(run_study(study, out=tmp_path / "run.h5"))
    assert results.allocation("dynamic").to_numpy().sum() == pytest.approx(17_695.67, abs=0.01)
    assert results.figures_as_dict()["traded_kwh"] == pytest.approx(17_695.67, abs=0.01)
    assert results.allocation("static").to_numpy().sum() < 17_000
