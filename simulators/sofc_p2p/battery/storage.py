"""A battery as a store with a power limit and a constant efficiency each way.

With c the power taken in and d the power given out, of which at most one is not zero:
stored after = stored before + (charge_efficiency c - d / discharge_efficiency) hours.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.settings.home.battery import BatterySettings

_HOURS_AT_FULL_POWER = 2.0  # usual among home batteries


@dataclass(frozen=True)
class Batteries:
    """The batteries of several homes: each field has one entry a home. Without one, the sizes are 0."""

    capacity_kwh: Floats
    power_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    wear_cost: Floats

    @classmethod
    def from_settings(cls, settings: Sequence[BatterySettings]) -> "Batteries":
        def figures(each: BatterySettings) -> tuple[float, ...]:
            capacity_kwh = (each.capacity_kwh or 0.0) * each.present
            power_kw = (each.power_kw or capacity_kwh / _HOURS_AT_FULL_POWER) * each.present
            return capacity_kwh, power_kw, each.charge_efficiency, each.discharge_efficiency, each.wear_cost

        return cls(*np.ascontiguousarray(column(settings, figures).T))

    def most_charge_kw(self, stored_kwh: Floats, hours: float) -> Floats:
        return np.minimum(self.power_kw, (self.capacity_kwh - stored_kwh) / (self.charge_efficiency * hours))

    def most_discharge_kw(self, stored_kwh: Floats, hours: float) -> Floats:
        return np.minimum(self.power_kw, stored_kwh * self.discharge_efficiency / hours)

    def run(self, stored_kwh: Floats, wanted_kw: Floats, hours: float) -> tuple[Floats, Floats]:
        """The power nearest to `wanted_kw`, positive when discharging, and the energy then stored."""
        power_kw = np.maximum(wanted_kw, -self.most_charge_kw(stored_kwh, hours))
        power_kw = np.minimum(power_kw, self.most_discharge_kw(stored_kwh, hours)) + 0.0
        drawn_kw = np.where(
            power_kw > 0, power_kw / self.discharge_efficiency, power_kw * self.charge_efficiency
        )
        # Only rounding is cut off here.
        return power_kw, np.minimum(np.maximum(stored_kwh - drawn_kw * hours, 0), self.capacity_kwh)
