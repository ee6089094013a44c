"""A home's devices in order of marginal cost, and what each does once the trades are known.

Supply is the summed output of a home's devices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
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
    firm_kw: Floats
    """The supply that pays at the import price, if no device draws more than it must."""
    slots: tuple[int, ...]
    lowest_kw: Sequence[Floats]
    """The lowest output of each kind in `slots`."""
    width_kw: Floats
    """Shape (home, tranche): the tranches of all kinds, cheapest first."""
    owner: Ints
    """Shape (home, tranche): the slot of each tranche's kind."""

    def as_rows(self) -> Floats:
        """A list of numbers for each home, which can cross to another process."""
        header = np.tile([len(self.slots), *self.slots], (len(self.least_kw), 1))
        bounds = self.expected_net_kw, self.least_kw, self.most_kw, self.firm_kw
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
            firm_kw,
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
        supply_kw = self.supply_kw(net_kw, p2p_kw)
        if inflow_cap_kw is not None:
            supply_kw = np.maximum(supply_kw, np.minimum(net_kw - inflow_cap_kw, self.firm_kw))
        if outflow_cap_kw is not None:
            supply_kw = np.minimum(supply_kw, net_kw + outflow_cap_kw)
        if len(self.slots) == 1:
            output_kw = self._within_range(supply_kw)
        else:
            used_kw = filled_kw(self.width_kw, supply_kw - sum(self.lowest_kw))
            output_kw = self.lowest_kw[self.slots.index(slot)] + (used_kw * (self.owner == slot)).sum(axis=1)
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
        owners = np.array([slot for slot, offer in offers.items() for _ in range(offer.cost.shape[1])])
        if len(offers) == 1:
            (self.tranches,) = offers.values()
            self._owner = np.broadcast_to(owners, self.tranches.cost.shape)
        else:
            self.tranches, columns = _by_rank(list(offers.values()))
            self._owner = owners[columns]
        self.always_pays = self.tranches.rank < prices.floor[:, None]
        self.pays = self.tranches.rank <= prices.buy[:, None]
        self.least_kw = self.tranches.output_kw(self.always_pays)
        self.most_kw = self.tranches.output_kw(self.pays)
        self.firm_kw: Floats = sum(  # type: ignore[assignment]
            np.maximum(offer.output_kw(offer.rank <= prices.buy[:, None]), -offer.needed_kw)
            for offer in offers.values()
        )

    def merit_order(self, expected_net_kw: Floats) -> MeritOrder:
        return MeritOrder(
            expected_net_kw,
            self.least_kw,
            self.most_kw,
            self.firm_kw,
            tuple(self.offers),
            [offer.lowest_kw for offer in self.offers.values()],
            self.tranches.width_kw,
            self._owner,
        )


def _by_rank(offers: list[Tranches]) -> tuple[Tranches, Ints]:
    """Several offers as one, and the column from which each of its tranches came. Ties keep their order."""
    lowest_kw, *tables, needed_kw = zip(*offers, strict=True)
    width_kw, cost, rank, may_bid = (np.concatenate(table, axis=1) for table in tables)
    columns = rank.argsort(axis=1, kind="stable")
    flat = columns + rank.shape[1] * np.arange(len(rank))[:, None]
    ranked = (table.take(flat) for table in (width_kw, cost, rank, may_bid))
    return Tranches._make([sum(lowest_kw), *ranked, sum(needed_kw)]), columns


def filled_kw(width_kw: Floats, amount_kw: Floats) -> Floats:
    """How much of each tranche `amount_kw` takes, from the first on."""
    start_kw = width_kw.cumsum(axis=1) - width_kw
    return np.minimum(np.maximum(amount_kw[:, None] - start_kw, 0), width_kw)
