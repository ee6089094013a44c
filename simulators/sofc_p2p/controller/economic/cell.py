"""A cell that runs where its gas, less the worth of its heat, costs less than the power."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sofc_p2p.chp.fuel_cell import FuelCells
from sofc_p2p.controller.economic.pool import Pool
from sofc_p2p.controller.economic.store_values import Prospect, levels_by_worth, worth_along, worth_grid
from sofc_p2p.controller.tranches import GridPrices, Tranches, merged
from sofc_p2p.core.arrays import Bools, Floats, column, distinct
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings

_OUTPUTS = 9
CELL_ORDERS = 3
"""Between the grid's prices. Two lose up to a tenth of the saving on dear gas, and four gain nothing."""
_WORTHS = 24
_PRICE_WEIGHT = 0.7  # tuned on London weeks; anything from 0.5 to 0.8 does as well


@lru_cache(maxsize=4096)
def _hull(settings: FuelCellSettings) -> Floats:
    """Rows of kW, gas and heat in MJ an hour, at points along the gas curve's lower convex hull."""
    cell = FuelCells.from_settings([settings])
    low_kw, high_kw = cell.min_kw[0], cell.rated_kw[0]
    stated_kw = [row[0] for row in settings.part_load if low_kw < row[0] < high_kw]
    power_kw = np.unique(np.r_[np.linspace(low_kw, high_kw, _OUTPUTS), stated_kw])[:, None]
    points = np.hstack([power_kw, cell.gas_mj(power_kw, 1.0), cell.heat_mj(power_kw, 1.0)])
    corners = [0]
    while corners[-1] < len(points) - 1:
        rise = points[corners[-1] + 1 :] - points[corners[-1]]
        corners.append(len(points) - 1 - int((rise[:, 1] / rise[:, 0]).round(9)[::-1].argmin()))
    return np.array([np.interp(points[:, 0], points[corners, 0], values) for values in points[corners].T])


@dataclass(frozen=True)
class HeatProspect:
    """The arrays have the shape (step, home)."""

    draw_mj: Floats
    capacity_mj: Floats
    gas_price: Floats
    running: Bools


class EconomicCells:
    """Call `plan` once a day or more often, and then `tranches` in each step of the plan."""

    def __init__(
        self,
        settings: Sequence[FuelCellSettings],
        loss_share: Floats,
        boiler_efficiency: Floats,
        hours: float,
    ) -> None:
        kinds, kind = distinct(settings)
        self._members = column(settings, lambda each: each.is_economic)
        hulls = [_hull(each) for each in kinds]
        corners = max(hull.shape[1] for hull in hulls)
        padded = np.array([np.pad(hull, ((0, 0), (0, corners - hull.shape[1])), "edge") for hull in hulls])
        self._corner_kw, gas_mj, heat_mj = padded[kind].transpose(1, 0, 2)
        self._width_kw = np.diff(self._corner_kw)
        self._gas_mj_per_kwh = np.diff(gas_mj) / np.maximum(self._width_kw, 1e-12)
        self._heat_mj_per_kwh = np.diff(heat_mj) / np.maximum(self._width_kw, 1e-12)
        self._corner_heat_mj = heat_mj * hours
        self._keep, self._boiler_efficiency, self._hours = 1 - loss_share, boiler_efficiency, hours

    def plan(self, prospect: Prospect, heat: HeatProspect, tank_mj: Floats, pool: Pool | None) -> None:
        """Value the tanks for the steps of the prospect. `pool` is given with P2P."""
        boiler_price = heat.gas_price / self._boiler_efficiency
        # Heat that is kept loses a share in each step, so the same grid point stands for ever more worth.
        self._top_worth = boiler_price.max(axis=0) / self._keep ** np.arange(len(boiler_price))[:, None]
        self._heat, worth = heat, self._top_worth[..., None] * worth_grid(_WORTHS)
        from_tank_mj = heat.draw_mj[..., None] * (worth < boiler_price[..., None])
        inflow_mj = self._made_mj(prospect, worth) - from_tank_mj
        self._levels_mj = levels_by_worth(inflow_mj, heat.capacity_mj, self._keep)
        if pool is None:
            return
        # Equal shares miss that one home's tank is full while another's is empty. The pool's price, as
        # expected from the first valuation, tells that; the shares keep homes from all moving as one.
        expected = self._top_worth * worth_along(
            self._levels_mj, inflow_mj, tank_mj, heat.capacity_mj, self._keep
        )
        cost = heat.gas_price[..., None] * self._gas_mj_per_kwh - expected[..., None] * self._heat_mj_per_kwh
        width_kw = self._width_kw * (heat.running & self._members)[..., None]
        wanted_kw = (prospect.shared_kw - self._corner_kw[:, 0]) * (heat.running & self._members)
        price = pool.price(cost, width_kw, wanted_kw, prospect.floor, prospect.buy)
        floor, buy = (
            np.maximum(price - prospect.fee / 2, prospect.floor),
            np.minimum(price + prospect.fee / 2, prospect.buy),
        )
        at_price_mj = (
            self._made_mj(Prospect(prospect.own_kw, prospect.own_kw, floor, buy, 0.0), worth) - from_tank_mj
        )
        self._levels_mj = levels_by_worth(
            inflow_mj + _PRICE_WEIGHT * (at_price_mj - inflow_mj), heat.capacity_mj, self._keep
        )

    def _made_mj(self, prospect: Prospect, worth: Floats) -> Floats:
        """Shape (step, home, worth): the heat of the output that pays."""
        gas_price, floor, buy = (
            each[..., None] for each in (self._heat.gas_price, prospect.floor, prospect.buy)
        )
        made_mj = np.zeros(worth.shape) + self._corner_heat_mj[:, :1]
        tables = (self._corner_kw[:, :-1], self._width_kw, self._gas_mj_per_kwh, self._heat_mj_per_kwh)
        for start_kw, width_kw, gas_mj, heat_mj in zip(
            *(table.T[..., None] for table in tables), strict=True
        ):
            cost = gas_price * gas_mj - worth * heat_mj
            load_kw = prospect.load_kw(cost, prospect.own_kw[..., None], prospect.shared_kw[..., None])
            followed_kw = np.minimum(np.maximum(load_kw - start_kw, 0), width_kw)
            made_mj += np.where(cost < floor, width_kw, followed_kw * (cost <= buy)) * (heat_mj * self._hours)
        return made_mj * self._heat.running[..., None]

    def usual_cost(self) -> Floats:
        """Shape (step, home): of a kWh over the whole range, with a half-full tank."""
        worth = self._top_worth * (self._levels_mj > self._heat.capacity_mj[..., None] / 2).mean(axis=2)
        gas_mj, heat_mj = (
            np.average(table, axis=1, weights=self._width_kw)
            for table in (self._gas_mj_per_kwh, self._heat_mj_per_kwh)
        )
        return self._heat.gas_price * gas_mj - worth * heat_mj

    def tranches(
        self, row: int, tank_mj: Floats, low_kw: Floats, high_kw: Floats, prices: GridPrices
    ) -> Tranches:
        """For the plan's step `row`. A tranche's heat is worth the mean over the levels that it fills."""
        level_mj = (self._keep * tank_mj - self._heat.draw_mj[row])[:, None] + self._corner_heat_mj
        # Below zero the heat replaces the boiler's in this very step.
        stored_mj = np.minimum(np.maximum(level_mj, 0)[..., None], self._levels_mj[row][:, None, :])
        gas_price = self._heat.gas_price[row][:, None]
        value = stored_mj.sum(axis=2) * (self._top_worth[row][:, None] / _WORTHS)
        value += np.minimum(level_mj, 0) * (gas_price / self._boiler_efficiency[:, None])
        heat_worth = (value[:, 1:] - value[:, :-1]) / np.maximum(self._width_kw * self._hours, 1e-12)
        cost = np.maximum.accumulate(gas_price * self._gas_mj_per_kwh - heat_worth, axis=1)
        corner_kw = np.minimum(np.maximum(self._corner_kw, low_kw[:, None]), high_kw[:, None])
        width_kw, cost = merged(
            (corner_kw[:, 1:] - corner_kw[:, :-1])[:, None], cost[:, None], prices, CELL_ORDERS
        )
        return Tranches.by_cost(low_kw, width_kw, cost)
