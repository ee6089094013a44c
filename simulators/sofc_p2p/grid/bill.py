"""The homes' bills: the items, what a further unit costs under them, and the account that sums them up.

A list price may come from a file, so those are handed in. All else follows from the settings.
"""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, column
from sofc_p2p.core.clock import Clock
from sofc_p2p.grid.items import (
    BOUGHT,
    EXPORTED,
    GAS,
    IMPORTED,
    INFLOW,
    TRADED,
    ByFlow,
    Peak,
    PerUnit,
    Pick,
    Readings,
    Standing,
    Stretch,
    Tier,
    summed,
)
from sofc_p2p.grid.items_of_homes import items_of
from sofc_p2p.grid.months import Month, Months
from sofc_p2p.settings.study import HomeSettings

TIERED_FLOWS = (IMPORTED, GAS)
MEAN: Pick = attrgetter("mean")
"""Picks a price's mean over the run."""
_LEAST_GAS_MJ = 1e-9  # less is rounding


class Bill:
    """The bills of all the homes of a run. Prices that it gives include VAT."""

    def __init__(self, homes: Sequence[HomeSettings], fee: float, clock: Clock, steps: int) -> None:
        self.items = items_of(homes, fee, clock, steps)
        self.months, self.hours = Months(clock, steps), clock.step_hours
        self.vat = column(homes, lambda home: home.tariff.vat)
        self.has_vat = bool(self.vat.any())
        self.tiers = {
            flow: [item for item in self.items if isinstance(item, Tier) and item.flow == flow]
            for flow in TIERED_FLOWS
        }
        self.peaks = [item for item in self.items if isinstance(item, Peak) and item.price.any()]
        self.standing = [item for item in self.items if isinstance(item, Standing)]
        per_unit = [item for item in self.items if isinstance(item, PerUnit)]
        self._charges = {
            flow: [item.series for item in per_unit if item.series and item.flow == flow]
            for flow in (IMPORTED, BOUGHT, GAS)
        }
        self.charges_shared_power = any(not price.is_zero for price in self._charges[BOUGHT])

    def with_vat(self, price: Floats) -> Floats:
        return price * (1 + self.vat) if self.has_vat else price

    def unit_price(self, flow: str, list_price: Floats, pick: Pick) -> Floats:
        """What a unit of import or gas costs with its charges, below any tier."""
        return self.with_vat(sum(map(pick, self._charges[flow]), list_price))

    def list_price(self, flow: str, unit_price: Floats, pick: Pick) -> Floats:
        """The inverse of `unit_price`."""
        before_vat = unit_price / (1 + self.vat) if self.has_vat else unit_price
        charges = self._charges[flow]
        return before_vat - sum(map(pick, charges)) if charges else before_vat

    def shared_charge(self, pick: Pick) -> Floats:
        """What a buyer pays in charges on a kWh from a neighbour. The market's fee is not among them."""
        return self.unit_price(BOUGHT, np.zeros(len(self.vat)), pick)

    def tier_surcharge(self, flow: str, month_sum: Floats) -> Floats:
        """What the tiers add to the price of the next unit, once a month's flow has come to `month_sum`."""
        reached = (tier.surcharge * (month_sum >= tier.threshold) for tier in self.tiers[flow])
        return self.with_vat(sum(reached, np.zeros(month_sum.shape)))

    def varies(self, flow: str) -> bool:
        """Whether tiers or charges change the price of a flow during the run."""
        return bool(self.tiers.get(flow)) or any(price.varies for price in self._charges[flow])

    def homes_with_tiers(self, flow: str) -> Bools:
        return sum((tier.threshold for tier in self.tiers[flow]), np.zeros(len(self.vat))) > 0

    def peak_price(self) -> Floats:
        """What a further kW of peak costs in a whole month."""
        return self.with_vat(sum((peak.price for peak in self.peaks), np.zeros(len(self.vat))))

    def gross(self, totals: Floats) -> Floats:
        """Amounts with the shape (item, home), each with any VAT that falls on it."""
        return totals * (1 + np.outer([item.is_taxed for item in self.items], self.vat))


def flows_at_the_meter(grid_kw: Floats, p2p_kw: Floats, hours: float) -> dict[str, Floats]:
    """The flows of electricity, from the two signed powers."""
    grid_kwh, p2p_kwh = grid_kw * hours, p2p_kw * hours
    imported_kwh = np.maximum(grid_kwh, 0)
    return {
        IMPORTED: imported_kwh,
        EXPORTED: imported_kwh - grid_kwh,
        BOUGHT: np.maximum(p2p_kwh, 0),
        TRADED: np.abs(p2p_kwh),
        INFLOW: grid_kw + p2p_kw,
    }


class Account:
    """Bills flows in the order of their steps, from the run's first on. Any but `INFLOW` may be left out."""

    def __init__(self, bill: Bill) -> None:
        self._bill, nothing = bill, np.zeros(len(bill.vat))
        self._at_month_start = Readings(dict.fromkeys(TIERED_FLOWS, nothing), nothing, 0.0, 0.0, nothing > 0)
        self.readings = self._at_month_start
        """As the next step finds them."""
        self.totals = np.zeros((len(bill.items), len(nothing)))
        """Shape (item, home): all that `add_steps` has billed, before VAT."""
        self.month_ends: dict[Month, Readings] = {}
        """The readings at the end of each month that has been billed in full."""

    def bill_step(self, step: int, flows: ByFlow, list_prices: ByFlow) -> dict[str, Floats]:
        """What one step costs, VAT included, by the dataset that records it."""
        bill, month = self._bill, self._bill.months.of_step(step)
        amounts = self._amounts(month, range(step, step + 1), flows, list_prices, in_step(step))
        costs: dict[str, Floats] = {}
        for item, amount in zip(bill.items, amounts, strict=True):
            cost = bill.with_vat(amount) if item.is_taxed else amount
            costs[item.dataset] = costs[item.dataset] + cost if item.dataset in costs else cost
        return costs

    def add_steps(self, span: slice, flows: ByFlow, list_prices: ByFlow) -> None:
        """Add some steps to `totals`. The arrays have the shape (step, home)."""
        steps = range(span.start, span.stop)
        for month, rows in self._bill.months.within(steps):
            own_flows, own_prices = (
                {name: each[name][rows] for name in each} for each in (flows, list_prices)
            )
            amounts = self._amounts(month, steps[rows], own_flows, own_prices, during(steps[rows]))
            for total, amount in zip(self.totals, amounts, strict=True):
                total += amount

    def _amounts(
        self, month: Month, steps: range, flows: ByFlow, list_prices: ByFlow, pick: Pick
    ) -> list[Floats]:
        before, after = self.readings, self._readings_after(month, len(steps), flows)
        self.readings = after
        if steps.stop == month.steps.stop:
            self.month_ends[month] = after
            self.readings = self._at_month_start._replace(
                months=after.months, has_burnt_gas=after.has_burnt_gas
            )
        stretch = Stretch(flows, list_prices, pick, before, after)
        return [item.amount(stretch) for item in self._bill.items]

    def _readings_after(self, month: Month, steps: int, flows: ByFlow) -> Readings:
        month_sums, peak_kw, _, months, has_burnt_gas = self.readings
        month_sums = {
            flow: so_far + summed(flows[flow]) if flow in flows else so_far
            for flow, so_far in month_sums.items()
        }
        if self._bill.peaks:
            peak_kw = np.maximum(peak_kw, np.atleast_2d(flows[INFLOW]).max(axis=0))
        if self._bill.standing:
            has_burnt_gas = has_burnt_gas | (month_sums[GAS] > _LEAST_GAS_MJ)
        months += month.share * steps / len(month.steps)
        return Readings(month_sums, peak_kw, month.share, months, has_burnt_gas)


def in_step(step: int) -> Pick:
    """Picks the prices of one step."""
    return lambda price: price.at(step)


def during(steps: range | slice) -> Pick:
    """Picks the prices of these steps, with the shape (step, home)."""
    return lambda price: price.between(steps.start, steps.stop)
