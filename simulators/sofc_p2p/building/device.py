"""A heated building with one temperature. Its store is the heat in its mass, counted from the setpoint.

With the heat loss H and the capacity C, a step of h hours takes the indoor temperature T to

    min(k T + (1 - k) (outdoor + (heat + internal gains + aperture * GHI) / H), max_c),  k = exp(-H h / C).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints, column
from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.core.variable import BY_HOME, Variable, by_time_and_home
from sofc_p2p.devices import Corner, Description, Outcome, Store
from sofc_p2p.devices.heat_pump import HeatPumps, Outdoors
from sofc_p2p.devices.load import ROUNDING, Load
from sofc_p2p.devices.records import Need, Records, View
from sofc_p2p.settings.home.space_heating import SpaceHeatingSettings
from sofc_p2p.settings.run import Run

_LEAST_KEPT_SHARE = 1e-12
_MOST_BELOW_SETPOINT_K = 150.0  # no weather takes an unheated building so low
_DATASETS = {
    "space_heating_kw": by_time_and_home("kW", "Electricity drawn by the heat pump that heats the rooms"),
    "space_heat_kw": by_time_and_home("kW", "Heat given to the rooms, by that heat pump or by the boiler"),
    "thermostat_heat_kw": by_time_and_home("kW", "Heat that a thermostat would have given, with no outage"),
    "indoor_c": by_time_and_home("°C", "Temperature at the end of the step; NaN with no space heating"),
    "building_heat_kwh": by_time_and_home(
        "kWh", "Heat then in the building, counted from the setpoint, at which it starts"
    ),
    "cold_degree_hours": by_time_and_home(
        "K h", "Degrees below the setpoint then, times the step's hours, in the months with heating"
    ),
    "building_kwh_per_k": Variable(BY_HOME, "kWh/K", "float64", "Heat capacity; 0 with no space heating"),
}


class SpaceHeating(Load):
    name, label, unit = "space_heating", "Space heating", "kWh"
    Settings = SpaceHeatingSettings

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[SpaceHeatingSettings]) -> None:
        super().__init__(run, slot, homes, settings)

        def figure(key: str) -> Floats:
            return column(settings, lambda each: each.figure(key) or 0.0)

        self.outdoors = Outdoors(run, "space heating")
        self._loss_kw_per_k = figure("heat_loss_w_per_k") / 1000
        self._kwh_per_k = figure("capacity_kwh_per_k")
        self._gains_kw, self._aperture_m2 = figure("internal_gains_w") / 1000, figure("solar_aperture_m2")
        self._setpoint_c = self.setting("setpoint_c")
        time_constant_h = self._kwh_per_k / self._loss_kw_per_k
        self._kept_share = np.maximum(np.exp(-self.step_hours / time_constant_h), _LEAST_KEPT_SHARE)
        self._stored_kwh_per_kw = (1 - self._kept_share) * time_constant_h
        """What is left at the end of a step of a steady kW of heat."""

        self._stated_heat_kw = column(settings, lambda each: np.nan if each.heat_kw is None else each.heat_kw)
        self._coldest_so_far_c = np.minimum.accumulate(self.outdoors.outdoor_c)
        months = column(settings, lambda each: [month in (each.months or [month]) for month in range(1, 13)])
        self._heats_in_month: Bools = months.T
        self._pumps = HeatPumps([each.cop for each in settings], [each.flow_c for each in settings])
        self._by_boiler: Bools = self.setting("source") == "boiler"
        self.burns_gas = bool(self._by_boiler.any())
        self._gas_mj_per_kwh = MJ_PER_KWH / column(
            self.home_settings, lambda home: home.hot_water.boiler_efficiency
        )

    @classmethod
    def records(cls) -> Records:
        return Records(
            *cls.labels(),
            "building_heat_kwh",
            _DATASETS,
            sizes=("building_kwh_per_k",),
            lack="cold_degree_hours",
            need=Need(
                lack_label="Cold below the setpoint",
                stores="buildings",
                by_rule="heating by thermostat",
                economic="preheating where it pays",
                without_equipment="rooms that the boiler heats by thermostat",
                plain_heat="thermostat_heat_kw",
                cop=lambda each, air_c: HeatPumps([each.cop], [each.flow_c]).cop(np.array([[air_c]])).item(),
                by_boiler=lambda each: each.source == "boiler",
                months=lambda each: each.months,
            ),
            view=View(level_label="Indoors", temperature="indoor_c", output=("Heat given", "space_heat_kw")),
        )

    @classmethod
    def prices_by_key(cls, settings: Any) -> Mapping[str, float | None]:
        """A home with no equipment has the boiler too."""
        return {} if settings.source == "boiler" else super().prices_by_key(settings)

    def sizes(self) -> dict[str, Floats]:
        return {"building_kwh_per_k": self._kwh_per_k}

    def may_draw(self) -> Bools:
        return ~self._by_boiler

    def missed_draw(self, steps: range, unmet: Floats) -> Floats:
        """A lack of heat stays in the building, as a lower level."""
        return np.zeros(unmet.shape)

    def describe(self, steps: range) -> Description:
        outdoors, span = self.outdoors, slice(steps.start, steps.stop)
        return self._under(
            steps, outdoors.outdoor_c[span], outdoors.ghi_w_m2[span], self._coldest_so_far_c[span]
        )

    def expected(self, steps: range) -> Description:
        outdoor_c, ghi_w_m2 = self.outdoors.expected(steps, self.perfect)
        described = self._under(steps, outdoor_c, ghi_w_m2, self._coldest_so_far_c[steps.start])
        return described.filled(len(steps), len(self.homes))

    def _under(
        self, steps: range, outdoor_c: Floats, ghi_w_m2: Floats, coldest_so_far_c: Floats
    ) -> Description:
        in_season = self._heats_in_month[[self.clock.local(step).month - 1 for step in steps]]
        free_heat_kw = self._gains_kw + self._aperture_m2 * ghi_w_m2 / 1000
        loss_kw = self._loss_kw_per_k * (self._setpoint_c - outdoor_c)
        store = Store(
            lowest=np.where(in_season, 0.0, -_MOST_BELOW_SETPOINT_K * self._kwh_per_k),
            highest=self._kwh_per_k * (self.setting("highest_c") - self._setpoint_c),
            draw=self._stored_kwh_per_kw * (loss_kw - free_heat_kw),
            kept_share=self._kept_share,
            backup_gas_mj=np.where(
                self._by_boiler, self._gas_mj_per_kwh * self.step_hours / self._stored_kwh_per_kw, np.inf
            ),
        )
        heat_kw = self._heater_kw(coldest_so_far_c) * (in_season & ~self._by_boiler)
        full = Corner(
            output_kw=-heat_kw / self._pumps.cop(outdoor_c),
            inflow=heat_kw * self._stored_kwh_per_kw / self.step_hours,
        )
        return Description(store, [full, Corner(output_kw=0.0)])

    def _heater_kw(self, coldest_so_far_c: Floats) -> Floats:
        """Unless stated, it covers the loss in the coldest hour, with no help from any gains.

        Without perfect forecasts that is the coldest so far, as later weather must not change the present.
        """
        coldest_c = np.where(self.perfect, self.outdoors.coldest_c, coldest_so_far_c)
        enough_kw = self._loss_kw_per_k * np.maximum(self._setpoint_c - coldest_c, 0)
        return np.where(np.isnan(self._stated_heat_kw), enough_kw, self._stated_heat_kw)

    def target_level(self, steps: range, described: Description) -> Floats:
        return described.store.lowest

    def by_thermostat(self, step: int, level: Floats) -> tuple[Floats, Floats]:
        """The least heat in kW that ends the step at the setpoint, and the level that it leads to."""
        now = self.at(step)
        carried = now.carried(level)
        heat_kw = np.maximum(now.lowest - carried, 0) / self._stored_kwh_per_kw
        heat_kw = np.minimum(heat_kw, self._heater_kw(self._coldest_so_far_c[step]))
        return heat_kw, np.minimum(carried + heat_kw * self._stored_kwh_per_kw, now.highest)

    def outcome(self, step: int, level: Floats, output_kw: Floats, gain: Floats) -> Outcome:
        now, heat_kw, gas_mj = self.at(step), gain / self._stored_kwh_per_kw, np.zeros(len(level))
        if self.burns_gas:
            boiler_kw = self.by_thermostat(step, level)[0] * self._by_boiler
            heat_kw, gas_mj = heat_kw + boiler_kw, boiler_kw * self.step_hours * self._gas_mj_per_kwh
        reached = np.minimum(now.carried(level) + heat_kw * self._stored_kwh_per_kw, now.highest)
        reached[np.abs(reached) < ROUNDING] = 0.0
        return Outcome(
            output_kw=output_kw,
            level=reached,
            gas_mj=gas_mj,
            unmet=np.maximum(now.lowest - reached, 0) / self._kwh_per_k * self.step_hours,
            details={"space_heat_kw": heat_kw},
        )

    def indoor_c(self, level: Floats) -> Floats:
        return self._setpoint_c + level / self._kwh_per_k
