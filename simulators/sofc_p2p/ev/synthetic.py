"""Synthetic charging sessions, which depend only on the seed, the home's name and its settings.

The figures here were fitted to the sessions of 93 users in the garages of Norwegian flats: Sørensen et al.,
Data in Brief 57 (2024) 110883. Every day of the week and every season is alike.
"""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.seeds import generator, uniform_by_home
from sofc_p2p.ev.stays import NO_STAYS, Stays, joined
from sofc_p2p.settings.home.ev import EvSettings
from sofc_p2p.settings.section import SettingError

# Percentiles, as shares and their values. Those of stays are of the stay that a driver intends.
_KWH_PER_YEAR = np.array([(0, 0.1, 0.25, 0.5, 0.75, 0.9, 1), (90, 616, 1020, 1723, 2700, 4123, 7100)])
_ARRIVAL_HOUR = np.array(
    [(0, 0.07, 0.1, 0.16, 0.25, 0.5, 0.75, 0.9, 1), (0, 5, 9.1, 12, 14.2, 17, 20, 22, 24)]
)
_OVERNIGHT_DEPARTURE_HOUR = np.array(
    [(0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 1), (5, 6.7, 7.7, 9.8, 14, 22, 42, 80, 120)]
)
"""From the midnight of the first night."""
_DAYTIME_STAY_HOURS = np.array([(0, 0.1, 0.5, 0.8, 0.95, 1), (0.1, 0.6, 2.1, 4.5, 9, 14)])
_OVERNIGHT_SHARE = np.array([(0, 3, 4, 11, 15, 21, 24), (0.97, 0.97, 0.15, 0.22, 0.62, 0.94, 0.97)])
"""By the hour of arrival. It is above the measured share, since the next arrival cuts some stays short."""
_NIGHT_ENDS_HOUR = 4

# Sessions a year against kWh a year: a power law over the users, and the percentiles of their scatter.
_SESSIONS_AT_1000_KWH = 98
_SESSIONS_EXPONENT = 0.65
_SESSIONS_SCATTER = np.array([(0, 0.1, 0.5, 0.9, 1), (0.33, 0.47, 1, 1.8, 2.4)])
_FEWEST_SESSIONS, _MOST_SESSIONS = 12, 730
_LARGEST_MEAN_KWH = 25
_LONGEST_MEAN_CHARGE_HOURS = 12
"""A slow charger is used more often. This also leaves room for any `kwh_per_year` that is accepted."""

# A session's energy against its user's mean: less for a short stay, and scattered by a beta distribution.
_SHORT_STAY_HOURS = 2.5
_ENERGY_SCATTER = (1.8, 3.8)

_SPARE_HOURS = 1e-6
"""Keeps rounding from making a stay too short for its energy."""


class _Car(NamedTuple):
    name: str
    charger_kw: float
    kwh_per_year: float
    sessions_per_year: int


class _Arrivals(NamedTuple):
    """A car's arrivals in one calendar year, in order."""

    local_h: Floats
    """On the local clock, since the year began."""
    utc_h: Floats
    """Since 1970."""
    random: np.random.Generator
    """Goes on to draw the rest of the year's sessions."""


def synthetic_stays(
    settings: Sequence[EvSettings], names: Sequence[str], clock: Clock, steps: int, seed: int
) -> list[Stays]:
    """Each car's sessions that touch the run. Those that begin in a calendar year sum to `kwh_per_year`."""
    start_h, run_hours = clock.start.timestamp() / 3600, steps * clock.step_hours
    by_car = []
    for car in _cars(settings, names, seed):
        whole = _years(car, clock.local(0).year, clock.zone, seed, start_h, start_h + run_hours)
        stays = Stays(whole.arrival_h - start_h, whole.departure_h - start_h, whole.energy_kwh)
        by_car.append(stays.take(stays.touching(run_hours)))
    return by_car


def _years(car: _Car, first_year: int, zone: ZoneInfo, seed: int, start_h: float, end_h: float) -> Stays:
    """All sessions of the years that may reach into the run. All hours are since 1970."""
    if not car.kwh_per_year:
        return NO_STAYS
    year = first_year
    arrivals = _arrivals(car, year, zone, seed)
    parts = []
    # Until its first arrival of the year, a car may still be plugged in from the year before.
    if arrivals.utc_h[0] > start_h:
        parts.append(_year(car, year - 1, zone, _arrivals(car, year - 1, zone, seed), arrivals))
    while arrivals.utc_h[0] < end_h:
        following = _arrivals(car, year + 1, zone, seed)
        parts.append(_year(car, year, zone, arrivals, following))
        year, arrivals = year + 1, following
    return joined(parts)


def _cars(settings: Sequence[EvSettings], names: Sequence[str], seed: int) -> list[_Car]:
    drawn_kwh = _look_up(uniform_by_home(seed, "ev kwh_per_year", names), _KWH_PER_YEAR)
    scatter = _look_up(uniform_by_home(seed, "ev sessions a year", names), _SESSIONS_SCATTER)
    cars = []
    for own, name, drawn, factor in zip(settings, names, drawn_kwh.tolist(), scatter.tolist(), strict=True):
        kwh = drawn if own.kwh_per_year is None else own.kwh_per_year
        if kwh > own.most_kwh_per_year:
            raise SettingError(
                "ev.kwh_per_year",
                f"the car of {name!r} needs {kwh:,.0f} kWh a year, which a charger of {own.charger_kw:g} kW "
                f"cannot deliver; set it to at most {own.most_kwh_per_year:,.0f}, or raise ev.charger_kw",
            )
        usual = factor * _SESSIONS_AT_1000_KWH * (kwh / 1000) ** _SESSIONS_EXPONENT
        largest_mean_kwh = min(_LARGEST_MEAN_KWH, own.charger_kw * _LONGEST_MEAN_CHARGE_HOURS)
        fewest = max(_FEWEST_SESSIONS, math.ceil(kwh / largest_mean_kwh))
        cars.append(_Car(name, own.charger_kw, kwh, min(max(round(usual), fewest), _MOST_SESSIONS)))
    return cars


def _arrivals(car: _Car, year: int, zone: ZoneInfo, seed: int) -> _Arrivals:
    """The year is cut into equal parts, and each has one arrival, on a random day."""
    random, size = generator(seed, f"ev sessions of {car.name}", year), car.sessions_per_year
    days = (datetime(year + 1, 1, 1) - datetime(year, 1, 1)).days
    day = np.floor((np.arange(size) + random.random(size)) * (days / size))
    local_h = np.sort(24 * day + _look_up(random.random(size), _ARRIVAL_HOUR))
    return _Arrivals(local_h, _utc_h(local_h, year, zone), random)


def _year(car: _Car, year: int, zone: ZoneInfo, arrivals: _Arrivals, following: _Arrivals) -> Stays:
    """The sessions that begin in one year, in hours since 1970."""
    random, size = arrivals.random, car.sessions_per_year
    hour, length = arrivals.local_h % 24, random.random(size)
    midnight_h = arrivals.local_h - hour + 24 * (hour >= _NIGHT_ENDS_HOUR)
    local_departure_h = np.where(
        random.random(size) < _look_up(hour, _OVERNIGHT_SHARE),
        midnight_h + _look_up(length, _OVERNIGHT_DEPARTURE_HOUR),
        arrivals.local_h + _look_up(length, _DAYTIME_STAY_HOURS),
    )
    next_arrival_h = np.append(arrivals.utc_h[1:], following.utc_h[0])
    room_h = next_arrival_h - arrivals.utc_h
    stay_h = np.minimum(_utc_h(local_departure_h, year, zone) - arrivals.utc_h, room_h)
    weight = (1 - np.exp(-stay_h / _SHORT_STAY_HOURS)) * random.beta(*_ENERGY_SCATTER, size)
    energy_kwh = _share_out(car.kwh_per_year, weight, car.charger_kw * np.maximum(room_h - _SPARE_HOURS, 0))
    stay_h = np.maximum(stay_h, energy_kwh / car.charger_kw + _SPARE_HOURS)
    return Stays(arrivals.utc_h, np.minimum(arrivals.utc_h + stay_h, next_arrival_h), energy_kwh)


def _share_out(total: float, weight: Floats, limit: Floats) -> Floats:
    """Parts of `total` in proportion to `weight`. What a part has over its `limit` goes to the others."""
    full = np.zeros(len(weight), bool)
    while True:
        parts = np.where(full, limit, weight * ((total - limit[full].sum()) / weight[~full].sum()))
        if not (over := parts > limit).any():
            return parts
        full |= over


def _look_up(points: Floats, table: Floats) -> Floats:
    return np.interp(points, table[0], table[1])


def _utc_h(local_h: Floats, year: int, zone: ZoneInfo) -> Floats:
    """Hours since 1970, from local hours since the year began. Their order is kept at a clock change."""
    return _look_up(local_h, _clock_table(year, zone))


@lru_cache(maxsize=256)
def _clock_table(year: int, zone: ZoneInfo) -> Floats:
    """Local hours and their UTC hours, from before the year until its last stay has ended.

    Clocks change at night. With a point at the start and the end of each night, the hour that is skipped or
    repeated is spread over that night, and no time is lost or comes twice.
    """
    local_h = [24 * day + hour for day in range(-1, 380) for hour in (0, _NIGHT_ENDS_HOUR)]
    new_year = datetime(year, 1, 1, tzinfo=zone)
    return np.array([local_h, [(new_year + timedelta(hours=each)).timestamp() / 3600 for each in local_h]])
