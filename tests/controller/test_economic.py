"""`economic` operation against the least cost, and against what a home can know."""

import numpy as np
import pytest

from sofc_p2p import least_cost, open_results, run_study
from tests.chp.test_real_cells import PEM
from tests.helpers import demand_frame, read_cases, run
from tests.london import CAPPED_FEEDER, CELL_WEEKS, PV_WEEKS, cell_week, pv_job, pv_job_variants

ECONOMIC = {"fuel_cell.operation": "economic"}
NO_WATER = {"hot_water": {"litres_per_day": 0}}
NIGHT_AND_DAY = {"price": 18, "periods": [{"start": "07:00", "end": "23:00", "price": 30}], "export_price": 8}


def assert_near_the_least(path, least=None):
    if least is None:
        found = least_cost(path)
        least = found.cost_without_p2p, found.cost_with_p2p
    without, with_p2p = (case.cost.sum() for case in read_cases(path))
    assert (without, with_p2p) == pytest.approx(least, rel=0.01)
    assert without - with_p2p == pytest.approx(least[0] - least[1], rel=0.05, abs=0.002 * abs(least[1]))


@pytest.mark.parametrize("week", CELL_WEEKS)
def test_cells_on_the_london_weeks(shared, tmp_path, week):
    start, changes, *least = CELL_WEEKS[week]
    assert_near_the_least(
        run_study(**cell_week(shared, start, changes | ECONOMIC), out=tmp_path / "a.h5"), least
    )


def test_cells_on_a_ring(shared, tmp_path):
    ring = {"market.graph": "nearest", "market.neighbours": 2}
    assert_near_the_least(run_study(**cell_week(shared, changes=ring | ECONOMIC), out=tmp_path / "a.h5"))


def test_cells_on_another_week_and_other_homes(shared, tmp_path):
    study = cell_week(shared, "2013-10-07", {"gas.price": 3.6} | ECONOMIC, homes=slice(5, None, 9))
    assert_near_the_least(run_study(**study, out=tmp_path / "a.h5"))


@pytest.mark.parametrize("season", PV_WEEKS)
def test_batteries_on_the_pv_job(shared, tmp_path, season):
    start, *least = PV_WEEKS[season]
    job = pv_job(shared, tmp_path, start, battery={"operation": "economic"})
    assert_near_the_least(run_study(**job, out=tmp_path / "a.h5"), least)


@pytest.mark.parametrize("season", PV_WEEKS)
@pytest.mark.parametrize("variant", ["with cells", "ring of 4 neighbours", "feeder's cap", "a tenth dearer"])
def test_batteries_on_variants_of_the_pv_job(shared, tmp_path, season, variant):
    job = pv_job(shared, tmp_path, PV_WEEKS[season][0], battery={"operation": "economic"})
    job["study"] = job["study"].replace(pv_job_variants(job["demand"].columns)[variant])
    assert_near_the_least(run_study(**job, out=tmp_path / "a.h5"))


@pytest.mark.parametrize(
    "study",
    [
        {"gas": {"price": 3.2}},
        {"tariff": NIGHT_AND_DAY, "battery": {"capacity_kwh": 3, "operation": "economic", "wear_cost": 2}},
        {
            "gas": {"price": 2.5},
            "fuel_cell": {"part_load": PEM},
        },
        {"gas": {"price": 3.2}, "homes": {"home2": {"tariff": {"price": 32, "export_price": 8}}}},
    ],
    ids=["dear gas", "batteries", "part load", "unequal tariffs"],
)
def test_synthetic_homes(tmp_path, study):
    cell = study.get("fuel_cell", {}) | {"operation": "economic"}
    assert_near_the_least(
        run_study(study | {"days": 3, "demand": {"homes": 5}, "fuel_cell": cell}, out=tmp_path / "a.h5")
    )


@pytest.mark.parametrize(
    ("study", "output_kw"),
    [
        ({"tariff": {"export_price": 16}}, 0.7),
        ({}, 0.3),
        ({"gas": {"price": 4}}, 0.05),
        ({"gas": {"price": 4}, "fuel_cell": {"operation": "rated"}}, 0.7),
    ],
)
def test_a_cell_exports_follows_or_idles(tmp_path, study, output_kw):
    alone, _ = run(tmp_path, {"fuel_cell": {"operation": "economic"}} | NO_WATER | study, kw=[[0.3]] * 2)
    assert alone.fuel_cell_kw == pytest.approx(output_kw)


def test_a_rated_cell_turns_down_only_in_an_island(tmp_path):
    grid = {"outages": [{"start": "2024-01-01T00:30", "end": "2024-01-01T01:00"}]}
    _, p2p = run(tmp_path, {"fuel_cell": {"operation": "rated"}, "grid": grid}, kw=[[0.2, 0.8]] * 2)
    assert p2p.fuel_cell_kw == pytest.approx(np.array([[0.7, 0.7], [0.3, 0.7]]))
    assert p2p.grid_kw[0] == pytest.approx([-0.4, 0])


def test_a_dear_cell_turns_down_to_buy_from_a_cheap_one(tmp_path):
    study = {"fuel_cell": {"operation": "economic"}, "homes": {"b": {"gas": {"price": 2.5}}}, **NO_WATER}
    _, p2p = run(tmp_path, study, kw=[[0.2, 0.4]] * 2)
    assert p2p.fuel_cell_kw[0] == pytest.approx([0.55, 0.05], abs=1e-6)


def test_a_cell_too_dear_for_its_own_tariff_sells_to_a_dearer_one(tmp_path):
    homes = {"b": {"tariff": {"price": 40}, "fuel_cell": {"installed": False}}}
    study = {"fuel_cell": {"operation": "economic"}, "gas": {"price": 3.6}, "homes": homes, **NO_WATER}
    _, p2p = run(tmp_path, study, kw=[[0.05, 0.4], [0.1, 0.4], [0.69, 0.4]])
    # It must not sell while it imports. Covering its own load at a loss pays in step 1, but not in step 2.
    assert p2p.fuel_cell_kw[:, 0] == pytest.approx([0.45, 0.5, 0.05], abs=1e-6)
    assert_near_the_least(tmp_path / "run.h5")


@pytest.mark.parametrize("method", ["admm_ordered", "central", "peers"])
def test_every_market_method_gives_the_same_costs(tmp_path, method):
    study = {
        "gas": {"price": 3.2},
        "fuel_cell": {"operation": "economic"},
        "homes": {"a": {"battery": {"capacity_kwh": 2, "operation": "economic"}}},
    }
    kw, start = [[0.1, 0.9, 0.3], [1.2, 0.2, 0.5], [0.3, 1.5, 0.2]], "2024-01-01 20:00"
    _, admm = run(tmp_path, study | {"market": {"method": "admm"}}, kw, start)
    _, other = run(tmp_path, study | {"market": {"method": method}}, kw, start)
    assert np.abs(admm.p2p_kw).sum() > 1
    assert other.cost.sum() == pytest.approx(admm.cost.sum(), rel=1e-3)


def test_a_controller_in_another_process_looks_ahead_alike(tmp_path):
    study = {"days": 0.25, "start": "2024-01-01T04:00", "fuel_cell": {"operation": "economic"}}
    study |= {"tariff": NIGHT_AND_DAY, "battery": {"capacity_kwh": 3, "operation": "economic"}}
    remote = run(tmp_path, study | {"simulators": {"controller": "cmd", "battery": "cmd"}})
    assert remote[1].battery_kwh.any()
    np.testing.assert_equal(remote, run(tmp_path, study))


@pytest.mark.parametrize("method", ["perfect", "persistence", "yesterday", "noisy"])
def test_only_perfect_forecasts_see_tomorrow(tmp_path, method):
    kw = np.random.default_rng(0).uniform(0, 2, (72, 3))
    water = demand_frame(np.full((72, 1), 9.0), "2024-01-01 06:00").set_axis(["litres"], axis=1)
    study = {
        "forecast": {"method": method},
        "gas": {"price": 3.0},
        "hot_water": {"file": tmp_path / "water.csv"},
        "tariff": NIGHT_AND_DAY,
        "fuel_cell": {"operation": "economic"},
        "battery": {"capacity_kwh": 4, "operation": "economic"},
    }
    todays = []
    for tomorrow in (1, 0):
        kw[48:] *= tomorrow
        water[48:] *= tomorrow
        water.to_csv(tmp_path / "water.csv")
        cases = run(tmp_path, study, kw, "2024-01-01 06:00")
        todays.append([case[name][:48] for case in cases for name in ("fuel_cell_kw", "battery_kw", "cost")])
    assert np.array_equal(*todays) == (method != "perfect")


def test_a_steps_real_load_does_not_shape_its_own_bids(tmp_path):
    kw = np.random.default_rng(0).uniform(0, 0.3, (72, 3)) + np.array([0, 0, 0.8])
    study = {"forecast": {"method": "persistence"}, "gas": {"price": 2.0}}
    study |= {"fuel_cell": {"operation": "economic"}, "battery": {"capacity_kwh": 4, "operation": "economic"}}
    _, usual = run(tmp_path, study, kw)
    kw[60] += 9  # the step of a new plan
    _, surprised = run(tmp_path, study, kw)
    assert usual.p2p_kw[60].any()
    assert np.array_equal(usual.p2p_kw[:61], surprised.p2p_kw[:61])


def test_a_battery_with_no_foresight_buys_nothing_before_it_has_seen_a_day(tmp_path):
    study = {"forecast": {"method": "yesterday"}, "tariff": NIGHT_AND_DAY, "fuel_cell": {"installed": False}}
    alone, _ = run(
        tmp_path, study | {"battery": {"capacity_kwh": 4, "operation": "economic"}}, np.ones((96, 2))
    )
    assert not alone.battery_kwh[:48].any()
    assert alone.battery_kwh[48:].max() == pytest.approx(4)


CAPPED_WEEK = {
    "start": "2024-06-10",
    "days": 7,
    "timezone": "America/New_York",
    "demand": {"homes": 6},
    "fuel_cell": {"installed": False},
    "tariff": {"export_price": 16},
    "pv": {"peak_kw": 6},
    "weather": {"file": "greensboro"},
    "battery": {"capacity_kwh": 5, "operation": "economic"},
    "feeder": CAPPED_FEEDER,
}


def test_batteries_under_a_feeders_cap(tmp_path):
    path = run_study(CAPPED_WEEK, out=tmp_path / "a.h5")
    assert all(case.curtailed_kw[:48].sum() > 1 for case in read_cases(path))
    assert_near_the_least(path)


def test_a_battery_with_no_foresight_keeps_room_for_a_cap_that_it_has_met(tmp_path):
    study = CAPPED_WEEK | {"days": 3, "forecast": {"method": "persistence"}}
    alone, _ = run(tmp_path, study)
    homes = np.flatnonzero((alone.curtailed_kw[48:96] > 0).any(axis=0))
    # On the second day, most homes that spill PV have filled their batteries from what the cap would cut.
    at_the_cap = np.isclose(-alone.grid_kw[48:96], alone.outflow_cap_kw[48:96, None])
    rescued_kwh = (np.maximum(-alone.battery_kw[48:96], 0) * at_the_cap).sum(axis=0) * 0.95 / 2
    assert len(homes) and np.median(rescued_kwh[homes]) > 4.5
    assert any(
        "cap that they have already met" in each for each in open_results(tmp_path / "run.h5").warnings
    )
