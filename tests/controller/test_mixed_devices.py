"""All kinds of device in one community."""

import numpy as np
import pandapower
import pytest

from sofc_p2p import least_cost, run_study, run_sweep
from sofc_p2p.study.plan import plan_study
from tests.feeder import nets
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
        {"market.method": "peers", "step_minutes": 240},
        {"market.settlement": "metered"},
    ],
    ids=["admm", "ordered on a ring", "peers", "metered"],
)
def test_every_market_comes_near_the_least_cost_and_meets_the_needs(tmp_path, changes):
    cases = run(tmp_path, street(tmp_path, ECONOMIC).replace(changes | {"homes.c.fuel_cell": ECONOMIC}), KW)
    assert cases[1].cost.sum() == pytest.approx(least_cost(tmp_path / "run.h5").cost_with_p2p, rel=0.015)
    assert not any(case[name].any() for case in cases for name in LACKS)


@pytest.mark.parametrize("tariff", [CHEAP_NIGHTS, {}], ids=["cheap nights", "flat"])
@pytest.mark.parametrize("operation", [{}, ECONOMIC], ids=["rules", "economic"])
def test_the_feeder_stays_within_its_limits_and_every_need_is_met(tmp_path, operation, tariff):
    """Together, the cars would draw twice what the transformer carries, and so would the tanks at night."""
    pandapower.to_json(nets.street(homes=4, kva=8), tmp_path / "net.json")
    keys = {
        "feeder": {"net": tmp_path / "net.json", "enforce_limits": True, "min_voltage_pu": 0.8},
        "ev": {"sessions": sessions(tmp_path, [(16, 31, 8)]), "charger_kw": 4} | operation,
        "water_heater": {"cop": 2.5} | operation,
        "hot_water": {"stagger_minutes": 0},
        "tariff": tariff,
    }
    for case in run(tmp_path, study_with(keys), KW):
        assert 80 < case.transformer_loading_percent.max() < 100.001
        assert case.ev_kw.sum() / 2 == pytest.approx(4 * 8) and not case.hot_water_unmet_mj.any()


@pytest.mark.parametrize("operation", [{}, ECONOMIC], ids=["rules", "economic"])
def test_no_cap_cuts_a_need_even_if_the_feeder_is_then_overloaded(tmp_path, operation):
    pandapower.to_json(nets.street(homes=4, kva=8), tmp_path / "net.json")
    keys = {
        "feeder": {"net": tmp_path / "net.json", "enforce_limits": True, "min_voltage_pu": 0.8},
        "ev": {"sessions": sessions(tmp_path, [(16, 19, 9)]), "charger_kw": 4} | operation,
    }
    for case in run(tmp_path, study_with(keys), KW):
        assert case.transformer_loading_percent.max() > 150
        assert case.ev_kw.sum() / 2 == pytest.approx(4 * 9)


@pytest.mark.parametrize("operation", [{}, ECONOMIC], ids=["rules", "economic"])
def test_in_an_outage_a_home_sells_neither_its_warmth_nor_its_cars_charge(tmp_path, operation):
    car = {"sessions": sessions(tmp_path, [(9, 17, 4)]), "discharge_kw": 3, "spare_kwh": 20} | operation
    homes = {
        "a": {"fuel_cell": {"installed": True}, "space_heating": {"preset": "england_1965"} | operation},
        "b": {"ev": car},
    }
    keys = {"homes": homes, "weather": weather(tmp_path, [0.0] * 48)} | outage(9, 18)
    alone, p2p = run(tmp_path, study_with(keys), [[0.2, 0.5, 2.0]] * 96)
    assert p2p.unserved_kw[:, 2].any() and alone.cold_degree_hours.any() and alone.ev_unmet_kwh.any()
    assert p2p.indoor_c[:36, 0] == pytest.approx(alone.indoor_c[:36, 0], abs=0.05)
    assert p2p.ev_unmet_kwh.sum() == pytest.approx(alone.ev_unmet_kwh.sum())
    assert p2p.unserved_kw[18:24, 1].any() == (not operation), "an economic car keeps its own lights on"


@pytest.mark.parametrize("battery", ["self_consumption", "economic"])
@pytest.mark.parametrize("operation", [{}, ECONOMIC], ids=["rules", "economic"])
def test_in_an_outage_a_cold_home_keeps_its_battery_and_heats_before_it_charges(tmp_path, operation, battery):
    home = {
        "fuel_cell": {"installed": True},
        "pv": {"file": series_file(tmp_path / "pv.csv", {"pv_kw": 6.0 * (np.arange(48) == 17)})},
        "battery": {"capacity_kwh": 5, "operation": battery},
        "space_heating": {"preset": "japan_grade_5"} | operation,
    }
    keys = {
        "homes.a": home,
        "weather": weather(tmp_path, np.where(np.arange(48) // 2 == 9, 25.0, 2.0)),
        "tariff": CHEAP_NIGHTS,
    } | outage(18, 33)
    alone, p2p = run(tmp_path, study_with(keys), [[0.3, 0.5]] * 96)
    cold = p2p.cold_degree_hours[:66, 0] > 0
    assert cold.any() and not p2p.p2p_kw[:66][cold].any() and (p2p.battery_kw[:66][cold] >= 0).all()
    assert not ((p2p.p2p_kw < -1e-9) & (p2p.battery_kw > 1e-9))[36:66, 0].any()
    if battery != "economic":  # which has sold some of its charge before the outage
        assert p2p.battery_kwh[:66] == pytest.approx(alone.battery_kwh[:66], abs=0.01)
        assert p2p.cold_degree_hours.sum() <= 1.02 * alone.cold_degree_hours.sum()


def test_equal_tariffs_draw_no_warning_because_homes_have_other_keys_of_their_own(tmp_path):
    plan = plan_study(street(tmp_path, ECONOMIC), demand_frame(KW))
    assert not any("different tariffs" in each for each in plan.warnings)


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
