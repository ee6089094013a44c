"""A home's cell and battery in order of marginal cost, and what each does once the trades are known."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats

NO_CAP_KW = 1e6
"""Stands for no cap, as what passes between simulators must be finite."""


@dataclass(frozen=True)
class MeritOrder:
    """Each field has one entry, or one row, a home. Supply is the cell's and the battery's output."""

    lowest_cell_kw: Floats
    lowest_battery_kw: Floats
    least_kw: Floats
    """The supply that pays even at the export price."""
    most_kw: Floats
    """The supply that pays at the import price."""
    firm_kw: Floats
    """That, with no charging."""
    expected_net_kw: Floats
    """The net load, less any supply that is fixed by it, on which the home traded."""
    width_kw: Floats
    """Shape (home, tranche): the steps from the lowest supply up, cheapest first."""
    is_cell: Bools

    def as_rows(self) -> Floats:
        """A list of numbers for each home, which can cross to another process."""
        return np.column_stack([getattr(self, field.name) for field in fields(self)])

    @classmethod
    def from_rows(cls, rows: Floats) -> Self:
        singles = len(fields(cls)) - 2
        tranches = (rows.shape[1] - singles) // 2
        return cls(*rows.T[:singles], rows[:, singles:-tranches], rows[:, -tranches:] > 0)  # type: ignore[call-arg]

    def supply_kw(self, net_kw: Floats, p2p_kw: Floats) -> Floats:
        """The home covers its load and its trades as far as that beats the grid."""
        # A neighbour with another tariff can make a tranche pay that the home's own does not.
        traded_kw = self.expected_net_kw - p2p_kw
        beyond_kw = np.minimum(np.maximum(traded_kw - self.most_kw, 0), np.maximum(-p2p_kw, 0))
        below_kw = np.minimum(np.maximum(self.least_kw - traded_kw, 0), np.maximum(p2p_kw, 0))
        return np.minimum(np.maximum(net_kw - p2p_kw, self.least_kw - below_kw), self.most_kw + beyond_kw)

    def dispatch(
        self, net_kw: Floats, p2p_kw: Floats, outflow_cap_kw: Floats | None, inflow_cap_kw: Floats | None
    ) -> tuple[Floats, Floats]:
        """The cell's and the battery's output. What still passes the outflow cap is left to be curtailed."""
        supply_kw = self.supply_kw(net_kw, p2p_kw)
        if inflow_cap_kw is not None:
            supply_kw = np.maximum(supply_kw, np.minimum(net_kw - inflow_cap_kw, self.firm_kw))
        if outflow_cap_kw is not None:
            supply_kw = np.minimum(supply_kw, net_kw + outflow_cap_kw)
        return self._shares_kw(supply_kw)

    def imbalance_kw(self, net_kw: Floats, p2p_kw: Floats) -> Floats:
        """The real less the planned need from the grid."""
        real_kw = net_kw - sum(self._shares_kw(self.supply_kw(net_kw, p2p_kw)))
        return (
            real_kw
            - self.expected_net_kw
            + sum(self._shares_kw(self.supply_kw(self.expected_net_kw, p2p_kw)))
        )

    def _shares_kw(self, supply_kw: Floats) -> tuple[Floats, Floats]:
        used_kw = filled_kw(self.width_kw, supply_kw - self.lowest_cell_kw - self.lowest_battery_kw)
        by_cell_kw = (used_kw * self.is_cell).sum(axis=1)
        battery_kw = self.lowest_battery_kw + used_kw.sum(axis=1) - by_cell_kw
        # Sums of tranches leave rounding errors, which must not count as a battery at work.
        return self.lowest_cell_kw + by_cell_kw, np.where(np.abs(battery_kw) < 1e-12, 0.0, battery_kw)


def filled_kw(width_kw: Floats, amount_kw: Floats) -> Floats:
    """How much of each tranche `amount_kw` takes, from the first on."""
    start_kw = width_kw.cumsum(axis=1) - width_kw
    return np.minimum(np.maximum(amount_kw[:, None] - start_kw, 0), width_kw)
