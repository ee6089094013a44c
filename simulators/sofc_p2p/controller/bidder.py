"""From the homes' positions to their orders."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sofc_p2p.controller.groups import Groups
from sofc_p2p.controller.ladder import ladder_spans, sells
from sofc_p2p.controller.position import Position
from sofc_p2p.core.arrays import Bools, Floats, Ints, column
from sofc_p2p.market.orders import SoundColumns
from sofc_p2p.settings.home.bidding import BiddingSettings, Curve

_OUTAGE_BID_OVER_ASK = 1.5


class Bidder:
    """Prices the orders of several homes, per kWh."""

    def __init__(self, bidding: Sequence[BiddingSettings], groups: Groups, fee: float) -> None:
        self._groups, self._fee = groups, fee
        self._outage_price = column(bidding, lambda each: each.outage_price or np.nan)
        self._own_buy = _OwnCurves([each.buy for each in bidding])
        self._own_sell = _OwnCurves([each.sell for each in bidding])

    def outage_bid(self, grid_price: Floats, top_ask: Floats, shared_charge: Floats) -> Floats:
        """With the lights at stake, a home pays even for power that costs more than the grid's."""
        dearest = self._groups.highest(top_ask) + self._fee + np.maximum(shared_charge, 0)
        default = np.maximum(grid_price, _OUTAGE_BID_OVER_ASK * dearest)
        return np.where(np.isnan(self._outage_price), default, self._outage_price)

    def one_sided(self, position: Position, planned_side: Floats, shared_charge: Floats) -> Position:
        """A home that could either buy or sell keeps to its planned side, or else to that on which it gains.

        `planned_side` is 1 for buying, -1 for selling, and 0 for a home with no such plan.
        """
        both = position.bid_kw.any(axis=1) & position.ask_kw.any(axis=1)
        if not both.any():
            return position
        home, is_buyer, capacity_kw, price = _listed(position, shared_charge)
        selling = sells(home, is_buyer, capacity_kw, price - self._fee * is_buyer, self._groups.of_home)
        selling = np.where(planned_side == 0, selling, planned_side < 0)
        bid_kw, ask_kw = (
            position.bid_kw * ~(both & selling)[:, None],
            position.ask_kw * ~(both & ~selling)[:, None],
        )
        return Position(bid_kw, position.bid, ask_kw, position.ask)

    def orders(self, position: Position, islanded: bool, shared_charge: Floats) -> dict[str, Any]:
        """The columns of `market.Orders`, in the order of the homes.

        A buyer pays its `shared_charge` on top of a trade's price, so it bids that much less.
        """
        home, is_buyer, capacity_kw, price = _listed(position, shared_charge)
        a = ladder_spans(is_buyer, price - self._fee * is_buyer, self._groups.of_home[home]) / (
            2 * capacity_kw
        )
        orders = {"home": home, "is_buyer": is_buyer, "capacity": capacity_kw, "price": price, "a": a}
        if self._own_buy.any:
            keeps = self._own_buy.homes
            if islanded:  # a curve that was drawn against the grid's price would leave the home dark
                keeps = keeps & np.isnan(self._outage_price) & (self._own_buy.price >= position.bid[:, 0])
            bid = self._own_buy.price - shared_charge
            orders = self._own_buy.replace(orders, keeps, True, position.bid_kw, bid)
        if self._own_sell.any:
            floor = np.where(position.ask_kw[:, 0] > 0, position.ask[:, 0], -np.inf)
            ask = np.maximum(self._own_sell.price, floor)
            orders = self._own_sell.replace(orders, self._own_sell.homes, False, position.ask_kw, ask)
        return SoundColumns(orders)


def _listed(position: Position, shared_charge: Floats) -> tuple[Ints, Bools, Floats, Floats]:
    """The home, side, capacity and price of each order."""
    capacity_kw = np.concatenate([position.bid_kw, position.ask_kw], axis=1)
    home, place = capacity_kw.nonzero()
    price = np.concatenate([position.bid - shared_charge[:, None], position.ask], axis=1)[home, place]
    return home.astype(np.int64), place < position.bid.shape[1], capacity_kw[home, place], price


class _OwnCurves:
    """The a and b that some homes have set for one role."""

    def __init__(self, curves: Sequence[Curve | None]) -> None:
        self.homes = column(curves, lambda curve: curve is not None)
        self.any = bool(self.homes.any())
        self.price = column(curves, lambda curve: -curve.b if curve else 0.0)
        self._a = column(curves, lambda curve: curve.a if curve else 0.0)

    def replace(
        self,
        orders: dict[str, Any],
        homes: Bools,
        is_buyer: bool,
        amounts_kw: Floats,
        price: Floats,
    ) -> dict[str, Any]:
        """As in the paper, one curve then covers all that the home can trade on that side."""
        kept = ~(homes[orders["home"]] & (orders["is_buyer"] == is_buyer))
        capacity_kw = amounts_kw.sum(axis=1)
        home = np.flatnonzero(homes & (capacity_kw > 0))
        own = {
            "home": home,
            "is_buyer": np.full(len(home), is_buyer),
            "capacity": capacity_kw[home],
            "price": price[home],
            "a": self._a[home],
        }
        joined = {key: np.concatenate([orders[key][kept], own[key]]) for key in orders}
        by_home = joined["home"].argsort(kind="stable")
        return {key: values[by_home] for key, values in joined.items()}
