"""The charging sessions of all cars within a run, synthetic or measured."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.clock import Clock
from sofc_p2p.ev.stays import Stays, joined
from sofc_p2p.ev.synthetic import synthetic_stays
from sofc_p2p.readers.readings import count
from sofc_p2p.settings.home.ev import EvSettings

_ROUNDING_KWH = 1e-6


class Sessions(NamedTuple):
    """Sessions in the order of arrival. Those of one car never overlap."""

    car: Ints
    """Index into the homes that have a car."""
    arrival_h: Floats
    """Real hours since the start of the run. It is negative for a car that is plugged in by then."""
    departure_h: Floats
    """It may lie past the end of the run."""
    energy_kwh: Floats
    """What the charger must draw, even where it cannot."""


def sessions_for(
    settings: Sequence[EvSettings], names: Sequence[str], clock: Clock, steps: int, seed: int
) -> tuple[Sessions, list[str]]:
    """The sessions that touch the run, and warnings. `settings` and `names` are of the homes with a car."""
    stays_by_car: dict[int, Stays] = {}
    warnings: list[str] = []
    for cars in _cars_by_source(settings):
        own_settings, own_names = [settings[car] for car in cars], [names[car] for car in cars]
        if (file := own_settings[0].sessions) is None:
            stays = synthetic_stays(own_settings, own_names, clock, steps, seed)
        else:
            from sofc_p2p.ev.measured import measured_stays  # it needs pandas, which is slow to import

            stays, own_warnings = measured_stays(file, own_settings, own_names, clock, steps)
            warnings += own_warnings
        stays_by_car.update(zip(cars, stays, strict=True))
    stays = [stays_by_car[car] for car in range(len(settings))]
    car = np.repeat(np.arange(len(stays), dtype=np.int64), [len(own.arrival_h) for own in stays])
    together = joined(stays)
    order = np.argsort(together.arrival_h, kind="stable")
    sessions = Sessions(car[order], *(values[order] for values in together))
    return sessions, warnings + _too_short_warnings(
        sessions, np.array([each.charger_kw for each in settings])
    )


def _cars_by_source(settings: Sequence[EvSettings]) -> list[list[int]]:
    """The cars with synthetic sessions form one group, and so do those that read one file in one way."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for car, each in enumerate(settings):
        groups[tuple(value for key, value in each.sessions or () if key != "user")].append(car)
    return list(groups.values())


def _too_short_warnings(sessions: Sessions, charger_kw: Floats) -> list[str]:
    possible_kwh = charger_kw[sessions.car] * (sessions.departure_h - sessions.arrival_h)
    lacking_kwh = sessions.energy_kwh - possible_kwh
    short = lacking_kwh > _ROUNDING_KWH
    if not short.any():
        return []
    return [
        f"The charger is too slow for {count(int(short.sum()), 'measured session')}, by "
        f"{lacking_kwh[short].sum():,.2f} kWh in all. Such a session gets what the charger can give, and the "
        "rest is recorded as unmet; raise ev.charger_kw."
    ]
