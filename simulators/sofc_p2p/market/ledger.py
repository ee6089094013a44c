"""Trades between homes, and what a simulator gives out and records of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.cosim.home_simulator import Attribute, Column, HomeSimulator
from sofc_p2p.market import Clearing, Orders
from sofc_p2p.market.ports import PRICE_OUTPUTS, TRADE_OUTPUTS
from sofc_p2p.market.study_graph import graph_of

_MOST_HOMES_WITH_PAIR_TOTALS = 2000  # the totals take 8 n^2 bytes
_MOST_HOMES_IN_HISTORY = 100


@dataclass(frozen=True)
class Trades:
    """One step's trades, by home index. A pair has a row for each two of its orders that traded."""

    seller: Ints
    buyer: Ints
    kw: Floats
    price: Floats

    @classmethod
    def from_columns(cls, seller: ArrayLike, buyer: ArrayLike, kw: ArrayLike, price: ArrayLike) -> Self:
        homes = np.asarray(seller, np.int64), np.asarray(buyer, np.int64)
        return cls(*homes, np.asarray(kw, float), np.asarray(price, float))

    def mean_price(self) -> float:
        return float((self.kw * self.price).sum() / self.kw.sum()) if len(self.kw) else np.nan

    def by_home(self, values: Floats, homes: int) -> Floats:
        """Each home's sum of `values`, positive for the buyer and negative for the seller."""
        net = np.bincount(self.buyer, values, homes) - np.bincount(self.seller, values, homes)
        return net.astype(float, copy=False)

    def merged(self, homes: int) -> "Trades":
        """One row a pair, at its volume-weighted price."""
        pair, row = np.unique(self.seller * homes + self.buyer, return_inverse=True)
        if len(pair) == len(row):
            return self
        kw = np.bincount(row, self.kw).astype(float, copy=False)
        seller, buyer = np.divmod(pair, homes)
        return Trades(seller, buyer, kw, np.bincount(row, self.kw * self.price) / kw)


class LedgerSimulator(HomeSimulator):
    """A simulator whose result in each step is `Trades` on the study's graph."""

    OUTPUTS: ClassVar[tuple[Attribute, ...]] = (*TRADE_OUTPUTS, *PRICE_OUTPUTS)

    def prepare(self) -> None:
        homes = len(self.homes)
        self.graph = graph_of(self.run)
        # The totals of each pair over the run stay small when the list of trades does not.
        self._pair_kw = np.zeros(homes * homes) if homes <= _MOST_HOMES_WITH_PAIR_TOTALS else None

    def trade_outputs(self, trades: Trades) -> dict[str, Column]:
        homes, hours = len(self.homes), self.clock.step_hours
        return {
            "p2p[kW]": lambda: trades.by_home(trades.kw, homes),
            "payment": lambda: trades.by_home(trades.kw * trades.price * hours, homes),
            "trades": lambda: vars(trades),
            **price_outputs(trades.mean_price, homes),
        }

    def trade_record(self, trades: Trades, step: int) -> dict[str, Any]:
        homes, pair_kw = len(self.homes), self._pair_kw
        record: dict[str, Any] = {"price": trades.mean_price()}
        if len(trades.kw):
            if pair_kw is not None:
                np.add.at(pair_kw, trades.seller * homes + trades.buyer, trades.kw)
            if self.study.results.trades != "none":
                record["trades"] = vars(trades.merged(homes))
        if step == self.steps - 1 and pair_kw is not None:
            pair = np.flatnonzero(pair_kw)
            kwh = pair_kw[pair] * self.clock.step_hours
            record["pairs"] = {"seller": pair // homes, "buyer": pair % homes, "kwh": kwh}
        return record

    def split_by_home(self, attr: str, values: Any) -> list[Any]:
        if attr != "trades":
            return super().split_by_home(attr, values)
        by_home: list[list[dict[str, Any]]] = [[] for _ in self.homes]
        columns = vars(Trades(**values).merged(len(self.homes))).values()
        for seller, buyer, kw, price in zip(*(column.tolist() for column in columns), strict=True):
            by_home[buyer].append({"partner": self.homes[seller], "kW": kw, "price": price})
            by_home[seller].append({"partner": self.homes[buyer], "kW": -kw, "price": price})
        return by_home


def mean_prices(group: Ints, price: Floats, kw: Floats) -> Floats:
    """Each group's volume-weighted mean price, or 0 where it has no volume."""
    total_kw = np.bincount(group, kw)
    return np.bincount(group, price * kw) / np.where(total_kw > 0, total_kw, 1.0)


def price_outputs(price: Callable[[], float], homes: int) -> dict[str, Column]:
    return {
        "price[/kWh]": lambda: [None if math.isnan(price()) else price()] * homes,
        "price_per_kwh": lambda: [price()] * homes,
    }


def best_orders_record(orders: Orders) -> dict[str, float]:
    bid = orders.price.max(where=orders.is_buyer, initial=-np.inf)
    ask = orders.price.min(where=~orders.is_buyer, initial=np.inf)
    return {"highest_bid": bid if bid > -np.inf else np.nan, "lowest_ask": ask if ask < np.inf else np.nan}


def history_record(orders: Orders, clearing: Clearing) -> dict[str, Any]:
    """A clearing's iterations, with the traded power of the homes that traded most."""
    history, owner = clearing.history, orders.home
    assert history is not None
    traders = np.unique(owner)
    largest = np.argsort(-np.bincount(owner, clearing.quantity)[traders], kind="stable")
    homes = np.sort(traders[largest[:_MOST_HOMES_IN_HISTORY]])
    sign = np.where(orders.is_buyer, 1.0, -1.0)
    return {
        "home": homes,
        "p2p_kw": np.column_stack(
            [history.quantity[:, owner == home] @ sign[owner == home] for home in homes]
        ),
        "price": history.price,
        "welfare_gap": history.welfare_gap,
        "primal_residual": history.primal_residual,
        "dual_residual": history.dual_residual,
    }
