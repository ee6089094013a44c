"""Markets made of measured London demand and the default bids."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from sofc_p2p.controller.bids import default_bids, position
from sofc_p2p.market import Orders, TradingGraph

LONDON = Path(__file__).resolve().parents[2] / "shared" / "demand" / "london_2013.csv.gz"

# Per kWh, as in a default study: the grid, the fuel on the fitted line, and the fuel at the steepest slope.
_GRID_PRICE, _LINE_COST, _SAFE_COST = 24.0, 11.26, 12.34
_LOW_KW, _HIGH_KW = 0.05, 0.7
_STEPS_PER_DAY = 48


@cache
def read_demand_kw(path=LONDON):
    return pd.read_csv(path, index_col=0).to_numpy()


def london_markets(demand_kw, homes, count):
    """The orders of `count` random steps that have trade. Homes beyond the measured ones take later days."""
    steps, measured = demand_kw.shape
    days_later, column = np.divmod(np.arange(homes), measured)
    markets = []
    for step in np.random.default_rng(0).permutation(steps):
        orders = _orders(demand_kw[(step + _STEPS_PER_DAY * days_later) % steps, column])
        if orders.is_buyer.any() and not orders.is_buyer.all():
            markets.append(orders)
        if len(markets) == count:
            break
    return markets


def district(homes, neighbours, cost_per_distance=0.0):
    """Homes scattered at one to a unit of area, each linked to its nearest."""
    positions = np.random.default_rng(0).uniform(0, np.sqrt(homes), (homes, 2))
    return TradingGraph.nearest(homes, neighbours, positions).with_distance_cost(positions, cost_per_distance)


def _orders(demand_kw):
    ones = np.ones(len(demand_kw))
    bounds = position(demand_kw, _LOW_KW * ones, _HIGH_KW * ones)
    tranches = default_bids(bounds, _GRID_PRICE * ones, _LINE_COST * ones, _SAFE_COST * ones, fee=0.0)
    capacity, price, a = np.array([(t.capacity_kw, t.price, t.a) for t in tranches]).transpose(1, 2, 0)
    home, tranche = capacity.nonzero()
    return Orders(tranche == 0, capacity[home, tranche], price[home, tranche], a[home, tranche], home)
