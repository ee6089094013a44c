"""The items of the bill that fall on a whole month, as terms of the programme.

A rising tier and a peak charge are convex. Each is one variable for a home's month: the part of its flow
beyond the threshold, or of its inflow beyond the least peak. That needs the whole month in one window.

A falling tier is not convex. It is priced as the run met it: every unit takes the surcharge if the run passed
the threshold in that month, and none does otherwise. Where a month is too large for one window, rising tiers
are priced in that way too, and a home pays at least for the peak that it had in the run.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.grid.bill import Bill
from sofc_p2p.grid.items import INFLOW, Readings, Tier
from sofc_p2p.grid.months import Month


class Excess(NamedTuple):
    """A price on what passes a threshold, in one month of a window. The arrays have a value for each home."""

    flow: str
    """The month's sum of import or gas is meant, or its highest inflow."""
    rows: slice
    threshold: Floats
    price: Floats

    def of(self, homes: Ints) -> "Excess":
        return self._replace(threshold=self.threshold[homes], price=self.price[homes])


class MonthlyTerms:
    """`month_ends` holds the meters' readings at the end of each month of one case of the run."""

    def __init__(self, bill: Bill, month_ends: dict[Month, Readings], whole_months: bool) -> None:
        self._bill, self._month_ends, self._whole_months = bill, month_ends, whole_months

    def surcharge(self, flow: str, steps: range) -> Floats:
        """By step and home, what the tiers that are priced as the run met them add to each unit."""
        surcharge = np.zeros((len(steps), len(self._bill.vat)))
        for month, rows in self._bill.months.within(steps):
            for tier in self._bill.tiers[flow]:
                surcharge[rows] += self._as_in_the_run(tier, month)
        return surcharge

    def excesses(self, steps: range) -> Iterator[Excess]:
        bill = self._bill
        for month, rows in bill.months.within(steps):
            # The days that a window sees of the next month stand for all of it.
            seen = (rows.stop - rows.start) / len(month.steps) if self._whole_months else 1.0
            for tier in self._tiers():
                price = bill.with_vat(tier.surcharge) * self._is_exact(tier)
                yield Excess(tier.flow, rows, tier.threshold * seen, price)
            for peak in bill.peaks:
                price = bill.with_vat(peak.price) * month.share * seen
                yield Excess(INFLOW, rows, self._least_peak_kw(peak.min_kw, month), price)

    def fixed_cost(self) -> float:
        """What no schedule changes. A home pays the standing charge on gas if it burnt any in the run."""
        bill, cost = self._bill, np.zeros(len(self._bill.vat))
        for month in self._month_ends:
            for tier in self._tiers():
                cost -= self._as_in_the_run(tier, month) * tier.threshold
            for peak in bill.peaks:
                cost += month.share * bill.with_vat(peak.price) * self._least_peak_kw(peak.min_kw, month)
        for item in bill.standing:
            cost += bill.with_vat(item.due(self._month_ends[list(bill.months)[-1]]))
        return float(cost.sum())

    def _tiers(self) -> list[Tier]:
        return [tier for tiers in self._bill.tiers.values() for tier in tiers]

    def _is_exact(self, tier: Tier) -> np.ndarray:
        return (tier.surcharge > 0) & self._whole_months

    def _as_in_the_run(self, tier: Tier, month: Month) -> Floats:
        passed = self._month_ends[month].month_sums[tier.flow] > tier.threshold
        return self._bill.with_vat(tier.surcharge) * (passed & ~self._is_exact(tier))

    def _least_peak_kw(self, min_kw: Floats, month: Month) -> Floats:
        return min_kw if self._whole_months else np.maximum(min_kw, self._month_ends[month].peak_kw)


def ties_a_month_together(bill: Bill) -> bool:
    """Whether the programme is exact only with whole months in its windows."""
    return bool(bill.peaks) or any(
        (tier.surcharge > 0).any() for tiers in bill.tiers.values() for tier in tiers
    )


def notes_on_the_bill(bill: Bill, whole_months: bool) -> Iterator[str]:
    surcharges = np.array([tier.surcharge for tiers in bill.tiers.values() for tier in tiers])
    if (surcharges < 0).any():
        yield (
            "Falling tiers are priced at the tier that each home reached in the run's month. A schedule that "
            "ends a month in another tier could cost less."
        )
    too_large = "A month of these homes is too large to solve at once"
    if not whole_months and (surcharges > 0).any():
        yield (
            f"{too_large}, so rising tiers are priced at the tier that each home reached in the run's month. "
            "That can put the least cost too low."
        )
    if not whole_months and bill.peaks:
        yield (
            f"{too_large}, so each home pays at least for the peak that it had in the run. What lower peaks "
            "would save is not counted."
        )
