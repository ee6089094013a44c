"""Planning for a charge on each month's highest inflow.

A home plans under a peak, which starts at the inflow that it must pay for anyway. To keep under it, the home
puts a surcharge of its own on the steps that would pass it. The sum of those surcharges is what a further kW
would be worth to it, so the peak rises until that sum is no more than the kW costs.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sofc_p2p.controller.economic.inputs import PlanningInputs
from sofc_p2p.controller.economic.reserve_loops import UnderPeak
from sofc_p2p.controller.economic.spikes import Spikes
from sofc_p2p.controller.economic.store_plan import StorePlan
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.devices import Device
from sofc_p2p.devices.tranches import Situation
from sofc_p2p.grid.months import Month
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.market.solvers.jit import compiled
from sofc_p2p.settings.run import Run

_MOST_NEWTON_STEPS = 12
_HEADROOM = 2.0
"""Prices get room for so many times the highest surcharge. At their very bound, stores would jump about."""
_FEWEST_PEAK_HOURS = 150
"""Where energy is nearly free, the highest surcharge is a kW's price spread over these hours."""
_SMOOTHING = 0.1
"""The weight of each round in the peak that a plan ends with, since single rounds swing around it."""
_ROUND_TRIP = 0.9  # about that of any storage


class PeakPlan:
    """For each plan call `begin`, `answer` in every round, and then `end`.

    In each step call `take_reading` before any plan, and `observe` after it. Only the `planning` homes have a
    peak. Arrays have the shape (home, step), or a value for each home.
    """

    def __init__(self, run: Run, planning: Bools, foreseen: Bools, plans: Mapping[Device, StorePlan]) -> None:
        bill = tariffs_of(run).bill
        self._months, self._hours, self._steps_per_day = bill.months, bill.hours, run.steps_per_day
        self._planning, self._guessing = planning, planning & ~foreseen
        self._plans = plans
        self._price = bill.peak_price()
        by_charge_kw = [np.where(planning & (peak.price > 0), peak.min_kw, np.inf) for peak in bill.peaks]
        self._min_kw = np.min(by_charge_kw, axis=0)
        self._chosen: tuple[Month, Floats] | None = None
        """The month of the last plan, and the peaks that the homes with foresight chose for it."""
        self._spikes = Spikes(len(planning), run.steps_per_day, bill.hours) if self._guessing.any() else None

    def end_of_new_month(self, step: int) -> int | None:
        """The step at which the present month ends, if no plan has begun in it yet."""
        month = self._months.of_step(step)
        return None if self._chosen and self._chosen[0] == month else month.steps.stop

    def take_reading(self, month_peak_kw: Floats) -> None:
        """Take the highest inflow of the month so far."""
        self._paid_kw = np.maximum(self._min_kw, month_peak_kw)

    def begin(self, inputs: PlanningInputs) -> PlanningInputs:
        """Return the inputs with room for the surcharge, which at most doubles the plan's highest price.

        At that price the devices already do all that they can. The room is the same in every step, since a
        store that spreads its need over cheap and dear steps must find them alike.
        """
        self._inputs, self._steps = inputs, inputs.steps
        self._peak_kw, self._smoothed_kw = np.zeros((2, *inputs.net_kw.shape))
        self._weight, self._least_kw = 0.0, self._paid_kw
        if self._chosen and self._chosen[0] == self._months.of_step(inputs.steps.start):
            self._least_kw = np.maximum(self._paid_kw, self._chosen[1])
        self._most = np.maximum(np.abs(inputs.highest_price).max(axis=1), self._price / _FEWEST_PEAK_HOURS)
        ceiling = (inputs.highest_price.max(axis=1) + _HEADROOM * self._most)[:, None]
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
            peak_kw = np.array(self._least_kw if columns.start == 0 else self._min_kw)
            wanted, slope = (np.ascontiguousarray(each[:, columns]) for each in (wanted_kw, flexibility))
            _raise_peaks(peak_kw, wanted, slope, self._most, self._price * borne / self._hours)
            self._peak_kw[:, columns] = peak_kw[:, None]
        self._smoothed_kw = (1 - _SMOOTHING) * self._smoothed_kw + self._peak_kw
        self._weight = (1 - _SMOOTHING) * self._weight + 1
        return self._peak_kw

    def end(self, now: Situation, inflow_kw: Floats, trusted: Bools) -> None:
        """Settle on peaks that the stores can keep to, and give each store the reserve that this takes.

        The homes whose forecasts are `trusted` keep nothing back for a spike.
        """
        self._guessing = self._planning & ~trusted
        self._peak_kw = self._smoothed_kw / self._weight
        self._rest_kw = {
            device: inflow_kw[plan.homes] + plan.planned_kw for device, plan in self._plans.items()
        }
        # Each device's own plan meets its needs, so it is enough if one of them can make up for the others.
        reached_kw = np.full(len(inflow_kw), np.inf)
        for device, plan in self._plans.items():
            reached_kw[plan.homes] = np.minimum(reached_kw[plan.homes], self._reached_kw(device, now))
        self._raise_to(now.step, reached_kw)
        self._chosen = self._months.of_step(now.step), np.where(trusted, self._peak_kw[:, 0], 0.0)
        spare_kwh = self._prepare_for_spikes(now.step) if self._spikes else np.zeros(len(inflow_kw))
        for device, plan in self._plans.items():
            plan.keep_reserves(self._task(device, now.step), spare_kwh[plan.homes] * (not device.is_load))

    def observe(self, now: Situation) -> None:
        """Raise the peak for a load that has fallen behind, or it would make all that up in its last step."""
        if self._spikes:
            self._spikes.observe(now.step, now.net_kw)
        self._raise_to(now.step, self._paid_kw)
        for device, plan in self._plans.items():
            if device.is_load:
                reached_kw = np.zeros(len(now.net_kw))
                reached_kw[plan.homes] = self._reached_kw(device, now)
                self._raise_to(now.step, reached_kw)

    def peak_kw(self, step: int) -> Floats:
        return self._peak_kw[:, step - self._steps.start]

    def _month_end(self, step: int) -> int:
        return min(self._months.of_step(step).steps.stop, self._steps.stop) - self._steps.start

    def _raise_to(self, step: int, peak_kw: Floats) -> None:
        in_month = self._peak_kw[:, step - self._steps.start : self._month_end(step)]
        np.maximum(in_month, peak_kw[:, None], out=in_month)

    def _task(self, device: Device, step: int) -> UnderPeak:
        peak_kw = self._peak_kw[self._plans[device].homes]
        return UnderPeak(self._rest_kw[device], peak_kw, self._month_end(step), self._hours)

    def _reached_kw(self, device: Device, now: Situation) -> Floats:
        """The lowest peaks, from the present ones on, to which this device can hold its homes."""
        plan = self._plans[device]
        level = now.feedback[device.level_attr()][plan.homes]
        return plan.reached_peak_kw(self._task(device, now.step), now.step, level)

    def _prepare_for_spikes(self, step: int) -> Floats:
        """Raise the guessing homes' peaks to what storage can defend, and return what it should hold."""
        assert self._spikes is not None
        inputs, month = self._inputs, self._months.of_step(step)
        made_kw, power_kw, stored_kwh = sizes = np.zeros((3, len(self._price)))
        for device, plan in self._plans.items():
            if not device.is_load:
                sizes[:, plan.homes] += plan.sizes()
        # A kWh in reserve earns nothing, and lowers the peak by less the more hours it must last.
        price = np.where(inputs.net_kw < 0, inputs.floor, inputs.buy)
        forgone_a_day = np.maximum(_ROUND_TRIP * price.max(axis=1) - price.min(axis=1), 1e-12)
        days_left = (month.steps.stop - step) / self._steps_per_day
        most_hours = self._price * month.share / (forgone_a_day * days_left)
        self._raise_to(
            step, self._spikes.lowest_peak_kw(made_kw, power_kw, stored_kwh, most_hours) * self._guessing
        )
        return self._spikes.energy_above_kwh(made_kw, self._peak_kw[:, 0], most_hours) * self._guessing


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
