"""Settings of forecasts and bids."""

from typing import Literal, Self

from pydantic import Field

from sofc_p2p.section import Flag, Number, Section, SettingError


class ForecastSettings(Section):
    """How a home predicts the load and generation on which it trades."""

    method: Literal["perfect", "persistence", "yesterday", "noisy", "external"] = Field(
        "perfect", description="`external` reads the controller's `forecast[kW]` input."
    )
    error: Number | None = Field(
        None, ge=0, le=10, description="For `noisy`: the standard deviation over the true value; else 0.2."
    )

    def overridden_by(self, other: Self) -> Self:
        # The study's error belongs to the study's method.
        own_method = "method" in other.model_fields_set and other.method != self.method
        return other if own_method else super().overridden_by(other)

    def check(self) -> None:
        if self.method != "noisy" and self.error is not None:
            raise SettingError("error", f'has no effect on the {self.method} forecast; set method = "noisy"')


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
