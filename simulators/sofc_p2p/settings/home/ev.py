"""Settings of an electric car and its charger."""

from typing import Literal

from pydantic import Field

from sofc_p2p.settings.home.device import StatedEquipment
from sofc_p2p.settings.section import Number


class EvSettings(StatedEquipment):
    """An electric car that charges at home. A home has one if this table holds any key."""

    charger_kw: Number = Field(3.6, ge=0.1, le=1000, description="The most that the charger draws.")
    kwh_per_year: Number | None = Field(
        None,
        ge=0,
        le=1e6,
        description="What the charger draws in a year of synthetic sessions; else each car's is drawn by "
        "seed.",
    )
    discharge_kw: Number = Field(
        0.0, ge=0, le=1000, description="The most that an `economic` car gives back (vehicle-to-home)."
    )
    spare_kwh: Number = Field(
        0.0, ge=0, le=1000, description="How far it may then go below its charge on arrival."
    )
    charge_efficiency: Number = Field(
        0.95, ge=0.1, le=1, description="Stored per kWh drawn. It matters only for what is given back."
    )
    discharge_efficiency: Number = Field(0.95, ge=0.1, le=1, description="Given back per stored kWh.")
    wear_cost: Number = Field(0.0, ge=0, le=1e9, description="Per kWh given back. It is part of the bill.")
    operation: Literal["on_arrival", "economic"] = Field(
        "on_arrival",
        description="`on_arrival` charges at once. `economic` charges when power is cheap, and in time for "
        "the departure.",
    )
    equipment_price: Number | None = Field(
        None,
        ge=0,
        description="What its charger costs beyond a plain one; for the payback.",
    )
