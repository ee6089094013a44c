"""Settings of prices, emission factors and outages."""

import re
from datetime import time
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from sofc_p2p.section import FilePath, Moment, Number, Section, SettingError, Whole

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


class GasSettings(Section):
    """The price and make-up of the gas. The defaults are Japan's 13A city gas at the paper's price."""

    price: Number = Field(
        1.4556, ge=0, description="Per `unit`. The default gives the paper's 11.89 JPY/kWh."
    )
    unit: Literal["MJ", "kWh", "m3"] = Field("MJ", description="What `price` is quoted for.")
    heating_value: Literal["LHV", "HHV"] | None = Field(
        None, description="Which heating value a price per MJ or kWh counts. Needed for kWh; MJ assumes LHV."
    )
    lhv_mj_per_m3: Number = Field(40.6, gt=0, description="Lower heating value.")
    hhv_mj_per_m3: Number = Field(45.0, gt=0, description="Higher heating value.")
    co2_kg_per_m3: Number = Field(2.21, ge=0, description="CO2 from burning it.")

    @property
    def price_per_mj(self) -> float:
        """Per MJ of lower heating value, in which all gas is counted."""
        if self.unit == "m3":
            return self.price / self.lhv_mj_per_m3
        billed_per_mj = self.hhv_mj_per_m3 / self.lhv_mj_per_m3 if self.heating_value == "HHV" else 1.0
        return self.price * billed_per_mj / (3.6 if self.unit == "kWh" else 1.0)

    @property
    def co2_kg_per_mj(self) -> float:
        return self.co2_kg_per_m3 / self.lhv_mj_per_m3

    def overridden_by(self, other: Self) -> Self:
        if (
            other.unit != self.unit
            and "unit" in other.model_fields_set
            and "price" not in other.model_fields_set
        ):
            raise SettingError("price", f"is missing; state it per {other.unit}")
        return super().overridden_by(other)

    def check(self) -> None:
        if self.unit != "MJ" and "price" not in self.model_fields_set:
            raise SettingError("price", f"the default is per MJ; state it per {self.unit}")
        if self.unit == "kWh" and self.heating_value is None:
            raise SettingError(
                "heating_value", 'is needed for a price per kWh; most bills count "HHV", some count "LHV"'
            )
        if not self.lhv_mj_per_m3 <= self.hhv_mj_per_m3 <= 1.2 * self.lhv_mj_per_m3:
            raise SettingError(
                "hhv_mj_per_m3",
                f"{self.hhv_mj_per_m3} must be 1 to 1.2 times lhv_mj_per_m3; state both",
            )


class Outage(Section):
    """A window with no upstream grid. It must begin and end on step boundaries."""

    start: Moment = Field(description="When the grid fails, in local time unless it has an offset.")
    end: Moment = Field(description="When it returns.")


class GridSettings(Section):
    """The upstream grid."""

    co2_kg_per_kwh: Number = Field(
        0.45, ge=0, description="CO2 of imports. Japan averages 0.44 to 0.49; its thermal plants give 0.65."
    )
    outages: tuple[Outage, ...] = Field((), description="Windows in which only the neighbours can help.")
