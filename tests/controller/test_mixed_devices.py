"""All kinds of device in one community."""

import numpy as np
import pytest

from sofc_p2p import least_cost, run_study, run_sweep
from tests.helpers import demand_frame, read_cases, run
from tests.loads import (
    CHEAP_NIGHTS,
    ECONOMIC,
    LACKS,
    outage,
    series_file,
    sessions,
    study_with,
    weather,
    winter_days,
)
from tests.london import mixed_job

KW = np.random.default_rng(0).uniform(0.1, 1.0, (96, 4))
STAYS = [(9.2, 15, 6), (18, 31, 14), (35, 46, 9)]
LITRES = 100.0 * np.isin(np.arange(48) % 24, (7, 20, 21))


def street(folder, operation, *, later_c=0.0, stays=STAYS, later_litres=0.0):
    """Four homes for two days. The arguments change the second day."""
    (outdoor_c, ghi), tomorrow = winter_days(2), np.arange(48) >= 24
    ghi = ghi * np.where(tomorrow & (later_c != 0), 0.2, 1)
    water = {"file": series_file(folder / "water.csv", {"litres": LITRES + later_litres * tomorrow})}
    house, car = {"preset": "japan_grade_5"} | operation, {"sessions": sessions(folder, stays)} | operation
    roof = {"file": series_file(folder / "pv.csv", {"pv_kw": ghi / 80})} | ECONOMIC
    homes = {
        "a": {"pv": roof, "battery": {"capacity_kwh": 4} | ECONOMIC, "space_heating": house},
        "b": {"water_heater": {"preset": "ecocute"} | operation, "hot_water": water, "ev": car},
        "c": {"fuel_cell": {"installed": True}, "space_heating": house, "ev": car | {"discharge_kw": 2}},
    }
    sky = weather(folder, outdoor_c + later_c * tomorrow, ghi)
    return study_with({"homes": homes, "tariff": CHEAP_NIGHTS, "weather": sky})


@pytest.mark.parametrize("cells", [False, True], ids=["no cells", "cells"])
@pytest.mark.parametrize("fee", [0.0, 3.0])
@pytest.mark.parametrize("start", ["2013-01-14", "2013-06-10"], ids=["winter", "summer"])
def test_a_london_week_comes_near_the_least_cost(shared, tmp_path, start, fee, cells):
    job = mixed_job(shared, tmp_path, start, {"market.fee": fee}, cells=cells)
    least = least_cost(path := run_study(**job, out=tmp_path / "run.h5"))
    assert 1 <= least.run_cost_without_p2p / least.cost_without_p2p <= 1.01
    assert 1 <= least.run_cost_with_p2p / least.cost_with_p2p <= 1.01
    assert least.run_cost_without_p2p - least.run_cost_with_p2p == pytest.approx(least.saving, rel=0.05)
    assert not any(case[name].any() for case in read_cases(path) for name in LACKS)


@pytest.mark.parametrize("operation", [{}, ECONOMIC], ids=["rules", "economic"])
@pytest.mark.parametrize("method", ["perfect", "persistence", "yesterday", "noisy"])
def test_only_perfect_forecasts_let_tomorrow_change_today(tmp_path, method, operation):
    def first_day(**tomorrow):
        study = street(tmp_path, operation, **tomorrow).replace({"forecast.method": method} | outage(4, 6))
        return np.array(
            [[case.cost[:48], case.p2p_kw[:48], case.ev_kw[:48]] for case in run(tmp_path, study, KW)]
        )

    today = first_day()
    changed = first_day(later_c=-9.0, stays=[*STAYS[:2], (31.5, 36, 15)], later_litres=60.0)
    assert np.array_equal(today, changed) == (method != "perfect")


@pytest.mark.parametrize(
    "changes",
    [
        {"market.method": "admm"},
        {"market.method": "admm_ordered", "market.graph": "nearest", "market.neighbours": 2},
        {"market.method": "peers"},
        {"market.settlement": "metered"},
    ],
    ids=["admm", "ordered on a ring", "peers", "metered"],
)
def test_every_market_comes_near_the_least_cost_and_meets_the_needs(tmp_path, changes):
    cases = run(tmp_path, street(tmp_path, ECONOMIC).replace(changes | {"homes.c.fuel_cell": ECONOMIC}), KW)
    assert cases[1].cost.sum() == pytest.approx(least_cost(tmp_path / "run.h5").cost_with_p2p, rel=0.015)
    assert not any(case[name].any() for case in cases for name in LACKS)


def test_in_other_processes_they_give_the_same_numbers(tmp_path):
    study = street(tmp_path, ECONOMIC).replace({"forecast.method": "yesterday"})
    places = dict.fromkeys(("water_heater", "space_heating", "ev", "controller", "recorder"), "cmd")
    here = run_study(study, out=tmp_path / "here.h5", demand=demand_frame(KW))
    demand_frame(KW).to_csv(tmp_path / "meters.csv")
    elsewhere = study.replace({"simulators": places, "demand.files": [tmp_path / "meters.csv"]})
    cases = read_cases(run_study(elsewhere, out=tmp_path / "elsewhere.h5"))
    for case, same in zip(read_cases(here), cases, strict=True):
        for name in ("cost", "water_heater_kw", "indoor_c", "ev_kw"):
            np.testing.assert_allclose(same[name], case[name], atol=1e-6)


def test_a_sweep_gives_the_figures_of_single_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demand_frame(KW).to_csv("meters.csv")
    study = street(tmp_path, {}).replace({"demand.files": [tmp_path / "meters.csv"]})
    vary = {"homes.b.ev.operation": ["on_arrival", "economic"]}
    table = run_sweep(study.replace({"sweep.vary": vary}), workers=1)
    for operation, cost in zip(vary["homes.b.ev.operation"], table["cost_with_p2p"], strict=True):
        single = run_study(study.replace({"homes.b.ev.operation": operation}), out="run.h5")
        assert cost == pytest.approx(read_cases(single)[1].cost.sum())
    assert table["cost_with_p2p"].nunique() == 2
