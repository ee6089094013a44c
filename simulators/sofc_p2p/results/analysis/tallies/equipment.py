"""The cost with only the grid and a boiler, and the price of the equipment that lowers it."""

from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.results.analysis.tallies.import_bill import ImportBill
from sofc_p2p.results.analysis.tallies.tally import Totals, of_community, setting, with_sum
from sofc_p2p.results.store.stored import Block, StoredRun

if TYPE_CHECKING:
    from sofc_p2p.settings.study import HomeSettings

DAYS_PER_YEAR = 365


def prices_by_key(home: "HomeSettings") -> dict[str, float | None]:
    """The price of each thing that a home has, under the key that is missing where it is None."""
    prices = {}
    if home.fuel_cell.installed:
        prices["fuel_cell.equipment_price"] = home.fuel_cell.equipment_price
    if home.pv.present and home.pv.equipment_price_per_kw is not None and not home.pv.peak_kw:
        prices["pv.peak_kw"] = None
    elif home.pv.present:
        prices["pv.equipment_price_per_kw"] = _times(home.pv.equipment_price_per_kw, home.pv.peak_kw)
    if home.battery.present:
        price = _times(home.battery.equipment_price_per_kwh, home.battery.capacity_kwh)
        prices["battery.equipment_price_per_kwh"] = price
    return prices


def _times(price: float | None, size: float | None) -> float | None:
    return None if price is None or size is None else price * size


def _whole_price(home: "HomeSettings") -> float:
    return sum(np.nan if price is None else price for price in prices_by_key(home).values())


class Equipment:
    series: tuple[str, ...] = ("demand_kw", "heat_demand_mj", "outage")

    def __init__(self, run: StoredRun) -> None:
        self._run, self._bill = run, ImportBill(run)
        self._heat_cost, self._dark_kwh = np.zeros(len(run.homes)), 0.0
        self._other_gas_cost = np.zeros(len(run.homes))  # a home without equipment still cooks

    def add(self, span: slice, block: Block) -> None:
        demand_kw, outage = block["demand_kw"], block["outage"]
        self._bill.add(span, block, demand_kw * (1 - outage[:, None]))
        self._heat_cost += np.einsum("th,th->h", block["heat_demand_mj"], block["gas_price"])
        self._other_gas_cost += np.einsum("th,th->h", block["other_gas_mj"], block["gas_price"])
        self._dark_kwh += demand_kw[outage > 0].sum() * self._run.clock.step_hours

    def totals(self, earlier: Totals) -> Totals:
        run = self._run
        boiler_cost = self._heat_cost / setting(run, lambda home: home.hot_water.boiler_efficiency)
        # What a script adds has no price, and would pay for the rest.
        foreign = (earlier["generation_kwh"][:-1] > 0) & (setting(run, lambda home: home.pv.present) == 0)
        foreign |= np.isnan(earlier["storage_loss_kwh"][:-1])
        years = run.steps * run.clock.step_hours / (24 * DAYS_PER_YEAR)
        # A meter's import is not the load that the home would have without its PV.
        hidden = setting(run, lambda home: home.pv.present and home.pv.surplus) == 1
        cost = with_sum(np.where(hidden, np.nan, self._bill.cost + boiler_cost + self._other_gas_cost))
        return {
            "no_equipment_cost": cost,
            "equipment_price": with_sum(np.where(foreign, np.nan, setting(run, _whole_price))),
            "yearly_return": (cost - earlier["cost"]) / years,
            **of_community(run, {"outage_demand_kwh": self._dark_kwh}),
        }
