"""Trimming a step's trades to what the meters show."""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints, highest_in_group
from sofc_p2p.market import Orders, TradingGraph, clear
from sofc_p2p.market.ledger import Trades, mean_prices

_NEGLIGIBLE_KW = 1e-9
_SAME_PRICE = 1e-3  # of the highest price: peers' prices agree only about this well


def settle(agreed: Trades, inflow_kw: Floats, graph: TradingGraph) -> Trades:
    """Each home trades at most what it agreed, and at most what its meter shows in that direction.

    Which pairs a solver picks is arbitrary, so the rest is cleared anew: as much as possible, pro rata,
    between all partners on the graph who agreed the same price.
    """
    traded_kw = agreed.by_home(agreed.kw, graph.homes)
    metered_kw = np.minimum(np.abs(traded_kw), np.maximum(inflow_kw * np.sign(traded_kw), 0))
    if (np.abs(traded_kw) - metered_kw).max() <= _NEGLIGIBLE_KW:
        return agreed

    tolerance = _SAME_PRICE * np.abs(agreed.price).max()
    if graph.pools is not None and _spread(agreed.price, graph.pools[agreed.buyer]) <= tolerance:
        seller, buyer, kw = pro_rata(traded_kw > 0, metered_kw, graph)
        pool = graph.pools[agreed.buyer]
        return Trades(seller, buyer, kw, mean_prices(pool, agreed.price, agreed.kw)[graph.pools[buyer]])

    seller, buyer, price = _pairs_at_agreed_prices(agreed.merged(graph.homes), graph, tolerance)
    allowed = TradingGraph.from_edges(graph.homes, np.column_stack([seller, buyer]))
    settled = pro_rata(traded_kw > 0, metered_kw, allowed)
    return Trades(*settled, price[_rows(seller, buyer, *settled[:2], graph.homes)])


def pro_rata(buys: np.ndarray, most_kw: Floats, graph: TradingGraph) -> tuple[Ints, Ints, Floats]:
    """Bids that fall from 3 to 2 and asks that rise from 0 to 1 always cross, and share in proportion."""
    home = np.flatnonzero(most_kw > _NEGLIGIBLE_KW)
    orders = Orders(buys[home], most_kw[home], 3.0 * buys[home], 0.5 / most_kw[home], home)
    clearing = clear(orders, graph, method="central")
    return home[clearing.seller], home[clearing.buyer], clearing.amount


def _pairs_at_agreed_prices(
    agreed: Trades, graph: TradingGraph, tolerance: float
) -> tuple[Ints, Ints, Floats]:
    """The pairs that traded, and those that the same prices would have supported, each with its price."""
    sellers, buyers = np.unique(agreed.seller), np.unique(agreed.buyer)
    first, second, cost = graph.pairs_between(sellers, buyers)
    seller, buyer = sellers[first], buyers[second]
    traded = _rows(seller, buyer, agreed.seller, agreed.buyer, graph.homes)
    # A pair's price lies midway between what the power is worth to either side.
    ask = mean_prices(agreed.seller, agreed.price - cost[traded] / 2, agreed.kw)[seller]
    bid = mean_prices(agreed.buyer, agreed.price + cost[traded] / 2, agreed.kw)[buyer]
    price, allowed = (bid + ask) / 2, np.abs(bid - ask - cost) <= tolerance
    price[traded], allowed[traded] = agreed.price, True
    return seller[allowed], buyer[allowed], price[allowed]


def _rows(seller: Ints, buyer: Ints, wanted_seller: Ints, wanted_buyer: Ints, homes: int) -> Ints:
    """Where the wanted pairs are in a list that is sorted by seller, and then by buyer."""
    return (seller * homes + buyer).searchsorted(wanted_seller * homes + wanted_buyer)


def _spread(price: Floats, group: Ints) -> float:
    """The most by which two prices in a group differ."""
    return float((highest_in_group(price, group) - price).max())
