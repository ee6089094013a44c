"""The efficiency of a heat pump, as the water heater's and the building's tables give it."""

from numbers import Real
from typing import Annotated, Any

from pydantic import BeforeValidator

from sofc_p2p.settings.section import Number

_MOST_COP = 15
_OUTDOOR_RANGE_C = (-90, 65)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _checked_cop(value: Any) -> Any:
    """A union's own error would name its branches, and not the key."""
    given = value.tolist() if hasattr(value, "tolist") else value
    rows = [(0, given)] if _is_number(given) else given
    if not (
        isinstance(rows, list | tuple)
        and rows
        and all(isinstance(row, list | tuple) and len(row) == 2 and all(map(_is_number, row)) for row in rows)
    ):
        raise ValueError(
            f"should be a number, or rows of outdoor °C and COP as [[-7, 2.3], [7, 3.5]], not {value!r:.60}"
        )
    for outdoor_c, cop in rows:
        if not 1 <= cop <= _MOST_COP:
            raise ValueError(
                f"a COP is the heat given per unit of electricity, and cannot be {cop:g}; give one from 1 to "
                f"{_MOST_COP}, after the temperature if it stands in a row"
            )
        if not _OUTDOOR_RANGE_C[0] <= outdoor_c <= _OUTDOOR_RANGE_C[1]:
            raise ValueError(f"the outdoor air cannot be at {outdoor_c:g} °C; give the temperatures in °C")
    temperatures_c = [row[0] for row in rows]
    if temperatures_c != sorted(set(temperatures_c)):
        raise ValueError("the rows must be in rising order of outdoor temperature; sort them")
    return given


CopRows = tuple[tuple[Number, Number], ...]
Cop = Annotated[Number | CopRows, BeforeValidator(_checked_cop)]
"""The coefficient of performance: one number, or rows of outdoor temperature and COP."""
