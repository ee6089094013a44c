"""Settings of a home's battery."""

from typing import Literal

from pydantic import Field

from sofc_p2p.settings.home.device import OperatedEquipment
from sofc_p2p.settings.section import Number


class BatterySettings(OperatedEquipment):
    """A home has a battery if it has a `capacity_kwh`. It starts empty."""

    capacity_kwh: Number | None = Field(None, ge=0, le=10_000, description="Usable stored energy.")
    power_kw: Number | None = Field(
        None,
        gt=0,
        le=10_000,
        description="Most at the terminals, either way; else half the capacity an hour.",
    )
    charge_efficiency: Number = Field(0.95, ge=0.1, le=1, description="Stored per kWh taken in.")
    discharge_efficiency: Number = Field(0.95, ge=0.1, le=1, description="Given out per stored kWh.")
    wear_cost: Number = Field(0.0, ge=0, le=1e9, description="Per kWh discharged. It is part of the bill.")
    operation: Literal["self_consumption", "economic"] = Field(
        "self_consumption",
        description="`self_consumption` stores the home's own surplus and covers what its cell cannot. "
        "`economic` values its charge by looking ahead, and trades on that.",
    )
    equipment_price_per_kwh: Number | None = Field(None, ge=0, description="Installed; for the payback.")

    @property
    def present(self) -> bool:
        return self.installed and bool(self.capacity_kwh)
