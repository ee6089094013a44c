"""The market's method and size, against the orders that homes really send."""

import numpy as np
import pytest

from sofc_p2p import InputError, Study
from sofc_p2p.study.market_plan import most_orders
from sofc_p2p.study.plan import plan_study
from tests.helpers import run, scripted

ECONOMIC = {"fuel_cell": {"operation": "economic"}}
BATTERY = {"battery": {"capacity_kwh": 3.0, "operation": "economic"}}
PEAKED = {"fuel_cell": {"part_load": [[0.05, 0.2, 0.3], [0.4, 0.46, 0.4], [0.7, 0.42, 0.43]]}}
UNEQUAL = {"homes": {"home1": {"tariff": {"price": 40, "export_price": 15}}}}
OUTAGE = {
    "grid": {"outages": [{"start": "2024-01-01T10:00", "end": "2024-01-01T20:00"}]},
    "battery": {"capacity_kwh": 3.0},
}


@pytest.mark.parametrize("extra", [{}, PEAKED, OUTAGE, ECONOMIC | BATTERY, ECONOMIC | BATTERY | UNEQUAL])
def test_no_home_sends_more_orders_than_the_bound(tmp_path, extra):
    study, log = {"days": 1, "demand": {"homes": 5}, "gas": {"price": 2.4}} | extra, []

    def listen(world, community):
        sink = scripted(world, "sink", log=log)
        for home in community.homes.values():
            world.connect(home.controller, sink, "orders")

    _, case = run(tmp_path, study, extend=listen)
    sides = [[order["side"] for order in orders] for _, seen in log for orders in seen["orders"]]
    sent = np.max([[each.count("buy"), each.count("sell")] for each in sides], axis=0)
    assert (sent > 0).all() and (sent <= most_orders(plan_study(Study(**study)).run)).all()
    assert case.converged.all()


def plan(homes, **settings):
    return plan_study(Study(days=1 / 24, demand={"homes": homes}, **settings))


def test_only_economic_homes_with_no_stated_method_go_to_the_central_solver():
    assert plan(2, **ECONOMIC).study.market.method == "central"
    stated = [plan(2, market=market, **ECONOMIC) for market in ({"method": "admm"}, {"history_steps": [0]})]
    assert {each.study.market.method for each in (plan(2), *stated)} == {"admm"}


def test_the_size_limit_counts_each_homes_orders():
    assert plan(3162).study.market.method == "admm"
    with pytest.raises(InputError, match=r'16,000,000 buyer-seller pairs.*"central"'):
        plan(1000, market={"method": "admm"}, **ECONOMIC, **BATTERY)
