"""The cheapest dispatch of one part of the community over one window. docs/optimum.md writes it out."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.optimum.conditions import Conditions
from sofc_p2p.optimum.linear import ABSENT, Programme
from sofc_p2p.optimum.plant import Part

_SHORTFALL_MARKUP = 100.0  # on the dearest kWh, so that an island goes short only if nothing else will do


@dataclass(frozen=True)
class State:
    """What one window hands to the next, for each home."""

    tank_mj: Floats
    battery_kwh: Floats
    cell_kw: Floats
    """NaN before the first step, in which a cell may have any output."""

    @classmethod
    def at_start(cls, homes: int) -> Self:
        return cls(np.zeros(homes), np.zeros(homes), np.full(homes, np.nan))


@dataclass(frozen=True)
class Outcome:
    """Of the steps that are kept of a window."""

    cost: float
    gap: float
    """See `Solution`."""
    shortfall_kwh: float
    """Load that the run served in an outage, and this schedule does not."""
    state: State


class Dispatch:
    """Arrays of variables and constraints have the shape (step, home), unless said."""

    def __init__(self, part: Part, given: Conditions, state: State, fee: float, hours: float) -> None:
        self._pairs, self._plant, self._given = part.pairs, part.plant, given
        self._fee, self._hours = fee, hours
        self._lp = Programme(len(given.net_kw))
        self._all = np.ones(given.net_kw.shape, dtype=bool)
        self._lowest_kw, self._highest_kw = (
            given.running * kw for kw in (part.plant.min_kw, part.plant.rated_kw)
        )
        self._above_lowest = part.plant.points[:, 1:] - part.plant.points[:, :1]

        self._add_cells_and_tanks(state.tank_mj)
        self._add_ramps(state.cell_kw)
        self._add_batteries(state.battery_kwh)
        self._add_balances()

    def _add_cells_and_tanks(self, start_mj: Floats) -> None:
        lp, given, plant, hours = self._lp, self._given, self._plant, self._hours
        (_, lowest_gas_mj, lowest_heat_mj), (more_kw, more_gas_mj, more_heat_mj) = (
            plant.points[:, 0],
            self._above_lowest,
        )
        boiler_price = given.gas_price / plant.boiler_efficiency
        lowest_cost = given.gas_price * given.running * lowest_gas_mj * hours
        lp.fixed_cost += (lowest_cost + boiler_price * given.draw_mj).sum(axis=1)

        # Shape (step, point, home). The lowest point has the rest of the weight.
        self._weight = lp.variables(
            given.running[:, None] & (more_kw > 0), 1.0, given.gas_price[:, None] * more_gas_mj * hours
        )
        lp.add(lp.constraints(given.running, -np.inf, 1.0)[:, None], self._weight)

        heated = self._all & (plant.rated_kw > 0)
        self._tank = lp.variables(heated, given.tank_mj)
        free_mj = given.running * lowest_heat_mj * hours
        free_mj[0] += plant.tank_kept_share * start_mj
        heat = lp.constraints(heated, -np.inf, free_mj)  # what is left over is dumped
        lp.add(heat, self._tank)
        lp.add(heat[1:], self._tank[:-1], -plant.tank_kept_share)
        lp.add(heat, lp.variables(heated, given.draw_mj, -boiler_price))
        lp.add(heat[:, None], self._weight, -more_heat_mj * hours)

    def _add_ramps(self, start_kw: Floats) -> None:
        """A stop takes no time, and a restart reaches at least the lowest output."""
        lp, reach_kw, running = self._lp, self._plant.reach_kw, self._given.running
        known_kw = np.vstack([start_kw, self._lowest_kw[:-1]])
        limited = running & (reach_kw < self._plant.rated_kw) & ~np.isnan(known_kw)
        rise_kw = self._lowest_kw - known_kw
        ramp = lp.constraints(limited, -reach_kw - rise_kw, np.maximum(reach_kw - rise_kw, 0))[:, None]
        lp.add(ramp, self._weight, self._above_lowest[0])
        lp.add(ramp[1:], self._weight[:-1], -self._above_lowest[0])

    def _add_batteries(self, start_kwh: Floats) -> None:
        lp, plant, given, hours = self._lp, self._plant, self._given, self._hours
        self._charge = lp.variables(self._all, plant.power_kw)
        self._discharge = lp.variables(self._all, plant.power_kw, plant.wear_cost * hours)
        self._stored = lp.variables(self._all, plant.capacity_kwh)
        carried_kwh = np.zeros(self._all.shape)
        carried_kwh[0] = start_kwh
        energy = lp.constraints(self._stored != ABSENT, carried_kwh, carried_kwh)
        lp.add(energy, self._stored)
        lp.add(energy[1:], self._stored[:-1], -1.0)
        lp.add(energy, self._charge, -plant.charge_efficiency * hours)
        lp.add(energy, self._discharge, hours / plant.discharge_efficiency)
        # Charging and discharging at once wastes energy, which pays only at a negative price.
        negative = (np.minimum(given.import_price, given.export_price) < 0).any(axis=1, keepdims=True)
        lp.either(self._all & negative, [self._charge], plant.power_kw, [self._discharge], plant.power_kw)

    def _add_balances(self) -> None:
        lp, given, power_kw, hours = self._lp, self._given, self._plant.power_kw, self._hours
        need_kw, spare_kw = given.net_kw - self._lowest_kw, self._highest_kw - given.net_kw
        # The inflow cap holds back charging, and never the load.
        most_in_kw = np.clip(need_kw + power_kw, 0, np.maximum(given.inflow_cap_kw, np.maximum(need_kw, 0)))
        most_out_kw = np.clip(spare_kw + power_kw, 0, given.outflow_cap_kw)
        capped = np.isfinite(given.outflow_cap_kw) | np.isfinite(given.inflow_cap_kw)

        # In a step in which it matters to nobody who imports or exports, one balance serves all homes.
        tempted = self._tempted()
        shared = ~(tempted | capped).any(axis=1, keepdims=True) & self._alike() & (self._fee == 0)
        own, first = self._all & ~shared, np.arange(len(power_kw)) == 0

        def pooled(kw: Floats) -> Floats:
            return np.where(shared, kw.sum(axis=1, keepdims=True), kw)

        metered = own | first
        balance = lp.constraints(metered, pooled(need_kw), pooled(need_kw))
        balance = np.where(shared, balance[:, :1], balance)
        trading, half_fee = own & (len(first) > 1), self._fee / 2 * hours
        imported = lp.variables(metered & ~given.outage, pooled(most_in_kw), given.import_price * hours)
        exported = lp.variables(metered & ~given.outage, pooled(most_out_kw), -given.export_price * hours)
        bought, sold = (lp.variables(trading, most_kw, half_fee) for most_kw in (most_in_kw, most_out_kw))
        curtailed = lp.variables(
            self._all, spare_kw + power_kw - np.where(given.outage, 0, given.outflow_cap_kw)
        )
        self._shortfall = lp.variables(given.outage, given.net_kw, self._shortfall_price() * hours)
        for variables in (imported, bought, self._discharge, self._shortfall):
            lp.add(balance, variables)
        for variables in (exported, sold, self._charge, curtailed):
            lp.add(balance, variables, -1.0)
        lp.add(balance[:, None], self._weight, self._above_lowest[0])
        self._add_trades(trading, bought, sold)

        inflow, outflow = [imported, bought], [exported, sold]
        taking = lp.either(tempted, inflow, most_in_kw, outflow, most_out_kw)
        switched = taking != ABSENT
        lp.at_most(capped & ~switched, most_in_kw, inflow)
        lp.at_most(capped & ~switched, most_out_kw, outflow)
        # These follow where a switch is 0 or 1. Between, they keep an idle battery from passing power on.
        stores = switched & (power_kw > 0)
        lp.at_most(stores, 0.0, inflow, (self._charge, -1.0), (curtailed, -1.0), (taking, -need_kw))
        lp.at_most(
            stores, spare_kw, outflow, (self._discharge, -1.0), (self._shortfall, -1.0), (taking, spare_kw)
        )
        lp.at_most(stores, power_kw, [self._charge, self._discharge])

    def _add_trades(self, trading: Bools, bought: Ints, sold: Ints) -> None:
        lp = self._lp
        if self._pairs is None:
            market = lp.constraints(trading[:, :1], 0.0, 0.0)
            lp.add(market, bought)
            lp.add(market, sold, -1.0)
            return
        sellers, buyers = self._pairs
        trade = lp.variables((sold[:, sellers] != ABSENT) & (bought[:, buyers] != ABSENT), np.inf)
        for total, homes in ((sold, sellers), (bought, buyers)):
            summed = lp.constraints(total != ABSENT, 0.0, 0.0)
            lp.add(summed, total, -1.0)
            lp.add(summed[:, homes], trade)

    def _alike(self) -> Bools:
        """Shape (step, 1): whether all homes have the same two prices."""
        prices = np.array([self._given.import_price, self._given.export_price])
        return (prices == prices[..., :1]).all(axis=(0, 2))[:, None]

    def _tempted(self) -> Bools:
        """Where it could pay a home to take power in and give it out at once, which none may."""
        given, fee = self._given, self._fee
        buy, sell = given.import_price, given.export_price
        dearest, cheapest = (
            pick.reduce(pick(buy, sell), axis=1, keepdims=True) for pick in (np.maximum, np.minimum)
        )
        resells = (sell > buy) | (buy + fee < dearest) | (sell - fee > cheapest)
        return resells | (self._pairs is not None)

    def _shortfall_price(self) -> float:
        given, (power_kw, gas_mj, _) = self._given, self._plant.points.max(axis=1)
        fuel_cost = np.abs(given.gas_price) * gas_mj / np.maximum(power_kw, 1e-9)
        prices = (given.import_price, given.export_price, fuel_cost, self._plant.wear_cost, self._fee, 1e-3)
        return _SHORTFALL_MARKUP * max(float(np.abs(each).max()) for each in prices)

    def outcome(self, kept: int, search: bool) -> Outcome:
        """Plan over all the window's steps, and carry out the first `kept`."""
        solution, last = self._lp.solve(search), kept - 1
        values = np.maximum(solution.values, 0)
        shortfall_kwh = values[self._shortfall[:kept]].sum() * self._hours
        cell_kw = self._lowest_kw[last] + (values[self._weight[last]] * self._above_lowest[0]).sum(axis=0)
        return Outcome(
            cost=solution.cost_by_step[:kept].sum() - shortfall_kwh * self._shortfall_price(),
            gap=solution.gap * kept / len(self._all),
            shortfall_kwh=shortfall_kwh,
            state=State(values[self._tank[last]], values[self._stored[last]], cell_kw),
        )
