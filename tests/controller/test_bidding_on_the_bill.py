"""Homes bid and plan on what a kWh really costs them."""

import numpy as np
import pytest

from sofc_p2p import least_cost, open_results, run_study
from tests.helpers import demand_frame
from tests.loads import sessions
from tests.london import TIERS_AROUND_THE_CELL, batteries_in_all, cell_week, peak_charge, pv_job
from tests.results.samples import FLAT_CELL, NO_CELLS, pv_homes, results_of

ECONOMIC = {"operation": "economic"}


def wheeling(price, on_shared=1.0):
    return [{"name": "wheeling", "per": "kWh", "price": price, "on_shared": on_shared}]


@pytest.mark.parametrize("cell", [{}, ECONOMIC])
@pytest.mark.parametrize(("on_shared", "trades"), [(0.6, True), (0.7, False)])
def test_no_trade_happens_that_does_not_cover_its_charges(tmp_path, cell, on_shared, trades):
    """The cell's kWh costs 7.2, and the grid's 1.1 x (2 + 12) = 15.4. A trade is charged 7.92 or 9.24."""
    tariff = {"price": 2.0, "vat": 0.1, "charges": wheeling(12.0, on_shared)}
    study = FLAT_CELL | {
        "tariff": tariff,
        "gas": {"price": 1 / 1.1},
        "fuel_cell": FLAT_CELL["fuel_cell"] | cell,
    }
    results = results_of(tmp_path, study, [[0.2, 1.2]] * 2)
    saving = 0.5 * (15.4 - 7.92 - 7.2) if trades else 0
    assert results.figures_as_dict()["saving"] == pytest.approx(saving, abs=1e-9)
    assert results.figures_as_dict()["homes_worse_off"] == 0
    assert least_cost(results).saving == pytest.approx(saving, abs=1e-6)
    idle = "Nothing traded: after the charges of 9.240 JPY/kWh on shared power, no buyer could pay"
    assert any(idle in warning for warning in results.warnings) != trades


def test_a_homes_own_bid_is_lowered_by_its_charges_too(tmp_path):
    own = {"b": {"bidding": {"buy": {"a": 0.0, "b": -20.0}}}}
    study = FLAT_CELL | {"tariff": {"charges": wheeling(5.0)}, "homes": own}
    assert results_of(tmp_path, study, [[0.2, 1.2]] * 2).table("highest_bid").tolist() == [15, 15]


@pytest.mark.parametrize("cell", [{}, ECONOMIC])
def test_an_incentive_lets_a_cell_sell_that_is_dearer_than_the_grid(tmp_path, cell):
    homes = {"b": {"fuel_cell": {"installed": False}}}
    tariff = {"price": 1.0, "charges": wheeling(5.0, -1.0)}
    study = FLAT_CELL | {"tariff": tariff, "homes": homes, "fuel_cell": FLAT_CELL["fuel_cell"] | cell}
    results = results_of(tmp_path, study, [[0.05, 0.4]] * 2)
    assert results.figures_as_dict()["saving"] == pytest.approx(0.4 * (6 + 5 - 7.2))
    assert least_cost(results).saving == pytest.approx(0.4 * (6 + 5 - 7.2))


def test_high_charges_do_not_leave_a_home_dark_in_an_outage(tmp_path):
    outage = {"outages": [{"start": "2024-01-01T00:00", "end": "2024-01-01T01:00"}]}
    study = FLAT_CELL | {"tariff": {"price": 1.0, "charges": wheeling(40.0)}, "grid": outage}
    results = results_of(tmp_path, study, [[0.2, 1.2]] * 2)
    assert results.table("unserved_kw").to_numpy() == pytest.approx(0, abs=1e-9)
    assert results.bill().wheeling["b"] == pytest.approx(0.5 * 40)


def test_a_battery_does_not_plan_on_sales_that_the_charges_rule_out(tmp_path):
    """Home a can buy at 10 by night. Its neighbour pays 30 + 25 by day, and 25 on a neighbour's kWh too."""
    night = {"price": 50.0, "periods": [{"start": "00:00", "end": "06:00", "price": 10.0}], "charges": []}
    seller = {"battery": {"capacity_kwh": 5.0} | ECONOMIC, "tariff": night | {"export_price": 0.0}}
    sold_kwh = []
    for on_shared in (1.0, 2.0):
        tariff = {"price": 30.0, "charges": wheeling(25.0, on_shared)}
        results = results_of(
            tmp_path, NO_CELLS | {"tariff": tariff, "homes": {"a": seller}}, [[0, 0]] * 12 + [[0, 1]] * 36
        )
        sold_kwh.append(results.figures_by_home().loc["a", ["sold_kwh", "charged_kwh"]].tolist())
    assert sold_kwh[0][0] == pytest.approx(5 * 0.95, rel=0.02)
    assert sold_kwh[1] == pytest.approx([0, 0], abs=1e-6)


def test_under_tiers_a_home_bids_the_tier_in_which_its_month_ends(tmp_path):
    """Each day, home b needs 12 kWh beyond its cell, so it passes 20 kWh in either month. A cell asks 7.2."""
    study = FLAT_CELL | {"tariff": {"price": 5.0, "tiers": [{"above_kwh": 20, "price": 30.0}]}}
    demand = demand_frame([[0.6, 1.2]] * 48 * 10, start="2024-01-27")
    results = open_results(run_study(study, out=tmp_path / "run.h5", demand=demand))
    assert results.table("highest_bid").iloc[1:].to_numpy() == pytest.approx(30)
    assert results.figures_as_dict()["saving"] == pytest.approx((24 - 0.05) * (30 - 7.2))


def test_a_home_buys_from_neighbours_enough_to_stay_out_of_a_dear_tier(tmp_path):
    study = FLAT_CELL | {"tariff": {"price": 5.0, "tiers": [{"above_kwh": 60, "price": 30.0}]}}
    results = results_of(tmp_path, study, [[0.1, 1.2]] * 48 * 10)
    # Of its 120 kWh, 60 are cheaper from the grid. To end just below that risks less than to end just above.
    assert 50 < results.figures_by_home().import_kwh["b"] <= 60


def test_a_cell_runs_on_the_falling_gas_tier_that_it_will_reach(tmp_path):
    """Its kWh costs 28.8 in the first tier and 7.2 in the second, and the grid's 24."""
    gas = {"price": 4.0, "tiers": [{"above_mj": 300, "price": 1.0}]}
    study = FLAT_CELL | {"gas": gas, "hot_water": {"litres_per_day": 2000}}
    study["fuel_cell"] = (
        FLAT_CELL["fuel_cell"] | ECONOMIC | dict.fromkeys(("heat_eta_0", "heat_eta_max"), 0.01)
    )
    results = results_of(tmp_path, study, [[0.5]] * 48 * 5)
    before_the_tier = results.table("gas_price_by_step").squeeze().iloc[48:] == 4
    assert before_the_tier.any()
    assert results.table("fuel_cell_kw").squeeze().iloc[48:].to_numpy() == pytest.approx(0.5)


@pytest.mark.parametrize("forecast", ["perfect", "persistence"])
def test_under_a_peak_charge_a_battery_fills_slowly_in_the_cheap_hours(tmp_path, forecast):
    night = {"price": 30.0, "periods": [{"start": "00:00", "end": "06:00", "price": 10.0}]}
    study = NO_CELLS | {
        "battery": {"capacity_kwh": 6.0, "power_kw": 6.0} | ECONOMIC,
        "forecast": {"method": forecast},
    }
    peaks_kw = []
    for charges in ([], peak_charge(500.0, 2.5)["tariff.charges"]):
        results = results_of(tmp_path, study | {"tariff": night | {"charges": charges}}, [[1.0]] * 48 * 3)
        peaks_kw.append(results.table("grid_kw").max().item())
        assert results.table("battery_kwh").max().item() == pytest.approx(6, rel=0.01)
    assert peaks_kw[0] > 2.6
    assert peaks_kw[1] <= 2.5 + 1e-9


def test_a_home_does_not_buy_past_its_peak_however_cheap_a_neighbours_power(tmp_path):
    homes = pv_homes(tmp_path, {"a": [0] * 4 + [9] * 2 + [0] * 42})
    homes["b"] = {"battery": {"capacity_kwh": 6.0, "power_kw": 6.0} | ECONOMIC}
    tariff = {"price": 30.0, "export_price": 0.0, "charges": peak_charge(5000.0, 2.0)["tariff.charges"]}
    results = results_of(tmp_path, NO_CELLS | {"tariff": tariff, "homes": homes}, [[0.0, 1.0]] * 48)
    assert results.table("p2p_kw")["b"].max() == pytest.approx(2.0, rel=0.02)


@pytest.mark.parametrize("price", [24.0, 0.0])
def test_a_battery_holds_the_peak_to_the_least_that_its_energy_allows(tmp_path, price):
    """Each evening takes 4 kW for 2 hours, and the battery gives 3.8 kWh of those 8."""
    tariff = {"price": price, "charges": peak_charge(2000.0, 0.0)["tariff.charges"]}
    study = NO_CELLS | {"tariff": tariff, "battery": {"capacity_kwh": 4.0, "power_kw": 3.0} | ECONOMIC}
    results = results_of(tmp_path, study, ([[0.3]] * 36 + [[4.0]] * 4 + [[0.3]] * 8) * 3)
    assert results.table("grid_kw").max().item() == pytest.approx(2.1, rel=0.01)


def test_without_foresight_a_battery_stays_charged_for_a_spike_at_any_hour(tmp_path):
    """The first day's spike of 3 kW sets the peak. Those of 4 kW come at other hours."""
    kw = np.full((4, 48), 0.3)
    kw[0, 38], kw[2, 14], kw[3, 27] = 3.0, 4.0, 4.0
    tariff = {"price": 24.0, "charges": peak_charge(1500.0, 0.0)["tariff.charges"]}
    study = {
        "tariff": tariff,
        "battery": {"capacity_kwh": 5.0} | ECONOMIC,
        "forecast": {"method": "yesterday"},
    }
    assert results_of(tmp_path, NO_CELLS | study, kw.reshape(-1, 1)).table("grid_kw").max().item() <= 3 + 1e-9


def test_after_an_outage_a_car_catches_up_evenly(tmp_path):
    """It needs 12 kWh by 06:00, and the grid is back at 03:00."""
    car = {"charger_kw": 7.4, "sessions": sessions(tmp_path, [(0, 6, 12)])} | ECONOMIC
    outage = {"outages": [{"start": "2024-01-01T00:00", "end": "2024-01-01T03:00"}]}
    study = NO_CELLS | {
        "tariff": {"charges": peak_charge(1500.0, 0.0)["tariff.charges"]},
        "ev": car,
        "grid": outage,
    }
    results = results_of(tmp_path, study, [[0.5]] * 24)
    assert results.table("grid_kw").max().item() == pytest.approx(4.5, rel=0.01)
    assert results.table("ev_unmet_kwh").sum().item() == 0


@pytest.mark.parametrize(
    "tariff",
    [
        {"price": 24.0, "charges": peak_charge(20_000.0, 0.0)["tariff.charges"]},
        {
            "price": 10.0,
            "periods": [
                {"start": "00:00", "end": "06:00", "price": 8},
                {"start": "18:00", "end": "20:00", "price": 40},
            ],
        },
    ],
)
def test_in_an_outage_a_battery_gives_for_the_lights_what_it_kept_for_later(tmp_path, tariff):
    outage = {"outages": [{"start": "2024-01-01T16:00", "end": "2024-01-01T18:00"}]}
    study = NO_CELLS | {"tariff": tariff, "battery": {"capacity_kwh": 4.0} | ECONOMIC, "grid": outage}
    results = results_of(tmp_path, study, [[0.3]] * 36 + [[4.0]] * 4 + [[0.3]] * 8)
    assert results.table("unserved_kw").sum().item() == 0


def test_an_incentive_that_stores_can_earn_on_grid_power_is_warned_of(tmp_path):
    study = NO_CELLS | {
        "tariff": {"charges": wheeling(5.0, -2.0)},
        "battery": {"capacity_kwh": 5.0} | ECONOMIC,
    }
    assert "passing grid power to each other" in " ".join(results_of(tmp_path, study, [[1, 1]] * 2).warnings)


def excess_over_the_least(job, folder):
    least = least_cost(run_study(**job, out=folder / "run.h5"))
    assert not any("too large" in note for note in least.notes)
    costs = [least.run_cost_without_p2p, least.run_cost_with_p2p]
    return np.divide(costs, [least.cost_without_p2p, least.cost_with_p2p]) - 1


def test_a_london_month_under_tiers_is_within_one_and_a_half_percent_of_the_least(shared, tmp_path):
    changes = TIERS_AROUND_THE_CELL | {"fuel_cell.operation": "economic", "fuel_cell_share": 0.5}
    job = cell_week(shared, "2013-02-01", changes, days=28, homes=slice(None, None, 33))
    excess = excess_over_the_least(job, tmp_path)
    assert 0 <= excess.min() <= excess.max() < 0.015


def test_a_london_month_under_a_peak_charge_is_within_three_percent_of_the_least(shared, tmp_path):
    cars = {"ev": {"kwh_per_year": 3000, "charger_kw": 7.4} | ECONOMIC}
    job = pv_job(shared, tmp_path, "2013-02-01", peak_charge() | cars, days=28, battery=ECONOMIC, homes=4)
    excess = excess_over_the_least(job, tmp_path)
    assert 0 <= excess.min() <= excess.max() < 0.03


def test_batteries_that_trade_do_not_let_their_peaks_creep_up(shared, tmp_path):
    job = batteries_in_all(shared, "2013-06-01", peak_charge(1500.0, 0.0), days=15)
    assert excess_over_the_least(job, tmp_path).max() < 0.03
