"""The base of every group of settings: frozen, strictly typed, and refusing bad values by name."""

import re
import reprlib
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from os import PathLike, fspath
from os.path import abspath, expanduser
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError

from sofc_p2p.core.errors import InputError, nearest, suggest

LARGEST_NUMBER = 1e18
"""Above any price that stands for "never" or "at any cost", yet so low that no cost overflows."""
LARGEST_LIMIT = 1e300
"""For a number that is never billed, such as the size of a tank. People write a huge one for no limit."""
_LARGEST_WHOLE = 2**256  # room for any seed
BACKSLASH_REMEDY = "write the path with / or between single quotes, as 'C:\\Users\\x.csv'"


class SettingError(InputError):
    """One setting is wrong. `path` leads from the section that raised this to the key."""

    def __init__(self, path: str, problem: str) -> None:
        super().__init__(path, problem)
        self.path, self.problem = path, problem

    def __str__(self) -> str:
        return f"setting {self.path}: {self.problem}"

    def under(self, parent: str) -> "SettingError":
        return type(self)(f"{parent}.{self.path}", self.problem) if parent else self


@contextmanager
def errors_under(parent: str) -> Iterator[None]:
    """Lead the path of any `SettingError` with `parent`."""
    try:
        yield
    except SettingError as error:
        raise error.under(parent) from None


def check_homes_exist(key: str, named: Iterable[str], homes: Collection[str]) -> None:
    """Refuse the first of the homes that the setting `key` names which is not among `homes`."""
    for name in named:
        if name not in homes:
            raise SettingError(key, f"there is no home {name!r}; {suggest(name, homes)}")


class UnknownKey(SettingError):
    """The last part of `path` is no key of its table."""


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int) and abs(value) > _LARGEST_WHOLE:
        raise ValueError("is far too large; correct it")
    return value


def _within(largest: float) -> AfterValidator:
    def bounded(value: float) -> float:
        if abs(value) > largest:
            raise ValueError(f"{value:g} is too large to compute with; keep within {largest:g}")
        return value

    return AfterValidator(bounded)


def path_text(value: Any) -> Any:
    """A path as text that any file system, and the results file, can hold."""
    text = fspath(value) if isinstance(value, PathLike) else value
    if not isinstance(text, str):
        return text
    if "\0" in text:
        raise ValueError(f"{text!r} holds a NUL character, which no path can; remove it")
    if re.search(r"[\x01-\x1f]", text):
        raise ValueError(f"{text!r} holds a control character, as a backslash makes; {BACKSLASH_REMEDY}")
    if re.search(r"[\ud800-\udfff]", text):
        raise ValueError(f"the name {text!a} is not UTF-8 text; rename the file")
    # `~meter.csv` is a file here, not a user's folder, and pathlib would refuse to expand it.
    return abspath(text) if text.startswith("~") and expanduser(text) == text else text


def _moment(value: Any) -> datetime:
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        return datetime.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError(f"{value!r} is not a date; write it as 2013-01-31 or 2013-01-31T18:00:00") from None


_Finite = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Number = Annotated[_Finite, _within(LARGEST_NUMBER), BeforeValidator(_plain)]
Limit = Annotated[_Finite, _within(LARGEST_LIMIT), BeforeValidator(_plain)]
Whole = Annotated[int, Strict(), BeforeValidator(_plain)]
Flag = Annotated[bool, Strict(), BeforeValidator(_plain)]
FilePath = Annotated[str, BeforeValidator(path_text)]
HomeName = Annotated[str, AfterValidator(lambda name: unicodedata.normalize("NFC", name))]
"""In the form that names from files are given, since macOS and some editors write accents apart."""
Moment = Annotated[datetime, BeforeValidator(_moment)]
"""A date and time; without an offset it is in the study's local time."""


class Section(BaseModel):
    """A table of a study file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **values: Any) -> None:
        for key in values:
            if key not in type(self).model_fields:
                near = nearest(key, type(self).model_fields)
                remedy = f"did you mean {near!r}?" if near else "remove it, or see docs/settings.md"
                raise UnknownKey(key, f"there is no such key; {remedy}")
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _first_problem(error) from None

    @classmethod
    def paths_of(cls, key: str) -> list[str]:
        """Where `key` stands, in this table or one further down."""
        paths = [key] if key in cls.model_fields else []
        for name, field in cls.model_fields.items():
            if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
                paths += [f"{name}.{path}" for path in field.annotation.paths_of(key)]
        return paths

    def stated(self) -> dict[str, Any]:
        """The keys that were given, as opposed to left at their defaults."""
        return {key: getattr(self, key) for key in self.model_fields_set}

    def overridden_by(self, other: Self) -> Self:
        """These settings with one home's own on top."""
        return self.model_copy(update=other.stated())

    def check_alternatives(self, *keys: str) -> None:
        """Refuse more than one of these keys."""
        given = [key for key in keys if getattr(self, key)]
        if len(given) > 1:
            raise SettingError(given[1], f"cannot be combined with {given[0]}; keep one")

    def check(self) -> None:
        """Refuse values that contradict each other. Runs once a home's own keys are merged in."""


class Investment(Section):
    """What an appraisal counts beside the price of one home's piece of equipment. A run ignores it."""

    subsidy: Number = Field(
        0.0,
        ge=0,
        description="The sum that a home receives when it first buys this piece, whatever its size.",
    )
    upkeep_per_year: Number = Field(
        0.0, ge=0, description="What a home pays each year to maintain this piece, whatever its size."
    )
    lifetime_years: Number | None = Field(
        None,
        ge=0.1,
        le=1000,
        description="After this time it is bought again; else it lasts exactly `appraisal.years`.",
    )


class Equipment(Investment):
    """Something that a home may or may not have."""

    installed: Flag = Field(True, description="False leaves it out, whatever else is set.")

    def overridden_by(self, other: Self) -> Self:
        # A home that describes its equipment has it, unless it says otherwise.
        return self.model_copy(update={"installed": True} | other.stated()) if other.stated() else self

    @property
    def present(self) -> bool:
        return self.installed


def _first_problem(error: ValidationError) -> SettingError:
    detail = error.errors()[0]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in detail["loc"]).lstrip(".")
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return cause.under(path)
    if cause is not None:
        return SettingError(path, str(cause))
    if detail["type"] == "missing":
        return SettingError(path, "is missing; add it")
    wanted = detail["msg"].removeprefix("Input ").replace("a valid tuple", "a list")
    if detail["type"] in ("model_type", "dict_type"):
        wanted = "should be a table of keys"
    return SettingError(path, f"{wanted}, not {reprlib.repr(detail['input'])}")
