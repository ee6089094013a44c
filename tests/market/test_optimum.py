"""Every method against known solutions and an independent solver."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from benchmarks.market_cases import district, london_markets, read_demand_kw
from sofc_p2p.market import Orders, TradingGraph, clear
from tests.market.markets import BIDS, GRAPHS, METHODS, Market, assert_feasible, markets, surpluses

every_method = pytest.mark.parametrize("method", METHODS)


def shared_orders(shared, name):
    table = pd.read_csv(shared / "markets" / name)
    return Orders(table.side == "buy", table.capacity, table.price, table.a)


@every_method
def test_slot_8(shared, method):
    result = clear(shared_orders(shared, "slot8.csv"), method=method)
    assert result.converged
    assert result.quantity == pytest.approx([0.235, 0.014, 0.254, 0.068, 0.103, 0.030], abs=1e-9)
    assert result.trade_price == pytest.approx(17.8)


@every_method
def test_new_england(shared, method):
    result = clear(shared_orders(shared, "new_england.csv"), method=method)
    assert result.converged
    assert result.price == pytest.approx(57.2343, abs=1e-4)
    assert result.amount.sum() == pytest.approx(3893.349, abs=1e-3)


def assert_optimal(market):
    orders, (quantity, welfare) = market.orders, market.optimum()
    largest, unique = orders.capacity.max(initial=0), orders.a > 0
    for method in METHODS:
        result = market.clear(method=method)
        assert result.converged
        assert_feasible(market, result)
        assert result.quantity[unique] == pytest.approx(quantity[unique], abs=1e-4 * largest)
        assert result.welfare == pytest.approx(welfare, rel=1e-7, abs=market.noise)
        assert (surpluses(market, result) >= -1e-3 * market.noise).all()
        smaller = np.minimum(orders.capacity[result.buyer], orders.capacity[result.seller])
        assert (result.amount > 1e-9 * smaller).all(), "a trade is dust"


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("bids", BIDS)
def test_random_markets_agree_with_clarabel(bids, graph):
    settings(max_examples=12)(given(markets([bids], [graph]))(assert_optimal))()


@pytest.fixture(scope="module")
def london(shared):
    return london_markets(read_demand_kw(), homes=129, count=15)


@pytest.mark.parametrize(
    "graph", [TradingGraph.all_to_all(129), TradingGraph.nearest(129, 20), district(129, 20, 0.5)]
)
def test_london_steps_agree_with_clarabel(london, graph):
    for orders in london[:4]:
        assert_optimal(Market(orders, graph, fee=0.0))


@every_method
@pytest.mark.parametrize(
    ("fee", "cost", "amount", "price"), [(0, 0, 2.0, 16.0), (4, 0, 4 / 3, 46 / 3), (0, 4, 4 / 3, 46 / 3)]
)
def test_one_pair_by_hand(method, fee, cost, amount, price):
    graph = TradingGraph.from_edges(2, [(0, 1)], [cost]) if cost else None
    result = clear(Orders([True, False], [5, 5], [20, 8], [1, 2]), graph, fee=fee, method=method)
    assert (result.amount[0], result.price) == pytest.approx((amount, price))
    assert result.welfare == pytest.approx(3 * amount**2)


@every_method
def test_a_range_of_prices_is_split_in_the_middle(method):
    orders = Orders([True, False, False], [1, 1, 1], [20, 10, 16], [0, 0, 0])
    for graph in (None, TradingGraph.from_edges(3, [(0, 1), (0, 2)])):
        assert clear(orders, graph, method=method).price == pytest.approx(13)


@every_method
def test_separate_parts_have_their_own_prices(method):
    orders = Orders([True, False, True, False, True], [9] * 5, [20, 10, 8, 4, 99], [1] * 5)
    for graph in (TradingGraph.groups([1, 1, 2, 2, None]), TradingGraph.from_edges(5, [(0, 1), (2, 3)])):
        result = clear(orders, graph, method=method)
        assert result.quantity == pytest.approx([2.5, 2.5, 1, 1, 0])
        assert result.trade_price[result.buyer.argsort()] == pytest.approx([15, 6])


@every_method
@pytest.mark.parametrize(
    "orders",
    [
        Orders([], [], [], []),
        Orders([True], [1], [20], [1]),
        Orders([False, False], [1, 1], [20, 10], [1, 0]),
        Orders([True, False], [1, 1], [10, 20], [1, 1]),
        Orders([True, False], [1, 1], [15, 15], [0, 0]),
        Orders([True, False], [0, 1], [20, 10], [1, 1]),
    ],
    ids=["no orders", "one home", "no buyer", "no crossing", "no gain", "no capacity"],
)
def test_markets_without_trade(method, orders):
    result = clear(orders, method=method, history=True)
    assert result.converged and result.iterations == 0 and result.welfare == 0
    assert not len(result.amount) and not result.quantity.any() and np.isnan(result.price)
    assert result.history.quantity.shape == (0, len(orders))


@every_method
def test_negative_prices_and_a_capacity_that_stands_for_no_limit(method):
    result = clear(Orders([True, False], [2, 1e12], [-1, -5], [0, 0.5]), method=method)
    assert result.converged
    assert (*result.quantity, result.price) == pytest.approx((2, 2, -3))


@every_method
def test_a_flat_seller_without_a_limit_sets_the_price(method):
    result = clear(Orders([True, True, False], [9, 1, 1e12], [20, 30, 12.1], [1, 0, 0]), method=method)
    assert result.converged and result.iterations < 200 and result.welfare_gap < 1e-9
    assert (*result.quantity, result.price) == pytest.approx((3.95, 1, 4.95, 12.1))


def test_a_large_pool_needs_fewer_trades_than_orders():
    rng = np.random.default_rng(0)
    orders = Orders(rng.random(10_000) < 0.3, *rng.uniform(0.1, 2, (3, 10_000)))
    result = clear(orders, method="central")
    margin = np.where(orders.is_buyer, 1, -1) * (orders.price - result.price)
    assert result.converged and len(result.amount) < len(orders)
    assert result.quantity == pytest.approx(np.clip(margin / (2 * orders.a), 0, orders.capacity), abs=1e-9)
