"""What each home pays for electricity and gas, and what its exports earn, step by step."""

from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Floats, distinct
from sofc_p2p.core.clock import Clock
from sofc_p2p.grid.varying import Varying, by_periods
from sofc_p2p.readers.series.step_values import SeriesFiles, files_of
from sofc_p2p.settings.home.gas import GasSettings
from sofc_p2p.settings.home.tariff import TariffSettings
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.series_file import series_file


class Tiers:
    """Surcharges on a home's import beyond thresholds. `month_kwh` is its import so far in the month."""

    def __init__(self, settings: Sequence[TariffSettings]) -> None:
        kinds, kind = distinct(settings)
        threshold_kwh, surcharge = np.zeros((2, max(len(each.tiers) for each in kinds), len(kinds)))
        for index, tariff in enumerate(kinds):
            price_below = tariff.price
            for row, tier in enumerate(tariff.tiers):
                threshold_kwh[row, index], surcharge[row, index] = tier.above_kwh, tier.price - price_below
                price_below = tier.price
        self.homes = np.array([bool(each.tiers) for each in kinds])[kind]
        """Which homes have any."""
        self._rows = list(zip(threshold_kwh[:, kind], surcharge[:, kind], strict=True))

    def on_next_kwh(self, month_kwh: Floats) -> Floats | float:
        return sum(surcharge * (month_kwh >= threshold_kwh) for threshold_kwh, surcharge in self._rows)

    def on_import(self, month_kwh: Floats, import_kwh: Floats) -> Floats | float:
        """Split exactly where the import crosses a tier."""
        return sum(
            surcharge * np.clip(month_kwh + import_kwh - threshold_kwh, 0, import_kwh)
            for threshold_kwh, surcharge in self._rows
        )


class Tariffs:
    """The electricity and gas tariffs of several homes."""

    def __init__(
        self,
        electricity: Sequence[TariffSettings],
        gas: Sequence[GasSettings],
        clock: Clock,
        steps: int,
        files: SeriesFiles,
    ) -> None:
        def base_price(tariff: TariffSettings) -> Floats | float:
            if tariff.price_file:
                return files.price_per_kwh(
                    series_file(tariff.price_file, tariff.price_column), "tariff.price_file"
                )
            return by_periods(tariff.price, [(each, each.price) for each in tariff.periods], clock, steps)

        def export_price(tariff: TariffSettings) -> Floats | float:
            if tariff.export_price_file:
                return files.price_per_kwh(series_file(tariff.export_price_file), "tariff.export_price_file")
            windows = [(each, each.price) for each in tariff.export_periods]
            return by_periods(tariff.export_price, windows, clock, steps)

        def gas_price(own: GasSettings) -> Floats | float:
            if own.price_file:
                return (
                    files.gas_price(series_file(own.price_file), "gas.price_file", own.unit)
                    * own.units_per_mj
                )
            return (
                by_periods(own.price, [(each, each.price) for each in own.periods], clock, steps)
                * own.units_per_mj
            )

        self.base_price = Varying(electricity, base_price)
        """Per kWh imported, below any tier."""
        self.export_price = Varying(electricity, export_price)
        self.gas_price = Varying(gas, gas_price)
        """Per MJ of lower heating value."""
        self.tiers = Tiers(electricity)
        self.differ = len(set(distinct(electricity)[0])) > 1 or bool(self.tiers.homes.any())
        """Whether two homes can have different prices for a kWh in the same step."""

    def marginal_price(self, step: int, month_kwh: Floats) -> Floats:
        """The price of the next kWh."""
        return self.base_price.at(step) + self.tiers.on_next_kwh(month_kwh)

    def import_cost(self, step: int, month_kwh: Floats, import_kwh: Floats) -> Floats:
        return self.base_price.at(step) * import_kwh + self.tiers.on_import(month_kwh, import_kwh)


@once_per_run
def co2_kg_per_kwh(run: Run) -> Floats:
    """The emission factor of the upstream grid in each step."""
    grid, clock, steps = run.study.grid, run.clock, run.steps
    if grid.co2_file:
        return files_of(run).co2_kg_per_kwh(series_file(grid.co2_file), "grid.co2_file")
    windows = [(each, each.co2_kg_per_kwh) for each in grid.co2_periods]
    return np.broadcast_to(by_periods(grid.co2_kg_per_kwh, windows, clock, steps), steps)


@once_per_run
def tariffs_of(run: Run) -> Tariffs:
    electricity, gas = [home.tariff for home in run.homes], [home.gas for home in run.homes]
    return Tariffs(electricity, gas, run.clock, run.steps, files_of(run))
