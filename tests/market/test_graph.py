import networkx as nx
import pytest

from sofc_p2p.market import TradingGraph


def partners(graph):
    return [dict(zip(*(x.tolist() for x in graph.partners(i)), strict=True)) for i in range(graph.homes)]


def test_all_to_all():
    assert partners(TradingGraph.all_to_all(3)) == [{1: 0, 2: 0}, {0: 0, 2: 0}, {0: 0, 1: 0}]


def test_groups_leave_unlabelled_homes_alone():
    graph = TradingGraph.groups(["a", None, "a", float("nan"), None, "b"])
    assert partners(graph) == [{2: 0}, {}, {0: 0}, {}, {}, {}]


def test_nearest_on_a_ring():
    assert list(partners(TradingGraph.nearest(8, 4))[0]) == [1, 2, 6, 7]


def test_nearest_by_position_links_both_ways():
    graph = TradingGraph.nearest(4, 1, [(0, 0), (0, 0), (3, 0), (7, 0)])
    assert 1 in partners(graph)[0] and 3 in partners(graph)[2] and partners(graph)[3] == {2: 0}


def test_costs_add_up_in_both_directions():
    graph = TradingGraph.from_edges(3, [(0, 1), (1, 0), (1, 2)], [1, 1, 0]).with_costs([(2, 1)], [0.5])
    graph = graph.with_distance_cost([(0, 0), (3, 4), (3, 5)], 2)
    assert partners(graph) == [{1: 11}, {0: 11, 2: 2.5}, {1: 2.5}]


def test_a_cost_on_one_pair_keeps_the_others():
    assert partners(TradingGraph.all_to_all(3).with_costs([(0, 2)], [4]))[0] == {1: 0, 2: 4}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_networkx(kind):
    network = kind([("b", "a", {"cost": 2}), ("b", "c")])
    assert partners(TradingGraph.from_networkx(network, "abcd")) == [{1: 2}, {0: 2, 2: 0}, {1: 0}, {}]
