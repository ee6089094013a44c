"""Settings of electricity prices."""

import re
from datetime import time
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from sofc_p2p.settings.section import FilePath, Number, Section, SettingError, Whole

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


class Period(Section):
    """A time-of-use window. Where windows overlap, the later in the list wins."""

    start: ClockTime = Field(description='Local time, as `"22:00"`.')
    end: ClockTime = Field(description="Local time. An end before the start wraps round midnight.")
    price: Number = Field(description="Price per kWh in the window.")
    weekdays: tuple[Weekday, ...] | None = Field(
        None, min_length=1, description='Calendar days on which it holds, as `["sat", "sun"]`; else all.'
    )
    months: tuple[Annotated[Whole, Field(ge=1, le=12)], ...] | None = Field(
        None, min_length=1, description="Months in which it holds, 1 to 12; else all."
    )


class Tier(Section):
    """A step in the price once a calendar month's import passes a threshold."""

    above_kwh: Number = Field(gt=0, description="The month's import from which this price holds.")
    price: Number = Field(description="Price per kWh.")


class TariffSettings(Section):
    """The price of grid electricity: flat, or with one of `periods`, `tiers` and `price_file`."""

    price: Number = Field(24.0, description="Per kWh: flat, outside all periods, or below the first tier.")
    periods: tuple[Period, ...] = Field((), description="Time-of-use windows.")
    tiers: tuple[Tier, ...] = Field((), description="Monthly tiers, in rising order of `above_kwh`.")
    price_file: FilePath | None = Field(None, description="A table of time and price per kWh.")
    price_column: str | None = Field(None, description="Which column of `price_file`, if it has several.")
    export_price: Number = Field(0.0, description="Paid to the home for each kWh sent to the grid.")

    def overridden_by(self, other: Self) -> Self:
        # A home that states any import price has a tariff of its own, not a blend with the study's.
        flat: dict[str, Any] = {"periods": (), "tiers": (), "price_file": None}
        own_tariff = other.model_fields_set & {"price", *flat}
        return self.model_copy(update=(flat if own_tariff else {}) | other.stated())

    def check(self) -> None:
        kinds = [key for key in ("periods", "tiers", "price_file") if getattr(self, key)]
        if len(kinds) > 1:
            raise SettingError(kinds[1], f"cannot be combined with {kinds[0]}; keep one")
        if any(low.above_kwh >= high.above_kwh for low, high in pairwise(self.tiers)):
            raise SettingError("tiers", "above_kwh must rise from each tier to the next; reorder them")
        for index, period in enumerate(self.periods):
            if period.start == period.end:
                raise SettingError(f"periods[{index}].end", 'equals start; a whole day is "00:00" to "24:00"')
