"""Cells and batteries that follow a rule, as tranches."""

from collections.abc import Sequence

import numpy as np

from sofc_p2p.battery.storage import Batteries
from sofc_p2p.chp.fuel_cell import MJ_PER_KWH, FuelCells, linear_fits
from sofc_p2p.controller.tranches import GridPrices, Tranches
from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.settings.study import HomeSettings


class CellRules:
    """`follow_load` and `rated`. Gas is in MJ for each kWh, by (20) and (22)."""

    def __init__(self, homes: Sequence[HomeSettings], cells: FuelCells, step_hours: float) -> None:
        self._step_hours = step_hours
        settings = [home.fuel_cell for home in homes]

        def fit(name: str) -> Floats:
            return column(settings, lambda each: getattr(linear_fits(each), name))

        gas_mj_per_kwh = MJ_PER_KWH / cells.eta_g2h
        self.line_gas_mj = gas_mj_per_kwh * fit("alpha_fc")
        """On line (18)."""
        self.safe_gas_mj = gas_mj_per_kwh[:, None] * np.column_stack(
            [fit("steepest_fc"), fit("steepest_beyond_fc")]
        )
        """The most that one more kWh can take on the true curve: up to the best output, and beyond it."""
        self._best_kw = fit("best_kw")
        self._rated = column(settings, lambda each: each.operation == "rated")

        self._heat_mj_per_kwh = gas_mj_per_kwh * fit("alpha_wt")
        self._idle_heat_mj = gas_mj_per_kwh * step_hours * fit("beta_wt")
        self.values_heat = column(homes, lambda home: home.bidding.value_heat)
        self._boiler_gas_per_mj = self.values_heat / column(
            homes, lambda home: home.hot_water.boiler_efficiency
        )

    def saved_boiler_gas_mj(self, own_kw: Floats, high_kw: Floats, usable_heat_mj: Floats) -> Floats:
        """For each kWh sold, by line (5), where the cell gives `own_kw` for its home and sells the rest."""
        heat_mj_per_kw = self._heat_mj_per_kwh * self._step_hours
        left_mj = usable_heat_mj - heat_mj_per_kw * own_kw - self._idle_heat_mj
        share = np.clip(left_mj / np.maximum(heat_mj_per_kw * (high_kw - own_kw), 1e-12), 0, 1)
        return share * self._heat_mj_per_kwh * self._boiler_gas_per_mj

    def tranches(
        self, low_kw: Floats, high_kw: Floats, cost: Floats, prices: GridPrices, islanded: bool
    ) -> Tranches:
        """A cell that follows the load ranks between the grid's prices, whatever its gas costs."""
        best_kw = np.minimum(np.maximum(self._best_kw, low_kw), high_kw)
        rank = np.minimum(np.maximum(cost, prices.floor[:, None]), prices.buy[:, None])
        if not islanded:  # an island has nobody to buy the rest
            rank[self._rated] = -np.inf
        width_kw = np.array([best_kw - low_kw, high_kw - best_kw]).T
        return Tranches(low_kw, width_kw, cost, rank, np.zeros(cost.shape, dtype=bool))


def self_consumption(
    batteries: Batteries, stored_kwh: Floats, hours: float, net_kw: Floats, cell: Tranches, prices: GridPrices
) -> Tranches:
    """The battery stores the home's own surplus and covers what its cell cannot, whatever is traded.

    Its one tranche is the charging that it leaves out. Only the feeder's cap makes it give that up.
    """
    surplus_kw = np.maximum(cell.output_kw(cell.rank == -np.inf) - net_kw, 0)
    lack_kw = np.maximum(net_kw - cell.output_kw(cell.rank <= prices.buy[:, None]), 0)
    lowest_kw = -batteries.most_charge_kw(stored_kwh, hours)
    power_kw = np.minimum(lack_kw, batteries.most_discharge_kw(stored_kwh, hours)) - np.minimum(
        surplus_kw, -lowest_kw
    )
    rank = np.nextafter(prices.floor, -np.inf)[:, None]
    return Tranches(lowest_kw, (power_kw - lowest_kw)[:, None], rank, rank, np.zeros(rank.shape, dtype=bool))


def backup(batteries: Batteries, stored_kwh: Floats, hours: float, discharge_cost: Floats) -> Tranches:
    """In an outage it takes only what would be curtailed, and gives all it can once the cells are spent."""
    charge_kw = batteries.most_charge_kw(stored_kwh, hours)
    width_kw = np.column_stack([charge_kw, batteries.most_discharge_kw(stored_kwh, hours)])
    # Above nothing, so that a neighbour's surplus is taken in too.
    cost = np.outer(discharge_cost, [1e-3, 1.0])
    return Tranches(-charge_kw, width_kw, cost, cost, np.broadcast_to([True, False], cost.shape))
