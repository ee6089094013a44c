"""One step of all homes: what they would trade on their forecasts, and how they then meet the real load."""

from collections.abc import Callable

import numpy as np

from sofc_p2p.controller.tranches import GridPrices, Position, Supply
from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.merit_order import MeritOrder


class Decision:
    """`expected_kw` is NaN for a home with no forecast yet. `reach` is its neighbours' best tariffs."""

    def __init__(
        self,
        supply_for: Callable[[Floats], Supply],
        net_kw: Floats,
        expected_kw: Floats,
        reach: GridPrices,
        one_sided: Callable[[Position], Position],
    ) -> None:
        self._supply_for, self._net_kw = supply_for, net_kw
        self.expected_kw = np.where(np.isnan(expected_kw), net_kw, expected_kw)
        self._planned = supply_for(self.expected_kw)
        self.position = one_sided(self._planned.position(expected_kw, reach.floor, reach.buy))
        self.capacity_kw = self.position.bid_kw.sum(axis=1) - self.position.ask_kw.sum(axis=1)

    def merit_order(self) -> MeritOrder:
        planned = self._planned
        if (self.expected_kw == self._net_kw).all():
            return planned.merit_order(self.expected_kw)
        # A battery's rule answers to the real load, and moves the whole supply with it.
        real = self._supply_for(self._net_kw)
        return real.merit_order(self.expected_kw + real.least_kw - planned.least_kw)

    def least_inflow_kw(self) -> Floats:
        return np.where(self.capacity_kw < 0, self.capacity_kw, self._untraded_inflow_kw())

    def most_inflow_kw(self) -> Floats:
        return np.where(self.capacity_kw > 0, self.capacity_kw, self._untraded_inflow_kw())

    def firm_inflow_kw(self) -> Floats:
        return self.expected_kw - self._planned.firm_kw

    def _untraded_inflow_kw(self) -> Floats:
        return self.expected_kw - np.clip(self.expected_kw, self._planned.least_kw, self._planned.most_kw)
