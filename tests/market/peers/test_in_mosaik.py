"""Peers as mosaik simulators, in a same-time loop."""

import numpy as np
import pytest

from sofc_p2p import InputError, add_community, open_results, run_study
from sofc_p2p.market.peers.simulator import PeerSimulator
from tests.helpers import quiet_world, run, scripted, source

KW = [[1.0, 0.2, 0.03], [0.5, 0.5, 0.5], [0.9, 1.2, 0.3]]
PEERS = {"method": "peers"}


def test_six_processes_match_the_in_process_market_on_the_papers_day(tmp_path):
    _, expected = run(tmp_path)
    _, peers = run(tmp_path, {"market": PEERS, "simulators": {"peers": "cmd"}})
    assert np.abs(peers.p2p_kw - expected.p2p_kw).max() < 1e-3
    assert peers.price[7] == pytest.approx(17.8, abs=1e-3)
    assert peers.converged.all()
    trading = ~np.isnan(peers.price)
    assert trading.sum() == 31
    # With nothing to trade, each of six homes greets five others and stops.
    assert set(peers.messages[~trading]) == {30}
    assert set(peers.iterations[~trading]) == {2}
    assert (peers.messages[trading] > 5 * peers.iterations[trading]).all()


def test_a_bad_network_is_seeded_and_the_grid_covers_the_rest(tmp_path):
    study = {"market": PEERS | {"fee": 1.0, "peers": {"loss": 0.5, "delay_rounds": 2, "max_rounds": 25}}}
    with pytest.warns(RuntimeWarning, match="did not converge .* market.peers.max_rounds"):
        without, lossy = run(tmp_path, study, KW)
        _, elsewhere = run(tmp_path, study | {"simulators": {"peers": {"a": "cmd"}, "market": "cmd"}}, KW)
        _, other_seed = run(tmp_path, study | {"seed": 1}, KW)
    np.testing.assert_equal(lossy, elsewhere)
    assert (lossy.messages_lost != other_seed.messages_lost).any()
    assert lossy.iterations.max() <= 25
    assert lossy.p2p_kw.sum(axis=1) == pytest.approx(0, abs=1e-15)
    assert lossy.fuel_cell_kw + lossy.p2p_kw + lossy.grid_kw == pytest.approx(np.array(KW))
    assert (lossy.cost <= without.cost + 1e-9).all()

    _, best = run(tmp_path, {"market": {"method": "central", "fee": 1.0}}, KW)
    assert lossy.welfare + lossy.welfare_gap == pytest.approx(best.welfare)
    assert 0 < lossy.welfare.sum() < best.welfare.sum()


def test_the_others_trade_without_a_silent_peer(tmp_path):
    with pytest.warns(RuntimeWarning, match="did not converge"):
        _, peers = run(tmp_path, {"market": PEERS | {"peers": {"silent": {"b": 10}}}}, KW)
    assert peers.p2p_kw == pytest.approx(np.array([[0.3, 0, -0.3], [0, 0, 0], [0.2, 0, -0.2]]), abs=1e-3)
    assert peers.grid_kw[2, 1] == pytest.approx(0.5)


def test_a_peer_is_told_nothing_of_other_homes(tmp_path, monkeypatch):
    given, init = {}, PeerSimulator.init

    def spy(self, sid, time_resolution=1.0, **params):
        given[sid] = params
        return init(self, sid, time_resolution, **params)

    monkeypatch.setattr(PeerSimulator, "init", spy)
    run(tmp_path, {"market": PEERS, "homes": {"a": {"bidding": {"buy": {"a": 1.234, "b": -25.678}}}}}, KW)
    assert len(given) == 3
    assert "25.678" not in repr(given)
    assert "1.234" not in repr(given)


def test_in_a_users_world_with_fast_pv_and_only_partners_linked():
    study = {"days": 1 / 24, "demand": {"source": "external", "homes": 3}}
    study["market"] = PEERS | {"graph": "edges", "edges": [["home1", "home2"], ["home2", "home3"]]}
    log = []
    with quiet_world() as world:
        community = add_community(world, study)
        for name, load_mw in zip(community.homes, (0.001, 0.0002, 0.0002), strict=True):
            load = source(world, f"load-{name}", lambda time, mw=load_mw: mw * (1 + (time >= 1800)), 600)
            world.connect(load, community.homes[name].inputs, ("out", "P_load[MW]"))
        world.connect(community.homes["home1"].market, scripted(world, "reader", log=log), "trades")
        linked = {(a.split(".")[0], b.split(".")[0]) for a, b in world.entity_graph.edges if "Link" in a}
        world.run(community.until, print_progress=False)
    assert linked == {("sofc-peer1-home1", "sofc-peer2-home2"), ("sofc-peer2-home2", "sofc-peer3-home3")}
    trades = [trade for _, inputs in log for trade in inputs["trades"][0]]
    assert [trade["partner"] for trade in trades] == ["home2", "home2"]
    assert [trade["kW"] for trade in trades] == pytest.approx([0.3, 0.3], abs=1e-3)


def test_slot_8_clears_as_published(tmp_path):
    study = {"market": PEERS, "start": "2024-01-01T03:30", "days": 1 / 48, "demand": {"source": "paper"}}
    results = open_results(run_study(study, out=tmp_path / "slot8.h5"))
    assert results.table("messages").iloc[0] > 30
    assert results.table("p2p_kw").iloc[0].tolist() == pytest.approx(
        [-0.235, -0.014, 0.254, 0.068, -0.103, 0.030], abs=1e-3
    )


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"market": {"peers": {"loss": 0.1}}}, 'market.peers: .* set method = "peers"'),
        ({"market": PEERS | {"peers": {"delay_rounds": 30}}}, "market.peers.patience_rounds: .* 32 or more"),
        ({"market": PEERS | {"peers": {"silent": {"house7": 0}}}}, "no home 'house7'; did you mean"),
        ({"market": PEERS, "simulators": {"peers": {"house1": "process"}}}, "simulators.peers: 'process'"),
        ({"market": PEERS, "demand": {"homes": 101}}, "101 peers are too many"),
    ],
)
def test_refusals(tmp_path, study, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, study)


def test_real_time_is_refused_by_name():
    with pytest.raises(InputError, match=r"market\.method.*rt_factor"), quiet_world() as world:
        community = add_community(world, {"demand": {"homes": 2}, "market": {"method": "peers"}})
        world.run(community.until, rt_factor=1e-6, print_progress=False)
