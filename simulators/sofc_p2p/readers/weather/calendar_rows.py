"""Rows that are placed by month, day and hour, as those of a typical year are."""

from datetime import UTC, datetime

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS
from sofc_p2p.readers.weather.rows import LEAP_YEAR, YEAR


class Calendar:
    """Puts rows in order, and proves that they make up whole days of one year."""

    def __init__(self, source: str, lines: Ints, month: Floats, day: Floats, hour: Floats) -> None:
        def fault(row: int, problem: str) -> InputError:
            return InputError(f"{source}, line {lines[row]}: {problem}")

        wrong = ~(np.isin(month, range(1, 13)) & np.isin(day, range(1, 32)) & np.isin(hour, range(25)))
        if wrong.any():
            row = int(wrong.argmax())
            raise fault(
                row, f"month {month[row]:g}, day {day[row]:g}, hour {hour[row]:g} is no time; correct it"
            )
        self.order = np.lexsort((hour, day, month))
        dates, first, counts = np.unique(
            (100 * month + day)[self.order], return_index=True, return_counts=True
        )
        self.days = tuple(divmod(int(date), 100) for date in dates)
        self.first_hour = int(hour.max() == 24)
        per_hour = max(round(np.median(counts) / 24), 1)
        whole_day = np.repeat(np.arange(24) + self.first_hour, per_hour)
        year, midnights = LEAP_YEAR if (2, 29) in self.days else YEAR, []
        for (its_month, its_day), rows in zip(self.days, np.split(self.order, first[1:]), strict=True):
            try:
                midnight = datetime(year, its_month, its_day, tzinfo=UTC)
            except ValueError:
                raise fault(rows[0], f"month {its_month} has no day {its_day}; correct it") from None
            if not np.array_equal(hour[rows], whole_day):
                raise fault(
                    rows[0],
                    f"{its_day} {midnight:%B} has {len(rows)} rows, not the hours {whole_day[0]} to "
                    f"{whole_day[-1]} in {len(whole_day)} rows; give whole days, with no clock change",
                )
            # Rows of several years would pass for parts of an hour.
            if len(apart := np.flatnonzero(np.ptp(rows.reshape(24, per_hour), axis=1) >= per_hour)):
                raise fault(
                    rows[(apart[0] + 1) * per_hour - 1],
                    f"{its_day} {midnight:%B} comes again; keep one year, or give dates in one column",
                )
            midnights.append(midnight.timestamp())
        self.row_seconds = 3600 / per_hour
        self.starts = np.add.outer(midnights, np.arange(0, DAY_SECONDS, self.row_seconds)).ravel()
        """By the file's clock read as UTC, if each day's rows run from midnight to midnight."""
