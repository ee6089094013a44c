"""The ADMM by itself. The polish would repair its faults, so these tests look before it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.market_cases import london_markets, read_demand_kw
from sofc_p2p.demand import paper_day
from sofc_p2p.market import Orders, TradingGraph, clear
from sofc_p2p.market.solvers import admm_steps as rules
from tests.market.markets import GRAPHS, markets, random_market


@pytest.mark.parametrize("method", ["admm", "admm_ordered", "admm_by_home"])
@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("bids", ["sloped", "six_decades", "flat"])
def test_the_iterates_reach_the_optimum(bids, graph, method):
    market = random_market(3, 16, bids, graph)
    result, (quantity, welfare) = market.clear(method=method, tolerance=1e-7, history=True), market.optimum()
    assert result.iterations < 1000
    assert result.history.welfare_gap[:-1].min() <= 1e-5 * welfare
    error = np.abs(result.history.quantity[-2] - quantity)[market.orders.a > 0]
    assert (error <= 1e-4 * market.orders.capacity.max()).all()


@pytest.mark.parametrize("homes", [6, 129])
def test_london_takes_tens_of_iterations(shared, homes):
    steps = london_markets(read_demand_kw(), homes, count=200)
    assert np.median([clear(orders).iterations for orders in steps]) <= 40


def test_the_papers_day_takes_tens_of_iterations():
    curves, iterations = list(paper_day.bids(24.0).values()), []
    for kw in paper_day.demand_kw():
        own = [curve["buy" if load > 0.7 else "sell"] for curve, load in zip(curves, kw, strict=True)]
        orders = Orders(
            kw > 0.7, abs(kw - 0.7), [-curve["b"] for curve in own], [curve["a"] for curve in own]
        )
        iterations += [clear(orders).iterations] if orders.is_buyer.any() else []
    assert len(iterations) == 31 and np.median(iterations) <= 60 and max(iterations) <= 120


def test_orders_in_any_sequence_give_the_same_iterates():
    """With the homes reversed a buyer meets its sellers backwards, so the pairs are no matrix."""
    orders = Orders([True, False, False, True, False], [3, 1, 2, 1, 4], [30, 8, 9, 25, 12], [1, 2, 1, 0, 1])
    backwards = Orders(orders.is_buyer, orders.capacity, orders.price, orders.a, home=[4, 3, 2, 1, 0])
    graph = TradingGraph.from_edges(5, [(i, j) for i in range(5) for j in range(i)])
    rows, other = (clear(each, graph, history=True).history.quantity for each in (orders, backwards))
    assert other == pytest.approx(rows, abs=1e-9)


@pytest.mark.parametrize("method", ["admm", "admm_by_home"])
@given(markets())
def test_units_do_not_change_the_iterations(method, market):
    orders, power = market.orders, 2.0**20  # A power of two rounds alike.
    scaled = Orders(orders.is_buyer, orders.capacity * power, orders.price, orders.a / power, orders.home)
    result, other = market.clear(method=method), clear(scaled, market.graph, fee=market.fee, method=method)
    assert other.iterations == result.iterations
    assert np.array_equal(other.quantity, result.quantity * power)


@given(st.integers(0, 1000), st.floats(0.01, 5), st.sampled_from([0.0, 0.3, 100.0]))
def test_the_rent_makes_a_wish_fit_its_capacity_from_any_guess(seed, capacity, guess):
    rng = np.random.default_rng(seed)
    wish, weight = rng.normal(size=9), 10 ** rng.uniform(-2, 2, 9)
    rent = rules.capacity_rent(wish, weight, capacity, guess)
    assert rules.wanted_amount(wish, weight, rent).sum() == pytest.approx(min(wish.clip(0).sum(), capacity))
    assert (rent > 0) == (wish.clip(0).sum() > capacity)


def test_the_constants_meet_condition_34():
    assert 2 / (1 + rules.PROXIMAL) < 2 - rules.KAPPA
