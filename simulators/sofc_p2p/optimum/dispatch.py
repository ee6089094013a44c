"""The cheapest dispatch of one group of homes over one window. docs/optimum.md writes it out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.devices import Description
from sofc_p2p.grid.items import GAS, IMPORTED, INFLOW
from sofc_p2p.optimum.conditions import Conditions
from sofc_p2p.optimum.device_terms import DeviceTerms
from sofc_p2p.optimum.linear import ABSENT, Programme
from sofc_p2p.optimum.monthly_terms import Excess
from sofc_p2p.optimum.plant import Units

_SHORTFALL_MARKUP = 100.0  # on the dearest kWh, so that an island goes short only if nothing else will do
_NEED_SHARE = 0.5  # of that price, so that a device's need gives way before the home's own load does


@dataclass(frozen=True)
class Outcome:
    """Of the steps that are kept of a window."""

    cost: float
    gap: float
    """See `Solution`."""
    shortfall_kwh: float
    """Load that the run served in an outage, and this schedule does not."""
    unmet_kwh: float
    """About the energy that the devices' unmet needs would have taken."""
    units: list[Units]
    """The devices as the next window finds them."""


class Dispatch:
    """Arrays of variables and constraints have the shape (step, home), unless said.

    `described` holds the window's description of each kind, for all the homes that have it.
    """

    def __init__(
        self,
        pairs: Ints | None,
        units: Sequence[Units],
        described: Sequence[Description],
        given: Conditions,
        excesses: Sequence[Excess],
        fee: float,
        hours: float,
    ) -> None:
        self._pairs, self._given, self._fee, self._hours = pairs, given, fee, hours
        self._lp = lp = Programme(len(given.net_kw))
        self._excesses = [excess for excess in excesses if excess.price.any()]
        lp.fixed_cost += (given.other_gas_mj * given.gas_price).sum(axis=1)
        self._all = np.ones(given.net_kw.shape, dtype=bool)
        self._devices = [
            DeviceTerms(
                lp, each, described[each.kind].of(each.columns), given.gas_price[:, each.homes], hours
            )
            for each in units
        ]
        grid_price = np.abs([self._top_import_price(), given.export_price, given.shared_charge]).max()
        dearest = max(grid_price, fee, 1e-3, *(device.dearest_kwh() for device in self._devices))
        # Going short in one step must not pay by lowering a peak either.
        dearest_peak = sum(excess.price.max() / hours for excess in self._excesses if excess.flow == INFLOW)
        self._shortfall_price = float(_SHORTFALL_MARKUP * dearest + dearest_peak / _NEED_SHARE)
        # Drawing and giving at once wastes energy, which pays only at a negative price.
        negative = (
            np.minimum(given.import_price, given.export_price) + np.minimum(self._least_trade_cost(), 0) < 0
        ).any(axis=1)
        for device in self._devices:
            device.add_store(_NEED_SHARE * self._shortfall_price)
            device.keep_to_one_way(np.reshape(negative, (-1, 1)))
        self._add_balances()

    def _by_home(self, figure: Callable[[DeviceTerms], Floats]) -> Floats:
        """A figure of the devices, summed for each home."""
        total = np.zeros(self._all.shape)
        for device in self._devices:
            total[:, device.units.homes] += figure(device)
        return total

    def _add_balances(self) -> None:
        lp, given, hours = self._lp, self._given, self._hours
        # What the home needs with its devices at rest, and what it could spare with them at their highest.
        need_kw = given.net_kw - self._by_home(lambda device: device.rest_kw)
        spare_kw = self._by_home(lambda device: device.most_given_kw) - need_kw
        drawn_kw = self._by_home(lambda device: device.most_drawn_kw)
        # PV gives way to imports only where the home is paid for those.
        stoppable_kw = given.curtailable_kw * (given.import_price < 0)
        # The inflow cap holds back what devices draw, and never the load.
        most_in_kw = np.clip(
            need_kw + drawn_kw + stoppable_kw, 0, np.maximum(given.inflow_cap_kw, np.maximum(need_kw, 0))
        )
        most_out_kw = np.clip(spare_kw, 0, given.outflow_cap_kw)
        capped = np.isfinite(given.outflow_cap_kw) | np.isfinite(given.inflow_cap_kw)

        # In a step in which it matters to nobody who imports or exports, one balance serves all homes.
        tempted = self._tempted()
        matters = tempted | capped | (given.shared_charge != 0) | (self._fee != 0)
        shared = ~matters.any(axis=1, keepdims=True) & self._alike()
        shared &= all(excess.flow == GAS for excess in self._excesses)
        own, first = self._all & ~shared, np.arange(need_kw.shape[1]) == 0

        def pooled(kw: Floats) -> Floats:
            return np.where(shared, kw.sum(axis=1, keepdims=True), kw)

        metered = own | first
        balance = lp.constraints(metered, pooled(need_kw), pooled(need_kw))
        balance = np.where(shared, balance[:, :1], balance)
        trading, half_fee = own & (len(first) > 1), self._fee / 2 * hours
        imported = lp.variables(metered & ~given.outage, pooled(most_in_kw), given.import_price * hours)
        exported = lp.variables(metered & ~given.outage, pooled(most_out_kw), -given.export_price * hours)
        bought = lp.variables(trading, most_in_kw, half_fee + given.shared_charge * hours)
        sold = lp.variables(trading, most_out_kw, half_fee)
        past_cap_kw = spare_kw - np.where(given.outage, 0, given.outflow_cap_kw)
        curtailed = lp.variables(
            self._all, np.maximum(past_cap_kw, np.clip(spare_kw, stoppable_kw, given.curtailable_kw))
        )
        self._shortfall = lp.variables(
            given.outage, np.maximum(given.net_kw, need_kw), self._shortfall_price * hours
        )
        for variables in (imported, bought, self._shortfall):
            lp.add(balance, variables)
        for variables in (exported, sold, curtailed):
            lp.add(balance, variables, -1.0)
        for device in self._devices:
            device.add_output(balance, device.more_kw)
        self._add_trades(trading, bought, sold)
        for excess in self._excesses:
            self._add_excess(excess, imported, bought)

        inflow, outflow = [imported, bought], [exported, sold]
        taking = lp.either(tempted, inflow, most_in_kw, outflow, most_out_kw)
        switched = taking != ABSENT
        lp.at_most(capped & ~switched, most_in_kw, inflow)
        lp.at_most(capped & ~switched, most_out_kw, outflow)
        # These follow where a switch is 0 or 1. Between, they keep an idle store from passing power on.
        stores = switched & (drawn_kw > 0)
        sure_kw = self._by_home(lambda device: device.most_given_kw * (device.most_drawn_kw == 0)) - need_kw
        taken_in = lp.at_most(stores, 0.0, inflow, (curtailed, -1.0), (taking, -need_kw))
        given_out = lp.at_most(stores, sure_kw, outflow, (self._shortfall, -1.0), (taking, sure_kw))
        for device in self._devices:
            device.keep_from_passing_on(switched[:, device.units.homes])
            device.add_output(taken_in, np.minimum(device.more_kw, 0))
            device.add_output(given_out, -np.maximum(device.more_kw, 0) * (device.most_drawn_kw > 0)[:, None])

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

    def _add_excess(self, excess: Excess, imported: Ints, bought: Ints) -> None:
        """A variable for each home, in the month's first step, that is at least what passes the threshold."""
        lp, in_month = self._lp, np.zeros(self._all.shape, dtype=bool)
        in_month[excess.rows] = excess.price > 0
        first = excess.rows.start
        once = in_month & (np.arange(len(in_month)) == first)[:, None]
        beyond = lp.variables(once, np.inf, excess.price)[first]
        if excess.flow == INFLOW:
            lp.at_most(in_month, excess.threshold, [imported, bought], (beyond, -1.0))
            return
        sure = 0.0
        if excess.flow == GAS:
            gas_mj = self._given.other_gas_mj + self._by_home(lambda device: device.sure_gas_mj)
            sure = gas_mj[excess.rows].sum(axis=0)
        limit = lp.at_most(once, excess.threshold - sure, [], (beyond, -1.0))[first]
        by_step = np.where(in_month, limit, ABSENT)
        if excess.flow == GAS:
            for device in self._devices:
                device.add_gas(by_step)
        else:
            lp.add(by_step, imported, self._hours)

    def _top_import_price(self) -> Floats:
        """The import price in a home's highest tier."""
        price = np.array(self._given.import_price)
        for excess in self._excesses:
            price[excess.rows] += excess.price * (excess.flow == IMPORTED)
        return price

    def _least_trade_cost(self) -> Floats:
        """Shape (step, 1): the least that a trade costs beside its price. An incentive counts below 0."""
        return self._fee + self._given.shared_charge.min(axis=1, keepdims=True)

    def _alike(self) -> Bools:
        """Shape (step, 1): whether all homes have the same two prices."""
        prices = np.array([self._given.import_price, self._given.export_price])
        return (prices == prices[..., :1]).all(axis=(0, 2))[:, None]

    def _tempted(self) -> Bools:
        """Where it could pay a home to take power in and give it out at once, which none may."""
        buy, sell, trade_cost = self._given.import_price, self._given.export_price, self._least_trade_cost()
        dearest = np.maximum(self._top_import_price(), sell).max(axis=1, keepdims=True)
        cheapest = np.minimum(buy, sell).min(axis=1, keepdims=True)
        passes_on = (buy + trade_cost < dearest) | (sell - trade_cost > cheapest)
        resells = (sell > buy) | (passes_on & (buy.shape[1] > 1))
        return resells | (self._pairs is not None)

    def outcome(self, kept: int, search: bool) -> Outcome:
        """Plan over all the window's steps, and carry out the first `kept`."""
        solution = self._lp.solve(search)
        values = np.maximum(solution.values, 0)
        shortfall_kwh = values[self._shortfall[:kept]].sum() * self._hours
        unmet_cost = sum(device.unmet_cost(values, kept) for device in self._devices)
        return Outcome(
            cost=solution.cost_by_step[:kept].sum() - shortfall_kwh * self._shortfall_price - unmet_cost,
            gap=solution.gap * kept / len(self._all),
            shortfall_kwh=shortfall_kwh,
            unmet_kwh=unmet_cost / (_NEED_SHARE * self._shortfall_price),
            units=[device.units_after(values, kept - 1) for device in self._devices],
        )
