"""Settings of bids."""

from pydantic import Field

from sofc_p2p.settings.section import Flag, Number, Section, SettingError


class Curve(Section):
    """A home's own cost a P^2 + b P of trading P kW, equation (23a), with P positive when bought."""

    a: Number = Field(ge=0, description="The bid falls, or the ask rises, by 2a per kW traded.")
    b: Number = Field(description="Minus the bid or ask for the first kWh, fuel included.")


class BiddingSettings(Section):
    """A home's bids, where they depart from the default rule."""

    buy: Curve | None = Field(None, description="Its own `{a, b}` when it buys.")
    sell: Curve | None = Field(None, description="Its own `{a, b}` when it sells.")
    value_heat: Flag = Field(
        False, description="Lower the ask by the worth of the heat that it can still use."
    )
    outage_price: Number | None = Field(
        None,
        gt=0,
        description="Its bid in an outage; else the grid price or, if higher, 1.5 times the top ask.",
    )

    def check(self) -> None:
        for role, curve in (("buy", self.buy), ("sell", self.sell)):
            if curve is not None and curve.b > 0:
                raise SettingError(f"{role}.b", f"is minus the price, as in the paper; write {-curve.b}")
