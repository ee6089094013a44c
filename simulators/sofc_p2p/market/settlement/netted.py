"""Matching all the meters' surpluses and deficits after a step, as an energy community does."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market import Orders, TradingGraph, clear
from sofc_p2p.market.ledger import Trades, mean_prices

_NEGLIGIBLE_KW = 1e-9


class Meters(NamedTuple):
    """One step's readings, and the prices at which each home does just as well with the grid."""

    inflow_kw: Floats
    least_price: Floats
    """For a home that sells."""
    most_price: Floats
    """For a home that buys."""


class Netting:
    """Matches meters on a trading graph. Pair costs are not money, so they hold back no match."""

    def __init__(self, graph: TradingGraph) -> None:
        self._graph, self._part = graph, graph.connected_parts()
        if graph.pools is None:
            self._graph = TradingGraph.from_edges(graph.homes, np.column_stack(graph.directed_pairs()[:2]))

    def settle(self, meters: Meters, agreed_kw: Floats, agreed_price: Floats) -> Trades:
        """`agreed_kw` is what each home bought or sold ahead, and `agreed_price` its mean price for that."""
        seller, buyer, kw = self._match(meters, agreed_kw)
        part = self._part
        price = mean_prices(part, agreed_price, np.abs(agreed_kw), np.nan)[part]
        least, most = meters.least_price[seller], meters.most_price[buyer]
        if self._graph.pools is None:
            price = np.where(np.abs(agreed_kw) > _NEGLIGIBLE_KW, agreed_price, price)
        else:  # its pairs are arbitrary, so a pool has one price, which must suit all who trade
            least, most = _highest(least, part[seller]), -_highest(-most, part[buyer])
        price = (price[seller] + price[buyer]) / 2
        price = np.where(np.isnan(price), (least + most) / 2, np.clip(price, least, most))
        return Trades(seller, buyer, kw, price)

    def _match(self, meters: Meters, agreed_kw: Floats) -> tuple[Ints, Ints, Floats]:
        """The matches that save most. At equal prices, what was agreed comes first, and ties share pro rata.

        Only the order of the prices decides those, so each offer gets a band of its own on a scale of ranks.
        """
        inflow_kw, homes = meters.inflow_kw, len(agreed_kw)
        as_agreed_kw = np.clip(agreed_kw * np.sign(inflow_kw), 0, np.abs(inflow_kw))
        offered_kw = np.concatenate([as_agreed_kw, np.abs(inflow_kw) - as_agreed_kw])
        offer = np.flatnonzero(offered_kw > _NEGLIGIBLE_KW)
        home, was_agreed, kw = offer % homes, offer < homes, offered_kw[offer]
        buys = inflow_kw[home] > 0
        if buys.all() or not buys.any():
            return home[:0], home[:0], kw[:0]
        limit = np.where(buys, meters.most_price[home], meters.least_price[home])
        rank = np.unique(limit, return_inverse=True)[1]
        # Each band is 0.5 wide. Within a rank the bids lie below the asks, since such a match gains nothing.
        band = 4 * rank + np.where(buys, 0.5 + was_agreed, 3.0 - was_agreed)
        clearing = clear(Orders(buys, kw, band, 0.25 / kw, home), self._graph, method="central")
        return home[clearing.seller], home[clearing.buyer], clearing.amount


def _highest(values: Floats, group: Ints) -> Floats:
    """For each value, the highest in its group."""
    highest = np.full(group.max(initial=0) + 1, -np.inf)
    np.maximum.at(highest, group, values)
    return highest[group]
