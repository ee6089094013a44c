"""Settings of forecasts."""

from typing import Literal, Self

from pydantic import Field

from sofc_p2p.settings.section import Number, Section, SettingError


class ForecastSettings(Section):
    """How a home predicts the load and generation on which it trades."""

    method: Literal["perfect", "persistence", "yesterday", "noisy", "external"] = Field(
        "perfect",
        description="`external` takes a function from `add_forecaster`, "
        "or the controller's `forecast[kW]` input.",
    )
    error: Number | None = Field(
        None,
        ge=0,
        le=10,
        description="For `noisy`: the standard deviation over the true value; else 0.2.",
    )
    other_inputs: Literal["past", "perfect"] | None = Field(
        None,
        description="How a home expects its weather, hot water, trips and the feeder's cap. `perfect` leaves "
        "`method` as the only source of error. Else they are learnt from the `past`, "
        "unless `method` is `perfect`.",
    )

    def overridden_by(self, other: Self) -> Self:
        # The study's other keys belong to the study's method.
        own_method = "method" in other.model_fields_set and other.method != self.method
        return other if own_method else super().overridden_by(other)

    def check(self) -> None:
        if self.method == "perfect" and self.other_inputs == "past":
            raise SettingError("other_inputs", "has no effect on the perfect forecast; remove it")
        if self.method != "noisy" and self.error is not None:
            raise SettingError("error", f'has no effect on the {self.method} forecast; set method = "noisy"')
