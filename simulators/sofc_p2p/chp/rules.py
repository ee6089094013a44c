"""What a cell offers when it follows its home's load or runs at rated power."""

from collections.abc import Sequence

import numpy as np

from sofc_p2p.chp.fuel_cell import FuelCells, linear_fits
from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.devices.tranches import Situation, Tranches
from sofc_p2p.settings.study import HomeSettings


class CellRules:
    """The operations `follow_load` and `rated`. Gas is in MJ for each kWh, by equations (20) and (22)."""

    def __init__(self, homes: Sequence[HomeSettings], cells: FuelCells, step_hours: float) -> None:
        self._step_hours = step_hours
        settings = [home.fuel_cell for home in homes]

        def fit(name: str) -> Floats:
            return column(settings, lambda each: getattr(linear_fits(each), name))

        gas_mj_per_kwh = MJ_PER_KWH / cells.eta_g2h
        self.line_gas_mj = gas_mj_per_kwh * fit("alpha_fc")
        """The gas of one more kWh on line (18)."""
        self.safe_gas_mj = gas_mj_per_kwh[:, None] * np.column_stack(
            [fit("steepest_fc"), fit("steepest_beyond_fc")]
        )
        """The most that one more kWh can take on the true curve: up to the best output, and beyond it."""
        self._best_kw = fit("best_kw")
        self.rated = column(settings, lambda each: each.operation == "rated")

        self._heat_mj_per_kwh = gas_mj_per_kwh * fit("alpha_wt")
        self._idle_heat_mj = gas_mj_per_kwh * step_hours * fit("beta_wt")
        self.values_heat = column(homes, lambda home: home.bidding.value_heat)
        self._boiler_gas_per_mj = self.values_heat / column(
            homes, lambda home: home.hot_water.boiler_efficiency
        )
        self._last: tuple[object, Tranches] | None = None

    def offer(self, now: Situation, low_kw: Floats, high_kw: Floats) -> Tranches:
        """The cells' tranches between these outputs. While nothing changes, they stay the same object."""
        gas_mj = self.safe_gas_mj
        if (usable_heat_mj := now.feedback.get("usable_heat[MJ]")) is not None:
            own_kw = np.clip(np.nan_to_num(now.net_kw), low_kw, high_kw)
            gas_mj = gas_mj - self._saved_boiler_gas_mj(own_kw, high_kw, usable_heat_mj)[:, None]
        cost = now.gas_price[:, None] * gas_mj
        basis = now.is_outage, *(each.tobytes() for each in (low_kw, high_kw, cost, *now.prices))
        if self._last is None or self._last[0] != basis:
            self._last = basis, self._tranches(now, low_kw, high_kw, cost)
        return self._last[1]

    def _saved_boiler_gas_mj(self, own_kw: Floats, high_kw: Floats, usable_heat_mj: Floats) -> Floats:
        """The gas that each kWh sold saves, by line (5), if the cell gives `own_kw` to its own home first."""
        heat_mj_per_kw = self._heat_mj_per_kwh * self._step_hours
        left_mj = usable_heat_mj - heat_mj_per_kw * own_kw - self._idle_heat_mj
        share = np.clip(left_mj / np.maximum(heat_mj_per_kw * (high_kw - own_kw), 1e-12), 0, 1)
        return share * self._heat_mj_per_kwh * self._boiler_gas_per_mj

    def _tranches(self, now: Situation, low_kw: Floats, high_kw: Floats, cost: Floats) -> Tranches:
        """A cell that follows the load ranks between the grid's prices, whatever its gas costs."""
        best_kw = np.minimum(np.maximum(self._best_kw, low_kw), high_kw)
        rank = np.minimum(np.maximum(cost, now.prices.floor[:, None]), now.prices.buy[:, None])
        if not now.is_outage:  # an island has nobody to buy the rest
            rank[self.rated] = -np.inf
        width_kw = np.array([best_kw - low_kw, high_kw - best_kw]).T
        return Tranches(low_kw, width_kw, cost, rank, np.zeros(cost.shape, dtype=bool), np.zeros(len(low_kw)))
