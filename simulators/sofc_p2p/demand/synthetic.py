"""Synthetic homes, with parameters fitted to the statistics of 129 measured London homes.

A home's power is its level, times a daily and a seasonal shape, times log-normal noise that is correlated
in time. Each value depends on the seed, the home's number and the instant alone, so a longer or larger
study contains a shorter or smaller one.
"""

from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.seeds import generator

SLOT_MINUTES = 30
_SLOTS_PER_DAY = 48
_EPOCH = datetime(1800, 1, 1, tzinfo=UTC)

_MEDIAN_KW = 0.376
_LEVEL_SIGMA = 0.575
_NOISE_SIGMA = 0.74
_NOISE_CORRELATION = 0.64
_SEASON_SWING = 0.21
_HABIT_SIGMA_HOURS = 1.1
_HIGHEST_KW = 15.0
_HOURS = (0, 2, 5, 8, 11, 15, 17, 19, 21, 23)
_SHAPE = (0.90, 0.66, 0.52, 1.06, 1.00, 0.92, 1.15, 1.50, 1.42, 1.02)
_MEAN_SHAPE = np.interp(np.arange(0, 24, 0.01), _HOURS, _SHAPE, period=24).mean()


class SyntheticHomes:
    """Half-hourly demand for any number of homes, made a day at a time."""

    def __init__(self, homes: int, seed: int, zone: ZoneInfo) -> None:
        self._homes, self._seed, self._zone = homes, seed, zone
        level, habit = generator(seed, "synthetic homes").standard_normal((homes, 2)).T
        self._level_kw = _MEDIAN_KW * np.exp(_LEVEL_SIGMA * np.clip(level, -3, 3))
        self._delay_hours = _HABIT_SIGMA_HOURS * habit
        self._day_kw = lru_cache(maxsize=4)(self._make_day_kw)

    def slot_kw(self, moment: datetime) -> Floats:
        """Each home's power in the half-hour that holds `moment`."""
        day, slot = divmod((moment - _EPOCH) // timedelta(minutes=SLOT_MINUTES), _SLOTS_PER_DAY)
        return self._day_kw(day)[slot]

    def _make_day_kw(self, day: int) -> Floats:
        slots = Clock(_EPOCH + timedelta(days=day), 60 * SLOT_MINUTES, self._zone)
        hour = np.array([slots.minute_of_day(slot) + SLOT_MINUTES / 2 for slot in range(_SLOTS_PER_DAY)]) / 60
        shape = np.interp(hour[:, None] - self._delay_hours, _HOURS, _SHAPE, period=24) / _MEAN_SHAPE
        season = 1 + _SEASON_SWING * np.cos(2 * np.pi * (slots.start.timetuple().tm_yday - 15) / 365.25)
        factor = np.exp(_NOISE_SIGMA * self._noise(day) - _NOISE_SIGMA**2 / 2)
        # Whole watts, as a meter gives them.
        return np.minimum(self._level_kw * shape * season * factor, _HIGHEST_KW).round(3)

    def _noise(self, day: int) -> Floats:
        """A first-order autoregression, run in from the day before so that midnight leaves no seam."""
        shape = (self._homes, _SLOTS_PER_DAY)
        shocks = np.hstack(
            [generator(self._seed, "synthetic", d).standard_normal(shape) for d in (day - 1, day)]
        )
        noise = np.sqrt(1 - _NOISE_CORRELATION**2) * shocks.T
        for slot in range(1, len(noise)):
            noise[slot] += _NOISE_CORRELATION * noise[slot - 1]
        return noise[_SLOTS_PER_DAY:]
