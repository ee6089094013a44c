import numpy as np
import pytest

from tests.helpers import run, source

NO_WATER = {"hot_water": {"litres_per_day": 0}}


def with_pv(kw_by_home):
    def extend(world, community):
        for name, kw in kw_by_home.items():
            pv = source(world, f"pv-{name}", lambda _, kw=kw: kw / 1000)
            world.connect(pv, community.homes[name].inputs, ("out", "P_gen[MW]"))

    return extend


def test_ordinary_steps_with_nothing_to_trade(tmp_path):
    alone, p2p = run(tmp_path, kw=[[0.3, 0.4], [0.9, 1.2], [0.7, 0.7], [0.7, 1.0], [0.0, 0.7]])
    assert p2p.role.tolist() == [[-1, -1], [1, 1], [0, 0], [0, 1], [-1, 0]]
    assert np.isnan(p2p.price).all()
    assert p2p.converged.all()
    assert np.array_equal(p2p.cost, alone.cost)
    assert p2p.grid_kw[-1, 0] == -0.05


def test_one_home(tmp_path):
    _, p2p = run(tmp_path, kw=[[0.3], [1.0]])
    assert p2p.grid_kw[:, 0] == pytest.approx([0, 0.3])
    assert len(p2p.trades.kw) == 0


def test_scarcity_is_shared_pro_rata_and_moves_the_price(tmp_path):
    _, p2p = run(tmp_path, kw=[[0.4, 1.1, 1.5], [0.1, 0.4, 1.0]])
    assert p2p.p2p_kw == pytest.approx(np.array([[-0.3, 0.1, 0.2], [-0.2, -0.1, 0.3]]), abs=1e-4)
    ask = p2p.lowest_ask[0]
    mid = (ask + 24) / 2
    assert p2p.price == pytest.approx([24 - (24 - mid) / 4, ask + (mid - ask) / 3], abs=1e-2)


def test_only_forced_output_trades_when_gas_costs_more_than_the_grid(tmp_path):
    _, p2p = run(tmp_path, {"gas": {"price": 3.5}}, kw=[[0.3, 1.0], [0.01, 1.0]])
    assert p2p.p2p_kw[:, 1] == pytest.approx([0, 0.04])
    assert p2p.lowest_ask[0] > p2p.highest_bid[0]


def test_minimum_output_is_sold_before_anyone_burns_more_gas(tmp_path):
    alone, p2p = run(tmp_path, kw=[[0.01, 0.3, 0.73]] * 2)
    assert p2p.fuel_cell_kw == pytest.approx(alone.fuel_cell_kw, abs=1e-4)
    assert p2p.grid_kw[0] == pytest.approx([-0.01, 0, 0], abs=1e-4)


@pytest.mark.parametrize("export_price", [0, 8, 12])
def test_pv_sells_before_gas_and_never_below_the_export_price(tmp_path, export_price):
    study = {"tariff": {"export_price": export_price}, "homes": {"a": {"fuel_cell": {"installed": False}}}}
    _, p2p = run(tmp_path, study, kw=[[0.2, 0.3, 1.2], [0.2, 0.3, 1.7]], extend=with_pv({"a": 1.0}))
    assert p2p.p2p_kw == pytest.approx(np.array([[-0.5, 0, 0.5], [-0.8, -0.2, 1.0]]), abs=2e-4)
    assert (p2p.trades.price >= export_price).all()


def test_gas_sells_before_pv_whose_export_earns_more_than_the_gas_costs(tmp_path):
    study = {"tariff": {"export_price": 20}, "homes": {"a": {"fuel_cell": {"installed": False}}}}
    _, p2p = run(tmp_path, study, kw=[[0.2, 0.3, 1.2]] * 2, extend=with_pv({"a": 1.0}))
    assert p2p.p2p_kw[0] == pytest.approx([-0.1, -0.4, 0.5], abs=2e-4)


def test_pv_is_exported_when_that_pays_more_than_neighbours_would(tmp_path):
    study = {"tariff": {"export_price": 30}}
    _, p2p = run(tmp_path, study, kw=[[0.2, 0.3, 1.0]] * 2, extend=with_pv({"a": 1.0}))
    assert p2p.p2p_kw[0] == pytest.approx([0, -0.3, 0.3], abs=1e-4)


def test_own_a_and_b(tmp_path):
    homes = {"a": {"bidding": {"sell": {"a": 10, "b": -14}}}, "b": {"bidding": {"buy": {"a": 5, "b": -20}}}}
    _, p2p = run(tmp_path, {"homes": homes}, kw=[[0.1, 1.5]] * 2)
    assert p2p.p2p_kw[0] == pytest.approx([-0.2, 0.2], abs=1e-4)  # 14 + 20 q = 20 - 10 q
    assert p2p.price[0] == pytest.approx(18, abs=1e-2)


def test_the_fee_is_billed_half_each_and_stops_trade_only_past_the_spread(tmp_path):
    _, p2p = run(tmp_path, {"market": {"fee": 4}}, kw=[[0.3, 1.0]] * 2)
    assert p2p.p2p_fee[0] == pytest.approx([0.3, 0.3], abs=1e-3)
    _, p2p = run(tmp_path, {"market": {"fee": 13}}, kw=[[0.3, 1.0]] * 2)
    assert not p2p.p2p_kw.any()


def test_pair_costs_steer_trades_but_are_not_billed(tmp_path):
    _, p2p = run(tmp_path, {"market": {"pair_costs": [["a", "c", 5]]}, **NO_WATER}, kw=[[0.2, 0.2, 0.8]] * 2)
    assert p2p.p2p_kw[0] == pytest.approx([0, -0.1, 0.1], abs=1e-4)
    assert p2p.cost[0].sum() == pytest.approx(1.4556 * p2p.fuel_cell_gas_mj[0].sum(), abs=1e-2)


@pytest.mark.parametrize(
    "market",
    [
        {"graph": "groups", "groups": {"street": ["a", "b"]}},
        {"graph": "edges", "edges": [["a", "b"], ["c", "d"]]},
        {
            "graph": "nearest",
            "neighbours": 1,
            "positions": {"a": [0, 0], "b": [1, 0], "c": [8, 0], "d": [9, 0]},
        },
    ],
)
@pytest.mark.parametrize("method", ["admm", "admm_ordered", "central"])
def test_only_partners_trade(tmp_path, market, method):
    _, p2p = run(tmp_path, {"market": market | {"method": method}}, kw=[[0.2, 0.8, 0.9, 0.9]] * 2)
    assert p2p.p2p_kw[0] == pytest.approx([-0.1, 0.1, 0, 0], abs=1e-4)


def test_a_networkx_graph_is_taken_as_edges(tmp_path):
    import networkx

    market = {"graph": "edges", "edges": networkx.path_graph("abc")}
    _, p2p = run(tmp_path, {"market": market}, kw=[[0.2, 0.8, 0.9]] * 2)
    assert p2p.p2p_kw[0] == pytest.approx([-0.1, 0.1, 0], abs=1e-4)


def test_a_step_that_does_not_converge_is_feasible_recorded_and_warned_of(tmp_path):
    with pytest.warns(RuntimeWarning, match="did not converge"):
        _, p2p = run(tmp_path, {"market": {"max_iterations": 1}})
    assert not p2p.converged.all()
    assert (p2p.welfare_gap[p2p.converged == 0] > 0).any()
    assert np.abs(p2p.p2p_kw.sum(axis=1)).max() < 1e-12
    assert (np.abs(p2p.p2p_kw) <= np.abs(p2p.demand_kw - 0.7) + 1e-12).all()


def test_history_of_a_chosen_step_ends_at_its_trades(tmp_path):
    _, p2p = run(tmp_path, {"market": {"history_steps": [7]}})
    assert set(p2p.history) == {"7", str(p2p.iterations.argmax())}
    assert p2p.history["7"].p2p_kw[-1] == pytest.approx(p2p.p2p_kw[7], abs=1e-4)
