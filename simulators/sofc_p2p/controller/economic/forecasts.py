"""What the homes expect of the next two days: the truth with perfect forecasts, and else their habits."""

from collections.abc import Callable, Sequence

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.demand.sources import demand_of
from sofc_p2p.devices import Device
from sofc_p2p.devices.merit_order import NO_CAP_KW
from sofc_p2p.pv.output import pv_of
from sofc_p2p.settings.run import Run, perfect_homes

_NEWEST_DAYS_WEIGHT = 0.3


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


def net_load_forecast(run: Run, foreseen: Bools) -> Forecast:
    """The `foreseen` homes know the study's own demand and PV ahead. Other simulators' power is learnt."""

    def known_kw(steps: range) -> Floats:
        return (
            study_net_load_kw(run, steps) * foreseen
            if foreseen.any()
            else np.zeros((len(steps), len(foreseen)))
        )

    return Forecast(known_kw, len(foreseen), run.steps_per_day)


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
