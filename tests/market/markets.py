"""Random markets, an independent solver for them, and what every clearing must satisfy."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import strategies as st

from benchmarks.market_rivals import allowed_pairs, bilateral, solve_clarabel
from sofc_p2p.market import Orders, TradingGraph, clear

METHODS = ("admm", "admm_ordered", "admm_by_home", "central")
BIDS = ("sloped", "six_decades", "flat", "some_flat", "nearly_flat", "tied", "tied_flat")
GRAPHS = ("all", "ring", "nearest", "groups", "edges", "distance", "tied_costs")


@dataclass(frozen=True)
class Market:
    orders: Orders
    graph: TradingGraph
    fee: float
    power: float = 1.0
    """The size of the market's units. The reference solver works without them."""
    money: float = 1.0

    def clear(self, **options):
        return clear(self.orders, self.graph, fee=self.fee, **options)

    def optimum(self):
        """Clarabel's quantities and welfare."""
        orders, power, money = self.orders, self.power, self.money
        plain = Orders(
            orders.is_buyer, orders.capacity / power, orders.price / money, orders.a * power / money
        )
        buyer, seller, cost = allowed_pairs(orders, self.graph)
        quantity, welfare = solve_clarabel(bilateral(plain, buyer, seller, (cost + self.fee) / money), 1e-12)
        return quantity * power, welfare * power * money

    @property
    def noise(self):
        """The reference's own error in welfare."""
        return 1e-9 * self.power * self.money


def random_market(seed, homes, bids="sloped", graph="all", fee=0.0, power=1.0, money=1.0):
    """Some homes have no order and some have two."""
    rng = np.random.default_rng(seed)
    home = np.repeat(np.arange(homes), rng.choice(3, homes, p=[0.05, 0.75, 0.2]))
    is_buyer, n = (rng.random(homes) < rng.uniform(0.2, 0.8))[home], len(home)
    capacity = 10 ** rng.uniform(-6, 0, n) if bids == "six_decades" else rng.uniform(0.05, 1, n)
    price = np.where(is_buyer, rng.uniform(14, 30, n), rng.uniform(8, 22, n))
    a = rng.uniform(0.1, 5, n) / (capacity if seed % 2 else 1)
    if bids.startswith("tied"):
        capacity, price, a = rng.choice([0.25, 0.5], n), 4.0 * np.round(price / 4), np.full(n, 2.0)
    a *= {"flat": 0, "tied_flat": 0, "some_flat": rng.integers(2, size=n), "nearly_flat": 1e-3}.get(bids, 1)
    orders = Orders(is_buyer, capacity * power, price * money, a * money / power, home)
    return Market(orders, _graph(rng, homes, graph, money), fee * money, power, money)


def _graph(rng, homes, kind, money):
    positions = rng.random((homes, 2))
    edges = np.argwhere(np.triu(rng.random((homes, homes)) < 3 / homes, 1))
    return {
        "all": lambda: TradingGraph.all_to_all(homes),
        "ring": lambda: TradingGraph.nearest(homes, 2),
        "nearest": lambda: TradingGraph.nearest(homes, 4, positions),
        "groups": lambda: TradingGraph.groups(rng.choice(["a", "b", "c", None], homes)),
        "edges": lambda: TradingGraph.from_edges(homes, edges),
        "distance": lambda: TradingGraph.all_to_all(homes).with_distance_cost(positions, 5 * money),
        "tied_costs": lambda: TradingGraph.from_edges(homes, edges, money * rng.integers(3, size=len(edges))),
    }[kind]()


def markets(bids=BIDS, graphs=GRAPHS, most_homes=40):
    return st.builds(
        random_market,
        seed=st.integers(0, 2**32),
        homes=st.sampled_from(range(most_homes, 1, -1)),
        bids=st.sampled_from(bids),
        graph=st.sampled_from(graphs),
        fee=st.sampled_from([0.0, 1.3]),
        power=st.sampled_from([1.0, 1e3, 1e-3]),  # kW, W, MW
        money=st.sampled_from([1.0, 1 / 160, 1e3]),
    )


def assert_feasible(market, result):
    """Trades follow the graph, fit the capacities, harm no one, and add up to the reported figures."""
    orders, buyer, seller, amount = market.orders, result.buyer, result.seller, result.amount
    cost_of = {(i, j): cost for i, j, cost in zip(*allowed_pairs(orders, market.graph), strict=True)}
    trades = list(zip(buyer, seller, strict=True))
    assert set(trades) <= set(cost_of) and len(set(trades)) == len(trades)
    assert (amount > 0).all() and (result.quantity <= orders.capacity).all()
    total = np.bincount(buyer, amount, len(orders)) + np.bincount(seller, amount, len(orders))
    assert result.quantity == pytest.approx(total, rel=1e-12, abs=0)
    assert (result.trade_price + market.fee / 2 <= orders.price[buyer]).all()
    assert (result.trade_price - market.fee / 2 >= orders.price[seller]).all()
    margin = orders.price[buyer] - orders.price[seller] - market.fee - [cost_of[trade] for trade in trades]
    assert result.welfare == pytest.approx(amount @ margin - orders.a @ total**2, rel=1e-9, abs=0)


def surpluses(market, result):
    """What each order gains, after paying its trades' prices and its half of the fee."""
    orders, n, paid = market.orders, len(market.orders), result.amount * result.trade_price
    value = np.where(orders.is_buyer, orders.price, -orders.price) - orders.a * result.quantity
    money = np.bincount(result.seller, paid, n) - np.bincount(result.buyer, paid, n)
    return (value - market.fee / 2) * result.quantity + money
