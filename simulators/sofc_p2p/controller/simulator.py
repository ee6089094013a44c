"""The homes' controllers as a mosaik simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta

from sofc_p2p.controller.bidder import Bidder
from sofc_p2p.controller.curtailment import stops_pv, with_curtailing
from sofc_p2p.controller.decision import Decision
from sofc_p2p.controller.economic.planner import Planner
from sofc_p2p.controller.expected_prices import ExpectedPrices
from sofc_p2p.controller.forecast import Forecaster, as_load_and_generation
from sofc_p2p.controller.groups import Groups
from sofc_p2p.controller.meter_feedback import MONTH_PEAK_ATTR, MONTH_SUM_ATTRS, meter_feedback
from sofc_p2p.controller.operation import Operation
from sofc_p2p.controller.paper_bids import bidding_by_home
from sofc_p2p.core.arrays import Bools, Floats, column
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.devices.merit_order import MeritOrder
from sofc_p2p.devices.registry import any_economic, devices_of, own_kinds
from sofc_p2p.devices.tranches import GridPrices, Situation
from sofc_p2p.grid.bill import MEAN, in_step
from sofc_p2p.grid.curtailment import curtailing_homes
from sofc_p2p.grid.items import GAS, IMPORTED
from sofc_p2p.grid.outages import outage_steps
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.market.ports import orders_by_home
from sofc_p2p.market.study_graph import graph_of
from sofc_p2p.settings.study_file import StudyLike

_BACKUP_MARGIN = 1.01  # a store's backup ranks just above every generator


class ControllerSimulator(HomeSimulator):
    """Forecasts each home's net load, and decides its role, bounds and bids."""

    INPUTS = (
        Attribute("demand[kW]", "Required. Mean load over the step."),
        Attribute("generation[kW]", "Mean generation other than the fuel cell's."),
        Attribute("storage[kW]", "Mean output of other simulators' storage, negative when it charges."),
        Attribute("forecast[kW]", "Predicted load less generation. Required by the `external` forecast."),
        Attribute("outlook", "From `add_forecaster`, in place of that. Its form is not fixed."),
        Attribute("fuel_cell[kW]", "Last step's output, time-shifted. Required with a ramp limit."),
        Attribute("tank[MJ]", "From the last step, time-shifted. Required by an `economic` cell."),
        Attribute("battery[kWh]", "From the last step, time-shifted. Required with a battery."),
        Attribute("water_heater[MJ]", "From the last step, time-shifted. Required with a water heater."),
        Attribute("space_heating[kWh]", "From the last step, time-shifted. Required with space heating."),
        Attribute("ev[kWh]", "From the last step, time-shifted. Required with a car."),
        Attribute("outflow_cap[kW]", "From the last step, time-shifted. An `economic` device plans for it."),
        Attribute("usable_heat[MJ]", "From the last step, time-shifted. Required by `value_heat`."),
        Attribute("month_import[kWh]", "From the last step, time-shifted. Required with tiers."),
        Attribute("month_gas[MJ]", "From the last step, time-shifted. Required with gas tiers."),
        Attribute(
            "month_peak[kW]", "From the last step, time-shifted. Required to plan for a charge per kW."
        ),
    )
    OUTPUTS = (
        Attribute(
            "net_load[kW]", "Real load less outside storage, and less generation unless that is stopped."
        ),
        Attribute("expected_net_load[kW]", "Its forecast; the real value while there is no forecast yet."),
        Attribute("curtailable[kW]", "The generation that `economic` PV would rather curtail than export."),
        Attribute("capacity[kW]", "Bounds (15): the most it will buy (positive) or sell (negative)."),
        Attribute("orders", 'A list of `{"side", "capacity", "price", "a"}`, in kW and per kWh.'),
        Attribute("merit_order", "For the home's devices, which act on it. Its form is not fixed."),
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
        daily_caps_kw: Sequence[float] = (),
        feeder_room_kw: float | None = None,
        **options: Any,
    ) -> Meta:
        """Without `p2p`, homes plan alone. `foresight` says that they get the study's own demand and PV.

        With it, `daily_caps_kw` may hold the cap on a home's outflow that the feeder will need on each day.
        With `feeder_room_kw`, the power that the homes may draw together, loads plan to keep within it.
        """
        self._p2p, self._foresight = p2p, foresight
        self._feeder_limits = daily_caps_kw, feeder_room_kw
        meta = super().init(sid, time_resolution, study, **options)
        for model in meta["models"].values():
            model["attrs"] += [kind.level_attr() for kind in own_kinds(self.study)]
        return meta

    def prepare(self) -> None:
        run, study, homes = self.run, self.study, self.run.homes
        self._tariffs, self._groups = tariffs_of(run), Groups(graph_of(run).connected_parts())
        papers = bidding_by_home(study, self.homes)
        bidding = [papers.get(name, home.bidding) for name, home in zip(self.homes, homes, strict=True)]
        self._bidder = Bidder(bidding, self._groups, study.market.fee)
        self._forecaster = Forecaster(run)
        self._islanded = outage_steps(study.grid.outages, self.clock, self.steps)
        self._curtailing = curtailing_homes(run) if curtailing_homes(run).any() else None
        self._devices = devices = devices_of(run)
        self._prices, self._planner = ExpectedPrices(run), None
        if any_economic(run):
            self._planner = Planner(
                run, devices, self._prices, self._p2p, self._foresight, *self._feeder_limits
            )
        self._operation = Operation(devices, self._planner)

        self._device_needs: dict[str, Bools] = {
            attr: device.for_all_homes(needed)
            for device in devices
            for attr, needed in device.feedback().items()
            if needed.any()
        }
        needs = {"forecast[kW]": self._homes_on_the_forecast_input(), **meter_feedback(run)}
        self._needs = {attr: needed for attr, needed in needs.items() if needed.any()}
        self._zeros = np.zeros(len(homes))

    def _homes_on_the_forecast_input(self) -> Bools:
        """Each home with an `external` forecast takes it from either that input or a function."""
        external = column(self.run.homes, lambda home: home.forecast.method == "external")
        self._by_function = np.zeros(len(external), dtype=bool)
        for outlook in self.received_for_all("outlook").values():
            self._by_function[outlook["homes"]] = True
        for home, values in enumerate(self.received("forecast[kW]")):
            problem, is_connected = None, values or self.received_for_all("forecast[kW]")
            if is_connected and not external[home]:
                problem = 'would be ignored; set forecast.method = "external"'
            elif is_connected and self._by_function[home]:
                problem = "would be ignored, as the home has a forecaster function too; keep one of them"
            elif external[home] and not (is_connected or self._by_function[home]):
                problem = "is not connected; connect it, or name it among the homes of add_forecaster"
            if problem:
                raise self.input_error(home, "forecast[kW]", problem)
        return external & ~self._by_function

    def _outside_forecasts(self) -> tuple[Floats, Floats | None]:
        """Load and generation by home in this step, and by step and home as far as functions give them."""
        now_kw = as_load_and_generation(self._if_needed("forecast[kW]"))
        for outlook in self.received_for_all("outlook").values():
            ahead_kw = np.asarray(outlook["kw"], dtype=float)
            return np.where(self._by_function, ahead_kw[:, 0], now_kw), ahead_kw
        return now_kw, None

    def _if_needed(self, attr: str) -> Floats:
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
            actual_kw += as_load_and_generation(-storage_kw)
        external_kw, outlook_kw = self._outside_forecasts()
        forecast_kw = self._forecaster.predict(step, actual_kw, external_kw)
        net_kw, expected_kw = actual_kw[0] - actual_kw[1], forecast_kw[0] - forecast_kw[1]
        self._prices.observe(step, {flow: self._if_needed(attr) for flow, attr in MONTH_SUM_ATTRS.items()})
        prices = GridPrices(self._tariffs.export_price.at(step), self._prices.at(IMPORTED, step))
        shared_charge = self._shared_charge(step)
        feedback = {attr: self.summed(attr, required=homes) for attr, homes in self._device_needs.items()}
        now = Situation(step, prices, self._prices.at(GAS, step), net_kw, feedback)
        if self._planner:
            last_cap_kw = self.optional("outflow_cap[kW]", np.inf)
            self._planner.plan_if_due(now, self._if_needed(MONTH_PEAK_ATTR), last_cap_kw, outlook_kw)
            self._planner.observe(now)

        curtailable_kw = stopped_kw = self._zeros
        if self._islanded[step]:  # no grid makes good a forecast's error, so it trades on what really flows
            now = self._in_outage(now, shared_charge)
        elif self._curtailing is not None:
            stops = self._curtailing & stops_pv(prices, self._groups if self._p2p else None, shared_charge)
            stopped_kw = generation_kw * stops
            curtailable_kw = generation_kw * (self._curtailing & ~stops & (prices.export < 0))
            # The forecast of generation also holds outside storage, which does not stop.
            stopped_share = stopped_kw / np.where(stopped_kw > 0, actual_kw[1], 1)
            net_kw, expected_kw = net_kw + stopped_kw, expected_kw + forecast_kw[1] * stopped_share
            now = now._replace(prices=with_curtailing(prices, curtailable_kw > 0), net_kw=net_kw)
        decision = self._decide(now, net_kw if now.is_outage else expected_kw, curtailable_kw, shared_charge)

        self.outputs = {
            "net_load[kW]": net_kw,
            "expected_net_load[kW]": lambda: decision.expected_kw,
            "curtailable[kW]": curtailable_kw,
            "capacity[kW]": decision.capacity_kw,
            "orders": lambda: self._bidder.orders(decision.position, now.is_outage, shared_charge),
            "merit_order": decision.merit_order
            if self._share_arrays
            else lambda: decision.merit_order().as_rows(),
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
        if self._curtailing is not None:
            self.record |= {"curtailed_kw": stopped_kw, "price_curtailed_kw": stopped_kw}
        if step == 0:
            for device in self._devices:
                figures = device.figures_at_mean_prices(self._tariffs.unit_price(GAS, MEAN)[device.homes])
                self.record |= {name: device.for_all_homes(values) for name, values in figures.items()}

    def _shared_charge(self, step: int) -> Floats:
        """What each home would pay in charges on a kWh from a neighbour."""
        bill = self._tariffs.bill
        return bill.shared_charge(in_step(step)) if self._p2p and bill.charges_shared_power else self._zeros

    def _decide(
        self, now: Situation, forecast_kw: Floats, curtailable_kw: Floats, shared_charge: Floats
    ) -> Decision:
        reach = now.prices
        if self._p2p and (self._tariffs.differ or now.is_outage or self._tariffs.bill.charges_shared_power):
            reach = self._groups.reach(now.prices, shared_charge)
        return Decision(self._operation, self._bidder, now, forecast_kw, reach, curtailable_kw, shared_charge)

    def _in_outage(self, now: Situation, shared_charge: Floats) -> Situation:
        """With no grid, a surplus is worth nothing, and a lack is worth the home's bid for its lights."""
        top_ask = self._operation.top_ask(now)
        prices = GridPrices(self._zeros, self._bidder.outage_bid(now.prices.buy, top_ask, shared_charge))
        backup_cost = np.minimum(self._groups.highest(top_ask) * _BACKUP_MARGIN, prices.buy)
        return now._replace(prices=prices, backup_cost=backup_cost)

    def split_by_home(self, attr: str, values: Any) -> list[Any]:
        if attr == "orders":
            return orders_by_home(values, len(self.homes))
        return super().split_by_home(attr, values.as_rows() if isinstance(values, MeritOrder) else values)
