"""The cost with only the grid and a boiler, and the price of the equipment that lowers it."""

import numpy as np

from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.devices.purchases import built_in_purchases
from sofc_p2p.grid.default_prices import lacks_gas_price
from sofc_p2p.grid.items import GAS, IMPORTED, INFLOW
from sofc_p2p.results.analysis.device_flows import other_cost
from sofc_p2p.results.analysis.devices import needs_in, stated
from sofc_p2p.results.analysis.recorded_account import RecordedAccount
from sofc_p2p.results.analysis.tallies.tally import (
    RECORDED_DEMAND,
    RECORDED_GENERATION,
    Totals,
    of_community,
    setting,
    with_sum,
)
from sofc_p2p.results.store.stored import Block, StoredRun

DAYS_PER_YEAR = 365
Prices = dict[str, float | None]
"""The price of each thing that a home has, under the key that is missing where it is None."""


def prices_by_home(run: StoredRun) -> list[Prices]:
    """A user's device that is a load is no equipment: the home would own it anyway."""
    built_in = built_in_purchases(run.home_settings, run.shared) if run.home_settings else []
    prices = [{each.price_key: each.price for each in purchases} for purchases in built_in]
    for kind in run.own_devices:
        if not kind.is_load:
            for home, price in stated(run, kind, "equipment_price").items():
                prices[home][f"devices.{kind.name}.equipment_price"] = price
    return prices


class Equipment:
    """A user's load is billed as it ran, and a built-in one by what its need would take of grid or boiler."""

    def __init__(self, run: StoredRun) -> None:
        self._run, self._account = run, RecordedAccount(run)
        self._boiler_efficiency = setting(run, lambda home: home.hot_water.boiler_efficiency)
        self._own_loads = [kind for kind in run.own_devices if kind.is_load]
        self._plain_powers = [need.plain_power for _, need in needs_in(run) if need.plain_power]
        self._plain_heats = [need.plain_heat for _, need in needs_in(run) if need.plain_heat]
        plain = (*self._plain_powers, *self._plain_heats)
        self.series = ("demand_kw", "generation_kw", "heat_demand_mj", "outage", *plain)
        self._needs_gas, self._dark_kwh = np.zeros(len(run.homes), dtype=bool), 0.0
        self._other_cost = np.zeros(len(run.homes))  # a home without equipment still has its loads
        self._generates = np.zeros(len(run.homes), dtype=bool)

    def add(self, span: slice, block: Block) -> None:
        run, outage, hours = self._run, block["outage"], self._run.clock.step_hours
        demand_kw = block.get(RECORDED_DEMAND, block["demand_kw"])
        demand_kw = sum((block[load.power] for load in self._own_loads), demand_kw)
        # An outage only puts off a need that has a store, so that need is billed in full.
        import_kw = sum((block[name] for name in self._plain_powers), demand_kw * (1 - outage[:, None]))
        heat_mj = sum(
            (block[name] * hours * MJ_PER_KWH for name in self._plain_heats), block["heat_demand_mj"]
        )
        gas_mj = heat_mj / self._boiler_efficiency + block["other_gas_mj"]
        self._account.add(span, block, {IMPORTED: import_kw * hours, INFLOW: import_kw, GAS: gas_mj})
        self._needs_gas |= gas_mj.any(axis=0)
        self._dark_kwh += demand_kw[outage > 0].sum() * hours
        self._generates |= (block.get(RECORDED_GENERATION, block["generation_kw"]) > 0).any(axis=0)
        for load in self._own_loads:
            self._other_cost += other_cost(run, load, span, block[load.power])
            # A load that gives power back is partly equipment, and what it would draw otherwise is not known.
            self._other_cost[(block[load.power] < 0).any(axis=0)] = np.nan

    def totals(self, earlier: Totals) -> Totals:
        run = self._run
        # What a script adds has no price, and would pay for the rest.
        foreign = self._generates & (setting(run, lambda home: home.pv.present) == 0)
        foreign |= np.isnan(earlier["battery_left_kwh"][:-1])
        years = run.steps * run.clock.step_hours / (24 * DAYS_PER_YEAR)
        # A meter's import is not the load that the home would have without its PV.
        hidden = setting(run, lambda home: home.pv.present and home.pv.surplus) == 1
        unpriced = self._needs_gas & (setting(run, lambda home: lacks_gas_price(run.currency, home.gas)) == 1)
        cost = np.where(hidden | unpriced, np.nan, self._account.cost() + self._other_cost)
        cost[run.ownership.shared] = 0.0  # with no equipment there would be no such meter
        cost = with_sum(cost)
        prices = [np.array(list(each.values()), dtype=float).sum() for each in prices_by_home(run)]
        price, homes = with_sum(np.where(foreign, np.nan, prices or np.nan)), run.ownership.homes
        price[homes] += run.ownership.transfers(price[:-1])[homes]
        return {
            "no_equipment_cost": cost,
            "equipment_price": price,
            "yearly_return": (cost - earlier["cost"]) / years,
            **of_community(run, {"outage_demand_kwh": self._dark_kwh}),
        }
