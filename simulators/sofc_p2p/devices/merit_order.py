"""A home's devices in order of marginal cost, and what each does once the trades are known.

Supply is the summed output of a home's devices.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cache
from typing import Self

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.devices.tranches import GridPrices, Tranches

NO_CAP_KW = 1e6
"""Stands for no cap, as what passes between simulators must be finite."""
_ROUNDING_KW = 1e-12


@dataclass(frozen=True)
class MeritOrder:
    """What the controller sends to the devices. A kind of device is known by its slot, a number."""

    expected_net_kw: Floats
    """The net load on which the home traded, less any supply that is fixed by that load."""
    least_kw: Floats
    """The supply that pays even at the export price."""
    most_kw: Floats
    """The supply that pays at the import price."""
    firm_kw: Callable[[], Floats]
    """Gives the supply that pays at the import price, if no device draws more than it must."""
    slots: tuple[int, ...]
    lowest_kw: Sequence[Floats]
    """The lowest output of each kind in `slots`."""
    width_kw: Floats
    """Shape (home, tranche): the tranches of all kinds, cheapest first."""
    owner: Ints
    """Shape (home, tranche): the place in `slots` of each tranche's kind."""
    _outputs_kw: dict[tuple[bytes | None, ...], Floats] = field(default_factory=dict, init=False, repr=False)
    """Within one process all kinds share one order, so their outputs are worked out only once."""

    def as_rows(self) -> Floats:
        """A list of numbers for each home, which can cross to another process."""
        header = np.tile([len(self.slots), *self.slots], (len(self.least_kw), 1))
        bounds = self.expected_net_kw, self.least_kw, self.most_kw, self.firm_kw()
        return np.column_stack([header, *bounds, *self.lowest_kw, self.width_kw, self.owner])

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        kinds = int(rows[0, 0])
        slots, bounds, lowest_kw, tranches = np.split(rows.T[1:], np.cumsum([kinds, 4, kinds]))
        width_kw, owner = (np.ascontiguousarray(half.T) for half in np.split(tranches, 2))
        expected_kw, least_kw, most_kw, firm_kw = bounds
        slot_numbers = tuple(int(slot) for slot in slots[:, 0])
        return cls(
            expected_kw,
            least_kw,
            most_kw,
            lambda: firm_kw,
            slot_numbers,
            list(lowest_kw),
            width_kw,
            owner.astype(int),
        )

    def supply_kw(self, net_kw: Floats, p2p_kw: Floats) -> Floats:
        """The home covers its load and its trades as far as that beats the grid."""
        # A neighbour with another tariff can make a tranche pay that the home's own tariff does not.
        traded_kw = self.expected_net_kw - p2p_kw
        low_kw = np.maximum(np.minimum(traded_kw, self.least_kw), self.least_kw - np.maximum(p2p_kw, 0))
        high_kw = np.minimum(np.maximum(traded_kw, self.most_kw), self.most_kw - np.minimum(p2p_kw, 0))
        return np.minimum(np.maximum(net_kw - p2p_kw, low_kw), high_kw)

    def output_kw(
        self,
        slot: int,
        net_kw: Floats,
        p2p_kw: Floats,
        outflow_cap_kw: Floats | None = None,
        inflow_cap_kw: Floats | None = None,
    ) -> Floats:
        """The output of one kind. What still passes the outflow cap is left to be curtailed."""
        if slot not in self.slots:
            return np.zeros(len(net_kw))
        given = net_kw, p2p_kw, outflow_cap_kw, inflow_cap_kw
        key = tuple(None if each is None else each.tobytes() for each in given)
        if key not in self._outputs_kw:
            self._outputs_kw[key] = self._all_outputs_kw(*given)
        return self._outputs_kw[key][self.slots.index(slot)]

    def _all_outputs_kw(
        self, net_kw: Floats, p2p_kw: Floats, outflow_cap_kw: Floats | None, inflow_cap_kw: Floats | None
    ) -> Floats:
        """The shape is (kind, home)."""
        supply_kw = self.supply_kw(net_kw, p2p_kw)
        if inflow_cap_kw is not None:
            supply_kw = np.maximum(supply_kw, np.minimum(net_kw - inflow_cap_kw, self.firm_kw()))
        if outflow_cap_kw is not None:
            supply_kw = np.minimum(supply_kw, net_kw + outflow_cap_kw)
        if len(self.slots) == 1:
            output_kw = self._within_range(supply_kw)[None]
        else:
            output_kw, homes = np.array(self.lowest_kw), len(net_kw)
            used_kw = filled_kw(self.width_kw, supply_kw - output_kw.sum(axis=0))
            place = self.owner * homes + np.arange(homes)[:, None]
            output_kw += np.bincount(place.ravel(), used_kw.ravel(), output_kw.size).reshape(-1, homes)
        # Sums of tranches leave rounding errors, which must not count as a device at work.
        output_kw[np.abs(output_kw) < _ROUNDING_KW] = 0.0
        return output_kw

    def imbalance_kw(self, net_kw: Floats, p2p_kw: Floats) -> Floats:
        """The real need from the grid, less the need that was planned."""
        real_kw, planned_kw = (
            load_kw - self._within_range(self.supply_kw(load_kw, p2p_kw))
            for load_kw in (net_kw, self.expected_net_kw)
        )
        return real_kw - planned_kw

    def _within_range(self, supply_kw: Floats) -> Floats:
        lowest_kw = sum(self.lowest_kw[1:], self.lowest_kw[0])
        return np.minimum(np.maximum(supply_kw, lowest_kw), lowest_kw + self.width_kw.sum(axis=1))


class Supply:
    """The offers of a home's devices, by slot, sorted by rank and set against the grid's two prices."""

    def __init__(self, offers: dict[int, Tranches], prices: GridPrices) -> None:
        self.offers, self.prices = offers, prices
        self._firm_kw: Floats | None = None
        owners = _owners(tuple(offer.cost.shape[1] for offer in offers.values()))
        if len(offers) == 1:
            (self.tranches,) = offers.values()
            self.owner = np.broadcast_to(owners, self.tranches.cost.shape)
        else:
            self.tranches, columns = _by_rank(list(offers.values()))
            self.owner = owners[columns]
        """Shape (home, tranche): the place among the offers of each tranche's kind."""
        self.always_pays = self.tranches.rank < prices.floor[:, None]
        self.pays = self.tranches.rank <= prices.buy[:, None]
        self.least_kw = self.tranches.output_kw(self.always_pays)
        self.most_kw = self.tranches.output_kw(self.pays)
        self.for_the_peak_kw: Floats | None = None
        """The supply that the home needs in order to keep under its peak, if it has one."""

    def under_peak(self, peak_kw: Floats | None, net_kw: Floats) -> "Supply":
        """A copy in which dearer tranches pay too, as far as they keep the inflow to `peak_kw`."""
        if peak_kw is None:
            return self
        tranches, raised = self.tranches, copy(self)
        able_kw = tranches.lowest_kw + tranches.width_kw.sum(axis=1)
        raised.for_the_peak_kw = np.clip(net_kw - peak_kw, tranches.lowest_kw, able_kw)
        raised.most_kw = np.maximum(tranches.output_kw(self.pays), raised.for_the_peak_kw)
        return raised

    def held_back(self, held: Bools, net_kw: Floats) -> "Supply":
        """A copy in which the `held` tranches are only as wide as the home needs with no trade."""
        tranches, narrower = self.tranches, copy(self)
        used_kw = filled_kw(
            tranches.width_kw, np.clip(net_kw, self.least_kw, self.most_kw) - tranches.lowest_kw
        )
        narrower.tranches = tranches._replace(width_kw=np.where(held, used_kw, tranches.width_kw))
        narrower.most_kw = narrower.tranches.output_kw(self.pays)
        return narrower

    def firm_kw(self) -> Floats:
        """Only the feeder's caps need this."""
        if self._firm_kw is None:
            buy, offers = self.prices.buy[:, None], self.offers.values()
            outputs_kw = [
                np.maximum(offer.output_kw(offer.rank <= buy), -offer.needed_kw) for offer in offers
            ]
            self._firm_kw = np.sum(outputs_kw, axis=0)
        return self._firm_kw

    def merit_order(self, expected_net_kw: Floats) -> MeritOrder:
        return MeritOrder(
            expected_net_kw,
            self.least_kw,
            self.most_kw,
            self.firm_kw,
            tuple(self.offers),
            [offer.lowest_kw for offer in self.offers.values()],
            self.tranches.width_kw,
            self.owner,
        )


@cache
def _owners(tranche_counts: tuple[int, ...]) -> Ints:
    return np.repeat(np.arange(len(tranche_counts)), tranche_counts)


def _by_rank(offers: list[Tranches]) -> tuple[Tranches, Ints]:
    """Several offers as one, and the column from which each of its tranches came. Ties keep their order."""
    lowest_kw, *tables, needed_kw = zip(*offers, strict=True)
    width_kw, cost, rank, may_bid = (np.concatenate(table, axis=1) for table in tables)
    columns = rank.argsort(axis=1, kind="stable")
    flat = columns + rank.shape[1] * np.arange(len(rank))[:, None]
    ranked = (table.take(flat) for table in (width_kw, cost, rank, may_bid))
    return Tranches._make([np.add.reduce(lowest_kw), *ranked, np.add.reduce(needed_kw)]), columns


def filled_kw(width_kw: Floats, amount_kw: Floats) -> Floats:
    """How much of each tranche `amount_kw` takes, from the first on."""
    start_kw = width_kw.cumsum(axis=1) - width_kw
    return np.minimum(np.maximum(amount_kw[:, None] - start_kw, 0), width_kw)
