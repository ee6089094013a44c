"""A price or factor for each home and step: flat, by periods, or from a file."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from sofc_p2p.core.arrays import Floats, Item, distinct
from sofc_p2p.core.clock import MINUTES_PER_DAY, Clock
from sofc_p2p.settings.periods import Window


class Varying:
    """`series_of` gives, for one home's settings, a number or else a value for each step."""

    def __init__(self, settings: Sequence[Item], series_of: Callable[[Item], Floats | float]) -> None:
        kinds, self._kind = distinct(settings)
        made = cache(series_of)
        series = [np.atleast_1d(made(each)) for each in kinds]
        number = {key: index for index, key in enumerate(dict.fromkeys(each.tobytes() for each in series))}
        self._kind = np.array([number[each.tobytes()] for each in series])[self._kind]
        self._table = np.column_stack(np.broadcast_arrays(*map(np.frombuffer, number)))
        self.varies = len(self._table) > 1
        self.mean = self._table.mean(axis=0)[self._kind]
        """Each home's mean over the run."""
        self.lowest = self._table.min(axis=0)[self._kind]
        self.is_zero = not self._table.any()
        self.mean.flags.writeable = False

    def at(self, step: int) -> Floats:
        return self._table[step, self._kind] if self.varies else self.mean

    def between(self, first: int, last: int) -> Floats:
        """Shape (step, home), for the steps from `first` up to `last`."""
        if self.varies:
            return self._table[first:last, self._kind]
        return np.broadcast_to(self.mean, (last - first, len(self.mean)))


def by_periods(
    flat: float, windows: Sequence[tuple[Window, float]], clock: Clock, steps: int
) -> Floats | float:
    """The mean over each step, which is exact since power is constant within one."""
    if not windows:
        return float(flat)

    @cache
    def by_minute(month: int, weekday: int) -> Floats:
        values = np.full(MINUTES_PER_DAY, float(flat))
        for window, value in windows:
            if window.holds_on(month, weekday):
                values[window.minutes_of_day()] = value
        return values

    @cache
    def within_day(month: int, weekday: int, minute: int) -> float:
        return _mean(by_minute(month, weekday)[minute : minute + clock.step_minutes].tolist())

    minutes = Clock(clock.start, 60, clock.zone)

    def mean_in(step: int) -> float:
        span = range(step * clock.step_minutes, (step + 1) * clock.step_minutes)
        first, last = minutes.local(span[0]), minutes.local(span[-1])
        if first.day == last.day and first.utcoffset() == last.utcoffset():
            return within_day(first.month, first.weekday(), 60 * first.hour + first.minute)
        # The step spans midnight or a clock change.
        return _mean(
            [by_minute(t.month, t.weekday())[60 * t.hour + t.minute] for t in map(minutes.local, span)]
        )

    return np.array([mean_in(step) for step in range(steps)])


def _mean(values: list[float]) -> float:
    return values[0] if min(values) == max(values) else sum(values) / len(values)
