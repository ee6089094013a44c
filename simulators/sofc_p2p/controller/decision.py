"""One step of all homes: what they would trade on their forecasts, and how they then meet the real load."""

import numpy as np

from sofc_p2p.controller.bidder import Bidder
from sofc_p2p.controller.operation import Operation
from sofc_p2p.controller.position import position_of
from sofc_p2p.core.arrays import Floats
from sofc_p2p.devices.merit_order import MeritOrder
from sofc_p2p.devices.tranches import GridPrices, Situation


class Decision:
    """`now` holds the real net load, and `forecast_kw` is NaN for a home with no forecast yet.

    `reach` holds the best prices that the tariffs of a home's neighbours could offer it.
    """

    def __init__(
        self,
        operation: Operation,
        bidder: Bidder,
        now: Situation,
        forecast_kw: Floats,
        reach: GridPrices,
        curtailable_kw: Floats,
        shared_charge: Floats,
    ) -> None:
        self._operation, self._now, self._curtailable_kw = operation, now, curtailable_kw
        self.expected_kw = np.where(np.isnan(forecast_kw), now.net_kw, forecast_kw)
        self._planned = operation.supply(now._replace(net_kw=self.expected_kw))
        if now.is_outage:
            self._planned = operation.kept_from_sale(self._planned, now.net_kw)
        self._peak_kw = operation.peak_kw(now)
        self._planned = self._planned.under_peak(self._peak_kw, self.expected_kw)
        position = position_of(self._planned, forecast_kw, reach)
        self.position = bidder.one_sided(position, operation.planned_side(now), shared_charge)
        self.capacity_kw = self.position.bid_kw.sum(axis=1) - self.position.ask_kw.sum(axis=1)

    def merit_order(self) -> MeritOrder:
        planned = self._planned
        if (self.expected_kw == self._now.net_kw).all():
            return planned.merit_order(self.expected_kw)
        # A rule that follows the net load answers to the real one, and moves the whole supply with it.
        real = self._operation.supply_for_real_load(planned, self._now)
        real = real.under_peak(self._peak_kw, self._now.net_kw)
        return real.merit_order(self.expected_kw + real.least_kw - planned.least_kw)

    def least_inflow_kw(self) -> Floats:
        return np.where(self.capacity_kw < 0, self.capacity_kw, self._untraded_inflow_kw())

    def most_inflow_kw(self) -> Floats:
        return np.where(self.capacity_kw > 0, self.capacity_kw, self._untraded_inflow_kw())

    def firm_inflow_kw(self) -> Floats:
        return self.expected_kw - self._planned.firm_kw()

    def _untraded_inflow_kw(self) -> Floats:
        planned = self._planned
        inflow_kw = self.expected_kw - np.clip(self.expected_kw, planned.least_kw, planned.most_kw)
        return inflow_kw + np.clip(-inflow_kw, 0, self._curtailable_kw)
