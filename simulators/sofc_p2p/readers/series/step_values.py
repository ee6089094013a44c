"""The series files of a run, each read once and brought onto its steps."""

import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError
from sofc_p2p.settings.series_file import SeriesFile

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


class SeriesFiles:
    """Gives one value a step. `key` is the setting that names the file, for messages."""

    def __init__(self, clock: Clock, steps: int, currency: str) -> None:
        self._clock, self._steps, self._currency = clock, steps, currency
        self._tables: dict[SeriesFile, TimeTable] = {}
        self.warnings: list[str] = []
        """What was assumed in reading."""

    def price_per_kwh(self, file: SeriesFile, key: str) -> Floats:
        """The mean price in each step. A header can say that it is per MWh or Wh."""
        table = self._priced(file)
        unit = re.search(r"(?<![a-z])[mk]?wh(?![a-z])", _header(table))
        return self._means(file) / _KWH_PER_UNIT[unit[0] if unit else "kwh"]

    def gas_price(self, file: SeriesFile, key: str, per: str) -> Floats:
        """The mean price in each step, for one `per`: MJ, kWh or m3."""
        self._priced(file)
        return self._means(file)

    def co2_kg_per_kwh(self, file: SeriesFile, key: str) -> Floats:
        return self._means(file)

    def pv_kw(self, file: SeriesFile, key: str) -> Floats:
        return self._means(file)

    def litres(self, file: SeriesFile, key: str) -> Floats:
        """The share of the rows' litres that falls in each step."""
        table, path = self._table(file), file.path
        if re.search(_NOT_LITRES, _header(table)):
            raise InputError(f"{path} holds {table.names[0]!r}; give the litres drawn in each row's interval")
        litres = _step_sums(path, table, self._clock, self._steps)
        if litres.min() < -1e-9:
            raise InputError(
                f"{path} has a negative draw at {self._clock.label(int(litres.argmin()))}; correct it"
            )
        return np.maximum(litres, 0)

    def _means(self, file: SeriesFile) -> Floats:
        table = self._table(file)
        return _step_sums(file.path, table, self._clock, self._steps) / (
            self._clock.step_seconds / table.interval_seconds
        )

    def _table(self, file: SeriesFile) -> "TimeTable":
        if file not in self._tables:
            table = self._tables[file] = _one_column(file.path, file.column, self._clock)
            # The flags that these name apply to meter files only.
            self.warnings += [
                f"{file.path}: {re.sub(r'; [^;]*--[a-z].*', '', each)}" for each in table.warnings
            ]
        return self._tables[file]

    def _priced(self, file: SeriesFile) -> "TimeTable":
        """A header that names another currency is refused."""
        table, currency = self._table(file), self._currency
        ours = _CURRENCY_BY_WORD.get(currency.lower(), currency)
        for word in re.findall(r"[a-zøö]+|[€£$¢円]", _header(table)):
            named = _CURRENCY_BY_WORD.get(word, ours)
            if named != ours and not (named == "$" and ours.endswith("D")):
                raise InputError(
                    f"{file.path} holds {table.names[0]!r}, but the study's currency is {currency}; "
                    "convert the prices and their header, or set currency"
                )
        return table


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
