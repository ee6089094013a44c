"""The monthly stop of real cells: a day at rest after 26 days, for the gas meter's leak check."""

from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Bools, column
from sofc_p2p.core.clock import MINUTES_PER_DAY, Clock
from sofc_p2p.core.seeds import uniform_by_home
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings

_RUNNING_DAYS, _STOPPED_DAYS = 26, 1


class Stops:
    """When each home's cell runs. That depends on the seed, the home's name and the date alone."""

    def __init__(
        self, settings: Sequence[FuelCellSettings], homes: Sequence[str], clock: Clock, seed: int
    ) -> None:
        self._installed = column(settings, lambda each: each.installed)
        self._stops = column(settings, lambda each: each.monthly_stop)
        steps_per_day = MINUTES_PER_DAY // clock.step_minutes
        self._running_steps = _RUNNING_DAYS * steps_per_day
        self._cycle_steps = (_RUNNING_DAYS + _STOPPED_DAYS) * steps_per_day
        self._phase = None
        if self._stops.any():
            lead = (uniform_by_home(seed, "monthly stop", homes) * self._cycle_steps).astype(np.int64)
            self._phase = lead + int(clock.start.timestamp()) // clock.step_seconds

    def running(self, step: int) -> Bools:
        """False for a home with no cell, too."""
        return self._installed if self._phase is None else self.running_between(step, step + 1)[0]

    def running_between(self, first: int, last: int) -> Bools:
        """Shape (step, home)."""
        if self._phase is None:
            return np.broadcast_to(self._installed, (last - first, len(self._installed)))
        due = (np.arange(first, last)[:, None] + self._phase) % self._cycle_steps >= self._running_steps
        return self._installed & ~(due & self._stops)
