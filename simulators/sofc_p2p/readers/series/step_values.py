"""A price or hot-water series from a file, brought onto the study's steps."""

import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError

if TYPE_CHECKING:
    from sofc_p2p.readers.series.time_table import TimeTable

_KWH_PER_UNIT = {"mwh": 1e3, "kwh": 1.0, "wh": 1e-3}
_CURRENCY_CODES = (
    "AUD BGN BRL CAD CHF CNY CZK DKK EUR GBP HUF INR JPY KRW MXN NOK NZD PLN RON SEK SGD TWD USD ZAR"
)
# The words by which a header can name a currency, or a hundredth of one.
_CURRENCY_BY_WORD = {
    **{code.lower(): code for code in re.findall(r"\w+", _CURRENCY_CODES)},
    **{"yen": "JPY", "円": "JPY", "euro": "EUR", "€": "EUR", "£": "GBP", "$": "$"},
    **dict.fromkeys(
        ("c", "ct", "cts", "cent", "cents", "eurocent", "¢", "p", "pence", "rp", "øre", "öre"), "hundredths"
    ),
}
_NOT_LITRES = (
    r"(?<![a-z])(m3|ml|gal|gallons?|k?wh|kw|mj|lpm|gpm)(?![a-z])"
    r"|(/|per[ _])\s*(s|sec|min|minute|h|hr|hour|d|day)\b"
)


def price_per_kwh(path: str, column: str | None, clock: Clock, steps: int) -> Floats:
    """The mean price in each step. A header can say that it is per MWh or Wh."""
    table = _one_column(path, column, clock)
    unit = re.search(r"(?<![a-z])[mk]?wh(?![a-z])", _header(table))
    rows_per_step = clock.step_seconds / table.interval_seconds
    return _step_sums(path, table, clock, steps) / (rows_per_step * _KWH_PER_UNIT[unit[0] if unit else "kwh"])


def litres_drawn(path: str, column: str | None, clock: Clock, steps: int) -> Floats:
    """The share of the rows' litres that falls in each step."""
    table = _one_column(path, column, clock)
    if re.search(_NOT_LITRES, _header(table)):
        raise InputError(f"{path} holds {table.names[0]!r}; give the litres drawn in each row's interval")
    litres = _step_sums(path, table, clock, steps)
    if litres.min() < -1e-9:
        raise InputError(f"{path} has a negative draw at {clock.label(int(litres.argmin()))}; correct it")
    return np.maximum(litres, 0)


def reading_warnings(path: str, column: str | None, clock: Clock, currency: str | None = None) -> list[str]:
    """What was assumed in reading the file. With `currency`, a header that names another is refused."""
    table = _one_column(path, column, clock)
    if currency:
        ours = _CURRENCY_BY_WORD.get(currency.lower(), currency)
        for word in re.findall(r"[a-zøö]+|[€£$¢円]", _header(table)):
            named = _CURRENCY_BY_WORD.get(word, ours)
            if named != ours and not (named == "$" and ours.endswith("D")):
                raise InputError(
                    f"{path} holds {table.names[0]!r}, but the study's currency is {currency}; "
                    "convert the prices and their header, or set currency"
                )
    # The flags that these name apply to meter files only.
    return [f"{path}: {re.sub(r'; [^;]*--[a-z].*', '', warning)}" for warning in table.warnings]


def _header(table: "TimeTable") -> str:
    """In lower case, with words that were run together, as in `SpotPriceEURMWh`, set apart."""
    text = re.sub(
        r"(?i)[mk]wh", lambda unit: f" {unit[0].lower()} ", unicodedata.normalize("NFKC", table.names[0])
    )
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()


def _one_column(path: str, column: str | None, clock: Clock) -> "TimeTable":
    from sofc_p2p.readers.series.time_table import read_time_table

    table = read_time_table(path, timezone=clock.zone.key, column=column)
    if len(table.names) != 1:
        raise InputError(f"{path} has the columns {', '.join(table.names)}; name one in the study")
    return table


def _step_sums(path: str, table: "TimeTable", clock: Clock, steps: int) -> Floats:
    first_row = (clock.start - table.start).total_seconds() / table.interval_seconds
    edges = first_row + clock.step_seconds / table.interval_seconds * np.arange(steps + 1)
    rows = len(table.values)
    if edges[0] < -1e-9 or edges[-1] > rows + 1e-9:
        span = Clock(table.start, table.interval_seconds, clock.zone)
        raise InputError(
            f"{path} covers {span.label(0)} to {span.label(rows)}, but the study runs from {clock.label(0)} "
            f"to {clock.label(steps)}; extend the file, or change start and days"
        )
    running_total = np.concatenate([[0.0], np.cumsum(table.values[:, 0])])
    return np.diff(np.interp(edges, np.arange(rows + 1), running_total))
