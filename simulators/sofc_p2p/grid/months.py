"""The calendar months of a run, by which tiers, peaks and standing charges are billed."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from sofc_p2p.core.clock import Clock


class Month(NamedTuple):
    steps: range
    """The run's steps that begin in it."""
    share: float
    """The part of it that the run covers, by the time that really passes."""


class Months:
    """The months that a run touches, in local time. Iterating gives each `Month` in turn."""

    def __init__(self, clock: Clock, steps: int) -> None:
        self._months: list[Month] = []
        first = 0
        while first < steps:
            local = clock.local(first)
            begins = clock.steps_until(datetime(local.year, local.month, 1))
            ends = clock.steps_until(datetime(local.year + local.month // 12, local.month % 12 + 1, 1))
            last = min(math.ceil(ends), steps)
            # A last step that reaches into a further month counts for the month in which it begins.
            covered = (steps if last == steps else ends) - max(begins, 0)
            self._months.append(Month(range(first, last), covered / (ends - begins)))
            first = last
        self._firsts = [month.steps.start for month in self._months]

    def __iter__(self) -> Iterator[Month]:
        return iter(self._months)

    def of_step(self, step: int) -> Month:
        return self._months[bisect_right(self._firsts, step) - 1]

    def within(self, steps: range) -> Iterator[tuple[Month, slice]]:
        """Each month that these steps touch, with the positions among them of its own steps."""
        first = steps.start
        while first < steps.stop:
            month = self.of_step(first)
            last = min(month.steps.stop, steps.stop)
            yield month, slice(first - steps.start, last - steps.start)
            first = last
