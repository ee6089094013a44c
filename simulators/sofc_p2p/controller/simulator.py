"""The homes' controllers as a mosaik simulator."""

from functools import partial
from typing import Any

import numpy as np

from sofc_p2p.chp.fuel_cell import FuelCells
from sofc_p2p.controller.bidder import Bidder
from sofc_p2p.controller.bids import Position, position
from sofc_p2p.controller.forecast import Forecaster
from sofc_p2p.controller.paper_bids import bidding_by_home
from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.tariff import Tariffs


class ControllerSimulator(HomeSimulator):
    """Forecasts each home's net load, and decides its role, bounds and bids."""

    INPUTS = (
        Attribute("demand[kW]", "Required. Mean load over the step."),
        Attribute("generation[kW]", "Mean generation other than the fuel cell's."),
        Attribute("forecast[kW]", "Predicted load less generation. Required by the `external` forecast."),
        Attribute("fuel_cell[kW]", "Last step's output, time-shifted. Required with a ramp limit."),
        Attribute("usable_heat[MJ]", "From the last step, time-shifted. Required by `value_heat`."),
        Attribute("month_import[kWh]", "From the last step, time-shifted. Required with tiers."),
    )
    OUTPUTS = (
        Attribute("net_load[kW]", "Real load less generation."),
        Attribute("expected_net_load[kW]", "Its forecast; the real value while there is no forecast yet."),
        Attribute("capacity[kW]", "Bounds (15): the most it will buy (positive) or sell (negative)."),
        Attribute("orders", 'A list of `{"side", "capacity", "price", "a"}`, in kW and per kWh.'),
    )

    def prepare(self) -> None:
        study, homes = self.study, self.study.settings_by_home(self.homes)
        papers = bidding_by_home(study, self.homes)
        homes = [
            home.model_copy(update={"bidding": papers[name]}) if name in papers else home
            for name, home in zip(self.homes, homes, strict=True)
        ]
        self._cells = FuelCells.from_settings([home.fuel_cell for home in homes])
        self._forecaster = Forecaster([home.forecast for home in homes], self.clock, study.seed)
        self._tariffs = Tariffs([home.tariff for home in homes], self.clock, self.steps)
        self._bidder = Bidder(homes, self._cells, study.market.fee, self.clock.step_hours)
        self._islanded = outage_steps(study.grid.outages, self.clock, self.steps)
        self._uncertain = np.array([home.forecast.method != "perfect" for home in homes])
        self._external = np.array([home.forecast.method == "external" for home in homes])
        self._tiered = np.array([bool(home.tariff.tiers) for home in homes])
        self._ramps = np.isfinite(self._cells.ramp_kw_per_minute)
        self._needs = {
            attr: mask
            for attr, mask in (
                ("forecast[kW]", self._external),
                ("fuel_cell[kW]", self._ramps),
                ("usable_heat[MJ]", self._bidder.values_heat),
                ("month_import[kWh]", self._tiered),
            )
            if mask.any()
        }
        self._zeros = np.zeros(len(homes))
        for home, values in enumerate(self.received("forecast[kW]")):
            if values and not self._external[home]:
                raise self.input_error(
                    home, "forecast[kW]", 'would be ignored; set forecast.method = "external"'
                )

    def _feedback(self, attr: str) -> Floats:
        """An input that only some settings need."""
        return self.summed(attr, required=self._needs[attr]) if attr in self._needs else self._zeros

    def advance(self, step: int) -> None:
        actual_kw = np.array([self.summed("demand[kW]", required=True), self.summed("generation[kW]")])
        if actual_kw.min() < 0:
            row, home = np.argwhere(actual_kw < 0)[0]
            attr = ("demand[kW]", "generation[kW]")[row]
            raise self.input_error(home, attr, "is negative; send load and generation apart, both positive")
        forecast_kw = self._forecaster.predict(step, actual_kw, self._feedback("forecast[kW]"))
        net_kw, expected_kw = actual_kw[0] - actual_kw[1], forecast_kw[0] - forecast_kw[1]

        previous_kw = self._feedback("fuel_cell[kW]") if step and "fuel_cell[kW]" in self._needs else None
        low_kw, high_kw = self._cells.output_range_kw(previous_kw, self.clock.step_minutes)
        islanded, basis_kw = self._islanded[step], expected_kw
        if islanded:
            # No grid can make good a sale of sunshine that fails to come, so only the cell backs offers.
            basis_kw = np.where(self._uncertain, np.maximum(expected_kw, 0), expected_kw)
        bounds = position(basis_kw, low_kw, high_kw)
        capacity_kw = bounds.need_kw - bounds.surplus_kw - bounds.headroom_kw
        month_kwh, heat_mj = self._feedback("month_import[kWh]"), self._feedback("usable_heat[MJ]")

        self.outputs = {
            "net_load[kW]": net_kw,
            "expected_net_load[kW]": lambda: np.where(np.isnan(expected_kw), net_kw, expected_kw),
            "capacity[kW]": capacity_kw,
            "orders": partial(self._orders, step, bounds, high_kw, forecast_kw[1] > 0, month_kwh, heat_mj),
        }
        self.record = {
            "demand_kw": actual_kw[0],
            "generation_kw": actual_kw[1],
            "forecast_error_kw": expected_kw - net_kw,
            "role": np.sign(capacity_kw),
        }
        if step == 0:
            self.record["fuel_cost"] = np.where(self._cells.installed, self._bidder.line_cost, np.nan)

    def _orders(
        self,
        step: int,
        bounds: Position,
        high_kw: Floats,
        generates: Bools,
        month_kwh: Floats,
        heat_mj: Floats,
    ) -> list[list[dict[str, Any]]]:
        bid = self._tariffs.marginal_price(step, month_kwh)
        export_price = self._tariffs.export_price
        if self._islanded[step]:
            bid, export_price = self._bidder.outage_bid(bid), self._zeros
        heat_credit = self._zeros
        if "usable_heat[MJ]" in self._needs:
            heat_credit = self._bidder.heat_credit(bounds, high_kw, heat_mj)
        return self._bidder.orders(bounds, bid, export_price, generates, heat_credit)
