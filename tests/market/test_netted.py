"""Netted settlement: all meters are matched afterwards, and no home does worse than with the grid alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from sofc_p2p import InputError, SimulationError, add_market, open_results, run_study
from sofc_p2p.market import TradingGraph, clear
from sofc_p2p.market.settlement.netted import Meters, Netting
from tests.helpers import demand_frame, read_cases, run, source
from tests.london import CAPPED_FEEDER
from tests.market.markets import markets

WRONG = {"forecast": {"method": "persistence"}}
NETTED = WRONG | {"market": {"settlement": "netted"}}


def settled(inflow_kw, agreed_kw=0.0, agreed_price=0.0, least=8.0, most=30.0, graph=None):
    inflow_kw, agreed_kw, agreed_price, least, most = (
        np.array(each, float) for each in np.broadcast_arrays(inflow_kw, agreed_kw, agreed_price, least, most)
    )
    netting = Netting(graph or TradingGraph.all_to_all(len(inflow_kw)))
    trades = netting.settle(Meters(inflow_kw, least, most), agreed_kw, agreed_price)
    return trades.by_home(trades.kw, len(inflow_kw)), trades


@given(markets(most_homes=15), st.integers(0, 999))
def test_the_matches_save_as_much_as_a_linear_programme_and_harm_nobody(market, seed):
    random, graph = np.random.default_rng(seed), market.graph
    inflow_kw, agreed_kw = random.uniform(-2, 2, (2, graph.homes)) * (random.random((2, graph.homes)) > 0.2)
    least, most = random.choice([-3.0, 8.0, 25.0], graph.homes), random.choice([18.0, 30.0], graph.homes)
    p2p_kw, trades = settled(inflow_kw, agreed_kw, random.uniform(0, 40, graph.homes), least, most, graph)

    assert p2p_kw == pytest.approx(np.clip(p2p_kw, *np.sort([inflow_kw, 0 * inflow_kw], axis=0)), abs=1e-9)
    assert (least[trades.seller] <= trades.price).all() and (trades.price <= most[trades.buyer]).all()
    sellers = np.flatnonzero(inflow_kw < 0)
    pairs = [(i, j) for i in sellers for j in graph.partners(i)[0] if inflow_kw[j] > 0]
    assert set(zip(trades.seller, trades.buyer, strict=True)) <= set(pairs)
    if pairs:
        ends = [[home in pair for pair in pairs] for home in range(graph.homes)]
        best = linprog([least[i] - most[j] for i, j in pairs], ends, np.abs(inflow_kw))
        assert p2p_kw @ np.where(p2p_kw > 0, most, least) == pytest.approx(-best.fun, abs=1e-7)


def test_what_was_agreed_comes_first_at_its_price_and_the_rest_is_shared_pro_rata():
    p2p_kw, trades = settled([-3, 2, 1, 4], agreed_kw=[-1, 1, 0, 0], agreed_price=[12, 12, 0, 0])
    assert p2p_kw == pytest.approx([-3, 1 + 2 / 6, 2 / 6, 8 / 6])
    paid = trades.by_home(trades.kw * trades.price, 4)
    assert paid == pytest.approx([-12 - 2 * 19, 12 + 19 * 2 / 6, 19 * 2 / 6, 19 * 8 / 6])


@pytest.mark.parametrize("graph", [None, TradingGraph.from_edges(2, [(0, 1)])])
def test_a_tiny_order_does_not_set_the_price_of_all_that_is_matched(graph):
    _, trades = settled([-2, 2], agreed_kw=[-1e-4, 1e-4], agreed_price=30, graph=graph)
    assert trades.mean_price() == pytest.approx(19, abs=1e-3)


def test_buyers_share_alike_in_what_a_seller_fell_short_of():
    _, trades = settled([-1, -3, 1, 3], agreed_kw=[-4, 0, 1, 3], agreed_price=[12, 0, 12, 12])
    mean_price = (12 + 3 * 19) / 4
    assert trades.by_home(trades.kw * trades.price, 4) == pytest.approx(
        [-12, -57, mean_price, 3 * mean_price]
    )


def test_with_nothing_agreed_the_price_is_midway_and_each_pool_has_its_own():
    graph = TradingGraph.groups("aabb")
    _, trades = settled([-1, 1, -1, 1], [0, 0, -1, 1], [0, 0, 11, 11], graph=graph)
    assert dict(zip(trades.seller, trades.price, strict=True)) == pytest.approx({0: 19, 2: 11})


def test_a_pool_has_one_price_that_suits_all_and_a_chain_keeps_its_local_prices():
    _, pooled = settled([-2, 1, 1], [-2, 1, 1], 25, most=[30, 30, 18])
    assert pooled.price.tolist() == [18, 18]
    chain = TradingGraph.from_edges(4, [(0, 1), (1, 2), (2, 3)])
    _, local = settled([-1, 1, 1, -1], [-1, 1, 1, -1], [10, 10, 20, 20], graph=chain)
    assert dict(zip(local.buyer, local.price, strict=True)) == pytest.approx({1: 10, 2: 20})


def test_pair_costs_hold_back_no_match_and_a_match_that_gains_nothing_is_not_made():
    assert settled([-1, 1], graph=TradingGraph.from_edges(2, [(0, 1)], [99]))[0] == pytest.approx([-1, 1])
    assert not settled([-1, 1], [-1, 1], 20, least=20, most=20)[0].any()


def test_the_devices_act_as_with_firm_trades_and_the_pool_is_netted_in_full(tmp_path):
    kw = np.random.default_rng(0).uniform(0, 1.2, (24, 5))
    (_, firm), (_, netted) = run(tmp_path, WRONG, kw), run(tmp_path, NETTED, kw)
    inflow_kw = firm.grid_kw + firm.p2p_kw
    assert netted.grid_kw + netted.p2p_kw == pytest.approx(inflow_kw, abs=1e-9)
    assert np.abs(netted.grid_kw).sum(axis=1) == pytest.approx(np.abs(inflow_kw.sum(axis=1)), abs=1e-9)
    assert netted.cost.sum() < firm.cost.sum() - 10
    assert netted.trades.kw @ netted.trades.price / 2 == pytest.approx(netted.p2p_payment.clip(0).sum())


def test_with_perfect_forecasts_it_changes_no_bill(tmp_path):
    (_, firm), (_, netted) = run(tmp_path), run(tmp_path, {"market": {"settlement": "netted"}})
    assert netted.cost == pytest.approx(firm.cost, abs=0.01)


@pytest.mark.parametrize("tier_prices", [(20, 30, 40), (30, 14, 40), (40, 30, 12)])
def test_no_home_pays_more_than_for_the_same_readings_with_the_grid_alone(tmp_path, tier_prices):
    first, second, third = tier_prices
    tariff = {
        "price": first,
        "tiers": [{"above_kwh": 2, "price": second}, {"above_kwh": 5, "price": third}],
        "export_price": 4,
        "vat": 0.1,
        "charges": [{"name": "network", "per": "kWh", "price": 5, "on_shared": 0.6}],
    }
    study = NETTED | {"tariff": tariff, "fuel_cell_share": 0.4}
    study["market"] = {"settlement": "netted", "fee": 1.0}
    kw = np.random.default_rng(1).uniform(0, 1.2, (40, 5))
    _, case = run(tmp_path, study, kw, start="2024-01-31 12:00")
    inflow_kwh, alone = (case.grid_kw + case.p2p_kw) / 2, 0.0
    for month in (inflow_kwh[:24], inflow_kwh[24:]):
        kwh = month.clip(0).sum(axis=0)
        tiers = first * kwh + (second - first) * (kwh - 2).clip(0) + (third - second) * (kwh - 5).clip(0)
        alone += 1.1 * (tiers + 5 * kwh) + 4 * month.clip(None, 0).sum(axis=0)
    paid = (case.grid_cost + case.p2p_payment + case.p2p_fee).sum(axis=0)
    assert (paid <= alone + 1e-4).all() and paid.sum() < alone.sum() - 5


def test_a_match_that_does_not_cover_its_fee_is_not_made(tmp_path):
    tariff = {"price": 30, "export_price": 20}
    study = WRONG | {"tariff": tariff, "fuel_cell": {"operation": "rated"}}
    for fee, trades in ((9.9, True), (10.1, False)):
        _, case = run(tmp_path, study | {"market": {"settlement": "netted", "fee": fee}})
        assert case.p2p_kw.any() == trades


@pytest.mark.parametrize("graph", [{}, {"graph": "nearest", "neighbours": 2}])
def test_in_an_outage_the_agreed_trades_stand(tmp_path, graph):
    study = WRONG | {"grid": {"outages": [{"start": "2024-01-01 17:00", "end": "2024-01-01 22:00"}]}}
    study["homes"] = {"house1": {"tariff": {"price": 9}}, "house2": {"tariff": {"export_price": 23}}}
    _, firm = run(tmp_path, study | {"market": graph})
    _, netted = run(tmp_path, study | {"market": graph | {"settlement": "netted"}})
    dark = firm.outage > 0
    assert firm.p2p_kw[dark].any()
    assert netted.unserved_kw == pytest.approx(firm.unserved_kw, abs=1e-11)
    assert netted.curtailed_kw == pytest.approx(firm.curtailed_kw, abs=1e-11)
    assert netted.cost[dark] == pytest.approx(firm.cost[dark], rel=1e-3)


@pytest.mark.parametrize("settlement", ["metered", "netted"])
def test_pv_curtails_at_a_negative_price_before_it_knows_the_settlement(tmp_path, settlement):
    study = {
        "start": "2024-06-10",
        "demand": {"homes": 4},
        "fuel_cell_share": 0.0,
        "pv": {"peak_kw": 3, "operation": "economic"},
        "pv_share": 0.5,
        "weather": {"file": "greensboro"},
        "tariff": {"export_price": -3},
    }
    _, firm = run(tmp_path, study | WRONG)
    _, case = run(tmp_path, study | WRONG | {"market": {"settlement": settlement}})
    assert firm.curtailed_kw.any()
    assert case.curtailed_kw == pytest.approx(firm.curtailed_kw, abs=1e-9)


def test_what_the_feeders_cap_curtails_is_not_matched(tmp_path):
    study = NETTED | {"fuel_cell_share": 0.0, "weather": {"file": "greensboro"}, "feeder": CAPPED_FEEDER}
    study |= {"timezone": "America/New_York", "homes": {"a": {"pv": {"peak_kw": 60}}}}
    _, case = run(tmp_path, study, [[0.0, 60.0]] * 2, start="2024-06-10 17:00")
    assert case.curtailed_kw[:, 0].all() and case.p2p_kw[:, 0].all()
    assert case.grid_kw[:, 0] == pytest.approx(0, abs=1e-9)


def test_peers_and_a_market_function_are_netted_like_our_market(tmp_path):
    def like_ours(orders):
        result = clear(orders, method="central")
        return result.quantity, result.quantity * np.where(orders.is_buyer, 1, -1) * result.trade_price[
            :1
        ].sum()

    day = NETTED | {"days": 0.25}
    _, ours = run(tmp_path, day)
    _, peers = run(tmp_path, day | {"market": {"settlement": "netted", "method": "peers"}})
    _, own = run(
        tmp_path,
        day | {"simulators": {"market": "external"}},
        extend=lambda world, community: add_market(world, community, like_ours),
    )
    assert ours.p2p_kw.any()
    for other in (peers, own):
        assert other.cost == pytest.approx(ours.cost, abs=0.02)
        assert other.price == pytest.approx(ours.price, rel=1e-3, nan_ok=True)
    assert len(open_results(tmp_path / "run.h5").trades())


def test_a_scripts_market_that_bills_the_grid_is_sent_to_the_settlement(tmp_path):
    def extend(world, community, to):
        nothing = source(world, "nothing", lambda time: 0.0)
        for home in community.homes.values() if community.p2p else ():
            world.connect(nothing, home.chp, ("out", "p2p[kW]"))
            for role in to:
                world.connect(nothing, getattr(home, role), ("out", "p2p[kW]"), ("out", "payment"))

    study = NETTED | {"simulators": {"market": "external"}, "fuel_cell": {"operation": "rated"}}
    kw = [[0.2, 1.0]] * 2
    _, case = run(tmp_path, study, kw, extend=lambda *both: extend(*both, ["settlement"]))
    assert case.p2p_kw == pytest.approx(np.array([[-0.3, 0.3]] * 2))
    for to in (["grid"], ["grid", "settlement"]):
        with pytest.raises((InputError, SimulationError), match="home's `settlement`"):
            run(tmp_path, study, kw, extend=lambda *both, to=to: extend(*both, to))


@pytest.mark.parametrize(
    ("changes", "is_told"),
    [(WRONG, True), (NETTED, False), (WRONG | {"market": {"timing": "real_time"}}, False), ({}, False)],
)
def test_homes_that_lose_by_firm_trades_on_wrong_forecasts_are_told_the_remedy(tmp_path, changes, is_told):
    # The second home's load is always gone by the time that the power it bought arrives.
    kw = [[0.1, 1.4], [0.1, 0.1]] * 4
    path = run_study(changes, demand=demand_frame(kw), out=tmp_path / "run.h5")
    told = [each for each in open_results(path).warnings if "billed as agreed" in each]
    assert len(told) == is_told
    if is_told:
        without, case = read_cases(path)
        lost = case.cost.sum(axis=0) > without.cost.sum(axis=0)
        assert lost.tolist() == [False, True]
        undone = -case.grid_kw[:, 1].clip(None, 0).sum() / np.abs(case.p2p_kw).sum()
        assert "makes 1 home pay more" in told[0] and f"though {undone:.1%} of all" in told[0]
        assert 'settlement = "netted"' in told[0] and 'timing = "real_time"' in told[0]


def test_a_seller_that_burns_gas_for_a_need_that_never_comes_is_told_that_netting_cannot_help(tmp_path):
    study, kw = NETTED | {"hot_water": {"litres_per_day": 0}}, [[0.1, 1.4], [0.1, 0.1]] * 4
    results = open_results(run_study(study, demand=demand_frame(kw), out=tmp_path / "run.h5"))
    assert (results.figures_by_home()["saving"] < 0).all()
    (told,) = (each for each in results.warnings if "makes 2 homes pay more" in each)
    assert "real_time" in told and "netted" not in told
