"""One market has one price, the middle of its range, whatever the method and the order of the homes."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from sofc_p2p import open_results, run_study
from sofc_p2p.controller.ladder import ladder_spans, sells
from sofc_p2p.market import Method, Orders, TradingGraph, clear
from sofc_p2p.settings.market import MarketSettings
from sofc_p2p.settings.peers import PeerSettings
from tests.helpers import demand_frame
from tests.market.peers.test_protocol import negotiate

METHODS = get_args(Method)
STUDY_METHODS = get_args(MarketSettings.model_fields["method"].annotation)
PEER_SETTINGS = [{"method": each} for each in get_args(PeerSettings.model_fields["method"].annotation)]
GRAPHS = ("all", "groups", "edges", "pair_costs")


@dataclass(frozen=True)
class Outage:
    """One step's market. `pair_cost` has a row and a column a home, and is infinite between strangers."""

    orders: Orders
    pair_cost: np.ndarray
    group: np.ndarray | None
    fee: float

    @property
    def graph(self):
        if self.group is not None:
            return TradingGraph.groups(self.group)
        edges = np.argwhere(np.triu(self.pair_cost < np.inf, 1))
        return TradingGraph.from_edges(len(self.pair_cost), edges, self.pair_cost[tuple(edges.T)])

    def shuffled(self, random):
        """The same market, with its homes and each home's orders listed in another order."""
        orders, was = self.orders, random.permutation(len(self.pair_cost))
        home = was.argsort()[orders.home]
        rows = np.lexsort((random.random(len(home)), home))
        columns = (orders.is_buyer, orders.capacity, orders.price, orders.a, home)
        return replace(
            self,
            orders=Orders(*(column[rows] for column in columns)),
            pair_cost=self.pair_cost[np.ix_(was, was)],
            group=None if self.group is None else self.group[was],
        )


def outage(seed, graph, fee, slopes, slivers=False):
    """Lights bid high, spare power asks nothing, and stores lie between. Each home has up to three orders.

    Capacities are a few round amounts, so that supply often meets demand exactly, which opens a range of
    prices. They are off by rounding error, as a controller's are.
    """
    random = np.random.default_rng(seed)
    homes = int(random.integers(2, 7))
    home = np.repeat(np.arange(homes), random.integers(1, 4, homes))
    count, is_buyer = len(home), (np.arange(homes) % 2 == 0)[home]
    capacity = random.choice([0.1, 0.2, 0.3], count) + random.integers(-4, 5, count) * 1e-16
    if slivers:
        capacity = np.where(random.random(count) < 0.2, 10 ** random.uniform(-9, -6, count), capacity)
    bids, asks = [36.0, 36.0, 18.8, 11.7, 5.3], [0.0, 0.0, 5.3, 11.9, 12.3, 24.5]
    price = np.where(is_buyer, random.choice(bids, count), random.choice(asks, count))
    span = {
        "ladder": ladder_spans(is_buyer, price - fee * is_buyer, 0 * home),
        "own": random.choice([0.0, 0.5, 3.0], count),
    }[slopes]
    group = {"all": np.zeros(homes, int), "groups": random.choice(2, homes, p=[0.75, 0.25])}.get(graph)
    linked = random.random((homes, homes)) < 0.7 if group is None else group == group[:, None]
    cost = np.triu(np.where(linked, random.integers(3, size=linked.shape) * (graph == "pair_costs"), np.inf))
    return Outage(Orders(is_buyer, capacity, price, span / (2 * capacity), home), cost + cost.T, group, fee)


def price_ranges(market, result):
    """Each home's lowest and highest price at which it would choose its trades, by linear programming.

    These are the conditions of an optimum, so there is a solution only if the trades are optimal.
    """
    orders, homes = market.orders, len(market.pair_cost)
    side = np.where(orders.is_buyer, 1, -1)
    marginal = orders.price - side * (market.fee / 2 + 2 * orders.a * result.quantity)
    unit, rows, limits = np.eye(homes), [], []
    for order, home in enumerate(orders.home):
        if result.quantity[order] > 1e-11:  # It does not regret its last unit.
            rows.append(side[order] * unit[home])
            limits.append(side[order] * marginal[order])
        if result.quantity[order] < orders.capacity[order] - 1e-11:  # It does not want one more.
            rows.append(-side[order] * unit[home])
            limits.append(-side[order] * marginal[order])
    traded = set(zip(orders.home[result.buyer], orders.home[result.seller], strict=True))
    for buyer in np.unique(orders.home[orders.is_buyer]):
        for seller in np.unique(orders.home[~orders.is_buyer]):
            if (cost := market.pair_cost[buyer, seller]) < np.inf:
                for sign in (1, -1) if (buyer, seller) in traded else (1,):
                    rows.append(sign * (unit[buyer] - unit[seller]))
                    limits.append(sign * cost)
    ends = [linprog(np.full(homes, sign), rows, np.add(limits, 1e-5), bounds=(-99, 99)) for sign in (1, -1)]
    assert all(end.success for end in ends), "no prices support these trades"
    return ends[0].x, ends[1].x


def assert_in_the_middle(market, buyer, seller, price, optimum, tolerance):
    lowest, highest = price_ranges(market, optimum)
    middle = (lowest + highest) / 2
    assert price == pytest.approx((middle[buyer] + middle[seller]) / 2, abs=tolerance)


def outages(slivers):
    return st.builds(
        outage,
        seed=st.integers(0, 2**32),
        graph=st.sampled_from(GRAPHS),
        fee=st.sampled_from([0.0, 1.3]),
        slopes=st.sampled_from(["ladder", "own"]),
        slivers=slivers,
    )


@settings(max_examples=60)
@given(outages(slivers=st.booleans()), st.integers(0, 2**32))
def test_every_method_takes_the_middle_of_the_range_in_any_order_of_homes(market, seed):
    random = np.random.default_rng(seed)
    for method in METHODS:
        market = market.shuffled(random)
        result, home = clear(market.orders, market.graph, fee=market.fee, method=method), market.orders.home
        assert_in_the_middle(
            market, home[result.buyer], home[result.seller], result.trade_price, result, 1e-4
        )


@settings(max_examples=30)
@given(outages(slivers=st.just(False)), st.integers(0, 2**32), st.sampled_from([0.0, 0.0, 0.3]))
def test_peers_take_the_middle_of_the_range_in_any_order_of_homes(market, seed, loss):
    market = market.shuffled(np.random.default_rng(seed))
    assert_peers_in_the_middle(market, seed=seed, loss=loss)


def assert_peers_in_the_middle(market, **network):
    optimum = clear(market.orders, market.graph, fee=market.fee, method="central")
    for method in PEER_SETTINGS:
        peers = negotiate(market.orders, market.graph, market.fee, max_rounds=5000, **method, **network)
        contracts = [(int(home), each) for home, peer in peers.items() for each in peer.contracts]
        rows = [(home, int(each["partner"]), each["price"]) for home, each in contracts if each["kW"] > 1e-3]
        home, partner, price = np.reshape(rows, (-1, 3)).T
        assert bool(rows) == bool(len(optimum.amount))
        assert_in_the_middle(market, home.astype(int), partner.astype(int), price, optimum, 2e-3)


def test_a_bound_reaches_the_far_end_of_a_chain_of_peers():
    """Every pair of neighbours trades, and only the two end homes narrow the range: to 12..20."""
    capacity, price = [0.1, 0.2, 0.2, 0.2, 0.2, 0.1], [20, 0, 36, 0, 36, 12]
    neighbours = np.abs(np.subtract.outer(range(6), range(6))) == 1
    orders = Orders(np.arange(6) % 2 == 0, capacity, price, np.zeros(6))
    market = Outage(orders, np.where(neighbours, 0, np.inf), None, 0.0)
    assert clear(orders, market.graph).trade_price == pytest.approx([16] * 5)
    assert_peers_in_the_middle(market)


def test_homes_that_do_not_trade_narrow_the_range_across_pair_costs():
    """Home 0 would turn to home 2 above 12 + 1, and home 1 to home 3 below 5 - 2. They share a cost of 4."""
    orders = Orders([True, False, False, True], [0.1] * 4, [36, 0, 12, 5], np.zeros(4))
    pair_cost = np.full((4, 4), np.inf)
    pair_cost[[0, 0, 1], [1, 2, 3]] = pair_cost[[1, 2, 3], [0, 0, 1]] = 4, 1, 2
    market = Outage(orders, pair_cost, None, 0.0)
    assert clear(orders, market.graph).trade_price == pytest.approx([((13 - 2) + (3 + 2)) / 2])
    assert_peers_in_the_middle(market)


def test_the_generated_markets_often_have_a_range_of_prices():
    wide = 0
    for seed in range(30):
        market = outage(seed, GRAPHS[seed % 4], 0.0, "ladder")
        result = clear(market.orders, market.graph, method="central")
        lowest, highest = price_ranges(market, result)
        wide += ((highest - lowest)[market.orders.home[result.buyer]] > 0.1).any()
    assert wide >= 5


@pytest.mark.parametrize("method", METHODS)
def test_a_lack_that_is_rounding_error_neither_sets_the_price_nor_trades(method):
    for graph in (None, TradingGraph.from_edges(3, [(0, 1), (0, 2)])):
        for lack in (5e-16, 5e-15, 5e-14, 5e-13, 1e-9):
            orders = Orders([True, False, False], [1 + lack, 1, 1], [36, 0, 12], [0, 0, 0])
            prices = clear(orders, graph, method=method).trade_price
            assert prices.tolist() == pytest.approx([6] if lack < 1e-10 else [12, 12])


def test_rounding_error_does_not_choose_the_side_of_a_home_that_could_buy_or_sell():
    home, is_buyer, price = np.array([0, 1, 2, 2]), np.array([1, 0, 1, 0], bool), np.array([36, 0, 6, 6.0])
    for error in (-1e-15, 0, 1e-15):
        capacity_kw = np.array([0.15 + error, 0.15, 0.2, 0.2])
        assert sells(home, is_buyer, capacity_kw, price, np.zeros(3, int)).tolist() == [False, True, True]


def outage_day(folder, seed, method, homes):
    """The prices and trades of four economic homes that lose the grid from 03:00 on."""
    battery = {"battery": {"capacity_kwh": 5.0, "operation": "economic"}}
    study = {
        "fuel_cell": {"operation": "economic"},
        "homes": {"a": battery, "b": battery, "c": battery | {"fuel_cell": {"installed": False}}},
        "grid": {"outages": [{"start": "2024-01-01T03:00:00Z", "end": "2024-01-02T00:00:00Z"}]},
        "market": {"method": method},
    }
    demand = demand_frame(np.random.default_rng(seed).lognormal(-1, 0.8, (48, 4)).round(3))
    results = open_results(run_study(study, out=folder / "day.h5", demand=demand.iloc[:, homes]))
    return results.table("price").to_numpy(), results.table("p2p_kw", homes=list("abcd")).to_numpy()


@pytest.mark.parametrize("seed", [10, 23])
def test_a_study_has_the_same_prices_by_every_method_and_in_any_order_of_homes(tmp_path, seed):
    """The methods leave stores at levels that differ by rounding, which must not show in the later bids."""
    price, kw = outage_day(tmp_path, seed, "central", [0, 1, 2, 3])
    assert np.isfinite(price).sum() > 20
    random = np.random.default_rng(0)
    for method, homes in [("central", [3, 2, 1, 0]), *((each, random.permutation(4)) for each in METHODS)]:
        other_price, other_kw = outage_day(tmp_path, seed, method, homes)
        assert other_price == pytest.approx(price, abs=1e-7, nan_ok=True)
        assert other_kw == pytest.approx(kw, abs=1e-9)


@pytest.mark.parametrize("method", STUDY_METHODS)
def test_a_study_takes_the_middle_where_spare_power_just_meets_the_need(tmp_path, method):
    """Home b's cell cannot go below 50 W, which leaves just the 30 W that home a needs in an outage."""
    study = {
        "homes": {"a": {"fuel_cell": {"installed": False}}},
        "grid": {"outages": [{"start": "2024-01-01T00:00:00Z", "end": "2024-01-01T01:00:00Z"}]},
        "market": {"method": method},
    }
    results = open_results(run_study(study, out=tmp_path / "run.h5", demand=demand_frame([[0.03, 0.02]] * 2)))
    # The spare power's ask rises halfway to the bid of 24, and more power would cost its gas.
    lowest, highest = 24 / 2, 2.237 * 1.4556 * 3.6 / 0.95
    assert results.table("price").tolist() == pytest.approx([(lowest + highest) / 2] * 2, abs=0.003)


def test_an_order_that_is_mere_dust_does_not_move_the_price():
    """The first bid is far above the price, but too small to be matched beside the others."""
    orders = Orders([True, True, False], [1e-9, 1e9, 2e9], [90.0, 30.0, 20.0], [0.0, 0.0, 0.0])
    assert [clear(orders, method=method).price for method in get_args(Method)] == pytest.approx([20.0] * 4)
