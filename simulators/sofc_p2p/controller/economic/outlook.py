"""What homes expect of the next two days, from which they value their stores."""

from collections.abc import Callable

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.merit_order import NO_CAP_KW

_NEWEST_DAYS_WEIGHT = 0.3


class Outlook:
    """One series for each home: what is `known` of it ahead, plus the usual rest at that time of day.

    `known(first, last)` gives the shape (step, home). The rest is learnt from the steps so far alone.
    """

    def __init__(self, known: Callable[[int, int], Floats], homes: int, steps_per_day: int) -> None:
        self._known = known
        self._usual_rest = np.zeros((steps_per_day, homes))
        self._ahead, self._first = np.zeros((0, homes)), 0

    def observe(self, step: int, actual: Floats) -> None:
        """Call this once for each step, in order."""
        row, day = step - self._first, len(self._usual_rest)
        rest = actual - (self._ahead[row] if 0 <= row < len(self._ahead) else self._known(step, step + 1)[0])
        usual = self._usual_rest[step % day]
        usual += (rest - usual) * max(_NEWEST_DAYS_WEIGHT, 1 / (1 + step // day))
        if step < day - 1:  # the first day's mean so far stands in for its other hours
            self._usual_rest[step + 1 :] = self._usual_rest[: step + 1].mean(axis=0)

    def between(self, first: int, last: int) -> Floats:
        self._ahead, self._first = self._known(first, last), first
        return self._ahead + self._usual_rest[np.arange(first, last) % len(self._usual_rest)]


class CapOutlook:
    """The feeder's cap to plan for: the lowest of the last day. A day with none changes nothing."""

    def __init__(self, homes: int) -> None:
        self._earlier_kw, self._today_kw = np.full((2, homes), np.inf)

    def observe(self, cap_kw: Floats) -> None:
        self._today_kw = np.minimum(self._today_kw, np.where(cap_kw < NO_CAP_KW, cap_kw, np.inf))

    def begin_day(self) -> None:
        self._earlier_kw = np.where(self._today_kw < np.inf, self._today_kw, self._earlier_kw)
        self._today_kw = np.full(len(self._today_kw), np.inf)

    @property
    def expected_kw(self) -> Floats:
        return np.minimum(self._earlier_kw, self._today_kw)
