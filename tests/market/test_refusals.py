"""Bad input and markets that are too large are refused with the cause."""

import networkx as nx
import numpy as np
import pytest

from sofc_p2p import InputError
from sofc_p2p.market import Orders, TradingGraph, check_size, clear

PAIR = Orders([True, False], [1, 1], [20, 10], [1, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Orders(["buy", "sell"], [1, 1], [2, 1], [0, 0]), "True and False"),
        (lambda: Orders([1, -1], [1, 1], [2, 1], [0, 0]), "True and False"),
        (lambda: Orders([True], [-1], [2], [0]), "order 0 has capacity = -1"),
        (lambda: Orders([True], [np.inf], [2], [0]), "order 0 has capacity = inf"),
        (lambda: Orders([True], [1], [np.nan], [0]), "order 0 has price = nan"),
        (lambda: Orders([True], [1], [2], [-1]), "order 0 has a = -1"),
        (lambda: Orders([True], [1], ["dear"], [0]), "price must hold numbers"),
        (lambda: Orders([True], [1, 2], [2], [0]), "one value for each"),
        (lambda: Orders([True], [1], [2], [0], home=[-1]), "whole number"),
        (lambda: Orders([True, False], [1, 1], [2, 1], [0, 0], home=[3, 3]), "home 3 both buys and sells"),
        (lambda: clear(PAIR, method="centrl"), "did you mean 'central'"),
        (lambda: clear(PAIR, fee=-1), "fee is -1"),
        (lambda: clear(PAIR, fee=np.nan), "fee is nan"),
        (lambda: clear(PAIR, tolerance=0), "tolerance is 0"),
        (lambda: clear(PAIR, max_iterations=0), "max_iterations is 0"),
        (lambda: clear(PAIR, TradingGraph.all_to_all(1)), "belongs to home 1"),
        (lambda: TradingGraph.nearest(5, 0), "neighbours is 0"),
        (lambda: TradingGraph.nearest(5, 2, [(0, 0)]), "each of the 5 homes"),
        (lambda: TradingGraph.from_edges(2, [(0, 2)]), "names no home"),
        (lambda: TradingGraph.from_edges(2, [(1, 1)]), "to itself"),
        (lambda: TradingGraph.from_edges(2, [("a", "b")]), "home indices"),
        (lambda: TradingGraph.from_edges(2, [(0, 1)], [-1]), "0 or more"),
        (lambda: TradingGraph.from_edges(2, [(0, 1), (1, 0)], [1, 2]), "two costs"),
        (lambda: TradingGraph.groups("aab").with_costs([(0, 2)], [1]), "not partners"),
        (lambda: TradingGraph.from_networkx(nx.Graph([("ann", "bo")]), ["ann", "bob"]), "mean 'bob'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message) as refusal:
        call()
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("method", ["admm", "admm_ordered"])
def test_a_market_too_large_for_the_admm_names_the_method_that_works(method):
    buys, ones = np.arange(10_000) % 2 == 0, np.ones(10_000)
    with pytest.raises(InputError, match=r'25,000,000 buyer-seller pairs.*method = "central"'):
        clear(Orders(buys, ones, 1 + buys, ones), method=method)
    with pytest.raises(InputError, match='method = "central"'):
        check_size(TradingGraph.all_to_all(10_000), method)


def test_the_settings_that_a_refusal_names_are_accepted():
    assert check_size(TradingGraph.all_to_all(10_000), "central") is None
    assert check_size(TradingGraph.nearest(10_000, 20), "admm") is None


def test_pair_costs_among_too_many_homes_are_refused():
    with pytest.raises(InputError, match='graph = "nearest"'):
        TradingGraph.all_to_all(10_000).with_costs([(0, 1)], [1])
