"""Settings of the charges that a bill has beside the price of the energy."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field, field_validator

from sofc_p2p.settings.periods import Period
from sofc_p2p.settings.section import Number, Section, SettingError, errors_under

BUILT_IN_ITEMS = ("imports", "exports", "gas", "neighbours", "market_fee", "wear", "vat")
"""The items that every bill has. No charge may take one of these names."""

Payee = Literal["retailer", "network", "state"]


class Charge(Section):
    """What the charges on electricity and on gas share."""

    name: str = Field(min_length=1, description="What the bill calls it, as `standing` or `levy`.")
    per: str
    price: Number = Field(description="Before VAT. A negative one is a rebate.")
    periods: tuple[Period, ...] = Field((), description="For a charge on energy: windows with another price.")
    paid_to: Payee | None = Field(
        None,
        description="Who gets it. Else the network gets a charge on electricity per kWh or kW, and the "
        "retailer any other.",
    )

    @field_validator("per", mode="before")
    @classmethod
    def _is_no_other_time(cls, per: Any) -> Any:
        if per in ("day", "week", "year"):
            raise ValueError(f'a charge cannot be per {per}; state the price for a month, with per = "month"')
        return per

    @property
    def payee(self) -> Payee:
        return self.paid_to or "retailer"

    def check(self) -> None:
        if self.name in BUILT_IN_ITEMS:
            raise SettingError("name", f"{self.name!r} is an item of every bill; choose another name")
        if not self.name.strip():
            raise SettingError("name", "is blank; name the charge, as `standing` or `levy`")
        if self.periods and self.per in ("month", "kW"):
            raise SettingError("periods", f'have no effect on a charge per "{self.per}"; remove them')


class ElectricityCharge(Charge):
    """One charge on the electricity bill."""

    per: Literal["kWh", "month", "kW"] = Field(
        description="Each kWh taken, each calendar month, or each kW of a month's highest inflow in one step."
    )
    on_shared: Number | None = Field(
        None,
        description="For `kWh`: the share of it that the buyer also pays on a kWh from a neighbour; else 1. "
        "Below 0, it is an incentive.",
    )
    min_kw: Number | None = Field(None, ge=0, description="For `kW`: the least peak that a month is billed.")

    @property
    def share_on_shared(self) -> float:
        return 1.0 if self.on_shared is None else self.on_shared

    @property
    def payee(self) -> Payee:
        return self.paid_to or ("retailer" if self.per == "month" else "network")

    def check(self) -> None:
        super().check()
        for key, per in (("on_shared", "kWh"), ("min_kw", "kW")):
            if getattr(self, key) is not None and self.per != per:
                raise SettingError(key, f'has an effect only on a charge per "{per}"; remove it')
        if self.per == "kW" and self.price < 0:
            raise SettingError("price", "would pay a home for a higher peak; make it 0 or more")


class GasCharge(Charge):
    """One charge on the gas bill."""

    per: Literal["MJ", "kWh", "m3", "month"] = Field(
        description="Each unit of gas, or each calendar month. A home that burns no gas pays neither."
    )


def check_charges(charges: Sequence[Charge]) -> None:
    for index, charge in enumerate(charges):
        with errors_under(f"charges[{index}]"):
            charge.check()
            if any(earlier.name == charge.name for earlier in charges[:index]):
                raise SettingError("name", f"{charge.name!r} names an earlier charge too; rename one")
