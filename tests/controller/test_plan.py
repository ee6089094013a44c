"""What a plan takes into account. None of this needs measured data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from sofc_p2p import least_cost, open_results, run_study
from sofc_p2p.controller.economic.inputs import PlanningInputs
from sofc_p2p.controller.economic.store_plan import StorePlan
from sofc_p2p.devices import Corner, Description, Store
from tests.helpers import demand_frame, read_cases, run

NO_WATER = {"hot_water": {"litres_per_day": 0}}
BATTERY = {"capacity_kwh": 4, "operation": "economic"}
RATED = {"operation": "rated"}
NO_CELL = {"fuel_cell": {"installed": False}}


@pytest.mark.parametrize(("tier_price", "stored_kwh"), [(17.01, 0), (40, 4)])
def test_a_battery_plans_for_the_tier_that_its_home_has_reached(tmp_path, tier_price, stored_kwh):
    """After its losses, a kWh that could be exported at 16 pays only in place of one that costs over 17.7."""
    tariff = {"price": 17, "export_price": 16, "tiers": [{"above_kwh": 5, "price": tier_price}]}
    study = NO_WATER | {"tariff": tariff, "fuel_cell": RATED, "battery": BATTERY}
    alone, _ = run(tmp_path, study, ([[0.1]] * 24 + [[2.0]] * 24) * 2)
    assert alone.battery_kwh[48:].max() == pytest.approx(stored_kwh, abs=1e-6)


@pytest.mark.parametrize("operation", ["follow_load", "economic"])
def test_a_battery_fills_up_before_its_cells_monthly_stop(tmp_path, operation):
    cell = {"operation": operation, "monthly_stop": True}
    alone, _ = run(tmp_path, NO_WATER | {"fuel_cell": cell, "battery": BATTERY}, [[0.3]] * 48 * 28)
    stop = np.flatnonzero(alone.fuel_cell_kw[:, 0] == 0)[0]
    assert stop > 2 * 48
    assert alone.battery_kwh[stop - 1, 0] == pytest.approx(4, abs=0.01)
    assert alone.battery_kwh[: stop - 2 * 48].max() < 0.01


@pytest.mark.parametrize("graph", [{}, {"graph": "nearest", "neighbours": 2}], ids=["hub", "ring"])
@pytest.mark.parametrize(("fee", "stored_kwh"), [(5, 4), (8, 0)])
def test_a_battery_stores_for_a_neighbour_only_if_the_sale_covers_the_fee(tmp_path, graph, fee, stored_kwh):
    """Its kWh costs 16 / 0.95 ** 2 = 17.7, and the neighbour pays the grid 24 in the evening."""
    homes = {"a": {"fuel_cell": RATED | {"installed": True}, "battery": BATTERY}}
    study = (
        NO_WATER | NO_CELL | {"tariff": {"export_price": 16}, "market": graph | {"fee": fee}, "homes": homes}
    )
    _, p2p = run(tmp_path, study, [[0.1, 0, 0, 0, 0]] * 24 + [[0.7, 2, 0, 0, 0]] * 24)
    assert p2p.battery_kwh.max() == pytest.approx(stored_kwh, abs=0.01)


@pytest.mark.parametrize(("buyer", "stored_kwh"), [(1, 4), (2, 0)])
def test_a_battery_stores_only_for_a_neighbour_that_it_can_reach(tmp_path, buyer, stored_kwh):
    homes = {"a": {"fuel_cell": RATED | {"installed": True}, "battery": BATTERY}}
    ring = {"graph": "nearest", "neighbours": 2}
    kw = np.zeros((48, 5))
    kw[24:, 0], kw[24:, buyer] = 0.7, 2
    _, p2p = run(
        tmp_path, NO_WATER | NO_CELL | {"tariff": {"export_price": 16}, "market": ring, "homes": homes}, kw
    )
    assert p2p.battery_kwh.max() == pytest.approx(stored_kwh, abs=0.01)


def test_a_battery_buys_at_its_own_tariff_for_a_neighbour_with_a_dearer_one(tmp_path):
    """Stored power costs home a 20 / 0.95 ** 2 = 22.2, and its neighbour pays the grid 40."""
    homes = {"a": {"battery": BATTERY, "tariff": {"price": 20}}, "b": {"tariff": {"price": 40}}}
    demand = demand_frame([[0.1, 0.0], [0.1, 1.5]])
    path = run_study(NO_WATER | NO_CELL | {"homes": homes}, demand=demand, out=tmp_path / "run.h5")
    _, p2p = read_cases(path)
    assert p2p.p2p_kw[1] == pytest.approx([-1.5, 1.5], abs=0.02)
    assert p2p.cost.sum() == pytest.approx(least_cost(path).cost_with_p2p, rel=0.01)
    assert any("Homes have different tariffs" in each for each in open_results(path).warnings)


def test_a_home_on_a_sparse_graph_keeps_to_the_side_that_it_planned(tmp_path):
    """As one pool the homes are short, so a would sell. But its only partner is c, whose cell is cheaper."""
    market = {"graph": "edges", "edges": [["a", "c"], ["c", "d"], ["d", "b"]]}
    homes = {"a": {"gas": {"price": 2.5}}, "b": NO_CELL, "d": NO_CELL}
    study = NO_WATER | {"fuel_cell": {"operation": "economic"}, "market": market, "homes": homes}
    _, p2p = run(tmp_path, study, [[0.4, 3.0, 0.1, 0.0]] * 2)
    assert p2p.fuel_cell_kw[0] == pytest.approx([0.05, 0, 0.45, 0], abs=1e-6)


@given(st.integers(0, 10**6))
def test_a_stores_answer_to_fixed_prices_costs_what_a_linear_programme_does(seed):
    """A lossless store of 3 kWh and 1 kW, which can buy and sell at each hour's price."""
    price = np.random.default_rng(seed).integers(1, 21, (1, 8)).astype(float)
    nothing = np.zeros(price.shape)
    inputs = PlanningInputs(range(8), nothing, price, price, nothing, nothing, price, price, np.ones((1, 1)))
    corners = [Corner(output_kw=-1, inflow=1), Corner(output_kw=1, inflow=-1)]
    plan = StorePlan(np.arange(1), hours=1.0, steps_per_day=24, worths=48, pace=1.0)
    plan.begin(Description(Store(highest=3), corners).filled(8, 1), np.array([1.5]), inputs, offered_steps=1)
    plan.answer(price)

    running = np.tril(np.ones((8, 8)))
    best = linprog(-price[0], np.vstack([running, -running]), np.full(16, 1.5), bounds=(-1, 1))
    assert -price[0] @ plan.planned_kw[0] == pytest.approx(best.fun, abs=1e-7)
