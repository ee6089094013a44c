"""What each home pays for electricity and gas, and what its exports earn, step by step."""

import numpy as np

from sofc_p2p.core.arrays import Floats, distinct
from sofc_p2p.grid.bill import Bill, in_step
from sofc_p2p.grid.default_prices import lacks_gas_price
from sofc_p2p.grid.items import EXPORTED, GAS, IMPORTED, Pick
from sofc_p2p.grid.varying import Varying, by_periods
from sofc_p2p.readers.series.step_values import files_of
from sofc_p2p.settings.home.gas import GasSettings
from sofc_p2p.settings.home.tariff import TariffSettings
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.series_file import series_file


class Tariffs:
    """The homes' bill, together with their list prices from the settings and the files."""

    def __init__(self, run: Run) -> None:
        clock, steps, files = run.clock, run.steps, files_of(run)
        electricity, gas = [home.tariff for home in run.homes], [home.gas for home in run.homes]

        def import_price(tariff: TariffSettings) -> Floats | float:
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
            if lacks_gas_price(run.study.currency, own):  # such a home burns none
                return 0.0
            if own.price_file:
                return (
                    files.gas_price(series_file(own.price_file), "gas.price_file", own.unit)
                    * own.units_per_mj
                )
            return (
                by_periods(own.price, [(each, each.price) for each in own.periods], clock, steps)
                * own.units_per_mj
            )

        self.bill = bill = Bill(run.homes, run.study.market.fee, clock, steps)
        self.export_price = Varying(electricity, export_price)
        self.list_prices = {
            IMPORTED: Varying(electricity, import_price),
            EXPORTED: self.export_price,
            GAS: Varying(gas, gas_price),
        }
        """Per kWh, and per MJ of lower heating value."""
        self.differ = len(set(distinct(electricity)[0])) > 1 or bool(bill.tiers[IMPORTED])
        """Whether two homes can have different prices for a kWh in the same step."""
        self.gas_price_varies = self.list_prices[GAS].varies or bill.varies(GAS)

    def unit_price(self, flow: str, pick: Pick) -> Floats:
        """What a kWh of import or an MJ of gas costs with its charges and VAT, below any tier."""
        return self.bill.unit_price(flow, pick(self.list_prices[flow]), pick)

    def next_unit_price(self, flow: str, step: int, month_sum: Floats) -> Floats:
        """The same at the tier that the month's flow so far has reached."""
        price = self.unit_price(flow, in_step(step))
        return price + self.bill.tier_surcharge(flow, month_sum) if self.bill.tiers[flow] else price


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
    return Tariffs(run)
