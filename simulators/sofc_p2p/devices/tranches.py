"""What a device offers its home in one step, and what it knows when it makes that offer.

A tranche is a stretch of a device's output with one marginal cost. A load offers output too, namely the
power that it could do without.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints

PRICE_DECIMALS = 9
"""Prices that differ by rounding alone must count as one level."""
_SHED_SHARE = 0.99


class GridPrices(NamedTuple):
    """What a kWh more or less is worth to each home when it does not trade."""

    export: Floats
    buy: Floats

    @property
    def floor(self) -> Floats:
        """The export price, but never above the import price: a home cannot import in order to export."""
        return np.minimum(self.export, self.buy)


class Tranches(NamedTuple):
    """A device's output from `lowest_kw` up. The next four fields have the shape (home, tranche)."""

    lowest_kw: Floats
    width_kw: Floats
    cost: Floats
    """The cost of a kWh, which is also its price in an order."""
    rank: Floats
    """The price above which the home uses the tranche. A rule may set it apart from the true cost."""
    may_bid: Bools
    """Whether the home would buy from a neighbour in order to give less of it."""
    needed_kw: Floats
    """The power that the device must draw in this step, which no cap of the feeder cuts."""

    @classmethod
    def by_cost(cls, lowest_kw: Floats, width_kw: Floats, cost: Floats, needed_kw: Floats) -> "Tranches":
        """The tranches of a device that acts on its true costs."""
        return cls(lowest_kw, width_kw, cost, cost, np.ones(cost.shape, dtype=bool), needed_kw)

    def output_kw(self, used: Bools) -> Floats:
        return self.lowest_kw + (self.width_kw * used).sum(axis=1)

    def of(self, homes: Ints) -> "Tranches":
        if len(homes) == len(self.lowest_kw):
            return self
        return Tranches._make(values[homes] for values in self)


def placed(offers: Sequence[tuple[Ints, Tranches]], homes: int) -> Tranches:
    """Join offers for some homes each into one for all `homes`. Homes that none is for offer nothing."""
    if len(offers) == 1 and len(offers[0][0]) == homes:
        return offers[0][1]
    shape = homes, max(offer.cost.shape[1] for _, offer in offers)
    (lowest_kw, needed_kw), (width_kw, cost, rank) = np.zeros((2, homes)), np.zeros((3, *shape))
    whole = Tranches(lowest_kw, width_kw, cost, rank, np.zeros(shape, dtype=bool), needed_kw)
    for rows, offer in offers:
        lowest_kw[rows], needed_kw[rows] = offer.lowest_kw, offer.needed_kw
        for table, own in zip(whole[1:-1], offer[1:-1], strict=True):
            table[rows, : own.shape[1]] = own
    return whole


class Situation(NamedTuple):
    """What the homes know in one step, before they trade. Each array has a value for each home."""

    step: int
    prices: GridPrices
    """In an outage, these are nothing for a surplus and the home's bid for keeping its lights on."""
    gas_price: Floats
    net_kw: Floats
    """Load less generation, without any device."""
    feedback: Mapping[str, Floats]
    """What the devices' simulators gave in the last step, by attribute."""
    backup_cost: Floats | None = None
    """Only in an outage: a price just above that of every generator that the home can reach."""

    @property
    def is_outage(self) -> bool:
        return self.backup_cost is not None

    @property
    def shed_price(self) -> Floats:
        """In an outage, the price at which a device gives up its need, just before the lights go out."""
        return _SHED_SHARE * self.prices.buy

    def of(self, homes: Ints) -> "Situation":
        """The same for some of the homes, in their order."""
        if len(homes) == len(self.net_kw):
            return self
        return Situation(
            self.step,
            GridPrices(self.prices.export[homes], self.prices.buy[homes]),
            self.gas_price[homes],
            self.net_kw[homes],
            {attr: values[homes] for attr, values in self.feedback.items()},
            None if self.backup_cost is None else self.backup_cost[homes],
        )
