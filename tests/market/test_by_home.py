"""What is particular to the ADMM between homes. test_optimum.py and test_certificate.py cover it too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.market_cases import with_own_slopes
from sofc_p2p import InputError
from sofc_p2p.controller.ladder import ladder_spans
from sofc_p2p.market import Orders, TradingGraph, check_size, clear, graph
from sofc_p2p.market.solvers import home_links, home_steps, run_method
from sofc_p2p.market.solvers.home_curves import amount_within, mean_value, own_curve
from sofc_p2p.market.solvers.order_pairs import net_of_fee
from tests.market.markets import BIDS, GRAPHS, Market, assert_feasible, markets, random_market
from tests.market.peers.test_protocol import negotiate, traded

BY_HOME = {"method": "admm_by_home"}


def one_homes_orders(seed):
    """Up to six orders that overlap, tie, are flat or have no capacity."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 7)
    capacity = np.append(0.4, rng.choice([0, 0.3, 1.0], count - 1))
    return Orders([seed % 2] * count, capacity, rng.integers(10, 14, count), rng.choice([0, 0.5, 4], count))


def wanted(orders, value):
    """D(y), straight from the orders."""
    room = np.where(orders.is_buyer, orders.price, -orders.price) - value
    return np.clip(room / np.maximum(2 * orders.a, 1e-300), 0, orders.capacity).sum()


@given(st.integers(0, 1000))
def test_a_merged_curve_wants_what_its_orders_want(seed):
    orders = one_homes_orders(seed)
    curve = own_curve(net_of_fee(orders, 0))
    for value in np.linspace(-25, 25, 102):
        assert amount_within(curve, curve[0]["top"] - value) == pytest.approx(wanted(orders, value))
    ends = curve["top"] - curve["slope"] * curve["size"]
    assert (curve["top"][1:] <= ends[:-1] + 1e-12).all(), "segments overlap"
    worth = (np.where(orders.is_buyer, 1, -1) * orders.price - orders.a * orders.capacity) @ orders.capacity
    assert mean_value(curve, orders.capacity.sum()) == pytest.approx(worth / orders.capacity.sum())


@settings(max_examples=100)
@given(st.integers(0, 1000), st.sampled_from([-100.0, -12.0, 0.0, 12.0, 100.0]))
def test_a_response_balances_the_links_with_the_orders_from_any_guess(seed, guess):
    orders, rng = one_homes_orders(seed), np.random.default_rng(seed)
    threshold = rng.normal(12 if seed % 2 else -12, 3, seed % 7 + 1)
    weight = 10 ** rng.uniform(-2, 1, len(threshold))
    value = home_steps.respond(own_curve(net_of_fee(orders, 0)), threshold, weight, guess)
    amount = weight @ np.maximum(value - threshold, 0)
    assert wanted(orders, value + 1e-9) - 1e-9 <= amount <= wanted(orders, value - 1e-9) + 1e-9


def many_orders_a_home(seed, homes, bids, graph_kind):
    """About five orders a home, in no sequence, and some with no capacity."""
    orders, rng = random_market(seed, 5 * homes, bids).orders, np.random.default_rng(seed)
    home = 2 * rng.integers(homes // 2, size=len(orders)) + orders.is_buyer
    capacity = orders.capacity * (rng.random(len(orders)) > 0.1)
    orders = Orders(orders.is_buyer, capacity, orders.price, orders.a, home)
    return Market(orders, random_market(seed, homes, graph=graph_kind).graph, fee=0.0)


def assert_agrees_with_clarabel(market, early_stop):
    (quantity, welfare), orders = market.optimum(), market.orders
    result = market.clear(**BY_HOME)
    assert result.converged and result.iterations < 300
    assert_feasible(market, result)
    assert result.welfare == pytest.approx(welfare, rel=1e-7, abs=market.noise)
    assert np.abs(result.quantity - quantity).max(where=orders.a > 0, initial=0) <= 1e-4 * market.power
    early = market.clear(**BY_HOME, max_iterations=early_stop)
    assert_feasible(market, early)
    assert -market.noise <= welfare - early.welfare <= early.welfare_gap + market.noise
    return result


@settings(max_examples=50)
@given(st.integers(0, 10**6), st.integers(2, 10), st.sampled_from(BIDS), st.sampled_from(GRAPHS))
def test_many_orders_a_home_agree_with_clarabel(seed, homes, bids, graph_kind):
    assert_agrees_with_clarabel(many_orders_a_home(seed, homes, bids, graph_kind), early_stop=1 + seed % 9)


@pytest.fixture
def links_tried(monkeypatch):
    """Makes pools of any size pick their partners, and lists which links each clearing has tried."""
    tried = []
    for name in ("picked_links", "all_links"):

        def spy(*arguments, name=name):
            tried.append(name)
            return getattr(home_links, name)(*arguments)

        monkeypatch.setattr(run_method, name, spy)
    monkeypatch.setattr(home_links, "PICKED_LINKS_PER_HOME", 0)
    return tried


@pytest.mark.parametrize("picks", [0, 1, 5])
def test_picked_partners_agree_with_clarabel_however_few(links_tried, monkeypatch, picks):
    monkeypatch.setattr(home_links, "_PICKS", picks)

    @given(markets(graphs=["all", "groups"]))
    def check(market):
        assert_agrees_with_clarabel(market, early_stop=9)

    check()
    assert "picked_links" in links_tried
    assert picks or "all_links" in links_tried


def test_even_a_shortfall_within_the_tolerance_is_made_good(links_tried, monkeypatch):
    """With no draws, the two large orders are linked only to the small, best-priced ones."""
    monkeypatch.setattr(home_links, "_PICKS", 0)
    orders = Orders([True, True, False, False], [0.1, 1, 0.1, 1], [1e6, 20, 10, 19], [0] * 4)
    result = clear(orders, **BY_HOME, history=True)
    assert links_tried == ["picked_links", "all_links"]
    assert result.quantity == pytest.approx(orders.capacity) and result.trade_price == pytest.approx(19.5)
    assert len(result.history.price) == result.iterations
    for limit in range(1, result.iterations):
        stopped = clear(orders, **BY_HOME, max_iterations=limit)
        assert stopped.iterations <= limit
        assert stopped.welfare + stopped.welfare_gap >= result.welfare - 1e-6


def test_a_pool_too_large_to_try_in_full_ends_with_the_central_solution(links_tried, monkeypatch):
    monkeypatch.setattr(home_links, "_PICKS", 0)
    monkeypatch.setattr(home_links, "MAX_PAIRS", 10)
    assert assert_agrees_with_clarabel(random_market(1, 30), early_stop=3).iterations > 0
    assert "all_links" not in links_tried


def ladder(homes, share_buying):
    """Each home has one order at its own price, with the slope that a study would give it."""
    rng = np.random.default_rng(0)
    is_buyer, capacity = rng.random(homes) < share_buying, rng.uniform(0.01, 0.7, homes)
    price = np.where(is_buyer, 24, 12) * rng.uniform(0.7, 1.3, homes)
    span = ladder_spans(is_buyer, price, np.zeros(homes, int))
    return Orders(is_buyer, capacity, price, span / (2 * capacity))


@pytest.mark.parametrize("share_buying", [0.1, 0.5, 0.9])
def test_a_few_partners_suffice_in_a_pool_too_large_for_the_papers_method(share_buying, monkeypatch):
    monkeypatch.setattr(run_method, "all_can_be_listed", lambda *_: pytest.fail("the picks fell short"))
    orders = with_own_slopes(ladder(8000, share_buying))
    result = clear(orders, **BY_HOME)
    margin = np.where(orders.is_buyer, 1, -1) * (orders.price - result.price)
    assert result.converged and 0 < result.iterations < 60
    assert result.quantity == pytest.approx(np.clip(margin / (2 * orders.a), 0, orders.capacity), abs=1e-9)


@pytest.mark.parametrize("neighbours", [10, 199])
def test_it_takes_under_a_third_of_the_papers_iterations_and_gets_as_near(neighbours):
    market = Market(ladder(200, 0.3), TradingGraph.nearest(200, neighbours), fee=0.0)
    papers, ours = market.clear(), market.clear(**BY_HOME)
    assert ours.iterations < papers.iterations / 3
    unpolished = market.clear(**BY_HOME, tolerance=1e-15, max_iterations=ours.iterations)
    assert not unpolished.converged and unpolished.welfare >= (1 - 1e-4) * papers.welfare


def test_sizes_are_refused_only_where_the_links_do_not_fit(monkeypatch):
    check_size(TradingGraph.all_to_all(10_000), "admm_by_home", bids=11, asks=12)
    with pytest.raises(InputError, match=r'buyer-seller pairs.*method = "central"'):
        check_size(TradingGraph.all_to_all(1_000_000), "admm_by_home")
    with pytest.raises(InputError, match='graph = "nearest" with few neighbours'):
        check_size(TradingGraph.nearest(10_000, 20), "admm_by_home", bids=8, asks=8)
    monkeypatch.setattr(graph, "MAX_PAIRS", 30)  # The 4 homes' links fit, but not their orders' pairs.
    with pytest.raises(InputError, match=r"this market has \d+ buyer-seller pairs"):
        many_orders_a_home(0, 4, "sloped", "all").clear(**BY_HOME)


@pytest.mark.parametrize("a", [0, 1])
def test_a_gain_that_is_only_rounding_error_upsets_no_other_trade(a):
    """20 - 19.9 is just above the pair cost of 0.1, so the first two homes have a link."""
    orders = Orders([True, False, True, False], [1] * 4, [20, 19.9, 30, 10], [a, a, 1, 1])
    for edges in ([(0, 1), (2, 3)], [(0, 1), (2, 3), (2, 1)], [(0, 1), (2, 3), (0, 3)]):
        market = Market(orders, TradingGraph.from_edges(4, edges, [0.1] * len(edges)), fee=0.0)
        result = assert_agrees_with_clarabel(market, early_stop=5)
        assert traded(negotiate(orders, market.graph, **BY_HOME))[2:] == pytest.approx(
            result.quantity[2:], abs=1e-3
        )
