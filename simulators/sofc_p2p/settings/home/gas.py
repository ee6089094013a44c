"""Settings of the gas: its price and make-up."""

from typing import Literal, Self

from pydantic import Field

from sofc_p2p.settings.section import Number, Section, SettingError


class GasSettings(Section):
    """The price and make-up of the gas. The defaults are Japan's 13A city gas at the paper's price."""

    price: Number = Field(
        1.4556, ge=0, description="Per `unit`. The default gives the paper's 11.89 JPY/kWh."
    )
    unit: Literal["MJ", "kWh", "m3"] = Field("MJ", description="What `price` is quoted for.")
    heating_value: Literal["LHV", "HHV"] | None = Field(
        None, description="Which heating value a price per MJ or kWh counts. Needed for kWh; MJ assumes LHV."
    )
    lhv_mj_per_m3: Number = Field(40.6, gt=0, description="Lower heating value.")
    hhv_mj_per_m3: Number = Field(45.0, gt=0, description="Higher heating value.")
    co2_kg_per_m3: Number = Field(2.21, ge=0, description="CO2 from burning it.")

    @property
    def price_per_mj(self) -> float:
        """Per MJ of lower heating value, in which all gas is counted."""
        if self.unit == "m3":
            return self.price / self.lhv_mj_per_m3
        billed_per_mj = self.hhv_mj_per_m3 / self.lhv_mj_per_m3 if self.heating_value == "HHV" else 1.0
        return self.price * billed_per_mj / (3.6 if self.unit == "kWh" else 1.0)

    @property
    def co2_kg_per_mj(self) -> float:
        return self.co2_kg_per_m3 / self.lhv_mj_per_m3

    def overridden_by(self, other: Self) -> Self:
        if (
            other.unit != self.unit
            and "unit" in other.model_fields_set
            and "price" not in other.model_fields_set
        ):
            raise SettingError("price", f"is missing; state it per {other.unit}")
        return super().overridden_by(other)

    def check(self) -> None:
        if self.unit != "MJ" and "price" not in self.model_fields_set:
            raise SettingError("price", f"the default is per MJ; state it per {self.unit}")
        if self.unit == "kWh" and self.heating_value is None:
            raise SettingError(
                "heating_value", 'is needed for a price per kWh; most bills count "HHV", some count "LHV"'
            )
        if not self.lhv_mj_per_m3 <= self.hhv_mj_per_m3 <= 1.2 * self.lhv_mj_per_m3:
            raise SettingError(
                "hhv_mj_per_m3",
                f"{self.hhv_mj_per_m3} must be 1 to 1.2 times lhv_mj_per_m3; state both",
            )
