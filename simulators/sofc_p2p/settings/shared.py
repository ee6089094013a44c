"""Settings of equipment that several homes own together."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from pydantic import Field

from sofc_p2p.core.arrays import Floats
from sofc_p2p.settings.home.battery import BatterySettings
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings
from sofc_p2p.settings.home.hot_water import HotWaterSettings
from sofc_p2p.settings.home.pv import PvSettings
from sofc_p2p.settings.home.tariff import TariffSettings
from sofc_p2p.settings.section import (
    HomeName,
    Number,
    Section,
    SettingError,
    UnknownKey,
    check_homes_exist,
    errors_under,
)

BILL_ITEM = "shared_equipment"
"""The item of an owner's bill that holds its share."""
_ROUNDED_SHARES = 0.005  # so that three times 0.333 will do


class SharedSettings(Section):
    """A shared roof or battery. It has its own meter and no load, and its bill goes to its owners."""

    pv: PvSettings = Field(default_factory=PvSettings)
    battery: BatterySettings = Field(default_factory=BatterySettings)
    tariff: TariffSettings = Field(default_factory=TariffSettings)
    owners: dict[HomeName, Number] | None = Field(
        None, description="Each owner's share, as `{home1 = 0.6, home2 = 0.4}`; else all homes equally."
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except UnknownKey as error:
            if "." in error.path or "did you mean" in error.problem:
                raise
            remedy = "shared equipment is written as [shared.NAME], and takes pv, battery, tariff and owners"
            raise SettingError(error.path, f"there is no such key; {remedy}") from None

    def check(self) -> None:
        if not (self.pv.stated() or self.battery.stated()):
            raise SettingError("pv.peak_kw", "is missing; give it, or pv.file or battery.capacity_kwh")
        if self.pv.installed and self.pv.stated() and self.pv.peak_kw is None and not self.pv.file:
            raise SettingError("pv.peak_kw", "is missing; give peak_kw or file")
        if self.battery.installed and self.battery.stated() and self.battery.capacity_kwh is None:
            raise SettingError("battery.capacity_kwh", "is missing; give capacity_kwh")
        if self.pv.surplus:
            raise SettingError("pv.surplus", "has no meaning where there is no load; remove it")
        if self.owners is not None:
            shares_by_home("owners", self.owners, list(self.owners))
        with errors_under("pv"):
            self.pv.check()

    def as_tables_of_a_home(self, common_tariff: TariffSettings) -> dict[str, Section]:
        """It inherits the study's tariff. The study's `[pv]` and `[battery]` describe the homes' alone."""
        tariff = common_tariff.overridden_by(self.tariff)
        tariff.check()
        if not (self.pv.present or self.battery.present):  # then there is no meter to pay for
            tariff = tariff.model_copy(update={"charges": ()})
        return {
            "fuel_cell": FuelCellSettings(installed=False),
            "hot_water": HotWaterSettings(litres_per_day=0.0),
            "pv": self.pv,
            # With no load to cover, a battery for self-consumption would never give anything back.
            "battery": BatterySettings(**{"operation": "economic"} | self.battery.stated()),
            "tariff": tariff,
        }


def refuse_as_homes(key: str, names: Iterable[Any], shared: Collection[str]) -> None:
    """Refuse shared equipment among names that must be those of homes."""
    for name in names:
        if isinstance(name, str) and name in shared:
            raise SettingError(key, f"{name!r} is shared equipment and no home; name homes only")


def shares_by_home(
    key: str, shares: Mapping[str, float] | None, homes: Sequence[str], shared: Collection[str] = ()
) -> Floats:
    """The shares in the order of `homes`, scaled to sum to exactly 1. A home that is not named has none.

    With no `shares`, all are equal. None may go to the `shared` equipment.
    """
    if shares is None:
        return np.full(len(homes), 1 / len(homes))
    refuse_as_homes(key, shares, shared)
    check_homes_exist(key, shares, dict.fromkeys(homes))
    for home, share in shares.items():
        if not (isinstance(share, Real) and 0 <= float(share) < math.inf):
            raise SettingError(key, f"{home!r} has the share {share!r}; give a number from 0 to 1")
    if abs((total := math.fsum(shares.values())) - 1) > _ROUNDED_SHARES:
        raise SettingError(key, f"the shares sum to {total:g}; make them sum to 1, as in 0.6 and 0.4")
    return np.array([shares.get(home, 0.0) for home in homes], dtype=float) / total
