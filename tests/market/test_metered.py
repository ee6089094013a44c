"""Metered settlement: nobody imports to cover a sale, or exports a purchase."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p import SIM_CONFIG, InputError, run_study
from sofc_p2p.market import TradingGraph
from sofc_p2p.market.ledger import Trades
from sofc_p2p.market.settlement.metered import settle
from tests.helpers import quiet_world, read_cases, run, source
from tests.market.markets import METHODS, markets

METERED = {"forecast": {"method": "persistence"}, "market": {"settlement": "metered"}}


def agreed_in(market, **options):
    result, home = market.clear(**options), market.orders.home
    return Trades(home[result.seller], home[result.buyer], result.amount, result.trade_price)


def meters(agreed, homes, seed):
    return agreed.by_home(agreed.kw, homes) * np.random.default_rng(seed).uniform(-0.3, 1.6, homes)


@given(markets(most_homes=20), st.integers(0, 99), st.sampled_from([12, 10_000]))
def test_trades_follow_the_graph_and_pass_neither_the_contract_nor_the_meter(market, seed, limit):
    agreed, graph = agreed_in(market, max_iterations=limit), market.graph
    inflow_kw = meters(agreed, graph.homes, seed)
    settled = settle(agreed, inflow_kw, graph)
    p2p_kw = settled.by_home(settled.kw, graph.homes)
    for bound_kw in (inflow_kw, agreed.by_home(agreed.kw, graph.homes)):
        assert p2p_kw == pytest.approx(
            np.clip(p2p_kw, np.minimum(bound_kw, 0), np.maximum(bound_kw, 0)), abs=2e-9
        )
    assert all(
        buyer in graph.partners(seller)[0]
        for seller, buyer in zip(settled.seller, settled.buyer, strict=True)
    )


@given(markets(["sloped"], ["all", "ring", "nearest", "groups", "edges"], 20), st.integers(0, 99))
def test_the_pairing_does_not_matter_and_each_home_keeps_its_price(market, seed):
    homes, by_method = market.graph.homes, []
    for method in METHODS:
        agreed = agreed_in(market, method=method)
        settled = settle(agreed, meters(agreed, homes, seed), market.graph)
        by_method.append(settled.by_home(settled.kw, homes))
        price = np.zeros(homes)
        price[agreed.buyer] = price[agreed.seller] = agreed.price
        assert settled.price == pytest.approx(price[settled.buyer], rel=1e-3)
        assert settled.price == pytest.approx(price[settled.seller], rel=1e-3)
    assert np.ptp(by_method, axis=0).max() <= 1e-6 * market.power


@given(st.integers(0, 999))
def test_at_one_price_the_volume_is_the_graphs_maximum_flow(seed):
    rng, network = np.random.default_rng(seed), nx.DiGraph()
    edges = [(i, 5 + j) for i in range(5) for j in range(5) if i == j or rng.random() < 0.3]
    agreed = Trades.from_columns(range(5), range(5, 10), [1] * 5, [15] * 5)
    most_kw = rng.integers(0, 9, 10) / 8
    network.add_edges_from(edges)
    for home, kw in enumerate(most_kw):
        network.add_edge(*(("in", home) if home < 5 else (home, "out")), capacity=kw)
    settled = settle(agreed, most_kw * np.repeat([-1, 1], 5), TradingGraph.from_edges(10, edges))
    assert settled.kw.sum() == pytest.approx(nx.maximum_flow_value(network, "in", "out"))


@pytest.mark.parametrize("method", [*METHODS, "peers"])
def test_a_sellers_shortfall_is_shared_pro_rata_and_recorded(tmp_path, method):
    """Home a sells 0.45 kW by its forecast, and then has 0.15 to spare."""
    kw, market = [[0.2, 1.0, 0.85], [0.55, 1.0, 0.85]], {"method": method}
    _, firm = run(tmp_path, METERED | {"market": market}, kw)
    _, case = run(tmp_path, METERED | {"market": market | METERED["market"]}, kw)
    assert firm.grid_kw[1, 0] == pytest.approx(0.3, abs=1e-4)
    assert case.p2p_kw[1] == pytest.approx([-0.15, 0.1, 0.05], abs=1e-4)
    assert case.grid_kw[1] == pytest.approx([0, 0.2, 0.1], abs=1e-4)
    assert case.price[1] == pytest.approx(firm.price[1])
    assert case.p2p_payment[1] == pytest.approx(case.p2p_kw[1] * case.price[1] / 2)
    assert sorted(case.trades.kw) == pytest.approx([0.05, 0.1], abs=1e-4)
    assert case.pairs.kwh == pytest.approx([0.05, 0.025], abs=1e-4)


def test_what_a_cap_curtails_is_not_sold(tmp_path):
    def extend(world, community):
        home = community.homes["a"]
        world.connect(source(world, "pv", lambda _: 0.0012), home.inputs, ("out", "P_gen[MW]"))
        cap = source(world, "cap", lambda _: 0.4)
        for entity in filter(None, (home.grid, home.settlement)):
            world.connect(cap, entity, ("out", "outflow_cap[kW]"))

    study = {"market": METERED["market"], "fuel_cell_share": 0}
    _, case = run(tmp_path, study, [[0.2, 1.0]] * 2, extend=extend)
    assert case.p2p_kw[0] == pytest.approx([-0.4, 0.4])
    assert case.curtailed_kw[0] == pytest.approx([0.6, 0]) and case.grid_kw[0] == pytest.approx([0, 0.6])


def test_a_step_whose_trades_all_fall_away_has_no_price(tmp_path):
    _, case = run(tmp_path, METERED | {"simulators": {"market": "cmd"}}, [[0.2, 1.0], [0.9, 1.0]])
    assert np.isnan(case.price).all() and not case.p2p_kw.any() and not len(case.trades.kw)


def test_perfect_forecasts_leave_nothing_to_trim(tmp_path):
    study = {"days": 0.5, "demand": {"homes": 5}, "battery": {"capacity_kwh": 2, "operation": "economic"}}
    _, firm = run(tmp_path, study)
    _, case = run(tmp_path, study | {"market": METERED["market"]})
    assert firm.p2p_kw.any() and case.cost == pytest.approx(firm.cost)


def test_it_is_refused_where_it_would_be_ignored(tmp_path):
    with pytest.raises(InputError, match=r"market\.settlement.*external"):
        run_study(METERED | {"simulators": {"market": "external"}}, out=tmp_path / "a.h5", extend=print)
    with (
        pytest.raises(InputError, match=r"market\.settlement.*add_community"),
        quiet_world(SIM_CONFIG) as world,
    ):
        world.start("Market", study=METERED)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("month", "shares"), [("2013-02", [0.62, 0.66, 0.71]), ("2013-07", [0.25, 0.29, 0.36])]
)
def test_the_share_of_the_saving_that_london_keeps(shared, tmp_path, month, shares):
    kw = pd.read_csv(shared / "demand" / "london_2013.csv.gz", index_col=0, parse_dates=True).loc[month]
    demand = kw.iloc[:, ::11].tz_localize(None).tz_localize("UTC").add_suffix(" [kW]")
    savings = []
    for study in (None, {"forecast": METERED["forecast"]}, METERED):
        alone, case = read_cases(run_study(study, demand=demand, out=tmp_path / "run.h5"))
        savings.append((alone.cost - case.cost).sum())
    assert (case.grid_kw * case.p2p_kw).min() > -1e-9
    netted_kwh = np.minimum(case.grid_kw.clip(0).sum(axis=1), (-case.grid_kw).clip(0).sum(axis=1)).sum() / 2
    kept = np.array([*savings[1:], savings[2] + 24 * netted_kwh]) / savings[0]
    assert kept == pytest.approx(shares, abs=0.01)
