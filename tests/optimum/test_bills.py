"""The least cost under the items of a real bill, against closed forms and a programme written apart."""

import numpy as np
import pytest
from scipy.optimize import linprog

from sofc_p2p import least_cost, open_results, run_study
from sofc_p2p.optimum import windows
from tests.helpers import demand_frame
from tests.results.samples import FLAT_CELL, NO_CELLS, results_of

BATTERY = {"capacity_kwh": 4.0, "power_kw": 3.0, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
NIGHT = [{"start": "00:00", "end": "06:00", "price": 2.0}]
TARIFF = {
    "price": 20.0,
    "tiers": [{"above_kwh": 30, "price": 28.0}],
    "export_price": 0.0,
    "vat": 0.1,
    "charges": [
        {"name": "network", "per": "kWh", "price": 9.0, "periods": NIGHT},
        {"name": "capacity", "per": "kW", "price": 300.0, "min_kw": 1.0},
        {"name": "standing", "per": "month", "price": 900.0},
    ],
}
LOAD_KW = np.random.default_rng(5).gamma(2, 0.5, 24 * 6).round(3)


@pytest.fixture(scope="module")
def six_days(tmp_path_factory):
    """One home by the hour, for the last three days of January and the first three of February."""
    study = NO_CELLS | {"tariff": TARIFF, "battery": BATTERY, "step_minutes": 60}
    demand = demand_frame(LOAD_KW[:, None], "2024-01-29", 60)
    return open_results(run_study(study, out=tmp_path_factory.mktemp("bills") / "run.h5", demand=demand))


def least_by_hand():
    """The variables: each hour's import, charge and discharge, and each month's peak and excess kWh."""
    hours = len(LOAD_KW)
    eye, so_far, none = np.eye(hours), np.tri(hours), np.zeros((hours, hours))
    in_month, shares = np.repeat(np.eye(2), hours // 2, axis=0), np.array([3 / 31, 3 / 29])
    stored = np.hstack([none, 0.9 * so_far, -so_far / 0.9, np.zeros((hours, 4))])
    at_most = [
        (stored, np.full(hours, 4.0)),
        (-stored, np.zeros(hours)),
        (np.hstack([-eye, eye, -eye, np.zeros((hours, 4))]), -LOAD_KW),
        (np.hstack([eye, none, none, -in_month, np.zeros((hours, 2))]), np.zeros(hours)),
        (np.hstack([in_month.T, np.zeros((2, 2 * hours + 2)), -np.eye(2)]), [30, 30]),
    ]
    cost = np.r_[np.where(np.arange(hours) % 24 < 6, 22, 29), np.zeros(2 * hours), 300 * shares, 8, 8]
    bounds = [(0, None)] * hours + [(0, 3)] * 2 * hours + [(1, None)] * 2 + [(0, None)] * 2
    rows, limits = zip(*at_most, strict=True)
    return 1.1 * (
        linprog(cost, np.vstack(rows), np.concatenate(limits), bounds=bounds).fun + 900 * shares.sum()
    )


def test_tiers_charges_and_a_peak_over_two_months(six_days):
    least = least_cost(six_days)
    assert (least.cost_without_p2p, least.cost_with_p2p) == pytest.approx([least_by_hand()] * 2, rel=1e-7)
    assert not least.notes


def test_a_long_run_is_cut_at_the_months(six_days, monkeypatch):
    monkeypatch.setattr(windows, "_MOST_IN_ONE_PIECE", 100)
    least = least_cost(six_days)
    assert least.cost_with_p2p == pytest.approx(least_by_hand(), rel=5e-3)
    assert "Each window is a calendar month, and sees 2 days more." in least.notes


def test_a_month_that_is_too_large_is_priced_as_the_run_met_it(tmp_path, monkeypatch):
    """With no device there is nothing to choose, so that must give the run's own cost."""
    results = results_of(tmp_path, NO_CELLS | {"tariff": TARIFF}, LOAD_KW[:, None])
    for name in ("_MOST_IN_ONE_PIECE", "_MOST_IN_A_WINDOW", "_WANTED_IN_A_WINDOW"):
        monkeypatch.setattr(windows, name, 100)
    least = least_cost(results)
    assert least.cost_with_p2p == pytest.approx(least.run_cost_with_p2p)
    assert ["too large to solve at once" in note for note in least.notes] == [True, True]


def test_a_cell_serves_only_what_passes_the_cheap_tier(tmp_path):
    """Of 4.8 kWh, the first 2 cost 5 from the grid. The cell's cost 7.2, and it must give 0.05 kW."""
    study = FLAT_CELL | {"tariff": {"price": 5.0, "tiers": [{"above_kwh": 2, "price": 30.0}]}}
    assert least_cost(results_of(tmp_path, study, [[0.6]] * 16)).cost_with_p2p == pytest.approx(
        10 + 2.8 * 7.2
    )


def test_rising_gas_tiers_count_the_boilers_gas_too(tmp_path):
    """The cell's kWh burns 7.2 MJ, so it pays below the threshold and not beyond it."""
    gas = {"price": 1.0, "tiers": [{"above_mj": 100, "price": 5.0}]}
    cell = FLAT_CELL["fuel_cell"] | dict.fromkeys(("heat_eta_0", "heat_eta_max"), 1e-9)
    homes = {"b": {"fuel_cell": {"installed": False}, "hot_water": {"litres_per_day": 1000}}}
    study = FLAT_CELL | {"gas": gas, "fuel_cell": cell, "hot_water": {"litres_per_day": 400}, "homes": homes}
    results = results_of(tmp_path, study, [[0.6, 0.0]] * 48)
    boiler_mj = results.figures_by_home().boiler_gas_mj
    assert boiler_mj["a"] < 60 < 100 < boiler_mj["b"]
    with_cell, with_boiler = (
        100 + 24 * (14.4 - (100 - boiler_mj["a"]) / 7.2),
        100 + 5 * (boiler_mj["b"] - 100),
    )
    assert least_cost(results).cost_without_p2p == pytest.approx(with_cell + with_boiler, rel=1e-6)


@pytest.mark.parametrize(("threshold_mj", "price"), [(10, 1.0), (1000, 2.0)])
def test_falling_tiers_are_priced_at_the_tier_that_the_run_reached(tmp_path, threshold_mj, price):
    """The run's cell follows the load. At the second tier's price, it pays to export the rest."""
    gas = {"price": 2.0, "tiers": [{"above_mj": threshold_mj, "price": 1.0}]}
    least = least_cost(
        results_of(tmp_path, FLAT_CELL | {"gas": gas, "tariff": {"export_price": 10.0}}, [[0.5]] * 20)
    )
    assert least.cost_with_p2p == pytest.approx(7 * 7.2 + 10 - 2 * 10 if price == 1 else 5 * 7.2 * 2)
    assert any(note.startswith("Falling tiers are priced at the tier") for note in least.notes)


def test_no_home_passes_its_cheap_tier_on_to_a_neighbour(tmp_path):
    study = NO_CELLS | {"tariff": {"price": 20.0, "tiers": [{"above_kwh": 2, "price": 40.0}]}}
    least = least_cost(results_of(tmp_path, study, [[0.1, 3.0]] * 4))
    assert (least.cost_with_p2p, least.saving) == pytest.approx((0.2 * 20 + 2 * 20 + 4 * 40, 0), abs=1e-6)


def test_nor_does_it_import_at_that_tier_in_order_to_sell_all_its_cell_makes(tmp_path):
    tariff = {"price": 5.0, "tiers": [{"above_kwh": 0.5, "price": 30.0}]}
    study = FLAT_CELL | {"tariff": tariff, "homes": {"b": {"fuel_cell": {"installed": False}}}}
    least = least_cost(results_of(tmp_path, study, [[0.3, 3.0]] * 2))
    assert least.cost_with_p2p == pytest.approx(0.7 * 7.2 + 0.5 * 5 + 2.1 * 30)
