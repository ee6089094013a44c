"""Planning by price rounds: the stores and the prices answer each other in turn until they agree.

This is proximal message passing (Kraning, Chu, Lavaei and Boyd, 2014). A home reveals only its total.
docs/model.md describes it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sofc_p2p.controller.curtailment import stops_pv, with_curtailing
from sofc_p2p.controller.economic.congestion import Congestion
from sofc_p2p.controller.economic.forecasts import (
    HORIZON_DAYS,
    CapForecast,
    NetLoadForecast,
    draw_forecast,
    foreseeing_homes,
)
from sofc_p2p.controller.economic.inputs import PlanningInputs
from sofc_p2p.controller.economic.offer_loops import Present
from sofc_p2p.controller.economic.peaks import PeakPlan
from sofc_p2p.controller.economic.price_plan import PricePlan
from sofc_p2p.controller.economic.store_plan import StorePlan
from sofc_p2p.controller.expected_prices import ExpectedPrices
from sofc_p2p.controller.groups import Groups
from sofc_p2p.controller.meter_feedback import homes_that_plan_a_peak
from sofc_p2p.core.arrays import Bools, Floats, column
from sofc_p2p.devices import Description, Device, Store
from sofc_p2p.devices.tranches import GridPrices, Situation, Tranches
from sofc_p2p.grid.bill import during
from sofc_p2p.grid.curtailment import curtailing_homes
from sofc_p2p.grid.items import GAS, IMPORTED
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.market.study_graph import graph_of
from sofc_p2p.settings.run import Run, ownership_of, perfect_homes, unsure_homes

_ROUNDS = 20
_FIRST_ROUNDS = 60
"""The first plan has no earlier one to start from."""
_ROUNDS_AFTER_A_SURPRISE = 8
"""When a car arrives unforeseen, all else in the last plan still holds."""
_ROUNDS_IN_CONGESTION = 40
_TIMES_THE_ROUNDS_UNDER_A_PEAK = 3
"""A peak is set by a plan's worst step, so the rounds must agree more closely than for the cost of energy."""
_MOST_PLANNED_HOME_STEPS = 300_000
"""Under a peak charge, a month's first plan sees all of it, as far as this bound on its memory allows."""
_LEAST_PLANNED_KW = 0.01
_PLANS_PER_DAY_WITHOUT_FORESIGHT = 4


class Planner:
    """Call `plan_if_due` and then `observe` in each step, before any `offer`.

    With `foresight`, homes with perfect forecasts know the study's own demand and PV ahead, and also
    `daily_caps_kw`, the cap on a home's outflow that the feeder will need on each day. `feeder_room_kw` is
    what the feeder lets the homes draw together, if the loads must plan for that.
    """

    def __init__(
        self,
        run: Run,
        devices: Sequence[Device],
        expected_prices: ExpectedPrices,
        p2p: bool,
        foresight: bool,
        daily_caps_kw: Sequence[float],
        feeder_room_kw: float | None,
    ) -> None:
        self._run, self._tariffs, self._expected_prices = run, tariffs_of(run), expected_prices
        self._p2p = p2p
        homes, day, hours = len(run.names), run.steps_per_day, run.clock.step_hours
        perfect = perfect_homes(run)
        self._all_perfect = bool(perfect.all())
        foreseeing = foreseeing_homes(run) if foresight else np.zeros(homes, dtype=bool)
        self._foreseen = foreseeing & ~unsure_homes(run)
        self._net_load = NetLoadForecast(run, self._foreseen)
        self._cap = CapForecast(foreseeing, daily_caps_kw, day)
        self._plan_ends = 0
        self._congestion = None if feeder_room_kw is None else Congestion(feeder_room_kw)

        self._groups = Groups(graph_of(run).connected_parts() if p2p else np.arange(homes))
        self._prices = PricePlan(homes, graph_of(run) if p2p else None, run.study.market.fee, day)
        pace = self._prices.device_pace
        self._economic = {
            device: StorePlan(device.homes[device.economic], hours, day, device.planned_worths, pace)
            for device in devices
            if device.economic.any()
        }
        self._peaks = None
        if (plans_a_peak := homes_that_plan_a_peak(run)).any():
            self._peaks = PeakPlan(run, plans_a_peak, self._foreseen, self._economic)
        self._lights_come_first = plans_a_peak | column(run.homes, lambda home: not home.bidding.outage_price)
        """The homes whose stores serve their load in an outage, whatever their content is worth."""
        self._last_present: tuple[GridPrices, Present] | None = None
        self._draws = {device: draw_forecast(device, perfect) for device in self._economic}
        # A device that follows a rule has no use for a store, so the smallest grid of worths will do.
        self._by_rule = {
            device: StorePlan(device.homes[by_rule], hours, day, worths=2, pace=pace)
            for device in devices
            if (by_rule := device.setting("present") & ~device.economic).any()
        }

    def plan_if_due(
        self, now: Situation, month_peak_kw: Floats, last_cap_kw: Floats | None, outlook_kw: Floats | None
    ) -> None:
        """`last_cap_kw` is the feeder's cap on each home's outflow in the last step, if it sets caps.

        `outlook_kw` is what users' functions forecast, if there are any.
        """
        if outlook_kw is not None:
            self._net_load.take(outlook_kw)
        day = self._run.steps_per_day
        self._interval = (
            day if self._net_load.trusted.all() else max(day // _PLANS_PER_DAY_WITHOUT_FORESIGHT, 1)
        )
        if last_cap_kw is not None:
            self._cap.observe(now.step, last_cap_kw)
        if self._peaks:
            self._peaks.take_reading(month_peak_kw)
        if now.step % self._interval == 0 or now.step == self._plan_ends:
            rounds = _ROUNDS if now.step else _FIRST_ROUNDS
        elif not self._all_perfect and any(
            (each.surprised(now.step) & each.economic).any() for each in self._economic
        ):
            rounds = _ROUNDS_AFTER_A_SURPRISE
        else:
            return
        last = min(now.step + HORIZON_DAYS * day, self._run.steps)
        if self._peaks and self._foreseen.all() and (month_end := self._peaks.end_of_new_month(now.step)):
            furthest = now.step + _MOST_PLANNED_HOME_STEPS // len(now.net_kw)
            last, rounds = max(last, min(month_end, furthest)), _FIRST_ROUNDS
        self._plan(now, self._inputs(range(now.step, last)), rounds)

    def observe(self, now: Situation) -> None:
        """Learn from the step's real load and draws. That must follow the plan, or they would shape it."""
        step = now.step
        self._net_load.observe(step, now.net_kw)
        if self._peaks:
            self._peaks.observe(now)
        for device, forecast in self._draws.items():
            if forecast and (draw := device.real_draw(range(step, step + 1))) is not None:
                forecast.observe(step, draw[0])

    def _inputs(self, steps: range) -> PlanningInputs:
        """Prices are known ahead, at the tier that a home expects to reach. Outages are not."""
        tariffs, span = self._tariffs, (steps.start, steps.stop)
        buy = self._expected_prices.over(IMPORTED, steps)
        shared_charge = np.broadcast_to(tariffs.bill.shared_charge(during(steps)) * self._p2p, buy.shape)
        prices, net_kw = GridPrices(tariffs.export_price.between(*span), buy), self._net_load.over(steps)
        if (curtailing := curtailing_homes(self._run)).any():
            pv_kw = self._net_load.generation_kw(steps)
            stopped = curtailing & stops_pv(prices, self._groups, shared_charge)
            net_kw = np.where(stopped, np.maximum(net_kw + pv_kw, 0), net_kw)
            prices = with_curtailing(prices, curtailing & (net_kw < 0))
        outflow_cap_kw = self._cap.over(steps)
        lowest, highest = self._groups.reach(prices, shared_charge)
        # The least spread keeps the steps finite under net metering, where the two prices are one.
        spread = np.maximum((highest - lowest).mean(axis=0), 1e-3 * np.abs(highest).mean(axis=0) + 1e-12)
        lowest = np.where(outflow_cap_kw < np.inf, np.minimum(lowest, 0), lowest)
        by_step = {
            "net_kw": net_kw,
            "floor": prices.floor,
            "buy": buy,
            "gas_price": self._expected_prices.over(GAS, steps),
            "outflow_cap_kw": outflow_cap_kw,
            "lowest_price": lowest,
            "highest_price": highest,
        }
        if shared_charge.any():
            by_step["shared_charge"] = shared_charge
        by_home = {name: np.array(values.T, order="C") for name, values in by_step.items()}
        return PlanningInputs(steps=steps, spread=spread[:, None], **by_home)

    def _plan(self, now: Situation, inputs: PlanningInputs, rounds: int) -> None:
        self._first_step, self._plan_ends = now.step, now.step + self._interval
        trusted = self._net_load.trusted
        if self._peaks:
            inputs, rounds = self._peaks.begin(inputs), _TIMES_THE_ROUNDS_UNDER_A_PEAK * rounds
        inflow_kw = self._agree(now, inputs, rounds, None)
        if self._congestion and self._congestion.arises(inflow_kw):
            inflow_kw = self._agree(
                now, self._congestion.begin(inputs), _ROUNDS_IN_CONGESTION, self._congestion
            )
        for plan in self._economic.values():
            plan.cut_layers(trusted[plan.homes])
        if self._peaks:
            self._peaks.end(now, inflow_kw, trusted)
        self._sides = np.sign(inflow_kw) * (np.abs(inflow_kw) > _LEAST_PLANNED_KW) * trusted[:, None]

    def _agree(
        self, now: Situation, inputs: PlanningInputs, rounds: int, congestion: Congestion | None
    ) -> Floats:
        """Let the prices and the stores answer each other, and return each home's planned inflow."""
        self._begin_stores(now, inputs)
        plans = [*self._economic.values(), *self._by_rule.values()]

        def summed(figure: str) -> Floats:
            total = np.zeros(inputs.net_kw.shape)
            for plan in plans:
                total[plan.homes] += getattr(plan, figure)
            return total

        flexibility = summed("flexibility")
        self._prices.begin(inputs, flexibility)
        for _ in range(rounds):
            inflow_kw = inputs.net_kw - summed("planned_kw")
            price = self._prices.answer(inflow_kw, self._peaks)
            if congestion:
                price += congestion.answer(inflow_kw, flexibility)
            for plan in plans:
                plan.answer(price)
        return inputs.net_kw - summed("planned_kw")

    def _begin_stores(self, now: Situation, inputs: PlanningInputs) -> None:
        for device, plan in self._economic.items():
            described = device.expected(inputs.steps)
            if forecast := self._draws[device]:
                described = described.with_draw(np.maximum(forecast.over(inputs.steps), 0))
            level = now.feedback[device.level_attr()][plan.homes]
            plan.begin(described.of(np.flatnonzero(device.economic)), level, inputs, self._interval)
        for device, plan in self._by_rule.items():
            plan.begin(_range_by_rule(device, plan, now, inputs), np.zeros(len(plan.homes)), inputs, 0)

    def planned_side(self, now: Situation) -> Floats:
        """For each home, 1 if it plans to take power in during this step, and -1 if to give power out.

        It is 0 where the plan says little: with imperfect forecasts, and in an outage.
        """
        sides = self._sides[:, now.step - self._first_step]
        return np.zeros(len(sides)) if now.is_outage else sides

    def peak_kw(self, now: Situation) -> Floats | None:
        """The inflow to which each home holds itself under a charge per kW, except in an outage."""
        return self._peaks.peak_kw(now.step) if self._peaks and not now.is_outage else None

    def planned(self, device: Device, step: int) -> Bools:
        """Which of a device's homes act on the plan in this step. The others follow its rule."""
        if device.follows_net_load and step < self._run.steps_per_day:
            # A battery that has seen no noon yet would fill up from the grid before a sunny day.
            # A shared one has no load for its rule to serve, and would only fill up and wait.
            is_shared = device.homes >= ownership_of(self._run).first_shared
            return device.economic & (self._net_load.informed[device.homes] | is_shared)
        return device.economic

    def plans_all(self, device: Device, step: int) -> bool:
        """Whether every home that has the device acts on the plan in this step."""
        if device in self._by_rule or device not in self._economic:
            return False
        return step >= self._run.steps_per_day or bool((self.planned(device, step) == device.economic).all())

    def offer(self, device: Device, now: Situation) -> Tranches:
        """What a device offers in its `economic` homes. `now` and the result are those of all homes."""
        plan, reach_kw = self._economic[device], device.reach_kw(now)
        own_reach_kw = plan.any_output_kw
        if reach_kw is not None:
            own_reach_kw = np.array(reach_kw).compress(device.economic, axis=1)
        level = np.ascontiguousarray(now.feedback[device.level_attr()])
        orders = np.array(device.economic_orders)
        return plan.offer(now.step, self._present(now), level, own_reach_kw, orders, device.is_load)

    def _present(self, now: Situation) -> Present:
        """A home cannot sell while it imports, so one that plans to sell covers its load up to that price."""
        if self._last_present is None or self._last_present[0] is not now.prices:
            buy = np.array(now.prices.buy)
            planned_price = self._prices.home_price[:, now.step - self._first_step]
            covered_price = np.where(self.planned_side(now) < 0, np.maximum(buy, planned_price), buy)
            if now.is_outage:
                covered_price = np.where(self._lights_come_first, np.inf, covered_price)
            shed_price = now.shed_price if now.is_outage else np.full(len(buy), np.inf)
            self._last_present = now.prices, Present(now.prices.floor, buy, covered_price, shed_price)
        return self._last_present[1]


def _range_by_rule(device: Device, plan: StorePlan, now: Situation, inputs: PlanningInputs) -> Description:
    """A rule meets the home's load at any cost and never exports, so its cost counts as the grid's."""
    level = now.feedback.get(device.level_attr(), np.zeros(len(inputs.net_kw)))[device.homes]
    corners = device.expected_by_rule(inputs.steps, level)
    described = Description(Store(highest=0.0), corners).filled(len(inputs.steps), len(device.homes))
    described = described.of(np.searchsorted(device.homes, plan.homes))
    gas_price, floor, buy = (values[plan.homes].T for values in (inputs.gas_price, inputs.floor, inputs.buy))
    corners = []
    for corner in described.corners:
        cost = corner.gas_mj * gas_price + corner.cost
        counted = np.clip(cost, corner.output_kw * floor, corner.output_kw * buy)
        corners.append(replace(corner, cost=corner.cost + counted - cost))
    return replace(described, corners=corners)
