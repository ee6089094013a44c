"""What homes expect of the next two days, from which they value their stores."""

from collections.abc import Callable

import numpy as np

from sofc_p2p.core.arrays import Floats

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
