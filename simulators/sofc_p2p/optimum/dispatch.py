"""The cheapest dispatch of one group of homes over one window. docs/optimum.md writes it out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.devices import Description
from sofc_p2p.optimum.conditions import Conditions
from sofc_p2p.optimum.device_terms import DeviceTerms
from sofc_p2p.optimum.linear import ABSENT, Programme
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
        fee: float,
        hours: float,
    ) -> None:
        self._pairs, self._given, self._fee, self._hours = pairs, given, fee, hours
        self._lp = lp = Programme(len(given.net_kw))
        self._all = np.ones(given.net_kw.shape, dtype=bool)
        self._devices = [
            DeviceTerms(
                lp, each, described[each.kind].of(each.columns), given.gas_price[:, each.homes], hours
            )
            for each in units
        ]
        grid_price = np.abs([given.import_price, given.export_price]).max()
        dearest = max(grid_price, fee, 1e-3, *(device.dearest_kwh() for device in self._devices))
        self._shortfall_price = _SHORTFALL_MARKUP * float(dearest)
        # Drawing and giving at once wastes energy, which pays only at a negative price.
        negative = (np.minimum(given.import_price, given.export_price) < 0).any(axis=1)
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
        shared = ~(tempted | capped).any(axis=1, keepdims=True) & self._alike() & (self._fee == 0)
        own, first = self._all & ~shared, np.arange(need_kw.shape[1]) == 0

        def pooled(kw: Floats) -> Floats:
            return np.where(shared, kw.sum(axis=1, keepdims=True), kw)

        metered = own | first
        balance = lp.constraints(metered, pooled(need_kw), pooled(need_kw))
        balance = np.where(shared, balance[:, :1], balance)
        trading, half_fee = own & (len(first) > 1), self._fee / 2 * hours
        imported = lp.variables(metered & ~given.outage, pooled(most_in_kw), given.import_price * hours)
        exported = lp.variables(metered & ~given.outage, pooled(most_out_kw), -given.export_price * hours)
        bought, sold = (lp.variables(trading, most_kw, half_fee) for most_kw in (most_in_kw, most_out_kw))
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
