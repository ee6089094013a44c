"""What the homes expect of the next two days: the truth with perfect forecasts, and else their habits."""

from collections.abc import Callable, Sequence

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.demand.sources import demand_of
from sofc_p2p.devices import Device
from sofc_p2p.devices.merit_order import NO_CAP_KW
from sofc_p2p.pv.output import pv_of
from sofc_p2p.settings.run import Run, perfect_homes

HORIZON_DAYS = 2
_NEWEST_DAYS_WEIGHT = 0.3
_TRUSTED_ERROR = 0.05
"""A function's mean error over the mean net load, up to which a home plans as if the forecast were true."""


class Forecast:
    """One series for each home: what is known of it ahead, plus the usual rest at that time of day.

    `known(steps)` gives the shape (step, home). The rest is learnt only from the steps that have passed.
    """

    def __init__(self, known: Callable[[range], Floats], homes: int, steps_per_day: int) -> None:
        self._known = known
        self._usual_rest = np.zeros((steps_per_day, homes))
        self._ahead, self._first = np.zeros((0, homes)), 0

    def observe(self, step: int, actual: Floats) -> None:
        """Call this once for each step, in order, and after `over` has covered that step."""
        day = len(self._usual_rest)
        usual = self._usual_rest[step % day]
        rest = actual - self._ahead[step - self._first]
        usual += (rest - usual) * max(_NEWEST_DAYS_WEIGHT, 1 / (1 + step // day))
        if step < day - 1:  # the first day's mean so far stands in for its other hours
            self._usual_rest[step + 1 :] = self._usual_rest[: step + 1].mean(axis=0)

    def over(self, steps: range) -> Floats:
        self._ahead, self._first = self._known(steps), steps.start
        return self._ahead + self._usual_rest[np.array(steps) % len(self._usual_rest)]


def foreseeing_homes(run: Run) -> Bools:
    """The homes that can know the study's own demand and PV ahead."""
    perfect = perfect_homes(run)
    return perfect & bool(perfect.any() and demand_of(run).source != "external")


class NetLoadForecast:
    """Each home's demand less its generation, from a user's function where that gives one.

    Otherwise the `foreseen` homes know the study's own demand and PV ahead, and all the rest is learnt.
    """

    def __init__(self, run: Run, foreseen: Bools) -> None:
        self._run, self._foreseen = run, foreseen
        self._built_in = Forecast(self._known_kw, len(foreseen), run.steps_per_day)
        self._outlook_kw: Floats | None = None
        self._error_kw, self._size_kw = np.zeros((2, len(foreseen)))
        self.informed = self.trusted = foreseen
        """The homes whose last plan had more than their habits, and those that can take it at its word."""

    def _known_kw(self, steps: range) -> Floats:
        if not self._foreseen.any():
            return np.zeros((len(steps), len(self._foreseen)))
        return study_net_load_kw(self._run, steps) * self._foreseen

    def take(self, outlook_kw: Floats) -> None:
        """Take the functions' demand and generation from the present step on. NaN stands for none."""
        self._outlook_kw = outlook_kw
        has_come_true = self._error_kw <= _TRUSTED_ERROR * self._size_kw
        self.trusted = self._foreseen | (~np.isnan(outlook_kw[0, 0]) & has_come_true)

    def over(self, steps: range) -> Floats:
        """From the present step on, with the shape (step, home)."""
        self._first, self._planned_kw = steps.start, self._built_in.over(steps)
        if self._outlook_kw is not None:
            given_kw = self._outlook_kw[0] - self._outlook_kw[1]
            self.informed = self._foreseen | ~np.isnan(given_kw[0])
            self._planned_kw = np.where(np.isnan(given_kw), self._planned_kw, given_kw)
        return self._planned_kw

    def generation_kw(self, steps: range) -> Floats | float:
        """The part of that which is known to be generation."""
        known_kw: Floats | float = 0.0
        if self._foreseen.any():
            known_kw = pv_of(self._run).kw_between(steps.start, steps.stop) * self._foreseen
        return known_kw if self._outlook_kw is None else known_kw + np.nan_to_num(self._outlook_kw[1])

    def observe(self, step: int, actual_kw: Floats) -> None:
        self._built_in.observe(step, actual_kw)
        if self._outlook_kw is not None:
            kept = 1 - 1 / self._run.steps_per_day  # so the record covers about a day
            error_kw = np.abs(actual_kw - self._planned_kw[step - self._first])
            self._error_kw = kept * self._error_kw + error_kw * self.informed
            self._size_kw = kept * self._size_kw + np.abs(actual_kw) * self.informed


def study_net_load_kw(run: Run, steps: range) -> Floats:
    """The study's own demand less its PV, with the shape (step, home)."""
    demand_kw = np.array([demand_of(run).kw_at(step) for step in steps])
    return demand_kw - pv_of(run).kw_between(steps.start, steps.stop)


def draw_forecast(device: Device, perfect: Bools) -> Forecast | None:
    """The draws from a device's stores, or None if its description already holds the true ones."""
    if device.real_draw(range(1)) is None:
        return None

    def known(steps: range) -> Floats:
        real, usual = np.asarray(device.real_draw(steps)), device.described(steps).store.draw
        return np.where(perfect[device.homes], real, usual)

    return Forecast(known, len(device.homes), device.run.steps_per_day)


class CapForecast:
    """The feeder's cap on each home's outflow, as the lowest of the last day that had a cap.

    The `foreseen` homes expect each day's entry in `daily_caps_kw` instead, on days that have one.
    """

    def __init__(self, foreseen: Bools, daily_caps_kw: Sequence[float], steps_per_day: int) -> None:
        self._foreseen, self._daily_caps_kw = foreseen, np.array(daily_caps_kw)
        self._earlier_kw, self._today_kw = np.full((2, len(foreseen)), np.inf)
        self._steps_per_day = steps_per_day

    def observe(self, step: int, last_cap_kw: Floats) -> None:
        """Take the cap of the step before `step`."""
        self._today_kw = np.minimum(self._today_kw, np.where(last_cap_kw < NO_CAP_KW, last_cap_kw, np.inf))
        if step % self._steps_per_day == 0:
            self._earlier_kw = np.where(self._today_kw < np.inf, self._today_kw, self._earlier_kw)
            self._today_kw = np.full(len(self._today_kw), np.inf)

    def over(self, steps: range) -> Floats:
        """The shape is (step, home). It is infinite where no cap is expected."""
        learnt_kw = np.minimum(self._earlier_kw, self._today_kw)
        if not len(self._daily_caps_kw):
            return np.tile(learnt_kw, (len(steps), 1))
        known_kw = self._daily_caps_kw[np.array(steps) // self._steps_per_day, None]
        return np.where(self._foreseen & (known_kw < NO_CAP_KW), known_kw, learnt_kw)
