"""A heat-pump water heater: the heat pump is the converter, and the hot-water tank is its store."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints, column
from sofc_p2p.core.units import MJ_PER_KWH
from sofc_p2p.core.variable import BY_HOME, Variable, by_time_and_home
from sofc_p2p.devices import Corner, Description, Outcome, Store
from sofc_p2p.devices.heat_pump import HeatPumps, Outdoors
from sofc_p2p.devices.hot_water import Draws, Tanks, run_tank
from sofc_p2p.devices.inputs import Columns, kept_input, mean_of_past_days
from sofc_p2p.devices.load import ROUNDING, Load
from sofc_p2p.devices.records import Need, Records, View
from sofc_p2p.readers.series.step_values import files_of
from sofc_p2p.settings.home.water_heater import WaterHeaterSettings
from sofc_p2p.settings.run import Run

_FULL_AT = timedelta(hours=7)
_DAYS_OF_HABIT = 7
_DATASETS = {
    "water_heater_kw": by_time_and_home("kW", "Electricity drawn by the water heater and its element"),
    "water_heater_heat_mj": by_time_and_home("MJ", "Heat that they gave", "float32"),
    "water_heater_lost_mj": by_time_and_home("MJ", "Heat lost from the water heater's tank", "float32"),
    "water_heater_tank_mj": by_time_and_home(
        "MJ", "Heat in that tank at the end of the step; it starts cold"
    ),
    "hot_water_unmet_mj": by_time_and_home("MJ", "Hot water that it could not give, for want of power"),
    "water_heater_rated_kw": Variable(BY_HOME, "kW", "float64", "The most heat of its pump; 0 with none"),
}


class WaterHeater(Load):
    name, label, unit = "water_heater", "Water heater", "MJ"
    Settings = WaterHeaterSettings
    planned_worths = 32  # more gain under 0.05% of the cost

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[WaterHeaterSettings]) -> None:
        super().__init__(run, slot, homes, settings)
        self._heat_kw = column(settings, lambda each: each.figure("heat_kw"))
        cops = [each.figure("cop") for each in settings]
        self._pumps = HeatPumps(cops)
        self.outdoors = None
        if any(isinstance(cop, tuple) for cop in cops):
            self.outdoors = Outdoors(run, "the water heater's COP, unless water_heater.cop is one number,")

        water, names = [home.hot_water for home in self.home_settings], [run.names[home] for home in homes]
        self._tanks = Tanks(water, column(settings, lambda each: each.figure("tank_litres")), run.clock)
        self._draws = Draws(water, names, run.clock, run.study.seed, files_of(run))
        self._has_file = column(water, lambda each: each.file is not None)
        if self._has_file.any():
            self._file_draw_mj = kept_input(run, "hot_water", self._read_draws)["draw_mj"]

    def _read_draws(self) -> Columns:
        steps = range(self.run.steps)
        return {"draw_mj": np.array([self._draws.heat_mj(step)[self._has_file] for step in steps])}

    @classmethod
    def records(cls) -> Records:
        return Records(
            *cls.labels(),
            "water_heater_tank_mj",
            _DATASETS,
            sizes=("water_heater_rated_kw",),
            lack="hot_water_unmet_mj",
            need=Need(
                lack_label="Lack of hot water",
                stores="water heaters",
                by_rule="water heaters that fill at night",
                economic="water heaters that run where it pays",
                without_equipment="hot water from the boiler",  # which holds for every home's draw
                cop=lambda each, air_c: HeatPumps([each.figure("cop")]).cop(np.array([[air_c]])).item(),
            ),
            view=View(level_label="Heat in the tank"),
        )

    def sizes(self) -> dict[str, Floats]:
        return {"water_heater_rated_kw": self._heat_kw}

    def describe(self, steps: range) -> Description:
        return self._seen_by(steps, perfect=np.ones(len(self.homes), dtype=bool))

    def expected(self, steps: range) -> Description:
        return self._seen_by(steps, self.perfect).filled(len(steps), len(self.homes))

    def _seen_by(self, steps: range, perfect: np.ndarray) -> Description:
        draw_mj = self._usual_draw_mj(steps)
        if (has_file := self._has_file).any():
            real_mj, day = self._file_draw_mj, self.run.steps_per_day
            habit_mj = mean_of_past_days(real_mj, steps, day, _DAYS_OF_HABIT, draw_mj[:, has_file])
            draw_mj[:, has_file] = np.where(perfect[has_file], real_mj[steps.start : steps.stop], habit_mj)
        outdoor_c = self.outdoors.expected(steps, perfect)[0] if self.outdoors else np.zeros((1, 1))
        pump_kw = self._heat_kw / self._pumps.cop(outdoor_c)
        # The element has a COP of 1, and is just large enough for a draw that finds the tank empty.
        element_kw = np.maximum(draw_mj / (MJ_PER_KWH * self.step_hours) - self._heat_kw, 0)
        corners = [
            Corner(output_kw=-pump_kw - element_kw, inflow=MJ_PER_KWH * (self._heat_kw + element_kw)),
            Corner(output_kw=-pump_kw, inflow=MJ_PER_KWH * self._heat_kw),
            Corner(output_kw=0.0),
        ]
        capacity_mj = np.array([self._tanks.capacity_mj(step) for step in steps])
        store = Store(highest=capacity_mj, draw=draw_mj, kept_share=1 - self._tanks.loss_share)
        return Description(store, corners)

    def _usual_draw_mj(self, steps: range) -> Floats:
        return np.array([self._draws.usual_heat_mj(step) for step in steps])

    def target_level(self, steps: range, described: Description) -> Floats:
        """The least from which the pump can still meet the usual draws, and fill the tank by 07:00."""
        last = steps[-1]
        while not self._ends_the_night(last):
            last += 1
        pump_mj, kept_share = MJ_PER_KWH * self._heat_kw * self.step_hours, 1 - self._tanks.loss_share
        targets, wanted_mj = [], np.zeros(len(self.homes))
        for step in range(last, steps.start - 1, -1):
            capacity_mj = self._tanks.capacity_mj(step)
            target_mj = capacity_mj if self._ends_the_night(step) else np.minimum(wanted_mj, capacity_mj)
            wanted_mj = np.maximum(target_mj + self._draws.usual_heat_mj(step) - pump_mj, 0) / kept_share
            targets.append(target_mj)
        return np.array(targets[::-1][: len(steps)])

    def _ends_the_night(self, step: int) -> bool:
        """Whether this is the last step that ends by 07:00."""
        end, next_end = (self.clock.local(step + ahead) - _FULL_AT - timedelta.resolution for ahead in (1, 2))
        return end.date() != next_end.date()

    def rule(self, step: int, level: Floats) -> Floats:
        """The element only keeps the tank from running dry."""
        now = self.at(step)
        least_kw = np.minimum(now.output_for(-now.carried(level)), now.start_kw[1])
        return np.maximum(super().rule(step, level), least_kw)

    def outcome(self, step: int, level: Floats, output_kw: Floats, gain: Floats) -> Outcome:
        now = self.at(step)
        tank = run_tank(level, gain, now.draw, now.highest, self._tanks.loss_share)
        return Outcome(
            output_kw=output_kw,
            level=tank.stored_mj,
            unmet=tank.lack_mj * (tank.lack_mj > ROUNDING),
            details={"water_heater_heat_mj": gain, "water_heater_lost_mj": tank.lost_mj + tank.dumped_mj},
        )
