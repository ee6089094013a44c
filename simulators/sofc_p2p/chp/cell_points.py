"""The few outputs of a cell whose mixes stand in for its true curves."""

from functools import lru_cache

import numpy as np

from sofc_p2p.chp.fuel_cell import FuelCells
from sofc_p2p.core.arrays import Floats
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings

CURVE_TOLERANCE = 5e-4
"""No true output beats the mix of its two neighbours by more than this share of its gas."""
_FINE_POINTS = 261


@lru_cache(maxsize=4096)
def cell_points(settings: FuelCellSettings, boiler_efficiency: float) -> Floats:
    """Shape (3, point): output in kW, and gas and heat in MJ an hour, from the lowest output to the rated."""
    cell = FuelCells.from_settings([settings])
    low_kw, high_kw = cell.min_kw[0], cell.rated_kw[0]
    bends_kw = [row[0] for row in settings.part_load if low_kw < row[0] < high_kw]
    power_kw = np.union1d(np.linspace(low_kw, high_kw, _FINE_POINTS), bends_kw)
    gas_mj, heat_mj = (curve(power_kw[:, None], 1.0)[:, 0] for curve in (cell.gas_mj, cell.heat_mj))

    chosen = [0, len(power_kw) - 1]
    while True:
        less_gas_mj = np.interp(power_kw, power_kw[chosen], gas_mj[chosen]) - gas_mj
        more_heat_mj = heat_mj - np.interp(power_kw, power_kw[chosen], heat_mj[chosen])
        # Heat is worth anything from nothing to the boiler's gas.
        beyond_mj = less_gas_mj + np.maximum(more_heat_mj, 0) / boiler_efficiency - CURVE_TOLERANCE * gas_mj
        if beyond_mj.max() <= 0:
            return np.array([power_kw, gas_mj, heat_mj])[:, chosen]
        chosen = sorted([*chosen, int(beyond_mj.argmax())])
