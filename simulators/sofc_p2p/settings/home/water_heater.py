"""Settings of a heat-pump water heater."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from sofc_p2p.settings.home.device import StatedEquipment, WithPreset
from sofc_p2p.settings.home.heat_pump import Cop
from sofc_p2p.settings.section import Number


class WaterHeaterSettings(WithPreset, StatedEquipment):
    """A heat pump that fills the hot-water tank. A home has one if this table holds any key."""

    # The COPs were computed with the Building Research Institute's pyhees, for a rated efficiency of 3.0.
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "ecocute": {
            "heat_kw": 4.5,
            "tank_litres": 370.0,
            "cop": ((-7, 2.27), (2, 2.66), (5, 3.41), (7, 3.47), (16, 3.89), (25, 4.43)),
        }
    }

    preset: Literal["ecocute"] = Field("ecocute", description="Supplies the next three keys.")
    heat_kw: Number | None = Field(None, ge=0.001, le=1000, description="The most heat that the pump gives.")
    tank_litres: Number | None = Field(None, ge=0, le=1e6, description="Size of the hot-water tank.")
    cop: Cop | None = Field(
        None,
        description="Heat per unit of electricity: one number, or rows of outdoor °C and COP, which need "
        "`[weather]`.",
    )
    operation: Literal["night", "economic"] = Field(
        "night",
        description="`night` fills the tank so as to finish at 07:00. `economic` heats when power is cheap "
        "or the air is warm, by looking ahead.",
    )
    equipment_price: Number | None = Field(None, ge=0, description="Of one unit, installed; for the payback.")
