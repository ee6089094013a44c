"""What a home expects a further kWh of import, or MJ of gas, to add to its month's bill.

Under tiers that is not the price of its next unit. One more unit now pushes the month's last unit up, so it
costs the price of the tier in which the month ends.
"""

from collections import deque

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.grid.bill import during, in_step
from sofc_p2p.grid.items import ByFlow
from sofc_p2p.grid.months import Month
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.settings.run import Run

_DAYS_REMEMBERED = 14
_DOUBT = 0.35
"""The rest of a month's flow is taken to lie within this share, either way, of what its pace would give."""


class ExpectedPrices:
    """Prices with charges and VAT, for each home. Call `observe` first in each step."""

    def __init__(self, run: Run) -> None:
        self._tariffs = tariffs_of(run)
        self._month_ends = {
            flow: _MonthEnd(run, flow) for flow, tiers in self._tariffs.bill.tiers.items() if tiers
        }

    def observe(self, step: int, month_sums: ByFlow) -> None:
        """Take each tiered flow's sum over the month so far."""
        for flow, month_end in self._month_ends.items():
            month_end.observe(step, month_sums[flow])

    def at(self, flow: str, step: int) -> Floats:
        price = self._tariffs.unit_price(flow, in_step(step))
        return price + self._month_ends[flow].surcharge if flow in self._month_ends else price

    def over(self, flow: str, steps: range) -> Floats:
        """The shape is (step, home), for steps from the present one on."""
        price = self._tariffs.unit_price(flow, during(steps))
        return price + self._month_ends[flow].surcharges_over(steps) if flow in self._month_ends else price


class _MonthEnd:
    """Where each home expects one flow to end its month, if it keeps the pace of the last days.

    Near a threshold, each tier's price counts by its chance. A home that can choose, by trading or by its
    devices, so steers towards the threshold and does not jump between two prices.
    """

    def __init__(self, run: Run, flow: str) -> None:
        self._bill, self._flow, self._day = tariffs_of(run).bill, flow, run.steps_per_day
        self._month_sum = self._run_sum = self._per_step = self.surcharge = np.zeros(len(run.names))
        self._run_sums_by_day = deque([self._run_sum], maxlen=_DAYS_REMEMBERED + 1)

    def observe(self, step: int, month_sum: Floats) -> None:
        month = self._bill.months.of_step(step)
        begins_month = step == month.steps.start
        # The meter starts anew with a month, so the pace stands in for the old month's last step.
        self._run_sum = self._run_sum + (self._per_step if begins_month else month_sum - self._month_sum)
        self._month_sum = month_sum
        begins_day = step % self._day == 0
        if 0 < step < self._day:
            self._per_step = self._run_sum / step
        elif step and begins_day:
            sums = self._run_sums_by_day
            sums.append(self._run_sum)
            self._per_step = (sums[-1] - sums[0]) / ((len(sums) - 1) * self._day)
        # Later it is renewed once a day, or the evening's imports would look like a change of pace.
        if step < self._day or begins_day or begins_month:
            self.surcharge = self._expected(month_sum, month.steps.stop - step)

    def surcharges_over(self, steps: range) -> Floats:
        surcharges = np.empty((len(steps), len(self.surcharge)))
        for month, rows in self._bill.months.within(steps):
            surcharges[rows] = self.surcharge if rows.start == 0 else self._in_a_later(month)
        return surcharges

    def _in_a_later(self, month: Month) -> Floats:
        return self._expected(np.zeros(len(self.surcharge)), len(month.steps))

    def _expected(self, month_sum: Floats, steps_left: int) -> Floats:
        rest = self._per_step * steps_left
        highest, width = month_sum + (1 + _DOUBT) * rest, 2 * _DOUBT * rest + 1e-12
        surcharge = np.zeros(len(rest))
        for tier in self._bill.tiers[self._flow]:
            surcharge += tier.surcharge * np.clip(highest - tier.threshold, 0, width) / width
        return self._bill.with_vat(surcharge)
