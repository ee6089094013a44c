"""Holding a weather file's clock, and the homes' clock, against the sun."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS
from sofc_p2p.readers.weather.rows import IRRADIANCES, Weather
from sofc_p2p.readers.weather.sun import hour_angle_radians

# By standard time, the sun is highest between about 11:00 (eastern India) and 15:00 (western China).
_NOON_HOURS = (10.75, 15.1)
_FULL_DAYLIGHT_W_M2 = 50.0
_LEAST_CONTRAST = 0.1
_DAYS_TO_TELL = 28
_NOTICED_LAG_SECONDS, _DOUBTFUL_LAG_SECONDS, _WRONG_LAG_SECONDS = 15 * 60, 22 * 60, 45 * 60


def standard_offset_hours(zone: ZoneInfo, year: int) -> float:
    offsets = (datetime(year, month, 15, tzinfo=zone).utcoffset() for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None) / 3600


def site_offset_hours(longitude: float | None, clock: Clock) -> float:
    """The site's standard time: the homes' own, unless no place at that longitude could keep it."""
    homes = standard_offset_hours(clock.zone, clock.start.year)
    if longitude is None:
        return homes
    earliest, latest = _NOON_HOURS
    return homes if earliest <= (12 + homes - longitude / 15) % 24 <= latest else round(longitude / 15)


def hours_to_homes_clock(weather: Weather, clock: Clock) -> float:
    """How much later the weather must come for the homes to see it at the site's time of day."""
    site = weather.stated_offset_hours or site_offset_hours(weather.longitude, clock)  # UTC is no site's own
    return (site - standard_offset_hours(clock.zone, clock.start.year) + 12) % 24 - 12


def lag_seconds(weather: Weather, longitude: float) -> float:
    """How long after the sun's noon the file's daylight is centred.

    All bright rows count alike, so that dawn and dusk decide, and cloudy afternoons do not.
    """
    light = np.max([weather.values[name] for name in IRRADIANCES if name in weather.values], axis=0)
    middles = weather.starts + weather.row_seconds / 2
    turns = np.exp(1j * hour_angle_radians(middles, longitude))
    weights = np.minimum(light, _FULL_DAYLIGHT_W_M2)
    centre = weights @ turns / weights.sum()
    if abs(centre) < _LEAST_CONTRAST:  # the midnight sun has no dawn or dusk
        return 0.0
    return float(np.angle(centre) / (2 * np.pi) * DAY_SECONDS)


def fitted_to_the_sun(weather: Weather, assumed_stamps: str) -> Weather:
    """Settle stamps that nobody stated, and refuse daylight that is not the site's."""
    has_light = any(name in weather.values for name in IRRADIANCES)
    if weather.longitude is None or not has_light or not weather.shows_the_suns_path:
        return weather
    lag, half_row = lag_seconds(weather, weather.longitude), weather.row_seconds / 2
    long_enough = len(weather.starts) * weather.row_seconds >= _DAYS_TO_TELL * DAY_SECONDS
    # A few days' dawns and dusks tell the time only to within half a row, or half an hour of cloud.
    slack = 0.0 if long_enough else max(half_row, 30 * 60)
    if weather.stamps_assumed and abs(lag) > _NOTICED_LAG_SECONDS + slack:
        places = ("start", "middle", "end")
        assumed = places.index(assumed_stamps)
        best = int(np.clip(assumed + (round(lag / half_row) if long_enough else 2 * np.sign(lag)), 0, 2))
        left = lag - (best - assumed) * half_row
        if best != assumed and abs(left) <= _DOUBTFUL_LAG_SECONDS + slack:
            lag = left
            weather = weather.moved((assumed - best) * half_row).warned(
                f"by its daylight, each time marks the {places[best]} of its row, and it is read so; "
                f'to confirm that, set weather.stamps = "{places[best]}".'
            )
    problem = (
        f"its daylight comes {abs(lag) / 3600:.1f} h {'after' if lag > 0 else 'before'} the sun's at "
        f"longitude {weather.longitude:g}; check weather.longitude (east is positive) and weather.stamps, or "
        'give the zone of its times, as weather.file = {path = "...", file_timezone = "UTC"}'
    )
    if abs(lag) > _WRONG_LAG_SECONDS + slack:
        raise InputError(f"{weather.source}: {problem}")
    return weather.warned(f"{problem}.") if abs(lag) > _DOUBTFUL_LAG_SECONDS + slack / 2 else weather
