"""Settings of hot-water use, the tank's losses and the boiler."""

from numbers import Real
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from sofc_p2p.settings.section import Number, Section, SettingError, Whole
from sofc_p2p.settings.series_file import SeriesSource

Celsius = Annotated[Number, Field(ge=0, le=100)]


def _one_or_twelve(value: Any) -> Any:
    """A union's own error would name its branches, and not the key."""
    listed = value.tolist() if hasattr(value, "tolist") else value
    values = listed if isinstance(listed, list | tuple) and len(listed) == 12 else [listed]
    if not all(isinstance(each, Real) and not isinstance(each, bool) and 0 <= each <= 100 for each in values):  # type: ignore[operator]
        raise ValueError(f"should be a temperature from 0 to 100, or a list of twelve, not {value!r:.60}")
    return listed


class HotWaterSettings(Section):
    """Hot-water use, the tank's losses and the backup boiler."""

    occupants: Whole = Field(3, ge=1, le=4, description="1 to 4 people use 180, 270, 400 or 450 L a day.")
    litres_per_day: Number | None = Field(
        None,
        ge=0,
        le=1e6,
        description="Daily use at `tap_c`, in place of `occupants`. 0 leaves hot water out.",
    )
    file: SeriesSource | None = Field(
        None, description="A table of time and litres drawn at `tap_c`, in place of the built-in profile."
    )
    column: str | None = Field(None, description="Which column of `file`, if it has several.")
    stagger_minutes: Number = Field(
        90.0, ge=0, le=720, description="Each home's built-in profile moves by up to this much either way."
    )
    cold_c: Annotated[Celsius | tuple[Celsius, ...], BeforeValidator(_one_or_twelve)] = Field(
        15.0, description="Mains water temperature (assumed), or a list of twelve, from January on."
    )
    tap_c: Number = Field(40.0, le=100, description="Temperature at which draws are counted.")
    tank_c: Number = Field(65.0, le=100, description="Temperature of stored water.")
    tank_loss_per_day: Number = Field(
        0.2, ge=0, le=0.999999, description="Share of stored heat lost a day (assumed)."
    )
    boiler_efficiency: Number = Field(0.905, ge=0.01, le=1.11, description="Heat per unit of gas (LHV).")

    @property
    def cold_c_by_month(self) -> tuple[float, ...]:
        return self.cold_c if isinstance(self.cold_c, tuple) else (self.cold_c,) * 12

    def overridden_by(self, other: Self) -> Self:
        # These three are alternatives, so a home's choice replaces the study's.
        ways = {"occupants", "litres_per_day", "file"}
        cleared = dict.fromkeys(ways - {"occupants"}) if ways & other.model_fields_set else {}
        return self.model_copy(update=cleared | other.stated())

    def check(self) -> None:
        if self.file is not None and self.litres_per_day is not None:
            raise SettingError("file", "cannot be combined with litres_per_day; keep one")
        if not max(self.cold_c_by_month) < self.tap_c <= self.tank_c:
            raise SettingError(
                "tap_c",
                f"{self.tap_c} must lie above cold_c ({self.cold_c}) and up to tank_c ({self.tank_c})",
            )
