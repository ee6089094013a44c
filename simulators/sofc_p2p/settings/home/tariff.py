"""Settings of electricity prices."""

from itertools import pairwise
from typing import Any, Self

from pydantic import Field

from sofc_p2p.settings.home.charges import ElectricityCharge, check_charges
from sofc_p2p.settings.periods import Period
from sofc_p2p.settings.section import Limit, Number, Section, SettingError
from sofc_p2p.settings.series_file import SeriesSource


class Tier(Section):
    """A step in the price once a calendar month's import passes a threshold."""

    above_kwh: Limit = Field(gt=0, description="The month's import from which this price holds.")
    price: Number = Field(description="Price per kWh.")


class TariffSettings(Section):
    """The price of grid electricity: flat, or with one of `periods`, `tiers` and `price_file`."""

    price: Number = Field(24.0, description="Per kWh: flat, outside all periods, or below the first tier.")
    periods: tuple[Period, ...] = Field((), description="Time-of-use windows.")
    tiers: tuple[Tier, ...] = Field((), description="Monthly tiers, in rising order of `above_kwh`.")
    price_file: SeriesSource | None = Field(None, description="A table of time and price per kWh.")
    price_column: str | None = Field(None, description="Which column of `price_file`, if it has several.")
    export_price: Number = Field(0.0, description="Paid to the home for each kWh sent to the grid.")
    export_periods: tuple[Period, ...] = Field((), description="Windows with another export price.")
    export_price_file: SeriesSource | None = Field(None, description="A table of time and export price.")
    charges: tuple[ElectricityCharge, ...] = Field(
        (), description="Charges per kWh, month or kW of peak. A home's own list replaces the study's."
    )
    vat: Number = Field(
        0.0, ge=0, description="Tax on imports, gas and all charges, as a share: 0.1 stands for 10%."
    )

    def prices_by_threshold(self) -> list[tuple[float, float]]:
        """From each month's import in kWh on, starting with 0, the price of a kWh."""
        return [(0.0, self.price), *((tier.above_kwh, tier.price) for tier in self.tiers)]

    def overridden_by(self, other: Self) -> Self:
        # A home that states any import price has a tariff of its own, not a blend with the study's.
        cleared: dict[str, Any] = {}
        if other.model_fields_set & {"price", "periods", "tiers", "price_file"}:
            cleared |= {"periods": (), "tiers": (), "price_file": None}
        if other.model_fields_set & {"export_price", "export_periods", "export_price_file"}:
            cleared |= {"export_periods": (), "export_price_file": None}
        return self.model_copy(update=cleared | other.stated())

    def check(self) -> None:
        self.check_alternatives("periods", "tiers", "price_file")
        self.check_alternatives("export_periods", "export_price_file")
        if any(low.above_kwh >= high.above_kwh for low, high in pairwise(self.tiers)):
            raise SettingError("tiers", "above_kwh must rise from each tier to the next; reorder them")
        if self.vat >= 1:
            raise SettingError("vat", f"is a share and no percentage; write {self.vat / 100:g}")
        check_charges(self.charges)
