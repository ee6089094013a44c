"""Headers that state a temperature's unit as something other than °C."""

import re
import unicodedata
from collections.abc import Iterable

_OTHER_UNIT = re.compile(
    r"fahrenheit|kelvin|華氏|[(\[]o[fk][)\]]"
    r"|(?<![a-z])(?:deg(?:rees?)?|(?:air|dry)?(?:bulb|tmp|temp|temperature))?[fk](?![a-z])"
)


def temperature_fault(header_cells: Iterable[str]) -> str | None:
    """The problem and its remedy, if a cell above the temperatures says °F or K."""
    for cell in header_cells:
        # The ordinal sign is often typed for the degree sign.
        if _OTHER_UNIT.search(unicodedata.normalize("NFKC", cell.replace("º", "°")).casefold()):
            return (
                f"the header {cell!r} puts the temperature in °F or K, but it is read as °C; convert the "
                "column to °C, and make its header say so"
            )
    return None
