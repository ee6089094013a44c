"""The charging sessions of one car."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats


class Stays(NamedTuple):
    """One car's sessions in the order of arrival. Times are real hours since the start of the run."""

    arrival_h: Floats
    departure_h: Floats
    energy_kwh: Floats

    def touching(self, run_hours: float) -> Bools:
        """Which sessions lie at least partly within the run. One with no end counts by its arrival."""
        return (self.arrival_h < run_hours) & ((self.departure_h > 0) | (self.arrival_h >= 0))

    def take(self, chosen: Bools) -> "Stays":
        return Stays(self.arrival_h[chosen], self.departure_h[chosen], self.energy_kwh[chosen])


NO_STAYS = Stays(np.zeros(0), np.zeros(0), np.zeros(0))


def joined(parts: list[Stays]) -> Stays:
    return Stays(*map(np.concatenate, zip(NO_STAYS, *parts, strict=True)))


def one_after_another(measured: Stays, charger_kw: float) -> Stays:
    """Give every session an end, and move those that overlap. No session depends on a later one.

    A session with no end stays as long as its energy takes. One that overlaps an earlier one waits until
    that has left. It keeps its departure, unless it could then take less of its energy than it could before.
    """
    arrival_h, departure_h = measured.arrival_h.copy(), measured.departure_h.copy()
    needed_h = np.fmin(measured.energy_kwh / charger_kw, departure_h - arrival_h)
    free_from_h = -np.inf
    for session in range(len(arrival_h)):
        if arrival_h[session] < free_from_h or np.isnan(departure_h[session]):
            arrival_h[session] = max(arrival_h[session], free_from_h)
            departure_h[session] = np.fmax(departure_h[session], arrival_h[session] + needed_h[session])
        free_from_h = departure_h[session]
    return Stays(arrival_h, departure_h, measured.energy_kwh)
