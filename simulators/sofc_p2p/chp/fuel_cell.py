"""The solid-oxide fuel cell: equations (1)-(5) and (18) of Nguyen and Ishihara.

Gas is in MJ of lower heating value, the basis on which efficiencies are rated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings

MJ_PER_KWH = 3.6
WATER_MJ_PER_LITRE_KELVIN = 4.186e-3
_FIT_POINTS = 66  # every 10 W from 50 to 700 W, which gives the paper's line (18)


def efficiency(load: Floats, eta_0: Floats, eta_max: Floats, k: Floats) -> Floats:
    """Curve (4): from `eta_0` at no load to `eta_max` at `load` = output / rated output = 1."""
    return eta_0 + (eta_max - eta_0) * np.expm1(-k * load) / np.expm1(-k)


def hot_water_litres(heat_mj: Floats, tank_c: Floats, cold_c: Floats) -> Floats:
    """Equation (3): the water that `heat_mj` brings from mains to tank temperature."""
    return heat_mj / (WATER_MJ_PER_LITRE_KELVIN * (tank_c - cold_c))


@dataclass(frozen=True)
class FuelCells:
    """The cells of several homes: each field has one entry a home."""

    installed: Bools
    ramp_kw_per_minute: Floats
    rated_kw: Floats
    min_kw: Floats
    eta_g2h: Floats
    electrical_eta_0: Floats
    electrical_eta_max: Floats
    electrical_k: Floats
    heat_eta_0: Floats
    heat_eta_max: Floats
    heat_k: Floats
    tank_litres: Floats

    @classmethod
    def from_settings(cls, settings: Sequence[FuelCellSettings]) -> "FuelCells":
        numbers = [each.numbers() for each in settings]
        return cls(
            installed=np.array([each.installed for each in settings]),
            ramp_kw_per_minute=np.array([each.ramp_kw_per_minute or np.inf for each in settings]),
            **{key: np.array([each[key] for each in numbers]) for key in numbers[0]},
        )

    def electrical_efficiency(self, power_kw: Floats) -> Floats:
        load = power_kw / self.rated_kw
        return efficiency(load, self.electrical_eta_0, self.electrical_eta_max, self.electrical_k)

    def heat_efficiency(self, power_kw: Floats) -> Floats:
        return efficiency(power_kw / self.rated_kw, self.heat_eta_0, self.heat_eta_max, self.heat_k)

    def gas_mj(self, power_kw: Floats, hours: float) -> Floats:
        """Equation (1), on the true curve."""
        return power_kw * (hours * MJ_PER_KWH) / (self.electrical_efficiency(power_kw) * self.eta_g2h)

    def output_range_kw(self, previous_kw: Floats | None, minutes: float) -> tuple[Floats, Floats]:
        """Bounds (10), narrowed to what the ramp limit can reach from `previous_kw`; zero with no cell."""
        low, high = self.min_kw * self.installed, self.rated_kw * self.installed
        if previous_kw is None:
            return low, high
        reach_kw = self.ramp_kw_per_minute * minutes
        return np.maximum(low, previous_kw - reach_kw), np.minimum(high, previous_kw + reach_kw)


@dataclass(frozen=True)
class LinearFits:
    """Least-squares lines over a cell's range, with power in kW."""

    alpha_fc: float
    beta_fc: float
    """Line (18): P / eta_e = alpha_fc * P + beta_fc."""
    alpha_wt: float
    beta_wt: float
    """Line (5): P * eta_hr / eta_e = alpha_wt * P + beta_wt."""
    steepest_fc: float
    """The greatest slope of the true P / eta_e. An ask below it can lose money."""


@lru_cache(maxsize=4096)
def linear_fits(settings: FuelCellSettings) -> LinearFits:
    """Fit lines (5) and (18) to one cell's curves."""
    cell = FuelCells.from_settings([settings])
    power_kw = np.linspace(cell.min_kw[0], cell.rated_kw[0], _FIT_POINTS)
    hydrogen_kw = power_kw / cell.electrical_efficiency(power_kw)
    alpha_fc, beta_fc = np.polyfit(power_kw, hydrogen_kw, 1)
    alpha_wt, beta_wt = np.polyfit(power_kw, hydrogen_kw * cell.heat_efficiency(power_kw), 1)

    fine_kw = np.linspace(cell.min_kw[0], cell.rated_kw[0], 4001)
    slopes = np.gradient(fine_kw / cell.electrical_efficiency(fine_kw), fine_kw, edge_order=2)
    return LinearFits(*map(float, (alpha_fc, beta_fc, alpha_wt, beta_wt, max(slopes.max(), alpha_fc))))
