"""The feeder's caps bind the orders, whoever made them and whoever clears them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p import InputError
from sofc_p2p.market import Orders
from sofc_p2p.market.caps import within_caps
from tests.helpers import run, source
from tests.market.markets import markets


def test_the_dearest_asks_and_the_lowest_bids_go_first_and_keep_their_span():
    orders = Orders([0, 0, 0, 1, 1], [1, 2, 1, 1, 1], [14, 12, 8, 20, 24], [1] * 5, [0, 0, 0, 1, 1])
    trimmed = within_caps(within_caps(orders, False, np.array([1.5, 0])), True, np.array([1e150, 1.25]))
    assert trimmed.price.tolist() == [12, 8, 20, 24]
    assert trimmed.capacity.tolist() == [0.5, 1, 0.25, 1]
    assert trimmed.a.tolist() == [4, 1, 4, 1]


@given(markets(), st.floats(0, 2), st.booleans())
def test_each_home_offers_the_lesser_of_its_orders_and_its_cap(market, cap, side):
    orders, homes = market.orders, market.graph.homes
    trimmed = within_caps(orders, side, np.full(homes, cap * market.power))
    for is_buyer, most in ((side, cap * market.power), (not side, np.inf)):
        before, after = (
            np.bincount(o.home, o.capacity * (o.is_buyer == is_buyer), homes) for o in (orders, trimmed)
        )
        assert after == pytest.approx(np.minimum(before, most), abs=3e-9)


def capped(cap_kw):
    def extend(world, community):
        if community.p2p:
            market = community.homes["a"].market
            ask = {"side": "sell", "capacity": 0.4, "price": 15, "a": 1}
            world.connect(source(world, "rule", lambda _: [ask]), market, ("out", "own_orders"))
            world.connect(source(world, "cap", lambda _: cap_kw), market, ("out", "outflow_cap[kW]"))

    return extend


@pytest.mark.parametrize("method", ["admm", "peers"])
def test_a_cap_binds_own_orders(tmp_path, method):
    _, case = run(tmp_path, {"market": {"method": method}}, [[0.2, 1.5]] * 2, extend=capped(0.1))
    assert case.p2p_kw[0] == pytest.approx([-0.1, 0.1], abs=1e-5)


def test_a_negative_cap_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"outflow_cap\[kW\] of 'a' is negative"):
        run(tmp_path, None, [[0.2, 1.5]] * 2, extend=capped(-1))
