"""The description of one dataset in a results file."""

from dataclasses import dataclass

BY_TIME_AND_HOME, BY_TIME, BY_HOME = ("time", "home"), ("time",), ("home",)


@dataclass(frozen=True)
class Variable:
    """One dataset. In `units`, `{currency}` stands for the study's."""

    dims: tuple[str, ...]
    units: str
    dtype: str
    """`bool` is stored as int8, which every netCDF reader accepts."""
    meaning: str


def by_time_and_home(units: str, meaning: str, dtype: str = "float64") -> Variable:
    return Variable(BY_TIME_AND_HOME, units, dtype, meaning)
