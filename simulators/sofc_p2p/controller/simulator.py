"""The homes' controllers as a mosaik simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta

from sofc_p2p.chp.hot_water import Draws
from sofc_p2p.chp.stops import Stops
from sofc_p2p.controller.bidder import Bidder
from sofc_p2p.controller.decision import Decision
from sofc_p2p.controller.economic.foresight import known_hot_water, known_net_load
from sofc_p2p.controller.economic.look_ahead import (
    LookAhead,
    Surroundings,
    economic_batteries,
    economic_cells,
)
from sofc_p2p.controller.economic.outlook import Outlook
from sofc_p2p.controller.economic.pool import Pool
from sofc_p2p.controller.forecast import Forecaster
from sofc_p2p.controller.operation import Operation, State
from sofc_p2p.controller.paper_bids import bidding_by_home
from sofc_p2p.controller.tranches import GridPrices
from sofc_p2p.core.arrays import Bools, Floats, column
from sofc_p2p.core.clock import MINUTES_PER_DAY
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.demand.sources import open_demand
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.tariff import Tariffs
from sofc_p2p.market.ports import orders_by_home
from sofc_p2p.market.study_graph import trading_graph
from sofc_p2p.pv.output import open_pv
from sofc_p2p.readers.series.step_values import SeriesFiles
from sofc_p2p.settings.study import HomeSettings
from sofc_p2p.settings.study_file import StudyLike

_BACKUP_MARGIN = 1.01  # a battery's backup ranks just above every cell


class ControllerSimulator(HomeSimulator):
    """Forecasts each home's net load, and decides its role, bounds and bids."""

    INPUTS = (
        Attribute("demand[kW]", "Required. Mean load over the step."),
        Attribute("generation[kW]", "Mean generation other than the fuel cell's."),
        Attribute("storage[kW]", "Mean output of other simulators' storage, negative when it charges."),
        Attribute("forecast[kW]", "Predicted load less generation. Required by the `external` forecast."),
        Attribute("fuel_cell[kW]", "Last step's output, time-shifted. Required with a ramp limit."),
        Attribute("tank[MJ]", "From the last step, time-shifted. Required by an `economic` cell."),
        Attribute("battery[kWh]", "From the last step, time-shifted. Required with a battery."),
        Attribute("outflow_cap[kW]", "From the last step, time-shifted. An `economic` battery plans for it."),
        Attribute("usable_heat[MJ]", "From the last step, time-shifted. Required by `value_heat`."),
        Attribute("month_import[kWh]", "From the last step, time-shifted. Required with tiers."),
    )
    OUTPUTS = (
        Attribute("net_load[kW]", "Real load less generation and outside storage."),
        Attribute("expected_net_load[kW]", "Its forecast; the real value while there is no forecast yet."),
        Attribute("capacity[kW]", "Bounds (15): the most it will buy (positive) or sell (negative)."),
        Attribute("orders", 'A list of `{"side", "capacity", "price", "a"}`, in kW and per kWh.'),
        Attribute("merit_order", "For the cell and the battery, which act on it. Its form is not fixed."),
        Attribute("least_inflow[kW]", "What would flow in, by the forecast, if it sold all that it offers."),
        Attribute("most_inflow[kW]", "The same if it bought all that it bids for. Outflow is negative."),
        Attribute(
            "firm_inflow[kW]", "The same with no trade, no charging, and all supply that beats the grid."
        ),
    )

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        study: StudyLike = None,
        p2p: bool = True,
        foresight: bool = False,
        **options: Any,
    ) -> Meta:
        """Without `p2p`, homes plan alone. `foresight` says that they get the study's own demand and PV."""
        self._p2p, self._foresight = p2p, foresight
        return super().init(sid, time_resolution, study, **options)

    def prepare(self) -> None:
        study, homes, clock, steps = self.study, self.home_settings(), self.clock, self.steps
        files = self.once("files", lambda: SeriesFiles(clock, steps, study.currency))
        tariffs, gas = [home.tariff for home in homes], [home.gas for home in homes]
        self._tariffs = self.once("tariffs", lambda: Tariffs(tariffs, gas, clock, steps, files))
        part = self.once("graph", lambda: trading_graph(study.market, self.homes)).connected_parts()
        papers = bidding_by_home(study, self.homes)
        bidding = [papers.get(name, home.bidding) for name, home in zip(self.homes, homes, strict=True)]
        self._bidder = Bidder(bidding, part, study.market.fee)
        self._forecaster = Forecaster([home.forecast for home in homes], clock, study.seed)
        self._islanded = outage_steps(study.grid.outages, clock, steps)
        self._perfect = column(homes, lambda home: home.forecast.method == "perfect")
        self._tariffs_differ = len({id(each) for each in tariffs}) > 1 or any(each.tiers for each in tariffs)
        stops = Stops([home.fuel_cell for home in homes], self.homes, clock, study.seed)
        self._operation = operation = Operation(homes, stops, self._tariffs, clock)
        self._around = None
        if (economic_cells(homes) | economic_batteries(homes)).any():
            self._around = self._surroundings(homes, files, stops, Pool(part) if self._p2p else None)
            operation.look_ahead = LookAhead(
                homes, operation.cells, operation.batteries, operation.rules.line_gas_mj, self._around
            )

        external = column(homes, lambda home: home.forecast.method == "external")
        needs = feedback_needed(homes) | {"forecast[kW]": external}
        self._needs = {attr: mask for attr, mask in needs.items() if mask.any()}
        self._zeros = np.zeros(len(homes))
        for home, values in enumerate(self.received("forecast[kW]")):
            if (values or self.received_for_all("forecast[kW]")) and not external[home]:
                raise self.input_error(
                    home, "forecast[kW]", 'would be ignored; set forecast.method = "external"'
                )

    def _surroundings(
        self, homes: list[HomeSettings], files: SeriesFiles, stops: Stops, pool: Pool | None
    ) -> Surroundings:
        study, clock, steps = self.study, self.clock, self.steps
        demand = pv = None
        if self._foresight and self._perfect.any():
            demand = self.once("demand", lambda: open_demand(study))
            if any(home.pv.present for home in homes):
                pv = self.once(
                    "pv", lambda: open_pv([home.pv for home in homes], study.weather, clock, steps, files)
                )
        water = [home.hot_water for home in homes]
        self._draws = self.once("draws", lambda: Draws(water, self.homes, clock, study.seed, files))
        size = len(homes), MINUTES_PER_DAY // clock.step_minutes
        net_load = Outlook(known_net_load(demand, pv, self._perfect), *size)
        hot_water = Outlook(known_hot_water(self._draws, self._perfect), *size)
        foreseen = self._perfect & (demand is not None and demand.source != "external")
        return Surroundings(
            clock, steps, self._tariffs, stops, net_load, hot_water, foreseen, pool, study.market.fee
        )

    def _feedback(self, attr: str) -> Floats:
        """An input that only some settings need."""
        return self.summed(attr, required=self._needs[attr]) if attr in self._needs else self._zeros

    def advance(self, step: int) -> None:
        demand_kw, generation_kw = self.summed("demand[kW]", required=True), self.summed("generation[kW]")
        storage_kw = self.optional("storage[kW]", 0.0)
        actual_kw = np.array([demand_kw, generation_kw])
        if actual_kw.min() < 0:
            row, home = np.argwhere(actual_kw < 0)[0]
            attr = ("demand[kW]", "generation[kW]")[row]
            raise self.input_error(home, attr, "is negative; send load and generation apart, both positive")
        if storage_kw is not None:
            actual_kw += np.maximum([-storage_kw, storage_kw], 0)
        forecast_kw = self._forecaster.predict(step, actual_kw, self._feedback("forecast[kW]"))
        net_kw, expected_kw = actual_kw[0] - actual_kw[1], forecast_kw[0] - forecast_kw[1]
        # No grid makes good a forecast's error, so an island trades on what really flows.
        decision = self._decide(step, net_kw, net_kw if self._islanded[step] else expected_kw)

        self.outputs = {
            "net_load[kW]": net_kw,
            "expected_net_load[kW]": lambda: decision.expected_kw,
            "capacity[kW]": decision.capacity_kw,
            "orders": lambda: self._bidder.orders(decision.position, bool(self._islanded[step])),
            "merit_order": lambda: decision.merit_order().as_rows(),
            "least_inflow[kW]": decision.least_inflow_kw,
            "most_inflow[kW]": decision.most_inflow_kw,
            "firm_inflow[kW]": decision.firm_inflow_kw,
        }
        self.record = {
            "demand_kw": demand_kw,
            "generation_kw": generation_kw,
            "battery_kw": 0.0 if storage_kw is None else storage_kw,
            "battery_kwh": 0.0,
            "forecast_error_kw": expected_kw - net_kw,
            "role": np.sign(decision.capacity_kw),
        }
        if step == 0:
            line_cost = self._tariffs.gas_price.mean * self._operation.rules.line_gas_mj
            self.record["fuel_cost"] = np.where(self._operation.cells.installed, line_cost, np.nan)

    def _decide(self, step: int, net_kw: Floats, expected_kw: Floats) -> Decision:
        operation, bidder = self._operation, self._bidder
        state = State(
            self._feedback("fuel_cell[kW]") if step and "fuel_cell[kW]" in self._needs else None,
            *map(self._feedback, ("tank[MJ]", "usable_heat[MJ]", "battery[kWh]", "month_import[kWh]")),
        )
        if self._around and operation.look_ahead:
            last_cap_kw = self.optional("outflow_cap[kW]", np.inf)
            operation.look_ahead.plan_if_due(step, state.month_kwh, state.tank_mj, last_cap_kw)
            # Only now, or the step's real load would shape its bids.
            self._around.net_load.observe(step, net_kw)
            if "tank[MJ]" in self._needs and not self._around.foreseen.all():
                self._around.hot_water.observe(step, self._draws.heat_mj(step))

        prices = GridPrices(
            self._tariffs.export_price.at(step), self._tariffs.marginal_price(step, state.month_kwh)
        )
        backup_cost = None
        if self._islanded[step]:
            top_ask = operation.top_ask(step, prices.buy)
            prices = GridPrices(self._zeros, bidder.outage_bid(prices.buy, top_ask))
            backup_cost = np.minimum(bidder.highest_in_part(top_ask) * _BACKUP_MARGIN, prices.buy)
        reach = prices
        if self._p2p and (self._tariffs_differ or backup_cost is not None):
            reach = GridPrices(-bidder.highest_in_part(-prices.floor), bidder.highest_in_part(prices.buy))
        supply_for = operation.supply(step, state, prices, expected_kw, backup_cost)
        return Decision(supply_for, net_kw, expected_kw, reach, bidder.one_sided)

    def split_by_home(self, attr: str, values: Any) -> list[Any]:
        return (
            orders_by_home(values, len(self.homes))
            if attr == "orders"
            else super().split_by_home(attr, values)
        )


def feedback_needed(homes: Sequence[HomeSettings]) -> dict[str, Bools]:
    """By attribute, the homes whose controller needs it from the last step."""
    return {
        "fuel_cell[kW]": column(homes, lambda home: bool(home.fuel_cell.ramp_kw_per_minute)),
        "tank[MJ]": economic_cells(homes),
        "usable_heat[MJ]": column(homes, lambda home: home.bidding.value_heat),
        "battery[kWh]": column(homes, lambda home: home.battery.present),
        "month_import[kWh]": column(homes, lambda home: bool(home.tariff.tiers)),
    }
