"""From sessions, which begin and end at any instant, to what they mean for each step."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.ev.sessions import Sessions

_STEP_DECIMALS = 9  # an instant on the edge of a step must not be rounded across it
_ROUNDING_KWH = 1e-9


class StaysByStep(NamedTuple):
    """Each field has the shape (step, car). What is owed is what the charger must still draw."""

    plugged_share: Floats
    arriving_kwh: Floats
    """The energy of the sessions that begin in the step, as far as the charger can deliver it."""
    staying_kwh: Floats
    """The part of that which belongs to a session that outlasts the step."""
    least_owed_kwh: Floats
    most_owed_kwh: Floats
    """At the end of the step: if it has charged at once, and if it has waited as long as it may."""
    on_arrival_kwh: Floats
    """What it draws in the step if it charges at once."""
    leaves: Bools
    beyond_reach_kwh: Floats
    """The energy for which the stay was too short, in the step in which the car leaves."""


class Timetable:
    """The sessions of several cars, with their times counted in steps."""

    def __init__(self, sessions: Sessions, charger_kw: Floats, spare_kwh: Floats, step_hours: float) -> None:
        self._cars, self._car, self._spare_kwh = len(charger_kw), sessions.car, spare_kwh[sessions.car]
        self._kwh_per_step = charger_kw[sessions.car] * step_hours
        arrival, self._departure = (
            np.round(hours / step_hours, _STEP_DECIMALS)
            for hours in (sessions.arrival_h, sessions.departure_h)
        )
        reachable_kwh = np.minimum(sessions.energy_kwh, self._kwh_per_step * (self._departure - arrival))
        beyond_kwh = sessions.energy_kwh - reachable_kwh
        self._beyond_reach_kwh = beyond_kwh * (beyond_kwh > _ROUNDING_KWH * (1 + self._kwh_per_step))
        # A car that is there when the run begins has been charging since it arrived.
        self._arrival = np.maximum(arrival, 0)
        self._energy_kwh = np.maximum(reachable_kwh - self._kwh_per_step * (self._arrival - arrival), 0)
        self._first_step = np.floor(self._arrival).astype(np.int64)
        self._last_step = np.maximum(np.ceil(self._departure).astype(np.int64) - 1, self._first_step)
        self._all_left_by = np.maximum.accumulate(self._last_step)

    def arrives(self, step: int) -> Bools:
        """For each car, whether a session begins in this step."""
        first, last = self._first_step.searchsorted([step, step + 1])
        return np.bincount(self._car[first:last], minlength=self._cars) > 0

    def stays(self, steps: range, foreseen: Bools | None = None) -> StaysByStep:
        """A car that is not `foreseen` knows only the sessions that begin in the first step or before."""
        own = np.arange(
            self._all_left_by.searchsorted(steps.start), self._first_step.searchsorted(steps.stop)
        )
        own = own[self._last_step[own] >= steps.start]
        if foreseen is not None:
            own = own[foreseen[self._car[own]] | (self._first_step[own] <= steps.start)]

        # From here on, there is one entry for each step of each session.
        first, last = (
            np.maximum(self._first_step[own], steps.start),
            np.minimum(self._last_step[own], steps[-1]),
        )
        count = last - first + 1
        session = np.repeat(own, count)
        step = np.arange(count.sum()) - np.repeat(count.cumsum() - count - first, count)
        arrival, departure = self._arrival[session], self._departure[session]
        energy_kwh, kwh_per_step = self._energy_kwh[session], self._kwh_per_step[session]
        begins, ends = step == self._first_step[session], step == self._last_step[session]
        place = (step - steps.start) * self._cars + self._car[session]

        def summed(values: np.ndarray) -> Floats:
            total = np.bincount(place, values, len(steps) * self._cars)
            return total.astype(float).reshape(len(steps), self._cars)

        def owed_at_once_kwh(instant: np.ndarray) -> Floats:
            return np.maximum(energy_kwh - kwh_per_step * np.maximum(instant - arrival, 0), 0)

        leaves = summed(ends) > 0
        least_owed_kwh = owed_at_once_kwh(step + 1) * ~ends
        # In a step that two sessions share, the second's spare charge must not hide a lack of the first.
        spare_kwh = self._spare_kwh[session] * ~leaves.take(place)
        most_owed_kwh = np.minimum(energy_kwh + spare_kwh, kwh_per_step * (departure - step - 1)) * ~ends
        return StaysByStep(
            plugged_share=summed(np.minimum(departure, step + 1) - np.maximum(arrival, step)),
            arriving_kwh=summed(energy_kwh * begins),
            staying_kwh=summed(energy_kwh * (begins & ~ends)),
            least_owed_kwh=summed(least_owed_kwh),
            most_owed_kwh=summed(np.maximum(most_owed_kwh, least_owed_kwh)),
            on_arrival_kwh=summed(owed_at_once_kwh(step) - least_owed_kwh),
            leaves=leaves,
            beyond_reach_kwh=summed(self._beyond_reach_kwh[session] * ends),
        )
