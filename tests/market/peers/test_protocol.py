"""The peers' protocol on its own, with a loop over rounds in place of mosaik."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p.controller.ladder import ladder_spans
from sofc_p2p.market import Orders, TradingGraph, clear
from sofc_p2p.market.peers.network import Network
from sofc_p2p.market.peers.peer import Peer
from sofc_p2p.market.peers.simulator import NEGOTIATIONS
from sofc_p2p.market.solvers.order_pairs import net_of_fee
from sofc_p2p.settings.peers import PeerSettings


def negotiate(orders, graph, fee=0.0, seed=0, log=None, **settings):
    settings, peers = PeerSettings(**settings), {}
    for home in range(graph.homes):
        own = orders.home == home
        book = Orders(orders.is_buyer[own], orders.capacity[own], orders.price[own], orders.a[own])
        costs = {str(partner): float(cost) for partner, cost in zip(*graph.partners(home), strict=True)}
        negotiation = NEGOTIATIONS[settings.method](net_of_fee(book, fee), costs, graph.homes - 1)
        network = Network(settings, np.random.default_rng([seed, home]))
        peers[str(home)] = Peer(negotiation, network, settings, settings.silent.get(str(home)))
    sent = {}
    while active := [name for name, peer in peers.items() if peer.contracts is None]:
        inboxes = {
            name: {sender: mail[name] for sender, mail in sent.items() if name in mail} for name in active
        }
        sent = {name: peers[name].play_round(inboxes[name]) for name in active}
        if log is not None:
            log.append(json.loads(json.dumps(sent)))
    return peers


def traded(peers):
    return np.array([sum(contract["kW"] for contract in peer.contracts) for peer in peers.values()])


def random_market(seed):
    random = np.random.default_rng(seed)
    homes = int(random.integers(2, 8))
    home = np.repeat(np.arange(homes), random.choice(3, homes, p=[0.1, 0.7, 0.2]))
    is_buyer, count = (random.random(homes) < 0.5)[home], len(home)
    price = np.where(is_buyer, random.uniform(15, 30, count), random.uniform(10, 20, count))
    orders = Orders(is_buyer, random.uniform(0.05, 1, count), price, 10 ** random.uniform(0, 2, count), home)
    edges = np.array([(i, j) for i in range(homes) for j in range(i) if j == i - 1 or random.random() < 0.5])
    graph = TradingGraph.from_edges(homes, edges, random.uniform(0, 2, len(edges)) * (seed % 2))
    return orders, graph, float(random.choice([0, 1.5]))


@given(st.integers(0, 10**6))
def test_peers_reach_the_central_optimum(seed):
    orders, graph, fee = random_market(seed)
    peers = negotiate(orders, graph, fee, max_rounds=5000)
    best = clear(orders, graph, fee=fee, method="central")
    assert traded(peers) == pytest.approx(np.bincount(orders.home, best.quantity, graph.homes), abs=1e-3)
    assert max(peer.rounds for peer in peers.values()) < 5000


@pytest.mark.parametrize("seed", range(4))
def test_peers_and_all_methods_agree_on_a_ladder_of_many_prices(seed):
    random, graph = np.random.default_rng(seed), TradingGraph.all_to_all(5)
    home, capacity, price = np.repeat(range(5), 4), random.uniform(0.05, 1, 20), random.uniform(8, 24, 20)
    orders = Orders(home < 2, capacity, price, ladder_spans(home < 2, price, 0 * home) / (2 * capacity), home)
    peers = negotiate(orders, graph)
    for method in ("admm", "admm_ordered", "central"):
        best = clear(orders, method=method)
        assert best.converged and best.iterations < 1000
        assert traded(peers) == pytest.approx(np.bincount(home, best.quantity), abs=1e-3)


@given(
    seed=st.integers(0, 10**6),
    loss=st.sampled_from([0.0, 0.2, 0.6, 0.9]),
    delay=st.integers(0, 3),
    patience=st.integers(5, 12),
    max_rounds=st.integers(5, 120),
    silent=st.dictionaries(st.sampled_from("012"), st.integers(0, 120)),
)
def test_both_sides_hold_the_same_feasible_contracts_on_any_network(
    seed, loss, delay, patience, max_rounds, silent
):
    orders, graph, fee = random_market(seed)
    network = {"loss": loss, "delay_rounds": delay, "patience_rounds": patience, "silent": silent}
    peers = negotiate(orders, graph, fee, seed, max_rounds=max_rounds, **network)
    sides = {
        (name, c["partner"], *c["orders"], c["kW"], c["price"])
        for name, p in peers.items()
        for c in p.contracts
    }
    assert sides == {(other, name, theirs, own, *terms) for name, other, own, theirs, *terms in sides}
    quantity = np.zeros(len(orders))
    for name, other, own, _, kw, price in sides:
        order = np.flatnonzero(orders.home == int(name))[own]
        quantity[order] += kw
        assert int(other) in graph.partners(int(name))[0]
        assert (orders.price[order] - price) * (1 if orders.is_buyer[order] else -1) >= fee / 2 - 1e-12
    assert (quantity <= orders.capacity + 1e-15).all()
    assert max(peer.rounds for peer in peers.values()) <= max_rounds


FOUR = Orders([True, True, False, False], [0.31, 0.47, 0.53, 0.37], [24, 22, 12, 13], [3.1, 4.3, 5.7, 6.9])
ALL = TradingGraph.all_to_all(4)


def test_falling_silent_in_any_round_leaves_no_one_sided_contract():
    last_round = negotiate(FOUR, ALL)["2"].rounds
    without = clear(Orders(FOUR.is_buyer, FOUR.capacity * [1, 1, 0, 1], FOUR.price, FOUR.a), method="central")
    for silent_from in (0, 1, 2, 30, *range(last_round - 4, last_round + 1)):
        kw = traded(negotiate(FOUR, ALL, silent={"2": silent_from}))
        assert kw[:2].sum() == pytest.approx(kw[2:].sum(), abs=1e-15)
        if silent_from <= 30:
            assert kw == pytest.approx(without.quantity, abs=1e-3)
    assert kw[2] > 0


def test_loss_and_delay_cost_rounds_but_not_accuracy():
    clean, lossy = negotiate(FOUR, ALL), negotiate(FOUR, ALL, loss=0.3, delay_rounds=2, max_rounds=5000)
    assert traded(lossy) == pytest.approx(traded(clean), abs=1e-4)
    assert lossy["0"].rounds > 2 * clean["0"].rounds
    assert lossy["0"].network.lost / lossy["0"].network.sent == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_a_lost_greeting_from_a_home_with_nothing_to_trade_is_made_good(seed):
    with_an_idle_home = TradingGraph.all_to_all(5)
    peers = negotiate(FOUR, with_an_idle_home, seed=seed, loss=0.4, patience_rounds=200, max_rounds=200)
    assert traded(peers)[:4] == pytest.approx(clear(FOUR, method="central").quantity, abs=0.01)


def test_nothing_is_traded_when_every_message_is_lost():
    assert not traded(negotiate(FOUR, ALL, loss=1.0)).any()


def test_the_far_end_of_a_chain_does_not_stop_early():
    is_buyer = np.arange(10) % 2 == 0
    orders = Orders(is_buyer, np.linspace(0.1, 1, 10), np.where(is_buyer, 24, 12), np.linspace(8, 2, 10))
    chain = TradingGraph.from_edges(10, np.array([(home, home + 1) for home in range(9)]))
    log = []
    peers = negotiate(orders, chain, log=log, max_rounds=5000)
    assert traded(peers) == pytest.approx(clear(orders, chain, method="central").quantity, abs=1e-3)
    assert {abs(int(sender) - int(to)) for sent in log for sender, mail in sent.items() for to in mail} == {1}


def test_pair_costs_do_not_stall_the_peers():
    random = np.random.default_rng(0)
    is_buyer, capacity = np.arange(14) % 3 == 0, random.uniform(0.05, 0.7, 14)
    orders = Orders(is_buyer, capacity, np.where(is_buyer, 24, 12), 3 / capacity)
    graph = TradingGraph.all_to_all(14).with_distance_cost(random.random((14, 2)), 2.0)
    peers = negotiate(orders, graph)
    assert traded(peers) == pytest.approx(clear(orders, graph, method="central").quantity, abs=1e-4)
    assert max(peer.rounds for peer in peers.values()) < 900


def test_messages_hold_what_the_docs_say():
    log = []
    negotiate(FOUR, ALL, log=log)
    messages = [message for sent in log for message in sent.get("0", {}).get("2", ())]
    payloads = [payload for message in messages[:-1] for _, payload in message["exchanges"]]
    assert payloads[0] == {"buys": True, "limit": [24], "size": [0.25]}
    later = {"share", "offer", "settled", "ranges"}
    assert {key for payload in payloads for key in payload} == {*payloads[0], *later}
    assert messages[-1]["confirm"].keys() == {"kW", "price", "range"}
