"""Planning for a charge on each month's highest inflow.

A home plans under a peak, which starts at the inflow that it must pay for anyway. To keep under it, the home
puts a surcharge of its own on the steps that would pass it. The sum of those surcharges is what a further kW
would be worth to it, so the peak rises until that sum is no more than the kW costs.
"""

from dataclasses import replace

import numpy as np

from sofc_p2p.controller.economic.inputs import PlanningInputs
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.devices.merit_order import PeakLimit
from sofc_p2p.grid.bill import Bill
from sofc_p2p.market.solvers.jit import compiled

_MOST_NEWTON_STEPS = 12


class PeakPlan:
    """Call `observe` in each step. For each plan call `begin`, `answer` in every round, and then `end`.

    Only the `planning` homes have a peak. Arrays have the shape (home, step), or a value for each home.
    """

    def __init__(self, bill: Bill, planning: Bools) -> None:
        self._months, self._hours, self._planning = bill.months, bill.hours, planning
        self._price = bill.peak_price()
        by_charge_kw = [np.where(planning & (peak.price > 0), peak.min_kw, np.inf) for peak in bill.peaks]
        self._min_kw = np.min(by_charge_kw, axis=0)

    def observe(self, month_peak_kw: Floats) -> None:
        """Take the highest inflow of the month so far."""
        self._paid_kw = np.maximum(self._min_kw, month_peak_kw)

    def begin(self, inputs: PlanningInputs) -> PlanningInputs:
        """Return the inputs with room for a surcharge that doubles the plan's highest price.

        At that price the devices already do all that they can. It is the same in every step, since a store
        that spreads its need over cheap and dear steps must find them alike.
        """
        self._steps, self._peak_kw = inputs.steps, np.full(inputs.net_kw.shape, np.inf)
        self._most = np.abs(inputs.highest_price).max(axis=1)
        ceiling = (inputs.highest_price.max(axis=1) + self._most)[:, None]
        return replace(inputs, highest_price=np.where(self._planning[:, None], ceiling, inputs.highest_price))

    def answer(self, wanted_kw: Floats, flexibility: Floats) -> Floats:
        """Return the peak of each step's month, given the inflow that each home would want with no surcharge.

        Each unit of surcharge lowers that inflow by `flexibility`.
        """
        for month, columns in self._months.within(self._steps):
            # A higher peak also serves the rest of the month. If all days were alike, these steps would bear
            # only their share of its cost, and if they were the month's worst, all of it. This lies between.
            steps_left = month.steps.stop - self._steps[columns.start]
            borne = month.share * np.sqrt((columns.stop - columns.start) / steps_left)
            peak_kw = np.array(self._paid_kw if columns.start == 0 else self._min_kw)
            wanted, slope = (np.ascontiguousarray(each[:, columns]) for each in (wanted_kw, flexibility))
            _raise_peaks(peak_kw, wanted, slope, self._most, self._price * borne / self._hours)
            self._peak_kw[:, columns] = peak_kw[:, None]
        return self._peak_kw

    def end(self, inflow_kw: Floats) -> None:
        """Raise the peaks to the planned inflow of the steps until the next plan.

        The rounds leave that a little above the peak. A car that was held back by so much in every step would
        have to make it all up in its last one.
        """
        for _, columns in self._months.within(self._steps[: inflow_kw.shape[1]]):
            highest_kw = inflow_kw[:, columns].max(axis=1, keepdims=True)
            self._peak_kw[:, columns] = np.maximum(self._peak_kw[:, columns], highest_kw)

    def limit(self, step: int) -> PeakLimit:
        """What holds each home to its peak within this step."""
        peak_kw = np.maximum(self._peak_kw[:, step - self._steps.start], self._paid_kw)
        return PeakLimit(peak_kw, self._price * self._months.of_step(step).share / self._hours)


@compiled
def _raise_peaks(
    peak_kw: Floats, wanted_kw: Floats, flexibility: Floats, most: Floats, most_in_all: Floats
) -> None:
    """Raise each peak until no surcharge is above `most`, and their sum is within `most_in_all`."""
    for home in range(len(peak_kw)):
        wanted, slope = wanted_kw[home], flexibility[home]
        for step in range(len(wanted)):
            peak_kw[home] = max(peak_kw[home], wanted[step] - most[home] * slope[step])
        # The sum is convex and falls with the peak, so Newton's method comes to it from below.
        for _ in range(_MOST_NEWTON_STEPS):
            excess, fall_per_kw = -most_in_all[home], 0.0
            for step in range(len(wanted)):
                if wanted[step] > peak_kw[home]:
                    excess += (wanted[step] - peak_kw[home]) / slope[step]
                    fall_per_kw += 1 / slope[step]
            if excess <= 1e-6 * most_in_all[home]:
                break
            peak_kw[home] += excess / fall_per_kw
