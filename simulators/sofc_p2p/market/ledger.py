"""From a step's clearing, which is by order, to trades between homes and what is recorded of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market import Clearing, Orders

_MOST_HOMES_WITH_PAIR_TOTALS = 2000  # the totals take 8 n^2 bytes
_MOST_HOMES_IN_HISTORY = 100


@dataclass(frozen=True)
class Trades:
    """One step's trades, by home index. A pair has two rows if both of the seller's orders took part."""

    seller: Ints
    buyer: Ints
    kw: Floats
    price: Floats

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


class PairTotals:
    """Energy sold by each home to each other over the run, which stays small when the trades do not."""

    def __init__(self, homes: int) -> None:
        self._homes = homes
        self._kwh = np.zeros(homes * homes) if homes <= _MOST_HOMES_WITH_PAIR_TOTALS else None

    def add(self, trades: Trades, hours: float) -> None:
        if self._kwh is not None:
            np.add.at(self._kwh, trades.seller * self._homes + trades.buyer, trades.kw * hours)

    def record(self) -> dict[str, Any]:
        if self._kwh is None:
            return {}
        pair = np.flatnonzero(self._kwh)
        return {"pairs": {"seller": pair // self._homes, "buyer": pair % self._homes, "kwh": self._kwh[pair]}}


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
