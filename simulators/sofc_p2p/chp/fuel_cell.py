"""The solid-oxide fuel cell: equations (1)-(5) and (18) of Nguyen and Ishihara.

Gas is in MJ of lower heating value, the basis on which efficiencies are rated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints, column, distinct
from sofc_p2p.core.units import MJ_PER_KWH, WATER_MJ_PER_LITRE_KELVIN
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings

_FIT_POINTS = 66  # every 10 W from 50 to 700 W, which gives the paper's line (18)


def efficiency(load: Floats, eta_0: Floats, eta_max: Floats, k: Floats) -> Floats:
    """Curve (4): eta_0 + (eta_max - eta_0) (1 - exp(-k load)) / (1 - exp(-k)).

    `load` is output over rated output. The paper gives no parameters: the defaults are fitted to its lines
    (5) and (18) and to its two costs of a kWh.
    """
    return eta_0 + (eta_max - eta_0) * np.expm1(-k * load) / np.expm1(-k)


def hot_water_litres(heat_mj: Floats, tank_c: Floats, cold_c: Floats) -> Floats:
    """Equation (3): the water that `heat_mj` brings from mains to tank temperature."""
    return heat_mj / (WATER_MJ_PER_LITRE_KELVIN * (tank_c - cold_c))


@dataclass(frozen=True)
class FuelCells:
    """The cells of several homes: each array has one entry a home. Powers may have more axes before that."""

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
    part_loads: tuple[tuple[Ints, Floats], ...]
    """For each table that replaces curve (4): its homes, and its columns of kW and the two efficiencies."""

    @classmethod
    def from_settings(cls, settings: Sequence[FuelCellSettings]) -> "FuelCells":
        kinds, kind = distinct(settings)
        numbers = [each.numbers() for each in kinds]
        tables = {each.part_load for each in kinds if each.part_load}
        return cls(
            installed=column(settings, lambda each: each.installed),
            ramp_kw_per_minute=column(settings, lambda each: each.ramp_kw_per_minute or np.inf),
            part_loads=tuple(
                (np.flatnonzero([each.part_load == table for each in settings]), np.array(table).T)
                for table in tables
            ),
            **{key: np.array([each[key] for each in numbers])[kind] for key in numbers[0]},
        )

    def electrical_efficiency(self, power_kw: Floats) -> Floats:
        load = power_kw / self.rated_kw
        curve = efficiency(load, self.electrical_eta_0, self.electrical_eta_max, self.electrical_k)
        return self._with_tables(curve, power_kw, 1)

    def heat_efficiency(self, power_kw: Floats) -> Floats:
        curve = efficiency(power_kw / self.rated_kw, self.heat_eta_0, self.heat_eta_max, self.heat_k)
        return self._with_tables(curve, power_kw, 2)

    def _with_tables(self, curve: Floats, power_kw: Floats, row: int) -> Floats:
        """A table is read by straight lines between its rows, and held level below the first."""
        for homes, table in self.part_loads:
            if len(homes) == len(self.installed):
                return np.interp(power_kw, table[0], table[row])
            curve[..., homes] = np.interp(power_kw[..., homes], table[0], table[row])
        return curve

    def gas_mj(self, power_kw: Floats, hours: float) -> Floats:
        """Equation (1), on the true curve: 3.6 P t / (eta_e(P) eta_g2h)."""
        return power_kw * (hours * MJ_PER_KWH) / (self.electrical_efficiency(power_kw) * self.eta_g2h)

    def heat_mj(self, power_kw: Floats, hours: float) -> Floats:
        """The heat recovered: the gas times eta_hr(P)."""
        return self.gas_mj(power_kw, hours) * self.heat_efficiency(power_kw)

    def output_range_kw(
        self, running: Bools, previous_kw: Floats | None, minutes: float
    ) -> tuple[Floats, Floats]:
        """Bounds (10), narrowed to what the ramp limit can reach from `previous_kw`; zero unless `running`.

        A stop takes no time, and a restart begins at the lowest output.
        """
        low, high = self.min_kw, self.rated_kw
        if previous_kw is not None:
            reach_kw = self.ramp_kw_per_minute * minutes
            low, high = np.maximum(low, previous_kw - reach_kw), np.clip(previous_kw + reach_kw, low, high)
        return low * running, high * running


@dataclass(frozen=True)
class LinearFits:
    """Least-squares lines over a cell's range, with power in kW."""

    alpha_fc: float
    beta_fc: float
    """Line (18): P / eta_e = alpha_fc * P + beta_fc."""
    alpha_wt: float
    beta_wt: float
    """Line (5): P * eta_hr / eta_e = alpha_wt * P + beta_wt."""
    best_kw: float
    """The output of the best electrical efficiency. On curve (4) that is the rated one."""
    steepest_fc: float
    """The greatest slope of the true P / eta_e up to `best_kw`. An ask below it can lose money."""
    steepest_beyond_fc: float
    """The same over the whole range."""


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
    best = int(cell.electrical_efficiency(fine_kw)[::-1].argmax()) if settings.part_load else 0
    best_kw, steepest = fine_kw[-1 - best], max(slopes.max(), alpha_fc)
    # The slope at the bend itself already belongs to the stretch beyond it.
    up_to_best = slopes[: max(len(slopes) - best - 2, 1)].max() if best else steepest
    return LinearFits(*map(float, (alpha_fc, beta_fc, alpha_wt, beta_wt, best_kw, up_to_best, steepest)))
