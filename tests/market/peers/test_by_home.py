"""Peers that run the ADMM between homes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sofc_p2p.controller.ladder import ladder_spans
from sofc_p2p.market import Orders, TradingGraph, clear
from tests.market.markets import Market
from tests.market.peers.test_protocol import ALL, FOUR, negotiate, random_market, traded

BY_HOME = {"method": "admm_by_home"}


def economic_market(seed, homes):
    """Each home has three orders at prices of its own, with the slopes that a study would give them."""
    random, home = np.random.default_rng(seed), np.repeat(range(homes), 3)
    is_buyer, capacity, price = home % 2 == 0, *random.uniform([0.05, 8], [0.5, 24], (len(home), 2)).T
    return Orders(is_buyer, capacity, price, ladder_spans(is_buyer, price, 0 * home) / (2 * capacity), home)


def rounds(peers):
    return max(peer.rounds for peer in peers.values())


def worth(orders, home, kw):
    """What `kw` is worth to a home at best, as minus its cost for a seller. It sums slices of 0.1 W."""
    own = np.flatnonzero(orders.home == home)
    slices = {order: np.arange(0.5e-4, orders.capacity[order], 1e-4) for order in own}
    sign = np.where(orders.is_buyer, 1, -1)
    values = np.concatenate([sign[k] * orders.price[k] - 2 * orders.a[k] * slices[k] for k in own])
    return np.interp(kw, 1e-4 * np.arange(len(values) + 1), 1e-4 * np.append(0, -np.sort(-values).cumsum()))


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.0, 0.3]))
def test_peers_agree_with_clarabel_to_a_watt_also_over_lossy_links(seed, loss):
    orders, graph, fee = random_market(seed)
    peers = negotiate(orders, graph, fee, seed, loss=loss, delay_rounds=int(loss > 0), **BY_HOME)
    quantity, _ = Market(orders, graph, fee).optimum()
    assert traded(peers) == pytest.approx(np.bincount(orders.home, quantity, graph.homes), abs=1e-3)
    assert rounds(peers) < 1000


def test_economic_homes_need_at_most_two_fifths_of_the_papers_rounds():
    graph, totals = TradingGraph.all_to_all(6), {"admm": 0, "admm_by_home": 0}
    for seed in range(3):
        orders = economic_market(seed, 6)
        best_kw = np.bincount(orders.home, clear(orders, method="central").quantity)
        for method in totals:
            peers = negotiate(orders, graph, method=method)
            assert traded(peers) == pytest.approx(best_kw, abs=1e-3)
            totals[method] += rounds(peers)
    assert totals["admm_by_home"] <= 0.4 * totals["admm"]


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    loss=st.sampled_from([0.0, 0.0, 0.2, 0.7]),
    delay=st.integers(0, 2),
    max_rounds=st.integers(5, 40),
    silent=st.dictionaries(st.sampled_from("012"), st.integers(0, 30)),
)
def test_on_any_network_both_sides_hold_the_same_contracts_and_no_home_loses(
    seed, loss, delay, max_rounds, silent
):
    orders, graph, fee = (economic_market(seed, 4), ALL, 0.0) if seed % 3 else random_market(seed)
    network = {"loss": loss, "delay_rounds": delay, "patience_rounds": 5, "silent": silent}
    peers = negotiate(orders, graph, fee, seed, max_rounds=max_rounds, **network, **BY_HOME)
    sides = {
        (name, c["partner"], c["kW"], c["price"]) for name, peer in peers.items() for c in peer.contracts
    }
    assert sides == {(other, name, *terms) for name, other, *terms in sides}
    assert rounds(peers) <= max_rounds
    for home, kw in enumerate(traded(peers)):
        if kw:
            own = orders.home == home
            money = sum(contract["kW"] * contract["price"] for contract in peers[str(home)].contracts)
            paid = (money if orders.is_buyer[own][0] else -money) + fee / 2 * kw
            assert kw <= orders.capacity[own].sum() + 1e-15
            assert worth(orders, home, kw) - paid >= -2e-3


@pytest.mark.parametrize(("ask", "prices"), [(12.0, [21.0]), (21.5, [])])
def test_a_contract_is_held_to_the_mean_values_or_else_not_made(ask, prices):
    """The buyer fills both orders, whose mean value is 21. The seller confirms far too high a price."""
    orders = Orders([True, True, False], [0.1, 0.3, 1], [24, 20, 12], [0, 0, 1], home=[0, 0, 1])
    log = []
    buyer = negotiate(orders, TradingGraph.all_to_all(2), log=log, **BY_HOME)["0"]
    [confirmation] = [m["confirm"] for sent in log for m in sent.get("1", {}).get("0", ()) if "confirm" in m]
    contracts = buyer.negotiation.contracts({"1": confirmation | {"price": [99.0], "limit": ask}})
    assert [contract["price"] for contract in contracts] == pytest.approx(prices)


@pytest.mark.parametrize("silent_from", range(12))
def test_the_others_go_on_without_a_silent_peer(silent_from):
    for home in (0, 2):
        without = Orders(FOUR.is_buyer, FOUR.capacity * (np.arange(4) != home), FOUR.price, FOUR.a)
        peers = negotiate(FOUR, ALL, silent={str(home): silent_from}, **BY_HOME)
        assert traded(peers) == pytest.approx(clear(without, method="central").quantity, abs=1e-3)


def test_a_message_tells_only_of_the_best_order_and_of_the_link():
    orders = Orders([True, True, False], [0.2, 0.4, 1], [20, 24, 12], [1, 1, 3], home=[0, 0, 1])
    log = []
    negotiate(orders, TradingGraph.all_to_all(2), log=log, **BY_HOME)
    messages = [message for sent in log for message in sent.get("0", {}).get("1", ())]
    payloads = dict(each for message in messages[:-1] for each in message["exchanges"])
    assert payloads[0] == {"buys": True, "limit": [24], "size": [0.5]}
    # A surplus in the buyer's turns, with a factor after three iterations, and nothing in the seller's.
    assert [len(payloads[number]["response"][0]) for number in range(2, 10)] == [1, 0, 1, 0, 1, 0, 2, 0]
    assert messages[-1]["confirm"]["limit"] == pytest.approx((0.4 * 23.6 + 0.2 * 19.8) / 0.6)
