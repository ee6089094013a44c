"""The four kinds of item of which every bill is made. Each holds a price for all homes, 0 where it has none.

The meter, the bids, the plans, the analysis and the yardstick all work from a list of these.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.grid.varying import Varying

IMPORTED, EXPORTED, BOUGHT, TRADED = "imported_kwh", "exported_kwh", "bought_kwh", "traded_kwh"
"""The flows of electricity: from and to the grid, from neighbours, and from or to neighbours."""
INFLOW, GAS = "inflow_kw", "gas_mj"
"""The power that really flows into the home, and its gas (LHV)."""
PAYMENT, WEAR = "payment", "wear_cost"
"""Two flows of money, which a bill only passes on."""
LISTED_FLOWS = (IMPORTED, EXPORTED, GAS)
"""The flows that have a list price, which is their price before any tier, charge or VAT."""

ByFlow = Mapping[str, Floats]
Pick = Callable[[Varying], Floats]
"""Gives a price in one step, in several, or as its mean over the run."""


class Readings(NamedTuple):
    """Where the homes' meters stand."""

    month_sums: ByFlow
    """The import and the gas of this month so far."""
    peak_kw: Floats
    """The highest inflow of this month so far."""
    month_share: float
    """The part of this month that the run covers, or 0 before the month's first step."""
    months: float
    """The months that have passed since the run began."""
    has_burnt_gas: Bools


class Stretch(NamedTuple):
    """What is billed at once: one step, or some steps of one month with the shape (step, home)."""

    flows: ByFlow
    list_prices: ByFlow
    pick: Pick
    before: Readings
    after: Readings


def summed(flow: Floats) -> Floats:
    """A flow's sum over a stretch."""
    return flow if flow.ndim == 1 else flow.sum(axis=0)


@dataclass(frozen=True)
class Item:
    name: str
    payee: str
    """Who gets the money."""
    dataset: str
    """The dataset of the results file that holds it, together with its VAT and other items."""
    is_taxed: bool

    def amount(self, stretch: Stretch) -> Floats:
        """What each home pays for it in this stretch, before VAT."""
        raise NotImplementedError


@dataclass(frozen=True)
class PerUnit(Item):
    """A price on each unit of a flow."""

    flow: str
    factor: float = 1.0
    series: Varying | None = None
    """The price is `factor` times this, or else times the flow's list price, or else `factor` alone."""

    def amount(self, stretch: Stretch) -> Floats:
        if self.flow not in stretch.flows:
            return np.zeros(len(stretch.after.peak_kw))
        by_step = stretch.flows[self.flow]
        if self.series:
            by_step = by_step * stretch.pick(self.series)
        elif self.flow in LISTED_FLOWS:
            by_step = by_step * stretch.list_prices[self.flow]
        return summed(by_step) if self.factor == 1 else self.factor * summed(by_step)


@dataclass(frozen=True)
class Monthly(Item):
    """An item that follows from the meters' readings. A stretch pays what it adds to the amount due."""

    def due(self, readings: Readings) -> Floats:
        raise NotImplementedError

    def amount(self, stretch: Stretch) -> Floats:
        return self.due(stretch.after) - self.due(stretch.before)


@dataclass(frozen=True)
class Tier(Monthly):
    """A surcharge on the part of a month's flow that passes a threshold. A falling tier's is negative."""

    flow: str
    threshold: Floats
    surcharge: Floats

    def due(self, readings: Readings) -> Floats:
        return self.surcharge * np.maximum(readings.month_sums[self.flow] - self.threshold, 0)


@dataclass(frozen=True)
class Standing(Monthly):
    """A price for each month. One on gas is paid, for the whole run, only by a home that burns any."""

    price: Floats
    is_on_gas: bool

    def due(self, readings: Readings) -> Floats:
        return self.price * readings.months * (readings.has_burnt_gas if self.is_on_gas else 1.0)


@dataclass(frozen=True)
class Peak(Monthly):
    """A price for each kW of a month's highest inflow."""

    price: Floats
    min_kw: Floats

    def due(self, readings: Readings) -> Floats:
        return self.price * readings.month_share * np.maximum(readings.peak_kw, self.min_kw)
