import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from sofc_p2p.controller.ladder import ladder_spans, sells
from sofc_p2p.market import Orders, TradingGraph, clear


def random_market(seed, homes):
    """Up to three orders a home, at few enough prices that some are equal."""
    random = np.random.default_rng(seed)
    home = np.repeat(np.arange(homes), random.integers(1, 4, homes))
    is_buyer = (random.random(homes) < 0.5)[home]
    edges = [(i, j) for i in range(homes) for j in range(i) if random.random() < 0.35]
    price = random.choice(random.uniform(-5, 40, 6), len(home))
    return home, is_buyer, random.uniform(0.01, 2, len(home)), price, TradingGraph.from_edges(homes, edges)


def cleared(home, is_buyer, capacity, price, graph, fee, method="central"):
    span = ladder_spans(is_buyer, price - fee * is_buyer, graph.connected_parts()[home])
    return clear(
        Orders(is_buyer, capacity, price, span / (2 * capacity), home), graph, fee=fee, method=method
    )


def test_spans_by_hand():
    is_buyer, price = np.array([0, 0, 0, 1, 1, 0]) > 0, np.array([0.0, 10, 12, 24, 30, 35])
    assert ladder_spans(is_buyer, price, np.zeros(6, int)).tolist() == [10, 2, 6, 6, 6, 0]


@settings(max_examples=80)
@given(
    st.integers(0, 10**6), st.integers(2, 9), st.sampled_from([0, 3]), st.sampled_from(["admm", "central"])
)
def test_the_trades_are_the_best_at_true_costs(seed, homes, fee, method):
    home, is_buyer, capacity, price, graph = random_market(seed, homes)
    clearing = cleared(home, is_buyer, capacity, price, graph, fee, method)
    gain = clearing.amount @ (price[clearing.buyer] - price[clearing.seller] - fee)

    pairs = [
        (buyer, seller)
        for buyer in np.flatnonzero(is_buyer)
        for seller in np.flatnonzero(~is_buyer)
        if home[seller] in graph.partners(home[buyer])[0]
    ]
    best = 0.0
    if pairs:
        uses = [[order in pair for pair in pairs] for order in range(len(home))]
        best = -linprog([price[seller] + fee - price[buyer] for buyer, seller in pairs], uses, capacity).fun
    assert gain == pytest.approx(best, abs=1e-6)


@given(st.integers(0, 10**6), st.integers(2, 9))
def test_homes_outside_a_connected_part_change_nothing_in_it(seed, homes):
    home, is_buyer, capacity, price, graph = random_market(seed, homes)
    part = graph.connected_parts()[home]
    inside = part == np.bincount(part).argmax()
    whole = cleared(home, is_buyer, capacity, price, graph, 1.0)
    alone = cleared(home[inside], is_buyer[inside], capacity[inside], price[inside], graph, 1.0)
    assert whole.quantity[inside] == pytest.approx(alone.quantity, abs=1e-7)
    assert (whole.amount * whole.trade_price)[inside[whole.buyer]].sum() == pytest.approx(
        alone.amount @ alone.trade_price
    )


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.integers(2, 8))
def test_keeping_to_one_side_loses_nothing_in_a_pool(seed, homes):
    random = np.random.default_rng(seed)
    price = np.sort(random.choice(random.uniform(0, 30, 5), (homes, 4)), axis=1).ravel()
    home, is_buyer = np.repeat(np.arange(homes), 4), np.tile([True, True, False, False], homes)
    capacity, sign = random.uniform(0, 2, 4 * homes), np.where(is_buyer, 1, -1)
    kept = sells(home, is_buyer, capacity, price, np.zeros(homes, int))[home] != is_buyer

    def best(most_kw):
        return linprog(
            -sign * price, A_eq=[sign], b_eq=[0], bounds=np.column_stack([0 * most_kw, most_kw])
        ).fun

    assert best(capacity * kept) == pytest.approx(best(capacity), abs=1e-7)
