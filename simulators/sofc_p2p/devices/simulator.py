"""The mosaik simulator that every kind of device is built from."""

from typing import Any, ClassVar

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute, Column, HomeSimulator
from sofc_p2p.devices.description import Outcome
from sofc_p2p.devices.device import Device
from sofc_p2p.devices.merit_order import MeritOrder, Supply
from sofc_p2p.devices.registry import device_of
from sofc_p2p.devices.tranches import GridPrices, Situation


class DeviceSimulator(HomeSimulator):
    """Runs one kind of device in each home, by the home's merit order, its net load and its trades."""

    KIND: ClassVar[type[Device]]
    INPUTS: ClassVar[tuple[Attribute, ...]] = (
        Attribute("net_load[kW]", "Required. Load less generation, without any device."),
        Attribute("p2p[kW]", "Power bought (positive) or sold (negative)."),
        Attribute("merit_order", "The controller's. Required with `economic`; its form is not fixed."),
        Attribute("outflow_cap[kW]", "The feeder's cap on what leaves the home. It needs `merit_order`."),
        Attribute("inflow_cap[kW]", "The feeder's cap on what enters it, which only limits charging."),
    )

    def prepare(self) -> None:
        self.device, self._records = device_of(self.run, self.KIND), self.KIND.records()
        self._level_attr, self._gives = self.KIND.level_attr(), {each.name for each in self.OUTPUTS}
        self._level = self.device.start_level if self.device else np.zeros(0)
        self._last_outputs: dict[str, Floats] = {}

    def advance(self, step: int) -> None:
        device, net_kw = self.device, self.summed("net_load[kW]", required=True)
        if device is None:  # a script has started it for homes that have no such device
            self.outputs = dict.fromkeys(self._gives, np.zeros(len(net_kw)))
            return
        p2p_kw = self.summed("p2p[kW]")
        caps_kw = self.optional("outflow_cap[kW]", np.inf), self.optional("inflow_cap[kW]", np.inf)
        order = self._received_order()
        if order is None:
            self._check_runs_alone(device, capped=any(cap is not None for cap in caps_kw))
            order = self.order_alone(device, step, net_kw, p2p_kw)
        wanted_kw = order.output_kw(device.slot, net_kw, p2p_kw, *caps_kw)
        outcome = device.advance(step, self._level, wanted_kw[device.homes])
        self._level = outcome.level
        self._give(device, outcome)
        self.add_results(step, outcome, order, net_kw, p2p_kw)
        if step == 0:
            self.record |= {name: device.for_all_homes(size) for name, size in device.sizes().items()}

    def add_results(
        self, step: int, outcome: Outcome, order: MeritOrder, net_kw: Floats, p2p_kw: Floats
    ) -> None:
        """Add a kind's further outputs and records to those that every device has."""

    def _give(self, device: Device, outcome: Outcome) -> None:
        records, for_all = self._records, device.for_all_homes
        output_kw, level = for_all(outcome.output_kw), for_all(outcome.level)
        power_kw = 0.0 - output_kw if records.is_load else output_kw
        self._last_outputs = {device.output_attr: outcome.output_kw}
        outputs: dict[str, Column] = {f"{device.name}[kW]": power_kw, device.output_attr: output_kw}
        self.outputs = outputs | {self._level_attr: level}
        self.record = {records.power: power_kw, records.level: level}
        self.record |= {name: for_all(values) for name, values in outcome.details.items()}
        if "gas[MJ]" in self._gives:
            self.outputs["gas[MJ]"] = for_all(outcome.gas_mj)
        if "wear_cost" in self._gives:
            self.outputs["wear_cost"] = self.record["wear_cost"] = for_all(outcome.cost)
        if records.unmet in records.datasets:
            self.record[records.unmet] = for_all(outcome.unmet)

    def _received_order(self) -> MeritOrder | None:
        for order in self.received_for_all("merit_order").values():
            if isinstance(order, MeritOrder):  # within one process it need not become rows
                return order
        rows = self.rows("merit_order")
        return None if rows is None else MeritOrder.from_rows(rows)

    def _check_runs_alone(self, device: Device, capped: bool) -> None:
        needs_order = device.setting("present") if capped else device.economic
        if needs_order.any():
            home = int(device.homes[needs_order.argmax()])
            raise self.input_error(home, "merit_order", "is not connected; connect the controller's")

    def order_alone(self, device: Device, step: int, net_kw: Floats, p2p_kw: Floats) -> MeritOrder:
        """With no controller, the device's rule covers what the trades leave, whatever the prices are."""
        nothing = np.zeros(len(net_kw))
        now = Situation(step, GridPrices(nothing, nothing), nothing, net_kw - p2p_kw, {}).of(device.homes)
        now = now._replace(feedback=self._last_outputs | {self._level_attr: self._level})
        offer = device.offer(now, [])
        whole = type(offer)(*(device.for_all_homes(values.T).T for values in offer))
        return Supply({device.slot: whole}, GridPrices(nothing, nothing)).merit_order(net_kw)


class _OwnDeviceSimulator(DeviceSimulator):
    """Runs a user's kind, which records all its gas in one dataset."""

    def add_results(
        self, step: int, outcome: Outcome, order: MeritOrder, net_kw: Floats, p2p_kw: Floats
    ) -> None:
        self.record[self._records.gas] = self.outputs["gas[MJ]"]


def simulator_for(kind: type[Device]) -> type[DeviceSimulator]:
    """The simulator of a user's kind."""
    power = "drawn" if kind.is_load else "given out"
    outputs = (
        Attribute(f"{kind.name}[kW]", f"Electric power {power}."),
        Attribute(kind.output_attr, "Its output, negative when it draws power."),
        Attribute(kind.level_attr(), "The store's level at the end of the step."),
        Attribute("gas[MJ]", "Gas burnt in the step."),
        Attribute("wear_cost", "Its other costs in the step."),
    )
    attributes: dict[str, Any] = {"KIND": kind, "OUTPUTS": outputs}
    return type(f"{kind.__name__}Simulator", (_OwnDeviceSimulator,), attributes)
