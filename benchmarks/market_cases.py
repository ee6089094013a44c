"""Markets made of measured London demand and the default bids."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from sofc_p2p.controller.ladder import ladder_spans
from sofc_p2p.market import Orders, TradingGraph

LONDON = Path(__file__).resolve().parents[2] / "shared" / "demand" / "london_2013.csv.gz"

# Per kWh, as in a default study: the grid, exports, and the fuel at the steepest slope.
_PRICES = np.array([24.0, 0.0, 12.34])
_LOW_KW, _HIGH_KW = 0.05, 0.7
_STEPS_PER_DAY = 48


@cache
def read_demand_kw(path=LONDON):
    return pd.read_csv(path, index_col=0).to_numpy()


def london_markets(demand_kw, homes, count, price_spread=0.0):
    """The orders of `count` random steps that have trade. Homes beyond the measured ones take later days.

    With a `price_spread`, each home's tariff and fuel cost are off the default by up to that share.
    """
    prices = _PRICES * (1 + price_spread * np.random.default_rng(1).uniform(-1, 1, (homes, len(_PRICES))))
    steps, measured = demand_kw.shape
    days_later, column = np.divmod(np.arange(homes), measured)
    markets = []
    for step in np.random.default_rng(0).permutation(steps):
        orders = _orders(demand_kw[(step + _STEPS_PER_DAY * days_later) % steps, column], prices)
        if orders.is_buyer.any() and not orders.is_buyer.all():
            markets.append(orders)
        if len(markets) == count:
            break
    return markets


def with_own_slopes(orders):
    """The same orders, each with a price that moves by a random 1 to 6 per kWh over its capacity."""
    span = np.random.default_rng(2).uniform(1, 6, len(orders))
    return Orders(orders.is_buyer, orders.capacity, orders.price, span / (2 * orders.capacity), orders.home)


def ring_with_costs(homes, neighbours):
    """A ring on which each pair has a random cost of 0 to 2 per kWh."""
    ring = TradingGraph.nearest(homes, neighbours)
    home, partner, _ = ring.directed_pairs()
    edges = np.column_stack([home, partner])[home < partner]
    return ring.with_costs(edges, np.random.default_rng(0).uniform(0, 2, len(edges)))


def district(homes, neighbours, cost_per_distance=0.0):
    """Homes scattered at one to a unit of area, each linked to its nearest."""
    positions = np.random.default_rng(0).uniform(0, np.sqrt(homes), (homes, 2))
    return TradingGraph.nearest(homes, neighbours, positions).with_distance_cost(positions, cost_per_distance)


def _orders(demand_kw, prices):
    amounts_kw = np.array(
        [demand_kw - _HIGH_KW, _LOW_KW - demand_kw, _HIGH_KW - np.maximum(demand_kw, _LOW_KW)]
    ).T
    home, kind = (amounts_kw > 1e-9).nonzero()
    capacity, is_buyer, price = amounts_kw[home, kind], kind == 0, prices[home, kind]
    return Orders(is_buyer, capacity, price, ladder_spans(is_buyer, price, 0 * home) / (2 * capacity), home)
