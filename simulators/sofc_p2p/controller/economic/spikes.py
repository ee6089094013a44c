"""What a home without foresight keeps ready for the spikes in its load, under a peak charge.

Its forecast is a mean of past days, which has no spikes. So it goes by the worst of those days instead.
"""

import numpy as np

from sofc_p2p.core.arrays import Floats

_DAYS_REMEMBERED = 14
_BAD_DAYS = ((1.0, 1.0), (1.5, 0.25))
"""A coming day may be like the worst one remembered, or worse: its multiple of that load, and its weight."""


class Spikes:
    """Call `observe` in each step. Results have a value for each home."""

    def __init__(self, homes: int, steps_per_day: int, hours: float) -> None:
        self._net_kw, self._hours = np.zeros((_DAYS_REMEMBERED, steps_per_day, homes)), hours
        self._hours_so_far = hours * np.arange(1, steps_per_day + 1)[:, None]

    def observe(self, step: int, net_kw: Floats) -> None:
        day, step_of_day = divmod(step, self._net_kw.shape[1])
        self._net_kw[day % _DAYS_REMEMBERED, step_of_day] = net_kw

    def lowest_peak_kw(
        self, made_kw: Floats, power_kw: Floats, stored_kwh: Floats, most_hours: Floats
    ) -> Floats:
        """The peak to which full storage could have held every day, if it ran for at most `most_hours`.

        `made_kw` is what the home's generators can give, and `power_kw` what its storage can.
        """
        falling_kw = self._falling_kw(1.0, made_kw)
        by_energy_kw = (falling_kw.cumsum(axis=1) * self._hours - stored_kwh) / self._hours_so_far
        by_size_kw = np.maximum(by_energy_kw, falling_kw - power_kw).max(axis=(0, 1))
        return np.maximum(by_size_kw, self._passed_for(falling_kw, most_hours))

    def energy_above_kwh(self, made_kw: Floats, peak_kw: Floats, most_hours: Floats) -> Floats:
        """What storage should hold to keep a bad day to this peak, where that takes at most `most_hours`."""
        kwh = np.zeros(len(peak_kw))
        for multiple, weight in _BAD_DAYS:
            falling_kw = self._falling_kw(multiple, made_kw)
            held_kw = np.maximum(peak_kw, self._passed_for(falling_kw, weight * most_hours))
            kwh = np.maximum(kwh, np.maximum(falling_kw - held_kw, 0).sum(axis=1).max(axis=0) * self._hours)
        return kwh

    def _falling_kw(self, multiple: float, made_kw: Floats) -> Floats:
        """Shape (day, step, home): each day's inflow with no storage, from its highest step down."""
        return -np.sort(made_kw - multiple * self._net_kw, axis=1)

    def _passed_for(self, falling_kw: Floats, hours: Floats) -> Floats:
        """The highest inflow that some day has for longer than these hours."""
        return np.where(self._hours_so_far > hours, falling_kw, 0.0).max(axis=(0, 1))
