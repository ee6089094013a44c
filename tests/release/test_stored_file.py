"""Every release must open the results files of the earlier ones, whole. Never remake these files.

- 5dc4875 ran four synthetic homes for half a day, with PV, an outage, forecast errors and a fee.
- 4d5744a ran its `studies/feeder_caps.py`, with PV, batteries and a feeder, and saved the least cost.
"""

import gzip
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import least_cost
from sofc_p2p.cli.main import main
from sofc_p2p.results import open_results, write_report
from tests.helpers import read_cases

HERE = Path(__file__).parent
WRITTEN = {
    "5dc4875": {
        "datasets": [32, 41],
        "start": "2024-01-01T00:00:00+09:00",
        "trades": 30,
        "history": ((11,), 500),
        "settings": {"market.fee": 1, "forecast.method": "noisy"},
        "pictures": 11,
        "summary": ["61.73"],
        "figures": {
            "saving": 61.72753,
            "traded_kwh": 4.159681,
            "mean_price": 10.93031,
            "import_kwh_without_p2p": 3.725,
            "import_kwh_with_p2p": 0.4841204,
            "generation_kwh_with_p2p": 32.07837,
            "curtailed_kwh_with_p2p": 5.361688,
        },
    },
    "4d5744a": {
        "datasets": [45, 54],
        "start": "2024-05-30T00:00:00+00:00",
        "trades": 56,
        "history": ((1,), 54),
        "settings": {"pv.peak_kw": 6, "battery.capacity_kwh": 4, "feeder.max_voltage_pu": 1.03},
        "pictures": 15,
        # The saving, the energy charged, the feeder's losses and the two least costs.
        "summary": ["176.3", "8.421", "2.782", "311.7", "103.7"],
        "figures": json.loads((HERE / "4d5744a" / "figures.json").read_bytes())["studies/feeder_caps.py"]
        | json.loads((HERE / "4d5744a" / "optimum.json").read_bytes()),
    },
}
with_a_saved_optimum = pytest.mark.parametrize("release", ["4d5744a"])


@pytest.fixture(params=WRITTEN)
def release(request):
    return request.param


@pytest.fixture
def written(release):
    return WRITTEN[release]


@pytest.fixture
def stored(release, tmp_path):
    path = tmp_path / "format_1.h5"
    path.write_bytes(gzip.decompress((HERE / release / "format_1.h5.gz").read_bytes()))
    return open_results(path)


def test_every_dataset_reads_as_it_was_written(stored, written):
    assert [len(stored.datasets(case)) for case in stored.cases] == written["datasets"]
    for case, plain in zip(stored.cases, read_cases(stored.path), strict=True):
        for name in stored.datasets(case):
            values = plain.recorded.p_mw if name == "recorded/p_mw" else plain[name]
            assert np.array_equal(stored.table(name, case), values, equal_nan=True), name
    assert stored.table("cost").index[0].isoformat() == written["start"]


def test_its_trades_history_and_settings(stored, written):
    assert len(stored.trades()) == written["trades"]
    assert stored.pair_totals()["kwh"].sum() == pytest.approx(written["figures"]["traded_kwh"])
    assert (stored.history_steps, len(stored.history())) == written["history"]
    for name, value in written["settings"].items():
        table, key = name.split(".")
        assert getattr(getattr(stored.study, table), key) == value


def test_its_figures_of_merit(stored, written):
    expected = {name: math.nan if value is None else value for name, value in written["figures"].items()}
    figures = stored.figures_as_dict()
    assert {name: figures[name] for name in expected} == pytest.approx(
        expected, abs=1e-9, rel=1e-6, nan_ok=True
    )
    assert stored.figures_by_home()["saving"].sum() == pytest.approx(expected["saving"])
    assert not any("not defined" in warning for warning in stored.warnings)


def test_its_summary(stored, written):
    assert set(written["summary"]) <= set(stored.summary().split())


def test_its_report_has_every_picture(stored, written):
    assert write_report(stored.path).read_text(encoding="utf-8").count("<img") == written["pictures"]


def test_its_export_has_every_dataset(stored, tmp_path):
    folder = stored.to_csv(tmp_path / "csv")
    for case in stored.cases:
        for name in stored.datasets(case):
            exported = pd.read_csv(folder / case / f"{name}.csv", index_col=0).to_numpy(float).ravel()
            values = stored.table(name, case).to_numpy(float).ravel()
            assert exported == pytest.approx(values, nan_ok=True), name
    assert len(pd.read_csv(next(folder.rglob("trades.csv")))) == len(stored.trades())


@with_a_saved_optimum
def test_its_least_cost_is_found_again(stored):
    saved, best = stored.figures_as_dict(), least_cost(stored)
    assert best.cost_without_p2p == pytest.approx(saved["least_cost_without_p2p"], rel=1e-4)
    assert best.cost_with_p2p == pytest.approx(saved["least_cost_with_p2p"], rel=1e-4)


@with_a_saved_optimum
def test_the_optimum_command_saves_the_same_again(stored):
    saved = stored.figures_as_dict()["possible_saving"]
    assert main(["optimum", str(stored.path)]) == 0
    assert open_results(stored.path).figures_as_dict()["possible_saving"] == pytest.approx(saved, rel=1e-4)
