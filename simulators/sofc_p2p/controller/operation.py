"""What each home's devices offer in a step, by their rules or by the plan."""

from collections.abc import Sequence

import numpy as np

from sofc_p2p.controller.economic.planner import Planner
from sofc_p2p.core.arrays import Floats
from sofc_p2p.devices import Device
from sofc_p2p.devices.merit_order import Supply
from sofc_p2p.devices.tranches import Situation, Tranches, placed


class Operation:
    """Gathers the offers of all kinds of device. There is a `planner` only if some device is `economic`."""

    def __init__(self, devices: Sequence[Device], planner: Planner | None) -> None:
        # The boiler alone offers no power, but a home needs at least one offer.
        self._devices = [device for device in devices if device.setting("present").any()] or devices[:1]
        draws = np.column_stack([each.for_all_homes(each.may_draw()) for each in self._devices])
        is_load = np.array([each.is_load for each in self._devices])
        self._serves_needs = draws & (draws & is_load).any(axis=1, keepdims=True)
        """Shape (home, kind): a home's loads and, if it has any, its storage."""
        self._planner = planner
        self._last: Supply | None = None

    def top_ask(self, now: Situation) -> Floats:
        """The most that any of a home's devices asks in an outage."""
        return np.max(
            [each.for_all_homes(each.top_ask(now.of(each.homes))) for each in self._devices], axis=0
        )

    def planned_side(self, now: Situation) -> Floats:
        """For each home, 1 if its plan is to take power in, -1 if to give it out, and 0 with no such plan."""
        return self._planner.planned_side(now) if self._planner else np.zeros(len(now.net_kw))

    def peak_kw(self, now: Situation) -> Floats | None:
        """The inflow to which each home holds itself under a charge per kW, if any home does."""
        return self._planner.peak_kw(now) if self._planner else None

    def kept_from_sale(self, supply: Supply, net_kw: Floats) -> Supply:
        """The supply of an outage, in which a home must not earn by going short of heat or charge.

        Its loads, and the storage that backs them, give way only as far as its own load requires.
        """
        serves_needs = np.take_along_axis(self._serves_needs, supply.owner, axis=1)
        return supply.held_back(serves_needs, net_kw) if serves_needs.any() else supply

    def supply(self, now: Situation) -> Supply:
        offers: dict[int, Tranches] = {}
        for device in self._devices:
            offers[device.slot] = self._offer(device, now, offers)
        # In the paper's case nothing changes from step to step, and a device then repeats its very offer.
        if self._last is None or any(offer is not self._last.offers[slot] for slot, offer in offers.items()):
            self._last = Supply(offers, now.prices)
        return self._last

    def supply_for_real_load(self, planned: Supply, now: Situation) -> Supply:
        """The `planned` supply, after the rules that follow the net load have answered the real one."""
        offers: dict[int, Tranches] = {}
        changed = False
        for device in self._devices:
            follows = device.follows_net_load and not self._is_all_planned(device, now.step)
            offers[device.slot] = self._offer(device, now, offers) if follows else planned.offers[device.slot]
            changed |= follows
        return Supply(offers, now.prices) if changed else planned

    def _is_all_planned(self, device: Device, step: int) -> bool:
        return self._planner is not None and self._planner.plans_all(device, step)

    def _offer(self, device: Device, now: Situation, earlier: dict[int, Tranches]) -> Tranches:
        if self._planner and self._is_all_planned(device, now.step):
            return self._planner.offer(device, now)
        others = [offer.of(device.homes) for offer in earlier.values()] if device.follows_net_load else []
        by_rule, homes = device.offer(now.of(device.homes), others), len(now.net_kw)
        if self._planner is None or not (planned := self._planner.planned(device, now.step)).any():
            return placed([(device.homes, by_rule)], homes)
        offers = (
            (device.homes[planned], self._planner.offer(device, now).of(device.homes[planned])),
            (device.homes[~planned], by_rule.of(np.flatnonzero(~planned))),
        )
        return placed(offers, homes)
