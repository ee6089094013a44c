"""What every weather format is read into."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from enum import Enum
from typing import Self

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError

IRRADIANCES = ("ghi", "dni", "dhi")
QUANTITIES = (*IRRADIANCES, "temp_air", "wind_speed")
# A typical year is laid on a real one, for the sun's position. These lie midway in the leap-year cycle.
YEAR, LEAP_YEAR = 2022, 2020
LONGEST_ROW_FOR_THE_SUN_SECONDS = 3 * 3600


class Purpose(Enum):
    """What the weather is read for. The value is the quantities to read; other columns are not looked at."""

    PV = QUANTITIES
    TEMPERATURE_AND_LIGHT = (*IRRADIANCES, "temp_air")
    TEMPERATURE_AND_GHI = ("ghi", "temp_air")
    TEMPERATURE = ("temp_air",)


@dataclass(frozen=True)
class Weather:
    """Means over rows of one length, in the order of time."""

    source: str
    values: dict[str, Floats]
    """Those of `QUANTITIES` that the file has, in W/m2, °C and m/s."""
    starts: Floats
    """When each row begins at the site, in seconds since 1970 UTC."""
    row_seconds: float
    days: tuple[tuple[int, int], ...] | None
    """The month and day of each day's rows in a typical year. None if the rows have real dates."""
    first_midnight: float
    """When, by the calendar of the file read as UTC, the first of those days begins."""
    latitude: float | None
    longitude: float | None
    """Only PV must have a position."""
    altitude_m: float = 0.0
    stated_offset_hours: float | None = None
    """The zone that the file itself names."""
    stamps_assumed: bool = False
    warnings: tuple[str, ...] = ()
    light_fault: InputError | None = None
    """Why the file's light is not among `values`, if it could not be read."""
    temperature_fault: str | None = None
    """Why `temp_air` may not be in °C, with the remedy."""

    @property
    def shows_the_suns_path(self) -> bool:
        return self.row_seconds <= LONGEST_ROW_FOR_THE_SUN_SECONDS

    def moved(self, seconds: float) -> Self:
        return replace(self, starts=self.starts + seconds)

    def warned(self, message: str) -> Self:
        return replace(self, warnings=(*self.warnings, f"{self.source}: {message}"))

    def rows_under(self, clock: Clock, steps: int) -> tuple[Ints, Floats]:
        """The rows that a run passes through, in order, and the edges of its steps, counted in those rows."""
        seconds = clock.start.timestamp() + clock.step_seconds * np.arange(steps + 1.0)
        if self.days is None:
            edges = (seconds - self.starts[0]) / self.row_seconds
            # A long row may stretch by the hour of summer time, but must not stand in for a missing day.
            spare_seconds = self.row_seconds if self.shows_the_suns_path else 3600
            end = self.starts[-1] + self.row_seconds
            if max(self.starts[0] - seconds[0], seconds[-1] - end) > spare_seconds:
                span = Clock(datetime.fromtimestamp(self.starts[0], UTC), int(self.row_seconds), clock.zone)
                raise InputError(
                    f"{self.source} covers {span.label(0)} to {span.label(len(self.starts))}, but the study "
                    f"runs from {clock.label(0)} to {clock.label(steps)}; change start and days, or give a "
                    "typical year"
                )
        else:
            edges = (seconds - (self.starts[0] - self.first_midnight)) / self.row_seconds
        first = int(np.floor(edges[0]))
        rows = np.arange(first, int(np.ceil(edges[-1])))
        # Stamps in the middle or at the end leave the run up to one row short of whole days.
        rows = rows.clip(0, len(self.starts) - 1) if self.days is None else self._in_typical_year(rows)
        return rows, edges - first

    def _in_typical_year(self, rows_since_1970: Ints) -> Ints:
        assert self.days is not None
        per_day = len(self.starts) // len(self.days)
        place = {day: index for index, day in enumerate(self.days)}
        if (2, 28) in place:
            place.setdefault((2, 29), place[2, 28])
        days, within = np.divmod(rows_since_1970, per_day)
        dates = [datetime(1970, 1, 1) + timedelta(days=day) for day in range(days[0], days[-1] + 1)]
        places = np.array([place.get((date.month, date.day), -1) for date in dates])[days - days[0]]
        absent = np.flatnonzero(places < 0)
        if len(absent) > 1 or len(absent) == len(places):  # one row short is mended, as with real dates
            date = dates[days[absent[0]] - days[0]]
            raise InputError(
                f"{self.source} has no weather for {date.day} {date:%B}; change start and days, or give a "
                "whole year"
            )
        rows = places * per_day + within
        rows[absent] = rows[np.where(absent > 0, absent - 1, 1)]
        return rows
