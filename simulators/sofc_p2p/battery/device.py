"""A battery: a store with a power limit and a constant efficiency each way."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints, column
from sofc_p2p.core.variable import BY_HOME, Variable, by_time_and_home
from sofc_p2p.devices import Corner, Description, Device, Outcome, Store
from sofc_p2p.devices.records import Records
from sofc_p2p.devices.tranches import PRICE_DECIMALS, Situation, Tranches
from sofc_p2p.settings.home.battery import BatterySettings
from sofc_p2p.settings.run import Run

_HOURS_AT_FULL_POWER = 2.0  # usual among home batteries
_OUTAGE_BID_SHARE = 1e-3  # above nothing, so that a neighbour's surplus is taken in too
_DATASETS = {
    "battery_kw": by_time_and_home(
        "kW", "Output of the battery and of outside storage; negative when charging"
    ),
    "battery_kwh": by_time_and_home(
        "kWh", "Stored in the study's battery at the end of the step; it starts empty"
    ),
    "battery_capacity_kwh": Variable(BY_HOME, "kWh", "float64", "Only with batteries: 0 where there is none"),
}


class Battery(Device):
    name, label, unit, is_load = "battery", "Battery", "kWh", False
    Settings = BatterySettings
    output_attr = "battery[kW]"
    follows_net_load = True

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[BatterySettings]) -> None:
        super().__init__(run, slot, homes, settings)
        self._capacity_kwh, self._wear_cost = self.setting("capacity_kwh"), self.setting("wear_cost")
        stated_kw = column(settings, lambda each: each.power_kw or 0.0)
        self._power_kw = np.where(stated_kw > 0, stated_kw, self._capacity_kwh / _HOURS_AT_FULL_POWER)
        self._charge_efficiency = self.setting("charge_efficiency")
        self._discharge_efficiency = self.setting("discharge_efficiency")
        self._nothing = np.zeros(len(homes))

    @classmethod
    def role(cls) -> str:
        return cls.name

    @classmethod
    def records(cls) -> Records:
        return Records(
            *cls.labels(),
            "battery_kwh",
            _DATASETS,
            sizes=("battery_capacity_kwh",),
        )

    @classmethod
    def prices_by_key(cls, settings: Any) -> Mapping[str, float | None]:
        price = settings.equipment_price_per_kwh
        return {"equipment_price_per_kwh": None if price is None else price * settings.capacity_kwh}

    def sizes(self) -> dict[str, Floats]:
        return {"battery_capacity_kwh": self._capacity_kwh}

    def inflow_kw(self, output_kw: Floats) -> Floats:
        """The battery's equation: the rate at which the stored energy rises at this output."""
        return -output_kw * np.where(output_kw > 0, 1 / self._discharge_efficiency, self._charge_efficiency)

    def output_between(self, level_before: Floats, level: Floats) -> Floats:
        gained_kw = (level - level_before) / self.step_hours
        full_output_kw = np.where(gained_kw > 0, -self._power_kw, self._power_kw)
        return full_output_kw * gained_kw / self.inflow_kw(full_output_kw)

    def describe(self, steps: range) -> Description:
        outputs_kw = -self._power_kw, self._nothing, self._power_kw
        corners = [Corner(output_kw=kw, inflow=self.inflow_kw(kw), cost=self._wear(kw)) for kw in outputs_kw]
        return Description(Store(highest=self._capacity_kwh), corners)

    def advance(self, step: int, level: Floats, wanted_kw: Floats) -> Outcome:
        charge_kw, discharge_kw = self._most_kw(level)
        output_kw = np.minimum(np.maximum(wanted_kw, -charge_kw), discharge_kw) + 0.0
        stored_kwh = level + self.inflow_kw(output_kw) * self.step_hours
        # Only rounding is cut off here.
        stored_kwh = np.minimum(np.maximum(stored_kwh, 0), self._capacity_kwh)
        return Outcome(output_kw=output_kw, level=stored_kwh, cost=self._wear(output_kw) * self.step_hours)

    def _wear(self, output_kw: Floats) -> Floats:
        """The cost of an hour at this output."""
        return np.maximum(output_kw, 0) * self._wear_cost

    def _most_kw(self, stored_kwh: Floats) -> tuple[Floats, Floats]:
        """The most that it can take in, and the most that it can give out, throughout a step."""
        room_kw = (self._capacity_kwh - stored_kwh) / (self._charge_efficiency * self.step_hours)
        held_kw = stored_kwh * self._discharge_efficiency / self.step_hours
        return np.minimum(self._power_kw, room_kw), np.minimum(self._power_kw, held_kw)

    def offer(self, now: Situation, others: Sequence[Tranches]) -> Tranches:
        charge_kw, discharge_kw = self._most_kw(now.feedback[self.level_attr()])
        if now.backup_cost is None:
            return self._self_consumption(now, others, charge_kw, discharge_kw)
        # In an outage it takes only what would be curtailed, and gives all it can once the cells are spent.
        cost = np.outer(now.backup_cost, [_OUTAGE_BID_SHARE, 1.0])
        may_bid = np.broadcast_to([True, False], cost.shape)
        return Tranches(
            -charge_kw, np.column_stack([charge_kw, discharge_kw]), cost, cost, may_bid, self._nothing
        )

    def _self_consumption(
        self, now: Situation, others: Sequence[Tranches], charge_kw: Floats, discharge_kw: Floats
    ) -> Tranches:
        """It stores the home's own surplus and covers what the other devices cannot, whatever is traded.

        Its one tranche is the charging that it leaves out. That ranks just below the export price, so that
        only the feeder's cap makes it charge more, and it does so before any generator turns down.
        """
        floor, buy = now.prices.floor[:, None], now.prices.buy[:, None]
        surplus_kw = sum(_unavoidable_kw(other, floor) for other in others) - now.net_kw
        lack_kw = now.net_kw - sum(other.output_kw(other.rank <= buy) for other in others)
        given_kw = np.minimum(np.maximum(lack_kw, 0), discharge_kw)
        taken_kw = np.minimum(np.maximum(surplus_kw, 0), charge_kw)
        rank = floor - 10**-PRICE_DECIMALS * (1 + np.abs(floor))
        width_kw = (given_kw - taken_kw + charge_kw)[:, None]
        return Tranches(-charge_kw, width_kw, rank, rank, np.zeros(rank.shape, dtype=bool), self._nothing)

    def expected_by_rule(self, steps: range, level: Floats) -> list[Corner]:
        """It acts on what the other devices leave, so a plan for those does not count on it."""
        return [Corner(output_kw=0.0)]

    def orders_by_rule(self, outages: bool) -> tuple[int, int]:
        return int(outages), 2 * outages

    def top_ask(self, now: Situation) -> Floats:
        return np.maximum(now.prices.buy, self._wear_cost)


def _unavoidable_kw(other: Tranches, floor: Floats) -> Floats:
    """Another device's output beside a surplus. What it would make only in order to export is no surplus."""
    fixed_kw = np.maximum(other.output_kw(other.rank == -np.inf), 0)
    return np.minimum(other.output_kw(other.rank <= floor), fixed_kw)
