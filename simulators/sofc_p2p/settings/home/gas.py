"""Settings of the gas: its price and make-up."""

from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import Field

from sofc_p2p.settings.home.charges import GasCharge, check_charges
from sofc_p2p.settings.periods import Period
from sofc_p2p.settings.section import Limit, Number, Section, SettingError
from sofc_p2p.settings.series_file import SeriesSource

_THRESHOLD_KEYS = {"above_m3": "m3", "above_kwh": "kWh", "above_mj": "MJ"}


class GasTier(Section):
    """A step in the price, up or down, once a calendar month's gas passes a threshold."""

    above_m3: Limit | None = Field(None, gt=0, description="The month's gas from which this price holds.")
    above_kwh: Limit | None = Field(None, gt=0, description="The same in kWh, counted by `heating_value`.")
    above_mj: Limit | None = Field(None, gt=0, description="The same in MJ.")
    price: Number = Field(ge=0, description="Per `unit`, for the gas beyond the threshold.")

    @property
    def thresholds_by_unit(self) -> dict[str, float]:
        return {unit: getattr(self, key) for key, unit in _THRESHOLD_KEYS.items() if getattr(self, key)}


class GasSettings(Section):
    """The price and make-up of the gas. The defaults are Japan's 13A city gas at the paper's price."""

    price: Number = Field(
        1.4556, ge=0, description="Per `unit`. The default gives the paper's 11.89 JPY/kWh."
    )
    periods: tuple[Period, ...] = Field((), description="Windows, such as winter, with another price.")
    tiers: tuple[GasTier, ...] = Field((), description="Monthly tiers, in rising order of their thresholds.")
    charges: tuple[GasCharge, ...] = Field(
        (), description="Charges per unit of gas or per month. A home's own list replaces the study's."
    )
    price_file: SeriesSource | None = Field(None, description="A table of time and price per `unit`.")
    unit: Literal["MJ", "kWh", "m3"] = Field("MJ", description="What `price` is quoted for.")
    heating_value: Literal["LHV", "HHV"] | None = Field(
        None, description="Which heating value a price per MJ or kWh counts. Needed for kWh; MJ assumes LHV."
    )
    lhv_mj_per_m3: Number = Field(40.6, ge=1, le=1000, description="Lower heating value.")
    hhv_mj_per_m3: Number = Field(45.0, ge=1, le=1000, description="Higher heating value.")
    co2_kg_per_m3: Number = Field(2.21, ge=0, le=1000, description="CO2 from burning it.")

    def per_mj(self, unit: str) -> float:
        """How much of a billed `unit` is in one MJ of lower heating value, in which all gas is counted."""
        if unit == "m3":
            return 1 / self.lhv_mj_per_m3
        billed_per_mj = self.hhv_mj_per_m3 / self.lhv_mj_per_m3 if self.heating_value == "HHV" else 1.0
        return billed_per_mj / (3.6 if unit == "kWh" else 1.0)

    @property
    def units_per_mj(self) -> float:
        return self.per_mj(self.unit)

    def prices_by_threshold(self) -> list[tuple[float, float]]:
        """From each month's gas in MJ on, starting with 0, the price of an MJ."""
        tiers = [
            (threshold / self.per_mj(unit), tier.price * self.units_per_mj)
            for tier in self.tiers
            for unit, threshold in tier.thresholds_by_unit.items()
        ]
        return [(0.0, self.price_per_mj), *tiers]

    @property
    def price_per_mj(self) -> float:
        return self.price * self.units_per_mj

    @property
    def co2_kg_per_mj(self) -> float:
        return self.co2_kg_per_m3 / self.lhv_mj_per_m3

    def overridden_by(self, other: Self) -> Self:
        own = other.model_fields_set
        if other.unit != self.unit and "unit" in own and not own & {"price", "price_file"}:
            raise SettingError("price", f"is missing; state it per {other.unit}")
        # A home that states any price has a tariff of its own, not a blend with the study's.
        flat: dict[str, Any] = {"periods": (), "tiers": (), "price_file": None}
        return self.model_copy(update=(flat if own & {"price", *flat} else {}) | other.stated())

    def check(self) -> None:
        self.check_alternatives("periods", "tiers", "price_file")
        if any(period.price < 0 for period in self.periods):
            raise SettingError("periods", "hold a negative price; correct it")
        if self.unit != "MJ" and "price" not in self.model_fields_set and not self.price_file:
            raise SettingError("price", f"the default is per MJ; state it per {self.unit}")
        units: set[str] = {self.unit, *(charge.per for charge in self.charges)}
        units.update(*(tier.thresholds_by_unit for tier in self.tiers))
        if "kWh" in units and self.heating_value is None:
            raise SettingError(
                "heating_value", 'is needed for a price per kWh; most bills count "HHV", some count "LHV"'
            )
        if not self.lhv_mj_per_m3 <= self.hhv_mj_per_m3 <= 1.2 * self.lhv_mj_per_m3:
            raise SettingError(
                "hhv_mj_per_m3",
                f"{self.hhv_mj_per_m3} must be 1 to 1.2 times lhv_mj_per_m3; state both",
            )
        for index, tier in enumerate(self.tiers):
            if len(tier.thresholds_by_unit) != 1:
                raise SettingError(
                    f"tiers[{index}]", f"needs one threshold; give one of {', '.join(_THRESHOLD_KEYS)}"
                )
        if any(low >= high for (low, _), (high, _) in pairwise(self.prices_by_threshold())):
            raise SettingError("tiers", "the threshold must rise from each tier to the next; reorder them")
        check_charges(self.charges)
