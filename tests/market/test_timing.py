"""Real-time clearing, and what it and netted settlement keep of the saving without seeing a later step."""

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import Study, open_results, run_study
from tests.helpers import demand_frame, read_cases, run
from tests.london import CAPPED_FEEDER, TOKYO_TIERS, cell_week, mixed_job, peak_charge, pv_job

REAL_TIME = {"market.timing": "real_time"}
YESTERDAY, PERSISTENCE = (
    {"market.settlement": "netted", "forecast.method": method} for method in ("yesterday", "persistence")
)
CHANGED_STEP = 70


def two_days(folder, changes, later_factor):
    """Every kind of device, with the load, the sun and the hot water scaled from `CHANGED_STEP` on."""
    random, steps = np.random.default_rng(0), np.arange(96)
    factor = np.where(steps < CHANGED_STEP, 1.0, later_factor)
    demand = demand_frame(random.uniform(0.1, 1.5, (96, 4)) * factor[:, None])
    series = {"sun": 4 * np.sin(np.pi * (steps % 48 - 12) / 24).clip(0), "draw": random.uniform(0, 16, 96)}
    for name, values in series.items():
        pd.Series(values * factor, demand.index.rename("time"), name=name).to_csv(folder / f"{name}.csv")
    economic, no_cell = {"operation": "economic"}, {"fuel_cell": {"installed": False}}
    study = Study(
        weather={"file": "greensboro"},
        tariff={"periods": [{"start": "23:00", "end": "07:00", "price": 16}], "export_price": 5},
        hot_water={"file": {"path": folder / "draw.csv", "unit": "L"}},
        homes={
            "a": {"fuel_cell": economic},
            "b": no_cell
            | {"pv": {"file": {"path": folder / "sun.csv", "unit": "kW"}}}
            | {"battery": {"capacity_kwh": 5} | economic},
            "c": no_cell | {"water_heater": {"preset": "ecocute"} | economic},
            "d": no_cell | {"ev": economic, "space_heating": {"preset": "japan_grade_5"} | economic},
        },
    )
    return read_cases(run_study(study.replace(changes), demand=demand, out=folder / "run.h5"))[1]


@pytest.mark.parametrize(("changes", "sees_ahead"), [(REAL_TIME, False), (PERSISTENCE, False), ({}, True)])
def test_only_perfect_forecasts_see_a_later_step(tmp_path, changes, sees_ahead):
    first, second = (two_days(tmp_path, changes, factor) for factor in (1.0, 0.3))
    names = ("cost", "p2p_kw", "battery_kw", "fuel_cell_kw", "water_heater_kw", "space_heating_kw", "ev_kw")
    same = [np.array_equal(first[name][:CHANGED_STEP], second[name][:CHANGED_STEP]) for name in names]
    assert all(same) != sees_ahead
    assert first.p2p_kw[:CHANGED_STEP].any()
    assert not np.array_equal(first.cost[CHANGED_STEP], second.cost[CHANGED_STEP])


def test_in_real_time_no_forecast_matters_and_homes_with_no_plan_do_as_with_perfect_ones(tmp_path):
    _, perfect = run(tmp_path)
    _, live = run(tmp_path, {"market": {"timing": "real_time"}, "forecast": {"method": "yesterday"}})
    assert np.array_equal(live.cost, perfect.cost) and not live.forecast_error_kw.any()
    assert "This assumes ideal control in real time" in open_results(tmp_path / "run.h5").summary()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("homes", "start", "savings"),
    [
        ("batteries", "2013-01-01", (6_640, 7_001, 9_125)),
        ("batteries", "2013-06-10", (25_870, 26_264, 28_762)),
        ("cells", "2013-01-01", (8_853, 10_224, 15_243)),
        ("cells", "2013-06-10", (4_194, 4_297, 8_332)),
    ],
)
def test_on_london_homes_each_keeps_the_saving_that_was_worked_out_apart(
    shared, tmp_path, homes, start, savings
):
    for changes, saving in zip((YESTERDAY, PERSISTENCE, REAL_TIME), savings, strict=True):
        if homes == "cells":
            job = cell_week(shared, start, changes | {"fuel_cell.operation": "economic"}, days=21)
        else:
            job = pv_job(shared, tmp_path, start, changes, days=21, battery={"operation": "economic"})
        figures = open_results(run_study(**job, out=tmp_path / "run.h5")).figures_as_dict()
        assert figures["saving"] >= 0.95 * saving


@pytest.mark.slow
@pytest.mark.parametrize("way", [PERSISTENCE, REAL_TIME], ids=["netted", "real time"])
@pytest.mark.parametrize(
    "changes",
    [
        {"market.method": "admm"},
        {"market.method": "admm_ordered"},
        {"market.method": "admm_by_home"},
        {"market.method": "peers", "days": 0.125},
        {"market.graph": "nearest", "market.neighbours": 4, "market.fee": 1.0},
        {"feeder": CAPPED_FEEDER, "market.graph": "feeder"},
        TOKYO_TIERS | peak_charge(),
    ],
    ids=["admm", "ordered", "by home", "peers", "ring", "feeder", "charges"],
)
def test_both_work_with_every_device_and_bill_only_what_passed_the_meters(shared, tmp_path, way, changes):
    job = mixed_job(shared, tmp_path, "2013-06-10", way | changes, days=2, cells=True, homes=12)
    without, case = read_cases(run_study(**job, out=tmp_path / "run.h5"))
    assert case.p2p_kw.any() and case.cost.sum() < without.cost.sum()
    assert (case.grid_kw * np.sign(case.p2p_kw)).min() > -1e-6
