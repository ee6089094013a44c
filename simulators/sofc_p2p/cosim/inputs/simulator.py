"""Two simulators that turn other simulators' power, at any step length, into means over our steps.

The sampler steps whenever a source does. The averager steps with the community, and waits until the
sampler has seen the whole step. Both run in mosaik's own process.
"""

import asyncio
import warnings
from dataclasses import dataclass, field
from typing import Any

import mosaik
import numpy as np
from mosaik_api_v3.types import InputData, Meta

from sofc_p2p.core.arrays import Floats
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.cosim.inputs.schedule import SourceSchedule
from sofc_p2p.cosim.mosaik_internals import runners_of

_MOST_MW = 0.2  # far above any home, yet low enough to catch watts or kilowatts sent as megawatts


@dataclass
class Link:
    """Carries each step's mean load, generation and storage from the sampler to the averager."""

    world: mosaik.World
    averager_id: str
    notes: list[str]
    """Takes warnings for the results file."""
    means_kw: asyncio.Queue[Floats] = field(default_factory=lambda: asyncio.Queue(maxsize=1))
    has_sources: bool = True


class _Linked(HomeSimulator):
    def init(self, sid: str, time_resolution: float = 1.0, *, link: Link, **options: Any) -> Meta:  # type: ignore[override]
        self._link = link
        return super().init(sid, time_resolution, **options)


class InputSampler(_Linked):
    """Takes any number of loads and generators for each home, and averages them over the step."""

    INPUTS = (
        Attribute("P_load[MW]", "A load, positive. It adds to the replayed demand."),
        Attribute("P_gen[MW]", "A generator such as PV, positive."),
        Attribute(
            "P_storage[MW]", "A store of your own: positive when it discharges, negative when it charges."
        ),
    )

    def setup_done(self) -> None:
        runners = runners_of(self._link.world)
        self._schedule = SourceSchedule(runners, self.sid, self._link.averager_id, self.step_ticks)
        self._link.has_sources = self._schedule.has_sources
        self._mean_kw = np.zeros((len(self.INPUTS), len(self.homes)))
        self._held: InputData = {}

    def step(self, time: int, inputs: InputData, max_advance: int) -> Any:
        # mosaik hands over an event only once, but a power holds until the next.
        for eid, by_attr in inputs.items():
            for attr, by_source in by_attr.items():
                self._held.setdefault(eid, {}).setdefault(attr, {}).update(by_source)
        step = self.begin_step(time, self._held, max_advance)
        power_kw = 1000 * np.array([self._power_mw(each.name) for each in self.INPUTS])
        if not self._link.has_sources:
            return max_advance
        for source, last_time in self._schedule.newly_stopped(max_advance):
            note = (
                f"{source} took its last step at {self.clock.label(last_time // self.step_ticks)}, and its "
                "values were held to the end of the run. If its data ran out, extend it or shorten the run."
            )
            self._link.notes.append(note)
            warnings.warn(note, RuntimeWarning, stacklevel=1)
        step_start = step * self.step_ticks
        step_end = min(step_start + self.step_ticks, max_advance)
        change = self._schedule.next_change(time, step_end)
        self._mean_kw += power_kw * ((change - time) / (step_end - step_start))
        if change == step_end:
            yield self._link.means_kw.put(self._mean_kw)
            self._mean_kw = np.zeros_like(self._mean_kw)
        return change

    def _power_mw(self, attr: str) -> Floats:
        only_demand = attr == "P_load[MW]" and self.study.demand.source == "external"
        power_mw, signed = self.summed(attr, required=only_demand), attr == "P_storage[MW]"
        for home, by_source in enumerate(self.received(attr)):
            for source, value in by_source.items():
                if value < -1e-12 and not signed:
                    problem = (
                        "load and generation are both positive, so flip it with transform= or use the other"
                    )
                elif abs(value) > _MOST_MW:
                    problem = "no home has that many megawatts, so convert its unit with transform="
                else:
                    continue
                raise self.input_error(home, attr, f"got {value:g} from {source}; {problem}")
        return power_mw if signed else np.maximum(power_mw, 0)


class InputAverager(_Linked):
    """Hands the sampler's means to the controller."""

    OUTPUTS = (
        Attribute("demand[kW]", "Mean of the home's `P_load[MW]` inputs over the step."),
        Attribute("generation[kW]", "Mean of its `P_gen[MW]` inputs."),
        Attribute("storage[kW]", "Mean of its `P_storage[MW]` inputs."),
    )

    def step(self, time: int, inputs: InputData, max_advance: int) -> Any:
        self.begin_step(time, inputs, max_advance)
        if self._link.has_sources:
            means_kw = yield self._link.means_kw.get()
        else:
            means_kw = np.zeros((len(self.OUTPUTS), len(self.homes)))
        self.outputs = {each.name: row for each, row in zip(self.OUTPUTS, means_kw, strict=True)}
        return time + self.step_ticks
