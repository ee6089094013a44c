"""A battery that charges below the worth of a stored kWh, and discharges above it."""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.battery.storage import Batteries
from sofc_p2p.controller.economic.store_values import Prospect, levels_by_worth, worth_grid
from sofc_p2p.controller.tranches import PRICE_DECIMALS, GridPrices, Tranches, merged
from sofc_p2p.core.arrays import Floats

BATTERY_ORDERS = 2
"""Between the grid's prices, for charging and for discharging each."""
_WORTHS = 48


@dataclass(frozen=True)
class CellRange:
    """What the cells add to a battery's supply where power is worth more than `cost`. Shape (step, home)."""

    own_kw: Floats
    shared_kw: Floats
    cost: Floats


class EconomicBatteries:
    """Call `plan` once a day or more often, and then `tranches` in each step of the plan."""

    def __init__(self, batteries: Batteries, hours: float) -> None:
        self._batteries, self._hours = batteries, hours
        shares = np.column_stack([1 / batteries.charge_efficiency, -batteries.discharge_efficiency])
        self._kw_per_kwh = shares[..., None] / hours
        """At the terminals, for each kWh that the level rises: when charging, and when discharging."""

    def plan(self, prospect: Prospect, cells: CellRange | None, outflow_cap_kw: Floats) -> None:
        """Value the batteries over the prospect, whose loads are net of the cells' lowest output."""
        batteries = self._batteries
        charge_share, discharge_share = (
            batteries.charge_efficiency[:, None],
            batteries.discharge_efficiency[:, None],
        )
        power_kw, wear = batteries.power_kw[:, None], batteries.wear_cost[:, None]
        top_worth = np.maximum(prospect.buy.max(axis=0)[:, None] - wear, 0) * discharge_share
        worth = top_worth * worth_grid(_WORTHS)
        floor, buy = prospect.floor[..., None], prospect.buy[..., None]

        def lack_kw(price: Floats) -> Floats:
            own_kw, shared_kw = prospect.own_kw[..., None], prospect.shared_kw[..., None]
            if cells is not None:
                runs = price > cells.cost[..., None]
                own_kw, shared_kw = (
                    own_kw - cells.own_kw[..., None] * runs,
                    shared_kw - cells.shared_kw[..., None] * runs,
                )
            return prospect.load_kw(price, own_kw, shared_kw)

        bid, ask = worth * charge_share, worth / discharge_share + wear
        charge_kw = np.where(bid > buy, power_kw, np.clip(-lack_kw(bid), 0, power_kw) * (bid > floor))
        discharge_kw = np.where(ask < floor, power_kw, np.clip(lack_kw(ask), 0, power_kw) * (ask < buy))
        # What would pass the feeder's cap is free, so it is stored at any worth, and nothing is added to it.
        room_kw = (outflow_cap_kw + prospect.own_kw)[..., None]
        charge_kw = np.maximum(charge_kw, np.minimum(-room_kw, power_kw))
        discharge_kw = np.minimum(discharge_kw, np.maximum(room_kw, 0))
        inflow_kwh = (charge_kw * charge_share - discharge_kw / discharge_share) * self._hours
        capacity_kwh = np.broadcast_to(batteries.capacity_kwh, prospect.buy.shape)
        levels_kwh = levels_by_worth(inflow_kwh, capacity_kwh)
        # From the top down, the layers between these edges are worth 0, 1, 2... parts of the highest worth.
        self._edges_kwh = np.concatenate(
            [capacity_kwh[..., None], levels_kwh, 0 * capacity_kwh[..., None]], axis=2
        )

        # Where rounding leaves it open, acting now is safer than counting on the outlook.
        none = np.zeros_like(top_worth)
        bid = np.hstack([none, worth[:, 1:], top_worth]) * charge_share
        ask = np.maximum(np.hstack([none, worth]) / discharge_share + wear, bid)
        self._cost = np.stack([bid, ask], axis=1).round(PRICE_DECIMALS)

    def tranches(self, row: int, stored_kwh: Floats, prices: GridPrices) -> Tranches:
        """For the plan's step `row`: first the charging that it could leave out, and then the discharging."""
        # Both directions go through each operation at once, as (home, direction, layer).
        moved_kw = (self._edges_kwh[row] - stored_kwh[:, None])[:, None, :] * self._kw_per_kwh
        moved_kw = np.minimum(np.maximum(moved_kw, 0), self._batteries.power_kw[:, None, None])
        width_kw, cost = merged(
            np.abs(moved_kw[..., 1:] - moved_kw[..., :-1]), self._cost, prices, BATTERY_ORDERS
        )
        return Tranches.by_cost(-moved_kw[:, 0, 0], width_kw, cost)
