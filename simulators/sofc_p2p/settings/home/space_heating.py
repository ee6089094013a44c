"""Settings of a heated building."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from sofc_p2p.settings.home.device import OperatedEquipment, WithPreset
from sofc_p2p.settings.home.heat_pump import Cop
from sofc_p2p.settings.section import Number, SettingError, Whole

_USUAL_HEADROOM_K = 3.0


def _house(heat_loss: float, capacity: float, aperture: float, gains: float) -> dict[str, float]:
    return {
        "heat_loss_w_per_k": heat_loss,
        "capacity_kwh_per_k": capacity,
        "solar_aperture_m2": aperture,
        "internal_gains_w": gains,
    }


class SpaceHeatingSettings(WithPreset, OperatedEquipment):
    """A building with thermal mass. A home has one if it has a `preset` or a `heat_loss_w_per_k`."""

    # docs/heating-and-cars.md says where each figure comes from, and which are assumed.
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "japan_grade_4": _house(318.0, 3.0, 13.2, 620.0),
        "japan_grade_5": _house(235.0, 3.0, 13.2, 620.0),
        "japan_grade_6": _house(192.0, 3.0, 13.2, 620.0),
        "germany_1984": _house(396.0, 6.8, 5.0, 400.0),
        "germany_2002": _house(195.0, 6.6, 5.0, 400.0),
        "england_1965": _house(549.0, 5.5, 5.0, 400.0),
        "netherlands_1975": _house(352.0, 6.1, 5.0, 400.0),
    }

    preset: (
        Literal[
            "japan_grade_4",
            "japan_grade_5",
            "japan_grade_6",
            "germany_1984",
            "germany_2002",
            "england_1965",
            "netherlands_1975",
        ]
        | None
    ) = Field(None, description="Supplies the next four keys.")
    heat_loss_w_per_k: Number | None = Field(
        None, ge=1, le=100_000, description="Through walls and ventilation, per degree above the outdoor air."
    )
    capacity_kwh_per_k: Number | None = Field(
        None, ge=0.001, le=10_000, description="The heat that warms the building by one degree."
    )
    solar_aperture_m2: Number | None = Field(
        None, ge=0, le=10_000, description="Heat from the sun is this area times the GHI. With no preset, 0."
    )
    internal_gains_w: Number | None = Field(
        None, ge=0, le=1e6, description="Heat from people and appliances. With no preset, 0."
    )
    setpoint_c: Number = Field(20.0, ge=0, le=40, description="The temperature that the heater keeps.")
    max_c: Number | None = Field(
        None,
        le=50,
        description="Preheating stops here, and the windows open; else 3 above the setpoint.",
    )
    months: tuple[Annotated[Whole, Field(ge=1, le=12)], ...] | None = Field(
        None, description="The months in which it heats, from 1 to 12; else all."
    )
    source: Literal["heat_pump", "boiler"] = Field(
        "heat_pump", description="The `boiler` burns gas at `hot_water.boiler_efficiency`."
    )
    heat_kw: Number | None = Field(
        None, ge=0, le=10_000, description="The most heat that it gives; else enough for the coldest hour."
    )
    cop: Cop | None = Field(
        None,
        description="Heat per unit of electricity: one number, or rows of outdoor °C and COP; else "
        "Staffell's curve for air-source heat pumps.",
    )
    flow_c: Number = Field(
        45.0, ge=20, le=90, description="The temperature of the heating water, for that curve (assumed)."
    )
    operation: Literal["thermostat", "economic"] = Field(
        "thermostat",
        description="`thermostat` gives the least heat that keeps the setpoint. `economic` lets a heat pump "
        "preheat where that pays, by looking ahead.",
    )
    equipment_price: Number | None = Field(
        None, ge=0, description="Of the heat pump, installed; for the payback."
    )

    @property
    def present(self) -> bool:
        return self.installed and self.figure("heat_loss_w_per_k") is not None

    @property
    def is_economic(self) -> bool:
        return super().is_economic and self.source == "heat_pump"

    @property
    def highest_c(self) -> float:
        return self.setpoint_c + _USUAL_HEADROOM_K if self.max_c is None else self.max_c

    def overridden_by(self, other: Self) -> Self:
        # A home that gives a flow temperature means the curve, and not the study's COP.
        means_curve = "flow_c" in other.model_fields_set and other.cop is None
        return WithPreset.overridden_by(self.model_copy(update={"cop": None}) if means_curve else self, other)

    def check(self) -> None:
        if self.highest_c < self.setpoint_c:
            raise SettingError(
                "max_c", f"{self.highest_c:g} is below setpoint_c ({self.setpoint_c:g}); raise it"
            )
        if self.months == ():
            raise SettingError("months", "is empty, so it would never heat; list months, or remove the key")
        if self.present and self.figure("capacity_kwh_per_k") is None:
            raise SettingError("capacity_kwh_per_k", "is missing; give it, or a preset. A house has 3 to 7")
