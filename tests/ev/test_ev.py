"""How a car charges, against closed forms."""

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mosaik.starters import PythonStarter

from sofc_p2p import least_cost
from sofc_p2p.results.simulator import RecorderSimulator
from tests.helpers import run, source
from tests.loads import CHEAP_NIGHTS, ECONOMIC, outage, outcomes_by_rule, series_file, sessions, study_with

NO_LOAD = [[0.0]] * 96
FORECASTS = ["perfect", "yesterday"]
OPERATIONS = ["on_arrival", "economic"]


def charged(folder, rows, keys=None, kw=NO_LOAD, **others):
    car = {"charger_kw": 4, "sessions": sessions(folder, rows)} | (keys or {})
    return run(folder, study_with({"ev": car, "tariff": CHEAP_NIGHTS} | others), kw)[0]


def test_on_arrival_it_charges_at_once_and_a_partly_covered_step_has_its_share(tmp_path):
    alone = charged(tmp_path, [(18.375, 31, 5)])
    assert np.flatnonzero(alone.ev_kw).tolist() == [36, 37, 38, 39]
    assert alone.ev_kw[36:40, 0] == pytest.approx([1, 4, 4, 1])
    assert alone.ev_on_arrival_kw == pytest.approx(alone.ev_kw)
    assert alone.ev_plugged_share.sum() / 2 == pytest.approx(31 - 18.375)
    assert not alone.demand_kw.any() and alone.cost.sum() == pytest.approx(5 * 35)


@pytest.mark.parametrize("arrival_h", [18.6, 24.6])
@pytest.mark.parametrize("forecast", FORECASTS)
def test_economic_plans_as_soon_as_it_is_plugged_in_and_takes_the_cheap_hours(tmp_path, forecast, arrival_h):
    alone = charged(tmp_path, [(arrival_h, 37.2, 20)], ECONOMIC, forecast={"method": forecast})
    assert alone.cost.sum() == pytest.approx(16 * 14 + 4 * 35)
    assert alone.ev_kw.sum() / 2 == pytest.approx(20) and not alone.ev_unmet_kwh.any()


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_stay_that_is_too_short_gets_what_it_can_and_the_next_owes_nothing_for_it(tmp_path, operation):
    alone = charged(tmp_path, [(8, 10.25, 12), (10.25, 30, 6)], {"operation": operation})
    assert alone.ev_kw.sum() / 2 == pytest.approx(9 + 6)
    assert alone.ev_unmet_kwh.sum() == alone.ev_unmet_kwh[20, 0] == pytest.approx(3)
    assert least_cost(tmp_path / "run.h5").cost_without_p2p == pytest.approx(9 * 35 + 6 * 14)


@pytest.mark.parametrize("operation", OPERATIONS)
def test_what_an_outage_keeps_from_it_is_unmet_when_it_leaves(tmp_path, operation):
    alone = charged(tmp_path, [(8, 12, 14), (20, 30, 6)], {"operation": operation}, **outage(8, 10))
    assert alone.ev_unmet_kwh.sum() == alone.ev_unmet_kwh[23, 0] == pytest.approx(6)
    assert alone.ev_kw.sum() / 2 == pytest.approx(8 + 6) and not alone.unserved_kw.any()
    assert least_cost(tmp_path / "run.h5").cost_without_p2p == pytest.approx(8 * 35 + 6 * 14)


def test_in_an_outage_charging_that_can_wait_leaves_the_battery_to_the_home(tmp_path):
    roof = {"file": series_file(tmp_path / "pv.csv", {"pv_kw": 5.0 * (np.arange(48) == 7)})}
    alone = charged(
        tmp_path, [(8, 20, 8)], kw=[[0.5]] * 96, pv=roof, battery={"capacity_kwh": 10}, **outage(8, 12)
    )
    assert not alone.ev_kw[:24].any() and not alone.unserved_kw.any() and not alone.ev_unmet_kwh.any()


def test_sessions_across_the_runs_ends_are_begun_before_it_and_owed_after_it(tmp_path):
    alone = charged(tmp_path, [(-2, 8, 11), (46, 60, 9)], ECONOMIC)
    assert alone.ev_kw[:16].sum() / 2 == pytest.approx(11 - 2 * 4)
    assert alone.ev_level_kwh[-1, 0] == pytest.approx(-9) and not alone.ev_unmet_kwh.any()


@pytest.mark.parametrize(("wear_cost", "given_kwh"), [(2, 3 * 0.9), (20, 0)])
def test_it_gives_its_spare_charge_to_the_home_if_that_pays_for_losses_and_wear(
    tmp_path, wear_cost, given_kwh
):
    keys = {"discharge_kw": 2, "spare_kwh": 3, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    evening_kw = [[1.0 * (36 <= step < 46)] for step in range(96)]
    alone = charged(tmp_path, [(18, 31, 5)], keys | ECONOMIC | {"wear_cost": wear_cost}, evening_kw)
    drawn_kwh = 5 + given_kwh / (0.8 * 0.9)
    assert alone.ev_kw.clip(max=0).sum() / -2 == pytest.approx(given_kwh, abs=1e-6)
    assert alone.ev_kw.clip(0).sum() / 2 == pytest.approx(drawn_kwh)
    assert alone.cost.sum() == pytest.approx(14 * drawn_kwh + 35 * (5 - given_kwh) + wear_cost * given_kwh)


def test_the_next_sessions_spare_charge_does_not_make_up_for_the_last(tmp_path):
    keys = {"discharge_kw": 2, "spare_kwh": 10} | ECONOMIC
    alone = charged(tmp_path, [(8, 10.25, 6), (10.25, 30, 2)], keys)
    assert not alone.ev_unmet_kwh.any() and alone.ev_kw[:21].sum() / 2 == pytest.approx(6)


def test_a_car_that_charges_on_arrival_gives_nothing_back(tmp_path):
    alone = charged(
        tmp_path, [(18, 31, 5)], {"discharge_kw": 2, "spare_kwh": 3}, [[1.0]] * 96, **outage(22, 24)
    )
    assert alone.ev_kw.min() == 0


stays = st.lists(
    st.tuples(st.integers(0, 200), st.integers(1, 400), st.floats(0.1, 30)), min_size=1, max_size=6
)


@settings(max_examples=15)
@given(stays, st.sampled_from([15, 60, 180]), st.sampled_from(OPERATIONS), st.sampled_from(FORECASTS))
def test_each_session_gets_its_energy_or_all_that_its_stay_allows(
    tmp_path_factory, stays, minutes, operation, forecast
):
    gap_minutes, stay_minutes, kwh = np.array(stays).T
    departure_h = np.cumsum(gap_minutes + stay_minutes) / 60
    arrival_h = departure_h - stay_minutes / 60
    rows, steps = np.column_stack([arrival_h, departure_h, kwh]), 3 * 1440 // minutes
    folder, keys = tmp_path_factory.mktemp("car"), {"operation": operation}
    alone = charged(folder, rows, keys, [[0.0]] * 144, step_minutes=minutes, forecast={"method": forecast})
    possible_kwh = np.minimum(kwh, 4 * stay_minutes / 60)
    edges_h = np.arange(steps + 1)[:, None] * minutes / 60
    drawn_kwh = np.r_[0, alone.ev_kw[:, 0].cumsum() * minutes / 60]
    assert (
        drawn_kwh >= (possible_kwh - 4 * (departure_h - edges_h).clip(0)).clip(0).sum(axis=1) - 1e-6
    ).all()
    assert (drawn_kwh <= np.minimum(possible_kwh, 4 * (edges_h - arrival_h).clip(0)).sum(axis=1) + 1e-6).all()
    assert alone.ev_unmet_kwh.sum() == pytest.approx((kwh - possible_kwh).sum(), abs=1e-6)


def test_a_users_measured_sessions_draw_exactly_their_energy(shared):
    path, user = shared / "devices" / "ev_norway.csv", "ASK_Plass19"
    table = pd.read_csv(path, sep=";", decimal=",").query("user_id == @user")
    file = {"path": path, "arrival": "plugin_time", "departure": "plugout_time", "energy": "energy_session"}
    first, last = (pd.Timestamp(each).normalize() for each in table["plugin_time"].agg(["min", "max"]))
    keys = {
        "start": first.isoformat(),
        "days": (last - first).days + 7,
        "step_minutes": 120,
        "demand.homes": 1,
    }
    car = {"charger_kw": 22, "sessions": file | {"user_column": "user_id", "user": user}}
    outcomes = outcomes_by_rule(study_with(keys | {"timezone": "Europe/Oslo", "ev": car}), "ev")
    assert -2 * sum(each.output_kw[0] for each in outcomes) == pytest.approx(table["energy_session"].sum())


def test_a_scripts_own_car_is_still_recorded_as_a_foreign_series(tmp_path):
    def add_car(world, community):
        recorder = world.start(
            PythonStarter(RecorderSimulator), "log", out=str(tmp_path / f"{community.p2p}.h5")
        )
        world.connect(source(world, "car", lambda time: 3.0), recorder.Home(), ("out", "ev[kW]"))

    run(tmp_path, extend=add_car)
    with h5py.File(tmp_path / "True.h5") as file:
        assert "ev_kw" not in file["with_p2p"] and (file["with_p2p/recorded/ev_kw"][:] == 3).all()
