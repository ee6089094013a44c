"""A forecaster that is a plain function: homes trade on its first value, and plan on all of them."""

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError, Study, add_forecaster, add_market, open_results, run_study
from sofc_p2p.controller.economic.planner import Planner
from tests.helpers import demand_frame, read_cases, run, source
from tests.london import CAPPED_FEEDER, TOKYO_TIERS, cell_week, mixed_job, peak_charge, pv_job

EXTERNAL = {"forecast": {"method": "external"}}
KW = np.random.default_rng(1).uniform(0, 1.4, (6, 2)).round(3)
ECONOMIC = {"operation": "economic"}


def forecasting(function, homes=None):
    return lambda world, community: add_forecaster(world, community, function, homes)


def costs_of(job, folder, changes=None, function=None):
    study, extend = job["study"].replace(changes or {}), function and forecasting(function)
    path = run_study(study, demand=job["demand"], out=folder / "run.h5", extend=extend)
    return [case.cost.sum() for case in read_cases(path)]


def true_future(folder, apart=False):
    """A forecaster that reads the future from the last run."""
    results = open_results(folder / "run.h5")
    demand, generation = results.table("demand_kw"), results.table("generation_kw")
    kw = {home: np.array([demand[home], generation[home]]) for home in demand}

    def function(past):
        ahead_kw = kw[past.home][:, past.step : past.step + past.steps_ahead]
        return ahead_kw if apart else ahead_kw[0] - ahead_kw[1]

    return function


@pytest.fixture
def sunny_days():
    """Three homes with a cell and a shared roof and battery, under a night price."""
    study = Study(
        weather={"file": "greensboro"},
        tariff={"periods": [{"start": "23:00", "end": "07:00", "price": 16}], "export_price": 5},
        fuel_cell_share=0.34,
        shared={"roof": {"pv": {"peak_kw": 6}, "battery": {"capacity_kwh": 8}}},
    )
    kw = np.random.default_rng(0).uniform(0.1, 1.5, (110, 3))
    return {"study": study, "demand": demand_frame(kw, "2024-06-10")}


def test_the_true_future_gives_the_costs_of_perfect_forecasts_and_the_stores_plan_on_it(sunny_days, tmp_path):
    perfect = costs_of(sunny_days, tmp_path)
    truth = true_future(tmp_path)
    assert costs_of(sunny_days, tmp_path, EXTERNAL, truth) == pytest.approx(perfect, rel=1e-9)
    only_now = costs_of(sunny_days, tmp_path, EXTERNAL, lambda past: np.full(96, truth(past)[0]))
    assert only_now[1] > 1.01 * perfect[1]


def test_demand_and_generation_apart_serve_pv_that_stops_for_a_price(sunny_days, tmp_path):
    own_pv = {"homes.a.pv": {"peak_kw": 4} | ECONOMIC, "days": 1}
    sunny_days["study"] = sunny_days["study"].replace(
        own_pv | {"tariff.price": -2, "tariff.export_price": -3}
    )
    perfect = costs_of(sunny_days, tmp_path)
    assert costs_of(sunny_days, tmp_path, EXTERNAL, true_future(tmp_path, apart=True)) == pytest.approx(
        perfect
    )


def test_other_inputs_can_be_known_ahead_while_the_load_is_not(sunny_days, tmp_path):
    heated = {"homes.a.space_heating": {"preset": "japan_grade_5"} | ECONOMIC, "days": 1.5}
    job = {"study": sunny_days["study"].replace(heated), "demand": sunny_days["demand"].shift(180, "D")}
    perfect, truth = costs_of(job, tmp_path), true_future(tmp_path)
    known = {"forecast": {"method": "external", "other_inputs": "perfect"}}
    assert costs_of(job, tmp_path, known, truth) == pytest.approx(perfect, rel=1e-9)
    # With no forecast of the load, a battery waits for a day's habits, and draws no grid power by night.
    costs_of(job, tmp_path, known, lambda past: None)
    assert not read_cases(tmp_path / "run.h5")[1].battery_kw[:12].any()


def test_it_gets_the_past_alone_and_a_function_for_persistence_trades_as_ours_does(tmp_path):
    seen = []

    def persistence(past):
        seen.append(past)
        return [past.net_kw[-1]] * past.steps_ahead if past.step else None

    def extend(world, community):
        world.connect(
            source(world, "pv", lambda time: 0.0002), community.homes["b"].inputs, ("out", "P_gen[MW]")
        )
        if community.study.forecast.method == "external":
            add_forecaster(world, community, persistence, ["a"])
            add_forecaster(world, community, persistence, ["b"])

    _, ours = run(tmp_path, {"forecast": {"method": "persistence"}}, KW, extend=extend)
    _, own = run(tmp_path, EXTERNAL, KW, extend=extend)
    assert own.p2p_kw.any() and own.cost == pytest.approx(ours.cost)
    last = seen[-1]
    assert (last.home, last.step, last.time) == ("b", 5, pd.Timestamp("2024-01-01 02:30", tz="UTC"))
    assert (last.demand_kw, last.generation_kw) == (pytest.approx(KW[:5, 1]), pytest.approx([0.2] * 5))
    assert not last.demand_kw.flags.writeable


@pytest.mark.parametrize(
    ("changed", "planned_steps"),
    [
        (lambda past, true_kw: 1.02 * true_kw, [0]),
        (lambda past, true_kw: 1.2 * true_kw, [0, 12, 24, 36]),
        (lambda past, true_kw: true_kw if past.step else None, [0, 12]),
    ],
    ids=["nearly true", "wrong", "true once it starts"],
)
def test_homes_plan_anew_every_six_hours_unless_the_forecast_comes_true(
    sunny_days, tmp_path, monkeypatch, changed, planned_steps
):
    costs_of(sunny_days, tmp_path, {"days": 1})
    truth, steps, plan = true_future(tmp_path), [], Planner._plan
    monkeypatch.setattr(
        Planner, "_plan", lambda self, now, *more: (steps.append(now.step), plan(self, now, *more))
    )
    costs_of(sunny_days, tmp_path, EXTERNAL | {"days": 1}, lambda past: changed(past, truth(past)))
    assert steps == 2 * planned_steps  # once in each case


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (lambda: 1 / 0, r"raised ZeroDivisionError \(division by zero\) in line \d+ of test_own_forecaster"),
        (lambda: [1.0, 2.0], r"returned the shape \(2,\); return 96 values"),
        (lambda: np.ones(192), r"returned the shape \(192,\)"),
        (lambda: np.ones((96, 1)), r"returned the shape \(96, 1\)"),
        (lambda: 1.0, "returned 1.0; return 96 values"),
        (lambda: ["1"] * 96, r"returned \['1', "),
        (lambda: [[1.0], [1.0, 2.0]], r"returned \[\[1.0\], "),
        (lambda: [1.0, np.nan] * 48, "returned nan kW; give finite powers"),
        (lambda: -np.ones((2, 96)), "returned -1 kW in a pair"),
    ],
)
def test_a_fault_names_the_step_the_home_and_the_cause(tmp_path, answer, problem):
    def function(past):
        return answer() if (past.home, past.step) == ("b", 2) else np.ones(96)

    with pytest.raises(InputError, match=rf"01:00.*\(step 2\): the forecaster of 'b' {problem}"):
        run(tmp_path, EXTERNAL, KW, extend=forecasting(function))


def test_a_fault_of_a_market_function_names_the_step(tmp_path):
    study = {"simulators": {"market": "external"}}
    with pytest.raises(ZeroDivisionError) as raised:
        run(tmp_path, study, [[0, 1]] * 2, extend=lambda *both: add_market(*both, lambda orders: 1 / 0))
    assert "(step 0)" in raised.value.__notes__[0]


def twice(world, community):
    for _ in range(2):
        add_forecaster(world, community, print)


def with_the_input_too(world, community):
    add_forecaster(world, community, lambda past: None)
    world.connect(
        source(world, "one", lambda _: 1.0), community.homes["a"].controller, ("out", "forecast[kW]")
    )


@pytest.mark.parametrize(
    ("study", "extend", "message"),
    [
        ({}, forecasting(print), 'forecast.method: is "perfect" for \'a\'.*set it to "external"'),
        (EXTERNAL, forecasting(lambda past: None, ["a"]), "of 'b' is not connected.*add_forecaster"),
        (EXTERNAL, forecasting(print, ["c"]), "there is no home 'c'"),
        (EXTERNAL, forecasting(np.ones(96)), "pass it uncalled"),
        (EXTERNAL, twice, "'a' has a forecaster already"),
        (EXTERNAL, with_the_input_too, "keep one of them"),
    ],
)
def test_a_forecaster_that_would_be_ignored_or_is_missing_is_refused(tmp_path, study, extend, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, study, KW, extend=extend)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batteries", "cells", "all devices", "feeder", "tiers", "peak"])
def test_on_london_homes_the_true_future_gives_the_costs_of_perfect_forecasts(shared, tmp_path, name):
    changes = {"feeder": {"feeder": CAPPED_FEEDER}, "tiers": TOKYO_TIERS, "peak": peak_charge()}.get(name)
    if name == "cells":
        job = cell_week(shared, changes={"fuel_cell": ECONOMIC})
    elif name == "all devices":
        job = mixed_job(shared, tmp_path, cells=True)
    else:
        job = pv_job(
            shared, tmp_path, "2013-06-01", changes, days=30 if name == "peak" else 7, battery=ECONOMIC
        )
    perfect = costs_of(job, tmp_path)
    external = {"forecast": {"method": "external", "other_inputs": "perfect"}}
    assert costs_of(job, tmp_path, external, true_future(tmp_path)) == pytest.approx(perfect, rel=1e-3)
