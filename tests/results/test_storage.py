"""Storage is its own term: it makes no energy, and what it keeps is no saving."""

import math

import numpy as np
import pytest

from tests.results.samples import NO_CELLS, pv_homes, results_of, with_inputs, words

SHARES = ["self_sufficiency", "self_consumption", "own_supply_share", "own_use_share"]
BATTERY = {"capacity_kwh": 5, "charge_efficiency": 0.8, "discharge_efficiency": 0.5, "wear_cost": 2}


def test_a_battery_on_pv_by_hand(tmp_path):
    # Of 2 kWh, 0.5 is used at once, 1.25 charged and 0.25 exported. 1 is stored, and half of it gives 0.25.
    study = NO_CELLS | {"battery": BATTERY, "homes": pv_homes(tmp_path, {"home": [4, 0]})}
    results = results_of(tmp_path, study, [[1], [0.5]])
    expected = {
        "demand_kwh": 0.75,
        "generation_kwh": 2,
        "charged_kwh": 1.25,
        "discharged_kwh": 0.25,
        "storage_loss_kwh": 0.5,
        "battery_left_kwh": 0.5,
        "wear_cost": 0.5,
        "stores_worth": 0.25 * 30,
        **dict(zip(SHARES, (1, 1.75 / 2, 1, 0.75 / 2), strict=True)),
    }
    assert results.figures_of_merit()["with_p2p"][list(expected)].to_dict() == pytest.approx(expected)
    assert "Left in batteries, kWh 0.500 0.500" in words(results)


@pytest.mark.parametrize(
    "storage_kw",
    [
        {"a": [-2, 1, 0]},
        {"a": [-4, 0, 0]},
        {"a": [-4, 3.5, 0]},  # to the neighbour, and the rest to the grid
        {"a": [-4, 3.5, 0], "b": [0, -1.5, 1]},  # into the neighbour's battery
        {"a": [1, 0, 0]},  # it began full
    ],
)
def test_storage_that_only_the_grid_fills_makes_nobody_self_sufficient(tmp_path, storage_kw):
    results = results_of(tmp_path, NO_CELLS, [[1, 1]] * 3, with_inputs("P_storage[MW]", storage_kw))
    figures = results.figures_of_merit()
    assert (figures.loc[["self_sufficiency", "own_supply_share"]] == 0).all(axis=None)
    assert (results.figures_by_home()["self_sufficiency"] == 0).all()
    assert figures.loc["demand_kwh"].tolist() == [3, 3]
    assert figures.loc[["storage_loss_kwh", "battery_left_kwh"]].isna().all(axis=None)


def test_grid_power_that_a_battery_exports_is_not_the_homes_generation(tmp_path):
    study = NO_CELLS | {"homes": pv_homes(tmp_path, {"home": [0, 0, 1]})}
    results = results_of(tmp_path, study, [[1]] * 3, with_inputs("P_storage[MW]", {"home": [-4, 4, 0]}))
    assert results.figures_of_merit()["with_p2p"][SHARES].tolist() == pytest.approx([1 / 3, 1, 1 / 3, 1])


def test_a_neighbours_pv_through_a_battery_is_local_but_not_the_homes_own(tmp_path):
    study = NO_CELLS | {"homes": pv_homes(tmp_path, {"a": [2, 0]})}
    results = results_of(tmp_path, study, [[0, 0], [0, 1]], with_inputs("P_storage[MW]", {"b": [-2, 1]}))
    assert results.figures_of_merit().loc["self_sufficiency"].tolist() == [0, 1]
    assert results.figures_by_home().loc["b", "own_supply_share"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_shares_stay_shares_in_a_mix(tmp_path, seed):
    random = np.random.default_rng(seed)
    study = {
        "seed": seed,
        "fuel_cell_share": 0.25,
        "battery": {"capacity_kwh": 2, "operation": "economic"},
        "battery_share": 0.75,
        "tariff": {
            "price": 40,
            "periods": [{"start": "00:00", "end": "02:00", "price": 9}],
            "export_price": 8,
        },
        "market": {"method": "central"},
        "homes": pv_homes(tmp_path, {name: 3 * random.random(12) ** 3 for name in "ab"}),
    }
    results = results_of(tmp_path, study, random.random((12, 4)))
    for case in results.cases:
        homes = results.figures_by_home(case)
        shares = np.r_[homes[SHARES].to_numpy().ravel(), results.figures_of_merit()[case][SHARES]]
        assert np.nanmin(shares) >= 0 and np.nanmax(shares) <= 1 + 1e-12
        losses_kwh = 0.05 * homes["charged_kwh"] + homes["discharged_kwh"] * (1 / 0.95 - 1)
        assert homes["storage_loss_kwh"].tolist() == pytest.approx(losses_kwh.tolist())
        assert losses_kwh.sum() > 0


def test_heat_left_in_the_tanks_is_said_to_be_no_loss(tmp_path):
    results = results_of(tmp_path, {"market": {"method": "central"}}, [[0.2, 1.2]] * 2)
    left_mj = results.table("tank_mj").iloc[-1].sum()
    assert results.figures_as_dict()["stores_worth_with_p2p"] == pytest.approx(left_mj / 0.905 * 1.4556)
    assert "The tanks end with energy worth" in words(results) and "understates the saving" in words(results)


def test_a_run_without_storage_shows_none(paper_day):
    assert paper_day.figures_as_dict()["charged_kwh_with_p2p"] == 0
    assert math.isnan(paper_day.figures_as_dict()["steps_past_limit_with_p2p"])
    assert not {"Storage", "batteries,", "Steps"} & set(paper_day.summary().split())
