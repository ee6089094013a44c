"""Settings of an electric car and its charger."""

from typing import Literal, Self

from pydantic import Field

from sofc_p2p.settings.home.device import StatedEquipment
from sofc_p2p.settings.section import Number, SettingError, errors_under
from sofc_p2p.settings.session_file import SessionSource

MOST_CHARGING_HOURS_PER_DAY = 20
"""Synthetic sessions need some hours between them."""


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
    sessions: SessionSource | None = Field(
        None, description="A file of measured sessions, in place of synthetic ones."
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

    @property
    def round_trip(self) -> float:
        """What it gives back for each kWh that the charger must then draw again."""
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def most_kwh_per_year(self) -> float:
        """The most that the charger can draw in a year of synthetic sessions."""
        return self.charger_kw * MOST_CHARGING_HOURS_PER_DAY * 365

    def overridden_by(self, other: Self) -> Self:
        # A home that asks for one kind of sessions must not inherit the study's other kind.
        merged = super().overridden_by(other)
        if other.sessions is not None:
            file = self.sessions.overridden_by(other.sessions) if self.sessions else other.sessions
            return merged.model_copy(update={"sessions": file, "kwh_per_year": other.kwh_per_year})
        return merged if other.kwh_per_year is None else merged.model_copy(update={"sessions": None})

    def check(self) -> None:
        if self.sessions is not None:
            if self.kwh_per_year is not None:
                raise SettingError("kwh_per_year", "has no effect on measured sessions; remove one of them")
            with errors_under("sessions"):
                self.sessions.check()
        if self.kwh_per_year is not None and self.kwh_per_year > self.most_kwh_per_year:
            raise SettingError(
                "kwh_per_year",
                f"a charger of {self.charger_kw:g} kW draws only {self.most_kwh_per_year:,.0f} kWh a year in "
                f"{MOST_CHARGING_HOURS_PER_DAY} hours a day; lower it, or raise charger_kw",
            )
