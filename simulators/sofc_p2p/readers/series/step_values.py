"""The series files of a run, each read once and brought onto its steps."""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.readings import Quantity
from sofc_p2p.settings.reading import refusing_with_keys, with_keys
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.series_file import SeriesFile


class SeriesFiles:
    """Gives one value a step. `key` is the setting that names the file, for messages."""

    def __init__(self, clock: Clock, steps: int, currency: str) -> None:
        self._clock, self._steps, self._currency = clock, steps, currency
        self._read: dict[tuple[SeriesFile, Quantity, str], Floats] = {}
        self.warnings: list[str] = []
        """What was assumed in reading."""
        self.water_c: dict[SeriesFile, list[float]] = {}
        """For each file that has been read, the temperatures at which its header counts hot water."""

    def price_per_kwh(self, file: SeriesFile, key: str) -> Floats:
        """The mean price in each step, in the study's currency."""
        return self._means(file, key, Quantity.PRICE)

    def gas_price(self, file: SeriesFile, key: str, per: str) -> Floats:
        """The mean price in each step, for one `per`: MJ, kWh or m3."""
        prices = self._means(file, key, Quantity.PRICE, per)
        if prices.min() < 0:
            step = self._clock.label(int(prices.argmin()))
            raise InputError(f"{file.path} has a negative gas price at {step}; correct it")
        return prices

    def co2_kg_per_kwh(self, file: SeriesFile, key: str) -> Floats:
        return self._means(file, key, Quantity.CO2)

    def pv_kw(self, file: SeriesFile, key: str, *, surplus: bool = False) -> Floats:
        """The mean output in each step or, with `surplus`, a meter's export."""
        return self._means(file, key, Quantity.SURPLUS if surplus else Quantity.PV)

    def litres(self, file: SeriesFile, key: str) -> Floats:
        """What is drawn in each step."""
        return self._means(file, key, Quantity.HOT_WATER) * self._clock.step_hours

    def _means(self, file: SeriesFile, key: str, quantity: Quantity, per: str = "kWh") -> Floats:
        if (file, quantity, per) not in self._read:
            # These bring in pandas, which a study without files does not need.
            from sofc_p2p.readers.formats.files import new_context
            from sofc_p2p.readers.series.load_series import load_series

            clock = self._clock
            edges = int(clock.start.timestamp()) + clock.step_seconds * np.arange(
                self._steps + 1, dtype=np.int64
            )
            with refusing_with_keys(key):
                context = new_context(file.options_over(), clock.zone.key, quantity)
                context.currency, context.per = self._currency, per
                self._read[file, quantity, per] = load_series(file.path, edges, context)
            self.water_c[file] = context.water_c
            for text in context.warnings:
                self.warnings.append(with_keys(text if file.path in text else f"{file.path}: {text}", key))
        return self._read[file, quantity, per].copy()


@once_per_run
def files_of(run: Run) -> SeriesFiles:
    return SeriesFiles(run.clock, run.steps, run.study.currency)
