"""Matching all the meters' surpluses and deficits after a step, as an energy community does."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints, highest_in_group
from sofc_p2p.market import Orders, TradingGraph, clear
from sofc_p2p.market.ledger import Trades, mean_prices
from sofc_p2p.market.settlement.metered import pro_rata

_NEGLIGIBLE_KW = 1e-9


class Meters(NamedTuple):
    """One step's readings, and the prices at which each home does just as well with the grid."""

    inflow_kw: Floats
    least_price: Floats
    """For a home that sells."""
    most_price: Floats
    """For a home that buys."""


class _Matches(NamedTuple):
    seller: Ints
    buyer: Ints
    kw: Floats
    was_agreed: Bools
    """Whether both homes had agreed to trade this power."""


class Netting:
    """Matches meters on a trading graph. Pair costs are not money, so they hold back no match."""

    def __init__(self, graph: TradingGraph) -> None:
        self._graph = graph
        if graph.pools is None:
            self._graph = TradingGraph.from_edges(graph.homes, np.column_stack(graph.directed_pairs()[:2]))

    def settle(self, meters: Meters, agreed_kw: Floats, agreed_price: Floats) -> Trades:
        """`agreed_kw` is what each home bought or sold ahead, and `agreed_price` its mean price for that.

        Only agreed power gets the agreed price, or a tiny order could set the price of all that is matched.
        """
        as_agreed_kw = np.clip(agreed_kw * np.sign(meters.inflow_kw), 0, np.abs(meters.inflow_kw))
        seller, buyer, kw, was_agreed = matches = self._match(meters, as_agreed_kw)
        if self._graph.pools is None:
            least, most = meters.least_price[seller], meters.most_price[buyer]
        else:  # its pairs are arbitrary, so a pool's prices must hold for all who trade in it
            seller, buyer, kw, was_agreed = self._paired_fairly(matches, meters.inflow_kw > 0, as_agreed_kw)
            pool = self._graph.pools
            agreed_price = mean_prices(pool, agreed_price, np.abs(agreed_kw))[pool]
            least = highest_in_group(meters.least_price[seller], pool[seller])
            most = -highest_in_group(-meters.most_price[buyer], pool[buyer])
        price = np.clip((agreed_price[seller] + agreed_price[buyer]) / 2, least, most)
        return Trades(seller, buyer, kw, np.where(was_agreed, price, (least + most) / 2))

    def _match(self, meters: Meters, as_agreed_kw: Floats) -> _Matches:
        """The matches that save most. At equal prices, what was agreed comes first, and ties share pro rata.

        Only the order of the prices decides those, so each offer gets a band of its own on a scale of ranks.
        """
        inflow_kw, homes = meters.inflow_kw, len(as_agreed_kw)
        offered_kw = np.concatenate([as_agreed_kw, np.abs(inflow_kw) - as_agreed_kw])
        offer = np.flatnonzero(offered_kw > _NEGLIGIBLE_KW)
        home, was_agreed, kw = offer % homes, offer < homes, offered_kw[offer]
        buys = inflow_kw[home] > 0
        if buys.all() or not buys.any():
            return _Matches(home[:0], home[:0], kw[:0], was_agreed[:0])
        limit = np.where(buys, meters.most_price[home], meters.least_price[home])
        rank = np.unique(limit, return_inverse=True)[1]
        # Each band is 0.5 wide. Within a rank the bids lie below the asks, since such a match gains nothing.
        band = 4 * rank + np.where(buys, 0.5 + was_agreed, 3.0 - was_agreed)
        clearing = clear(Orders(buys, kw, band, 0.25 / kw, home), self._graph, method="central")
        seller, buyer = clearing.seller, clearing.buyer
        return _Matches(home[seller], home[buyer], clearing.amount, was_agreed[seller] & was_agreed[buyer])

    def _paired_fairly(self, matches: _Matches, buys: Bools, as_agreed_kw: Floats) -> _Matches:
        """The same amounts in pools. Where one side falls short of what it agreed, the other shares that."""
        if not len(matches.kw):
            return matches

        def by_home_kw(seller: Ints, buyer: Ints, kw: Floats) -> Floats:
            return np.bincount(np.append(seller, buyer), np.tile(kw, 2), len(buys)).astype(float)

        matched_kw = by_home_kw(*matches[:3])
        agreed = pro_rata(buys, np.minimum(matched_kw, as_agreed_kw), self._graph)
        rest = pro_rata(buys, matched_kw - by_home_kw(*agreed), self._graph)
        seller, buyer, kw = (np.concatenate(columns) for columns in zip(agreed, rest, strict=True))
        return _Matches(seller, buyer, kw, np.arange(len(kw)) < len(agreed[0]))
