"""The sun's place in the sky, without pvlib, so that heating gives the same results on every install.

The equation of time is Spencer's (1971), as pvlib has it, and the declination is the Astronomical Almanac's
approximation. Instants are in seconds since 1970 UTC. Positions are in degrees, north and east positive.
"""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS

_YEAR_DAYS = 365.2425
_NOON_OF_1_JANUARY_2000_DAYS = 10957.5
_AXIAL_TILT_DEGREES = 23.439


def equation_of_time_minutes(instants: Floats) -> Floats:
    """How far a sundial is ahead of mean solar time."""
    angle = 2 * np.pi * (instants / DAY_SECONDS % _YEAR_DAYS - 0.5) / 365
    radians = (
        0.0000075
        + 0.001868 * np.cos(angle)
        - 0.032077 * np.sin(angle)
        - 0.014615 * np.cos(2 * angle)
        - 0.040849 * np.sin(2 * angle)
    )
    return radians * 1440 / (2 * np.pi)


def hour_angle_radians(instants: Floats, longitude: float) -> Floats:
    """How far the earth has turned since the sun's noon."""
    solar_seconds = instants + 240 * longitude + 60 * equation_of_time_minutes(instants)
    return 2 * np.pi * (solar_seconds / DAY_SECONDS % 1 - 0.5)


def cos_zenith(instants: Floats, latitude: float, longitude: float) -> Floats:
    """The sine of the sun's height, with no refraction. It is negative at night."""
    north, declination = np.radians(latitude), _declination_radians(instants)
    turned = hour_angle_radians(instants, longitude)
    return np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(turned)


def _declination_radians(instants: Floats) -> Floats:
    days = instants / DAY_SECONDS - _NOON_OF_1_JANUARY_2000_DAYS
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic_longitude = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    return np.arcsin(np.sin(np.radians(_AXIAL_TILT_DEGREES)) * np.sin(np.radians(ecliptic_longitude)))
