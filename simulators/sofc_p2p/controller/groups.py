"""Groups of homes that a chain of trading partners joins."""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.devices.tranches import GridPrices


class Groups:
    """`of_home` numbers each home's group from 0 on."""

    def __init__(self, of_home: Ints) -> None:
        self.of_home, self._in_order = of_home, of_home.argsort(kind="stable")
        self._starts = np.flatnonzero(np.diff(of_home[self._in_order], prepend=-1))

    def highest(self, values: Floats) -> Floats:
        """For each home, the highest value in its group. The homes are the last axis."""
        return np.maximum.reduceat(values[..., self._in_order], self._starts, axis=-1)[..., self.of_home]

    def reach(self, prices: GridPrices, shared_charge: Floats) -> GridPrices:
        """For each home, the lowest and the highest price that any tariff in its group puts on a kWh.

        An incentive on shared power, which is a negative `shared_charge`, widens that range.
        """
        incentive = np.maximum(-shared_charge, 0)
        return GridPrices(-self.highest(-prices.floor) - incentive, self.highest(prices.buy + incentive))
