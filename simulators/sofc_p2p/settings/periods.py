"""Windows of the day, week and year in which a price or a factor differs."""

import re
from datetime import time
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from sofc_p2p.core.clock import MINUTES_PER_DAY
from sofc_p2p.settings.section import Number, Section, SettingError, Whole

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def _clock_time(value: Any) -> str:
    text = value.isoformat() if isinstance(value, time) else value
    match = (
        re.fullmatch(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)(:00)?", text) if isinstance(text, str) else None
    )
    if not match:
        raise ValueError(f'{value!r} is not a time of day; write it as "07:30"')
    return f"{int(match[1]):02}:{match[2]}"


ClockTime = Annotated[str, BeforeValidator(_clock_time)]


class Window(Section):
    """A time-of-use window. Where windows overlap, the later in the list wins."""

    start: ClockTime = Field(description='Local time, as `"22:00"`.')
    end: ClockTime = Field(description="Local time. An end before the start wraps round midnight.")
    weekdays: tuple[Weekday, ...] | None = Field(
        None, min_length=1, description='Calendar days on which it holds, as `["sat", "sun"]`; else all.'
    )
    months: tuple[Annotated[Whole, Field(ge=1, le=12)], ...] | None = Field(
        None, min_length=1, description="Months in which it holds, 1 to 12; else all."
    )

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start == self.end:
            raise SettingError("end", 'equals start; a whole day is "00:00" to "24:00"')
        return self

    def holds_on(self, month: int, weekday: int) -> bool:
        """`weekday` counts from 0 on Monday."""
        in_month = self.months is None or month in self.months
        return in_month and (self.weekdays is None or get_args(Weekday)[weekday] in self.weekdays)

    def minutes_of_day(self) -> list[int]:
        start, end = (60 * int(text[:2]) + int(text[3:]) for text in (self.start, self.end))
        return [
            minute % MINUTES_PER_DAY for minute in range(start, end if end > start else end + MINUTES_PER_DAY)
        ]


class Period(Window):
    """A window with its own price."""

    price: Number = Field(description="The price in the window, in the unit of the flat one.")


class Co2Period(Window):
    """A window with its own emission factor."""

    co2_kg_per_kwh: Number = Field(ge=0, description="CO2 of imports in the window.")
