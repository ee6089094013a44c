"""From the homes' settings and state to their orders."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sofc_p2p.chp.fuel_cell import MJ_PER_KWH, FuelCells, linear_fits
from sofc_p2p.controller.bids import Position, Tranche, default_bids, usable_heat_share
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.settings.home.bidding import Curve
from sofc_p2p.settings.study import HomeSettings

_OUTAGE_BID_OVER_ASK = 1.5


class Bidder:
    """Prices the orders of several homes. All prices are per kWh."""

    def __init__(
        self, homes: Sequence[HomeSettings], cells: FuelCells, fee: float, step_hours: float
    ) -> None:
        self._cells, self._fee, self._step_hours = cells, fee, step_hours
        fits = [linear_fits(home.fuel_cell) for home in homes]
        gas_price = np.array([home.gas.price_per_mj for home in homes])
        gas_mj_per_kwh = MJ_PER_KWH / cells.eta_g2h
        self.line_cost = gas_price * gas_mj_per_kwh * np.array([fit.alpha_fc for fit in fits])
        """The fuel cost on line (18)."""
        self.safe_cost = gas_price * gas_mj_per_kwh * np.array([fit.steepest_fc for fit in fits])
        """The most that one more kWh can cost on the true curve."""

        self._heat_mj_per_kwh = gas_mj_per_kwh * np.array([fit.alpha_wt for fit in fits])
        self._idle_heat_mj = gas_mj_per_kwh * step_hours * np.array([fit.beta_wt for fit in fits])
        self._heat_price = gas_price * np.array(
            [home.bidding.value_heat / home.hot_water.boiler_efficiency for home in homes]
        )
        self.values_heat = np.array([home.bidding.value_heat for home in homes])
        self._outage_price = np.array([home.bidding.outage_price or np.nan for home in homes])
        self._own_buy = _OwnCurves([home.bidding.buy for home in homes])
        self._own_sell = _OwnCurves([home.bidding.sell for home in homes])

    def outage_bid(self, grid_price: Floats) -> Floats:
        """With the lights at stake, a home pays even for power that costs more than the grid's."""
        top_ask = self.safe_cost[self._cells.installed].max(initial=0) + self._fee
        default = np.maximum(grid_price, _OUTAGE_BID_OVER_ASK * top_ask)
        return np.where(np.isnan(self._outage_price), default, self._outage_price)

    def heat_credit(self, position: Position, high_kw: Floats, usable_heat_mj: Floats) -> Floats:
        """The boiler gas that a kWh sold would save, by line (5)."""
        heat_mj_per_kw = self._heat_mj_per_kwh * self._step_hours
        own_heat_mj = heat_mj_per_kw * (high_kw - position.headroom_kw) + self._idle_heat_mj
        share = usable_heat_share(usable_heat_mj, own_heat_mj, heat_mj_per_kw * position.headroom_kw)
        return share * self._heat_mj_per_kwh * self._heat_price

    def orders(
        self, position: Position, bid: Floats, export_price: Floats, generates: Bools, heat_credit: Floats
    ) -> list[list[dict[str, Any]]]:
        """Each home's orders, in the form that the market takes."""
        # PV is worth the export price. A cell's forced output is asked at the cheapest seller's fuel cost,
        # which keeps the price above the gas cost, as the paper wants.
        has_cell_to_offer = self._cells.installed & (position.need_kw == 0)
        fuel_floor = (self.line_cost - heat_credit)[has_cell_to_offer].min(initial=np.inf)
        surplus_ask = np.where(
            generates | ~has_cell_to_offer, export_price, np.maximum(export_price, fuel_floor)
        )
        need, surplus, headroom = default_bids(
            position, bid, surplus_ask, self.safe_cost - heat_credit, self._fee
        )

        if self._own_buy.any:
            need = self._own_buy.replace(need, need.capacity_kw, -np.inf)
        if self._own_sell.any:
            # As in the paper, one curve then covers all that the home can sell.
            floor = np.where(position.surplus_kw > 0, export_price, -np.inf)
            headroom = self._own_sell.replace(headroom, position.surplus_kw + position.headroom_kw, floor)
            surplus = Tranche(surplus.capacity_kw * ~self._own_sell.homes, surplus.price, surplus.a)

        orders: list[list[dict[str, Any]]] = [[] for _ in range(len(bid))]
        for side, tranche in (("buy", need), ("sell", surplus), ("sell", headroom)):
            columns = zip(
                tranche.capacity_kw.tolist(), tranche.price.tolist(), tranche.a.tolist(), strict=True
            )
            for own, (capacity_kw, price, a) in zip(orders, columns, strict=True):
                if capacity_kw:
                    own.append({"side": side, "capacity": capacity_kw, "price": price, "a": a})
        return orders


class _OwnCurves:
    """The a and b that some homes have set for one role."""

    def __init__(self, curves: Sequence[Curve | None]) -> None:
        self.homes = np.array([curve is not None for curve in curves])
        self.any = bool(self.homes.any())
        self._price = np.array([-curve.b if curve else 0.0 for curve in curves])
        self._a = np.array([curve.a if curve else 0.0 for curve in curves])

    def replace(self, default: Tranche, capacity_kw: Floats, lowest_price: Floats | float) -> Tranche:
        return Tranche(
            np.where(self.homes, capacity_kw, default.capacity_kw),
            np.where(self.homes, np.maximum(self._price, lowest_price), default.price),
            np.where(self.homes, self._a, default.a),
        )
