"""The choices that settle what a meter file leaves open."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

UnitName = Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class ReadOptions(BaseModel):
    """How to read meter files. Each field is also a flag: `date_order` is `--date-order`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    unit: UnitName | None = Field(None, description="unit of the readings, where the file does not say")
    column: str | None = Field(
        None,
        description="column or channel that holds the demand: 'A+B' adds two, 'A,B' or 'House*' makes a "
        "home of each",
    )
    home_column: str | None = Field(None, description="column that says which home a row belongs to")
    sheet: str | None = Field(None, description="sheet to read, where a workbook has readings on several")
    files_are: Literal["homes", "periods"] | None = Field(
        None, description="whether each file is another home, or another period of the same home"
    )
    readings: Literal["interval", "cumulative"] | None = Field(
        None, description="whether a reading belongs to one interval, or is a running total"
    )
    stamps: Literal["start", "end"] | None = Field(
        None, description="which end of its interval a lone time stamp marks"
    )
    date_order: DateOrder | None = Field(None, description="order of day, month and year in 01/02/2024")
    file_timezone: str | None = Field(
        None, description="zone of stamps that have no offset, if it is not the homes' local time"
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="decimal mark in 1,234 or 1.234")
    encoding: str | None = Field(None, description="text encoding, such as cp1250 or euc-jp")
    short_gap_minutes: float = Field(
        120, ge=0, allow_inf_nan=False, description="longest gap that is interpolated without asking"
    )
    long_gaps: Literal["refuse", "profile", "interpolate", "zero", "drop"] = Field(
        "refuse",
        description="what to do with a longer gap: refuse it, fill it with the home's daily profile, a "
        "straight line or zero, or drop the home",
    )
    max_kw: float = Field(100, gt=0, allow_inf_nan=False, description="highest plausible demand of a home")
    bad_readings: Literal["refuse", "gap"] = Field(
        "refuse", description="whether a negative or implausible reading is refused or becomes a gap"
    )

    @field_validator("unit", mode="before")
    @classmethod
    def _any_letter_case(cls, unit: object) -> object:
        # Not MW and MWh, since mW is another unit.
        return {"w": "W", "kw": "kW", "wh": "Wh", "kwh": "kWh"}.get(str(unit).lower(), unit)


DEFAULTS = ReadOptions()
