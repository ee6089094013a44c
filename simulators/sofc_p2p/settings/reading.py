"""The choices that settle what a series file leaves open."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from sofc_p2p.core.errors import InputError
from sofc_p2p.settings.section import LARGEST_LIMIT, Moment

ELECTRIC_UNITS = ("W", "kW", "MW", "Wh", "kWh", "MWh")
DateOrder = Literal["dmy", "mdy", "ymd"]


class ReadOptions(BaseModel):
    """How to read a series file. Each field is also a flag: `date_order` is `--date-order`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    unit: str | None = Field(
        None, description="unit of the readings, where the file does not say: kW, Wh, EUR/MWh, L/min..."
    )
    column: str | None = Field(
        None,
        description="column or channel that holds the readings, by name or number: 'A+B' adds two, 'A,B' or "
        "'House*' makes a home of each",
    )
    home_column: str | None = Field(None, description="column that says which home a row belongs to")
    sheet: str | None = Field(None, description="sheet to read, where a workbook has readings on several")
    block: int | None = Field(
        None, ge=1, le=1_000_000, description="which table to read, from 1, where several follow each other"
    )
    files_are: Literal["homes", "periods"] | None = Field(
        None, description="whether each file is another home, or another period of the same home"
    )
    readings: Literal["interval", "cumulative"] | None = Field(
        None, description="whether a reading belongs to one interval, or is a running total"
    )
    stamps: Literal["start", "end"] | None = Field(
        None, description="which end of its interval a lone time stamp marks"
    )
    time_column: str | None = Field(
        None, description="column that holds the stamps, by name or number: 'Date+Time' joins two"
    )
    time_format: str | None = Field(
        None, description="how the stamps are written, in the codes of strptime, such as %d%m%Y %H%M"
    )
    first_stamp: Moment | None = Field(
        None, description="date of the first row, or its date and time, for a file that has no dates"
    )
    interval_minutes: float | None = Field(
        None,
        ge=1 / 60,
        le=366 * 1440,
        description="length of a row's interval; with a first stamp, it gives every row its time",
    )
    date_order: DateOrder | None = Field(None, description="order of day, month and year in 01/02/2024")
    file_timezone: str | None = Field(
        None, description="zone of stamps that have no offset, if it is not the homes' local time"
    )
    decimal: Literal["point", "comma"] | None = Field(None, description="decimal mark in 1,234 or 1.234")
    encoding: str | None = Field(None, description="text encoding, such as cp1250 or euc-jp")
    short_gap_minutes: float = Field(
        120,
        ge=0,
        le=LARGEST_LIMIT,
        allow_inf_nan=False,
        description="longest gap that is interpolated without asking",
    )
    long_gaps: Literal["refuse", "profile", "interpolate", "zero", "drop"] = Field(
        "refuse",
        description="what to do with a longer gap: refuse it, fill it with the home's daily profile, a "
        "straight line or zero, or drop the home",
    )
    max_kw: float = Field(
        100,
        gt=0,
        le=LARGEST_LIMIT,
        allow_inf_nan=False,
        description="highest plausible demand or PV output of a home",
    )
    bad_readings: Literal["refuse", "gap"] = Field(
        "refuse", description="whether a negative or implausible reading is refused or becomes a gap"
    )

    @field_validator("unit", mode="before")
    @classmethod
    def _any_letter_case(cls, unit: object) -> object:
        # Not MW and MWh, since mW is another unit.
        return {"w": "W", "kw": "kW", "wh": "Wh", "kwh": "kWh"}.get(str(unit).lower(), unit)

    @field_validator("column", "home_column", "time_column", mode="before")
    @classmethod
    def _as_files_are_read(cls, name: object) -> object:
        if type(name) is int:
            return str(name)
        return unicodedata.normalize("NFC", name) if isinstance(name, str) else name

    @field_validator("first_stamp")
    @classmethod
    def _within_the_calendar(cls, moment: Moment | None) -> Moment | None:
        if moment and not 1900 <= moment.year <= 2150:
            raise ValueError(f"the year {moment.year} is out of range; use 1900 to 2150")
        return moment


DEFAULTS = ReadOptions()

_STUDY_KEYS = {"timezone": "timezone", "start": "start", "days": "days", "homes": "demand.homes"}
_FLAG = re.compile(
    rf"(?<![^\s(])--({'|'.join([*ReadOptions.model_fields, *_STUDY_KEYS]).replace('_', '-')})(?![\w-])"
    r"(?: ('[^']*'|(?:[kM]?Wh?|[\w$]+/\w+|\d+|L|NAME|homes|periods|interval|cumulative"
    r"|start|end|[dmy]{3}|point|comma|profile|interpolate|zero|drop|gap)\b))?"
)
_demand_by_flags = ContextVar("demand_by_flags", default=False)


@contextmanager
def demand_given_by_flags(given: bool = True) -> Iterator[None]:
    """Within this, messages about demand files name flags, and not study keys."""
    token = _demand_by_flags.set(given)
    try:
        yield
    finally:
        _demand_by_flags.reset(token)


def with_keys(message: str, table: str) -> str:
    """Reword the reader's `--unit kW` as `demand.unit = "kW"`, for the options under the key `table`."""
    if table == "demand" and _demand_by_flags.get():
        return message

    def key(flag: re.Match[str]) -> str:
        name = _STUDY_KEYS.get(flag[1]) or f"{table}.{flag[1].replace('-', '_')}"
        value = (flag[2] or "").strip("'")
        return f'{name} = "{value}"' if value else name

    return _FLAG.sub(key, message)


@contextmanager
def refusing_with_keys(table: str) -> Iterator[None]:
    """Reword a refusal as `with_keys` does."""
    try:
        yield
    except InputError as error:
        message = with_keys(str(error), table)
        if table != "demand" and (option := re.search(rf"{re.escape(table)}\.(\w+)", message)):
            message += f" (as a table: {table.rpartition('.')[2]} = {{path = ..., {option[1]} = ...}})"
        raise InputError(message) from None
