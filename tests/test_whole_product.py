"""Every dependency at work in one study. CI also runs this at the declared lower bounds."""

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import least_cost, open_results, run_study, run_sweep, write_report


@pytest.fixture
def study(tmp_path):
    time = pd.date_range("2024-06-10", periods=48, freq="30min", name="time")
    kw = np.random.default_rng(0).uniform(0.1, 1.4, (48, 4)).round(3)
    pd.DataFrame(kw, time, [f"{name} [kW]" for name in ("a", "b", "c", "田中")]).to_excel(
        tmp_path / "meters.xlsx"
    )
    return {
        "timezone": "America/New_York",
        "demand": {"files": [tmp_path / "meters.xlsx"]},
        "tariff": {"export_price": 8, "periods": [{"start": "23:00", "end": "07:00", "price": 16}]},
        "fuel_cell": {"operation": "economic"},
        "pv": {"peak_kw": 5},
        "battery": {"capacity_kwh": 4, "operation": "economic"},
        "pv_share": 0.5,
        "battery_share": 0.25,
        "weather": {"file": "greensboro"},
    }


def test_a_neighbourhood_on_a_feeder_from_its_meters_to_its_report(study, tmp_path):
    feeder = {"net": "cigre_lv", "enforce_limits": True, "keep_other_loads": False}
    path = run_study(study | {"feeder": feeder, "market": {"method": "admm"}}, out=tmp_path / "run.h5")
    results = open_results(path)
    assert results.table("cost").sum().sum() == pytest.approx(least_cost(path).cost_with_p2p, abs=10)
    assert results.table("voltage_pu").to_numpy() == pytest.approx(1, abs=0.02)
    assert "田中" in write_report(path).read_text(encoding="utf-8")


def test_a_sweep_gives_the_figures_of_single_runs(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = run_sweep(study | {"sweep": {"vary": {"battery_share": [0.25, 1.0]}}}, workers=1)
    for share, saving in zip(table["battery_share"], table["saving"], strict=True):
        single = open_results(run_study(study | {"battery_share": share}, out="run.h5"))
        assert saving == pytest.approx(single.figures_as_dict()["saving"])
    assert table["saving"].nunique() == 2
