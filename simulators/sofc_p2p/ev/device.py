"""An electric car. Its store is its charge, counted from the charge with which it must leave.

The level is in kWh at the charger. It falls by a session's energy when the car arrives, and must be back at 0
when the car leaves. It can rise no faster than by charging at once, and must stay high enough for the rest of
the stay to suffice.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.variable import BY_HOME, Variable, by_time_and_home
from sofc_p2p.devices import Corner, Description, Outcome, Store
from sofc_p2p.devices.inputs import Columns, kept_input
from sofc_p2p.devices.load import ROUNDING, Load
from sofc_p2p.devices.records import Need, Records, View
from sofc_p2p.ev.sessions import Sessions, sessions_for
from sofc_p2p.ev.timetable import StaysByStep, Timetable
from sofc_p2p.readers.series.step_values import files_of
from sofc_p2p.settings.home.ev import EvSettings
from sofc_p2p.settings.run import Run

_DATASETS = {
    "ev_kw": by_time_and_home(
        "kW", "Electricity drawn by the car's charger; negative when the car gives back"
    ),
    "ev_on_arrival_kw": by_time_and_home(
        "kW", "What it would have drawn if it charged at once, with no outage"
    ),
    "ev_level_kwh": by_time_and_home(
        "kWh", "At the end of the step, minus what the charger must still draw before the car leaves"
    ),
    "ev_unmet_kwh": by_time_and_home("kWh", "What the car lacked when it left"),
    "ev_plugged_share": by_time_and_home("1", "The share of the step in which it was plugged in", "float32"),
    "ev_charger_kw": Variable(BY_HOME, "kW", "float64", "The charger's power; 0 with no car"),
}


class Ev(Load):
    name, label, unit = "ev", "Electric car", "kWh"
    Settings = EvSettings
    planned_worths = 24  # its charge keeps its worth from step to step, so a coarse grid will do

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[EvSettings]) -> None:
        super().__init__(run, slot, homes, settings)
        self._charger_kw, self._discharge_kw = self.setting("charger_kw"), self.setting("discharge_kw")
        self._gives_back = bool(self._discharge_kw.any())
        if self._gives_back:
            self.economic_orders = (2, 2)
        spare_kwh = self.setting("spare_kwh") / self.setting("charge_efficiency") * (self._discharge_kw > 0)
        columns = kept_input(run, "ev_sessions", self._read_sessions)
        sessions = Sessions(
            np.searchsorted(homes, columns["home"]), *(columns[each] for each in Sessions._fields[1:])
        )
        self._timetable = Timetable(sessions, self._charger_kw, spare_kwh, self.step_hours)
        # The description and the outcomes ask for the same steps.
        self._true_stays = lru_cache(maxsize=1)(self._timetable.stays)

    def _read_sessions(self) -> Columns:
        run, names = self.run, [self.run.names[home] for home in self.homes]
        sessions, warnings = sessions_for(self.settings, names, run.clock, run.steps, run.study.seed)
        files_of(run).warnings += warnings
        columns = sessions._asdict()
        return {"home": self.homes[columns.pop("car")], **columns}

    @classmethod
    def records(cls) -> Records:
        return Records(
            *cls.labels(),
            "ev_level_kwh",
            _DATASETS,
            sizes=("ev_charger_kw",),
            lack="ev_unmet_kwh",
            need=Need(
                lack_label="Lack of charge at departure",
                stores="cars",
                by_rule="cars that charge on arrival",
                economic="cars that charge where it pays",
                without_equipment="cars that charge on arrival",
                plain_power="ev_on_arrival_kw",
                round_trip=lambda each: each.round_trip,
            ),
            view=View(level_label="Charge less need", presence=("Plugged in", "ev_plugged_share")),
        )

    @classmethod
    def prices_by_key(cls, settings: Any) -> Mapping[str, float | None]:
        """A home with no equipment has the car and a plain charger too. One that gives back costs more."""
        needs_price = settings.discharge_kw or settings.subsidy or settings.upkeep_per_year
        is_plain = settings.equipment_price is None and not needs_price
        return {} if is_plain else super().prices_by_key(settings)

    def sizes(self) -> dict[str, Floats]:
        return {"ev_charger_kw": self._charger_kw}

    def describe(self, steps: range) -> Description:
        return self._during(self._true_stays(steps))

    def expected(self, steps: range) -> Description:
        stays = self._timetable.stays(steps, foreseen=self.perfect)
        return self._during(stays).filled(len(steps), len(self.homes))

    def _during(self, stays: StaysByStep) -> Description:
        charge_kw, discharge_kw = (
            self._charger_kw * stays.plugged_share,
            self._discharge_kw * stays.plugged_share,
        )
        corners = [Corner(output_kw=-charge_kw, inflow=charge_kw), Corner(output_kw=0.0)]
        if self._gives_back:
            inflow, wear = (
                -discharge_kw / self.setting("round_trip"),
                discharge_kw * self.setting("wear_cost"),
            )
            corners.append(Corner(output_kw=discharge_kw, inflow=inflow, cost=wear))
        store = Store(lowest=-stays.most_owed_kwh, highest=-stays.least_owed_kwh, draw=stays.arriving_kwh)
        return Description(store, corners)

    def surprised(self, step: int) -> Bools:
        return self._timetable.arrives(step) & ~self.perfect

    def missed_draw(self, steps: range, unmet: Floats) -> Floats:
        """What a stay is too short for is no part of the described draw."""
        return np.maximum(unmet - self._true_stays(steps).beyond_reach_kwh, 0)

    def target_level(self, steps: range, described: Description) -> Floats:
        return described.store.highest

    def outcome(self, step: int, level: Floats, output_kw: Floats, gain: Floats) -> Outcome:
        stay = StaysByStep._make(each[step - self._block.start] for each in self._true_stays(self._block))
        reached = level - stay.arriving_kwh + gain
        # What a car lacks when it leaves is not made up in its next session.
        lack_kwh = np.maximum(-stay.staying_kwh - reached, 0) * stay.leaves
        reached = np.minimum(reached + lack_kwh, -stay.least_owed_kwh)
        return Outcome(
            output_kw=output_kw,
            level=reached * (reached < -ROUNDING) + 0.0,
            cost=np.maximum(output_kw, 0) * self.setting("wear_cost") * self.step_hours,
            unmet=lack_kwh * (lack_kwh > ROUNDING) + stay.beyond_reach_kwh,
            details={
                "ev_on_arrival_kw": stay.on_arrival_kwh / self.step_hours,
                "ev_plugged_share": stay.plugged_share,
            },
        )
