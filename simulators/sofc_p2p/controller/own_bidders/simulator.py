"""The base of the simulators that stand between the controller and the market, and replace orders."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta

from sofc_p2p.controller.own_bidders.observation import Observations
from sofc_p2p.core.arrays import Ints
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.grid.items import IMPORTED
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.market import Orders
from sofc_p2p.market.ports import as_orders, own_orders_by_home, own_orders_for_all


class BiddingSimulator(HomeSimulator):
    """Gathers what the homes know in a step. A subclass decides their orders, and calls `send`."""

    INPUTS = (
        Attribute("orders", "The controller's."),
        Attribute("expected_net_load[kW]", "The controller's."),
        Attribute("controller_record", "It tells which homes have no forecast yet."),
        Attribute("grid_record", "From the last step, time-shifted. It holds the trades as billed."),
        Attribute("cost", "From the last step, time-shifted."),
        Attribute("month_import[kWh]", "From the last step, time-shifted."),
    )
    OUTPUTS = (Attribute("own_orders", "For the market."),)

    def init(  # type: ignore[override]
        self, sid: str, time_resolution: float = 1.0, *, level_attrs: Sequence[str], **options: Any
    ) -> Meta:
        """`level_attrs` are further inputs: the devices' levels from the last step, time-shifted."""
        self._level_attrs = level_attrs
        meta = super().init(sid, time_resolution, **options)
        meta["models"]["Community"]["attrs"] += level_attrs
        return meta

    def prepare(self) -> None:
        self._tariffs = tariffs_of(self.run)
        self._islanded = outage_steps(self.study.grid.outages, self.clock, self.steps)

    def default_orders(self) -> Orders:
        return as_orders(self._only("orders"))

    def observe(self, step: int) -> Observations:
        # The controller lets the real load stand in for a missing forecast, and a bidder must not see that.
        has_forecast = ~np.isnan(self._only("controller_record")["forecast_error_kw"])
        billed = self._only("grid_record")
        p2p_kw = np.asarray(billed["p2p_kw"], dtype=float)
        traded_kwh = np.where(p2p_kw != 0, p2p_kw * self.clock.step_hours, np.nan)
        figures = {
            "forecast_kw": np.where(has_forecast, self.summed("expected_net_load[kW]"), np.nan),
            "import_price": self._tariffs.next_unit_price(IMPORTED, step, self.summed("month_import[kWh]")),
            "export_price": self._tariffs.export_price.at(step),
            "last_p2p_kw": p2p_kw,
            "last_price": billed["p2p_payment"] / traded_kwh,
            "last_cost": self.summed("cost"),
        }
        levels = {attr: self.summed(attr) for attr in self._level_attrs}
        return Observations(step, self.clock.local(step), bool(self._islanded[step]), figures, levels)

    def send(self, homes: Ints, orders: Orders) -> None:
        """Have `orders` replace all the default ones of `homes`."""
        self.outputs = {"own_orders": own_orders_for_all(homes, orders)}

    def split_by_home(self, attr: str, values: Any) -> list[Any]:
        return own_orders_by_home(values, len(self.homes))

    def _only(self, attr: str) -> Any:
        (value,) = self.received_for_all(attr).values()
        return value
