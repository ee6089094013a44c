"""A resource's output as steps of rising marginal cost, and where a home stands on them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.market.merit_order import MeritOrder, filled_kw

SMALLEST_ORDER_KW = 1e-9
PRICE_DECIMALS = 9
"""Prices that differ by rounding alone must count as one level."""


class GridPrices(NamedTuple):
    """What a kWh more or less is worth to each home when it does not trade."""

    export: Floats
    buy: Floats

    @property
    def floor(self) -> Floats:
        """The export price, but never above the import price: a home cannot import in order to export."""
        return np.minimum(self.export, self.buy)


class Tranches(NamedTuple):
    """From `lowest_kw` up. The other fields have the shape (home, tranche)."""

    lowest_kw: Floats
    width_kw: Floats
    cost: Floats
    """Of a kWh, which is also its price in an order."""
    rank: Floats
    """The cost at which the home acts. A rule, as following the load, sets it apart from the true one."""
    may_bid: Bools
    """Whether the home would buy in order to give less of it."""

    @classmethod
    def by_cost(cls, lowest_kw: Floats, width_kw: Floats, cost: Floats) -> "Tranches":
        """Of a resource that acts on its true costs."""
        return cls(lowest_kw, width_kw, cost, cost, np.ones(cost.shape, dtype=bool))

    def where(self, homes: Bools, other: "Tranches") -> "Tranches":
        """These tranches for `homes`, and `other` for the rest."""
        count = max(self.cost.shape[1], other.cost.shape[1])
        mine, theirs = self._padded(count), other._padded(count)
        tables = (np.where(homes[:, None], *pair) for pair in zip(mine[1:], theirs[1:], strict=True))
        return Tranches(np.where(homes, self.lowest_kw, other.lowest_kw), *tables)

    def _padded(self, count: int) -> "Tranches":
        own = self.cost.shape[1]
        if own == count:
            return self
        columns = np.minimum(np.arange(count), own - 1)
        width_kw = self.width_kw[:, columns] * (np.arange(count) < own)
        return Tranches(
            self.lowest_kw, width_kw, self.cost[:, columns], self.rank[:, columns], self.may_bid[:, columns]
        )

    def output_kw(self, runs: Bools) -> Floats:
        return self.lowest_kw + (self.width_kw * runs).sum(axis=1)


def merged(width_kw: Floats, cost: Floats, prices: GridPrices, between: int) -> tuple[Floats, Floats]:
    """Many tranches of rising cost as few: one below the grid's prices, some `between` them, and one above.

    Those between take equal spans of cost. The market's pairs grow with the square of its orders. Each
    stretch of the shape (home, stretch, tranche) is merged by itself. The results are (home, tranche).
    """
    floor, buy, count = prices.floor[:, None, None], prices.buy[:, None, None], between + 2
    above = cost > buy
    inside = (cost >= floor) & ~above & (width_kw > 0)
    excess = (cost - np.minimum.reduce(np.where(inside, cost, buy), axis=2, keepdims=True)) * inside
    # The margin keeps the dearest in the last span, and equal costs together.
    span = (
        np.maximum.reduce(excess, axis=2, keepdims=True) + 10**-PRICE_DECIMALS * (1 + np.abs(buy))
    ) / between
    shape = (*cost.shape[:2], count)
    first = np.arange(0, math.prod(shape), count).reshape(*shape[:2], 1)
    group = ((excess / span).astype(np.int64) + first + inside + (count - 1) * above).ravel()
    total_kw = np.bincount(group, width_kw.ravel(), math.prod(shape)).reshape(shape)
    money = np.bincount(group, (width_kw * cost).ravel(), math.prod(shape)).reshape(shape)
    mean = (money / np.maximum(total_kw, SMALLEST_ORDER_KW**2)).round(PRICE_DECIMALS)
    mean[..., 1:-1] = np.minimum(np.maximum(mean[..., 1:-1], floor), buy)
    return total_kw.reshape(len(cost), -1), mean.reshape(len(cost), -1)  # type: ignore[return-value]


@dataclass(frozen=True)
class Position:
    """What each home could trade, at true costs: bounds (13)-(15). Column 0 would go to the grid."""

    bid_kw: Floats
    """Shape (home, order): its need, and then what it would rather buy than make."""
    bid: Floats
    ask_kw: Floats
    """Its surplus, which exists anyway, and then what it could add."""
    ask: Floats


class Supply:
    """A home's cell and any battery, sorted by rank and set against the grid's two prices."""

    def __init__(self, cell: Tranches, battery: Tranches | None, prices: GridPrices) -> None:
        self._prices, self._lowest_cell_kw = prices, cell.lowest_kw
        self._lowest_battery_kw = np.zeros(len(cell.lowest_kw)) if battery is None else battery.lowest_kw
        self._all, self._is_cell = cell, np.ones(cell.cost.shape, dtype=bool)
        if battery is not None:
            tables = [np.concatenate(pair, axis=1) for pair in zip(cell[1:], battery[1:], strict=True)]
            rising = tables[2].argsort(axis=1, kind="stable")
            flat = rising + rising.shape[1] * np.arange(len(rising))[:, None]
            self._all = Tranches(cell.lowest_kw + battery.lowest_kw, *(table.take(flat) for table in tables))
            self._is_cell = rising < cell.cost.shape[1]
        self._always = self._all.rank < prices.floor[:, None]
        self._pays = self._all.rank <= prices.buy[:, None]
        self.least_kw, self.most_kw = self._all.output_kw(self._always), self._all.output_kw(self._pays)

    @property
    def firm_kw(self) -> Floats:
        """The supply at the import price, with no charging."""
        battery_kw = self._lowest_battery_kw + (self._all.width_kw * (self._pays & ~self._is_cell)).sum(
            axis=1
        )
        return self.most_kw - np.minimum(battery_kw, 0)

    def merit_order(self, expected_net_kw: Floats) -> MeritOrder:
        return MeritOrder(
            self._lowest_cell_kw,
            self._lowest_battery_kw,
            self.least_kw,
            self.most_kw,
            self.firm_kw,
            expected_net_kw,
            self._all.width_kw,
            self._is_cell,
        )

    def position(self, net_kw: Floats, lowest_export: Floats, highest_buy: Floats) -> Position:
        """A NaN load trades nothing. The last two are the best that any neighbour's tariff could offer."""
        tranches, prices = self._all, self._prices
        need_kw, surplus_kw = net_kw - self.most_kw, self.least_kw - net_kw
        supply_kw = np.minimum(np.maximum(net_kw, self.least_kw), self.most_kw)
        used_kw = filled_kw(tranches.width_kw, supply_kw - tranches.lowest_kw)
        # A home never sells while it imports, nor buys while it exports.
        imports, exports = (need_kw > SMALLEST_ORDER_KW)[:, None], (surplus_kw > SMALLEST_ORDER_KW)[:, None]
        offered = ~imports & (self._pays | (tranches.rank < highest_buy[:, None]))
        wanted = ~exports & tranches.may_bid & (~self._always | (tranches.rank > lowest_export[:, None]))
        ask = np.where(exports, np.maximum(tranches.cost, prices.export[:, None]), tranches.cost)
        bid_kw = np.concatenate([need_kw[:, None], (used_kw * wanted)[:, ::-1]], axis=1)
        ask_kw = np.concatenate([surplus_kw[:, None], (tranches.width_kw - used_kw) * offered], axis=1)
        return Position(
            np.where(bid_kw > SMALLEST_ORDER_KW, bid_kw, 0.0),
            np.concatenate([prices.buy[:, None], tranches.cost[:, ::-1]], axis=1),
            np.where(ask_kw > SMALLEST_ORDER_KW, ask_kw, 0.0),
            np.concatenate([prices.export[:, None], ask], axis=1),
        )
