"""The key that names a file of charging sessions: a path, or a table that says how to read it."""

import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sofc_p2p.settings.reading import ReadOptions
from sofc_p2p.settings.section import FilePath, Flag, SettingError, path_text
from sofc_p2p.settings.series_file import FileOptions

ENERGY_UNITS = ("Wh", "kWh", "MWh")
_USEFUL_OPTIONS = ("unit", "sheet", "time_format", "date_order", "file_timezone", "decimal", "encoding")
_INSTEAD = {"column": "energy", "home_column": "user_column", "time_column": "arrival and departure"}


def _as_files_are_read(name: Any) -> Any:
    if type(name) is int:
        return str(name)
    if not isinstance(name, str):
        return name
    if not name.strip():
        raise ValueError("is empty; fill it in, or remove it")
    return unicodedata.normalize("NFC", name.strip())


_Name = Annotated[str, BeforeValidator(_as_files_are_read)]


class SessionFile(FileOptions):
    """A file with a row for each charging session. Columns with plain headers need not be named."""

    path: FilePath | None = Field(None, description="The file. A home that gives none reads the study's.")
    arrival: _Name | None = Field(
        None, description="Column of the time of plugging in, by name or number. `Date+Time` joins two."
    )
    departure: _Name | None = Field(None, description="Column of the time of unplugging, in the same way.")
    energy: _Name | None = Field(None, description="Column of the energy that the charger drew.")
    user_column: _Name | None = Field(None, description="Column that says whose session a row is.")
    user: _Name | None = Field(
        None, description="Whose sessions to take; else the user with the home's name, or one that is free."
    )
    one_car: Flag = Field(False, description="All rows are one car's, though the file seems to hold several.")

    @model_validator(mode="after")
    def _no_idle_options(self) -> Self:
        for key in ReadOptions.model_fields:
            if key in self.model_fields_set and key not in _USEFUL_OPTIONS:
                remedy = f"use {_INSTEAD[key]}" if key in _INSTEAD else "remove it"
                raise SettingError(key, f"has no effect on a file of sessions; {remedy}")
        if self.unit not in (None, *ENERGY_UNITS):
            raise SettingError("unit", f"{self.unit!r} is no unit of a session's energy; use Wh, kWh or MWh")
        return self

    def overridden_by(self, other: Self) -> Self:
        # A home that names another file must not inherit what was meant for the study's.
        return other if other.path not in (None, self.path) else super().overridden_by(other)

    def check(self) -> None:
        if not self.path:
            raise SettingError("path", "is missing; name the file, here or in the study's ev.sessions")
        if self.user and not self.user_column:
            raise SettingError("user_column", f"is missing; name the column that holds {self.user!r}")
        self.check_alternatives("user_column", "one_car")


def _path_or_table(value: Any) -> Any:
    if isinstance(value, Mapping | SessionFile):
        return value
    if not isinstance(path := path_text(value), str):
        raise ValueError(f'should be a path, or a table as {{path = "x.csv", user = "A"}}, not {value!r:.60}')
    return SessionFile(path=path)


SessionSource = Annotated[SessionFile, BeforeValidator(_path_or_table)]
