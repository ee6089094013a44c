"""Small studies in which one mid price, or trading on forecasts in an island, gives a wrong answer."""

import numpy as np
import pytest

from tests.controller.test_bids import NO_WATER, with_pv
from tests.helpers import run

NO_CELL = {"fuel_cell": {"installed": False}}
SECOND_STEP_DARK = {"outages": [{"start": "2024-01-01T00:30", "end": "2024-01-01T01:00"}]}


def test_bystanders_change_nothing_in_a_group(tmp_path):
    study = {
        "market": {"graph": "groups", "groups": {"street": ["a", "b"]}},
        "homes": {"b": NO_CELL, "c": {"tariff": {"price": 40}}, "d": {"gas": {"price": 3.2}}},
    }
    _, p2p = run(tmp_path, study, kw=[[0.2, 0.5, 0.71, 0.69]] * 2)
    assert p2p.p2p_kw[0] == pytest.approx([-0.5, 0.5, 0, 0], abs=1e-6)
    assert p2p.price[0] == pytest.approx(18.17, abs=0.005)


def test_the_cheap_cell_sells_first(tmp_path):
    study = {"gas": {"price": 2.4}, "homes": {"a": {"fuel_cell": {"preset": "bluegen"}}}, **NO_WATER}
    _, p2p = run(tmp_path, study, kw=[[1.0, 0.2, 1.2]] * 2)
    assert p2p.p2p_kw[0] == pytest.approx([-0.5, 0, 0.5], abs=1e-6)


def test_output_that_a_ramp_forces_is_sold_whatever_gas_costs(tmp_path):
    study = {"gas": {"price": 3.2}, "fuel_cell": {"ramp_kw_per_minute": 0.002}}
    _, p2p = run(tmp_path, study, kw=[[0.7, 1.5], [0.1, 1.5]])
    assert p2p.trades.kw.sum() / 2 == pytest.approx(0.27)


def test_trades_that_change_nothing_physical_save_no_co2(tmp_path):
    for buyer_kw, inflow_kw in ((1.0, 0.0), (1.5, 0.5)):
        cases = run(tmp_path, NO_CELL | NO_WATER, kw=[[0.2, buyer_kw]] * 2, extend=with_pv({"a": 1.2}))
        assert [case.co2_kg.sum() for case in cases] == pytest.approx([0.45 * inflow_kw] * 2, abs=1e-6)


@pytest.mark.parametrize("method", ["admm", "central", "peers"])
def test_an_island_balances_in_real_time(tmp_path, method):
    study = {"forecast": {"method": "persistence"}, "grid": SECOND_STEP_DARK, "market": {"method": method}}
    _, p2p = run(tmp_path, study, kw=[[0.1, 1.3], [0.65, 0.2]])
    assert np.abs([p2p.unserved_kw, p2p.curtailed_kw]).max() < 1e-9


def test_the_outage_price_outranks_a_homes_own_curve(tmp_path):
    bidding = {"buy": {"a": 1, "b": -24}, "outage_price": 200}
    study = {"gas": {"price": 3.2}, "grid": SECOND_STEP_DARK, "homes": {"b": {"bidding": bidding}}}
    _, p2p = run(tmp_path, study, kw=[[0.2, 1.0]] * 2)
    assert p2p.highest_bid.tolist() == [24, 200]
    assert p2p.unserved_kw.max() < 1e-9


def test_a_bystander_does_not_move_the_outage_bid(tmp_path):
    market = {"graph": "groups", "groups": {"street": ["a", "b"]}}
    prices = [
        run(tmp_path, {"market": market, "grid": SECOND_STEP_DARK, "homes": homes}, kw=[[0.2, 1.0, 0.3]] * 2)[
            1
        ].price
        for homes in ({}, {"c": {"gas": {"price": 5}}})
    ]
    assert prices[0] == pytest.approx(prices[1], abs=1e-12)
