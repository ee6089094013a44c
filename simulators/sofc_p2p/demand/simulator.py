"""The demand replayer as a mosaik simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mosaik_api_v3.types import Meta

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.demand.sources import demand_of
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.study_file import StudyLike


class DemandSimulator(HomeSimulator):
    """Replays the study's demand. Homes are created in the data's order, or picked by `names`."""

    OUTPUTS = (
        Attribute("demand[kW]", "Mean demand over the step."),
        Attribute("P_load[MW]", "The same, for other simulators."),
    )

    def init(self, sid: str, time_resolution: float = 1.0, study: StudyLike = None, **options: Any) -> Meta:  # type: ignore[override]
        meta = super().init(sid, time_resolution, study, **options)
        self._demand = demand_of(Run(self.study, (), self.clock, 0, self._opened))
        self.clock = self._demand.clock
        return meta

    def default_names(self, first: int, count: int) -> Sequence[str]:
        if first + count > len(self._demand.homes):
            raise InputError(
                f"{self.sid}: the demand has {len(self._demand.homes)} homes, not {first + count}; "
                "create fewer, or set demand.homes"
            )
        return self._demand.homes[first : first + count]

    def prepare(self) -> None:
        if self.steps > self._demand.steps:
            raise InputError(
                f"{self.sid}: the demand ends at {self.clock.label(self._demand.steps)}, but the run "
                f"goes on to {self.clock.label(self.steps)}; lower until, or give more days"
            )
        column_by_name = {name: column for column, name in enumerate(self._demand.homes)}
        for name in self.homes:
            if name not in column_by_name:
                raise InputError(
                    f"{self.sid}: the demand has no home {name!r}; {suggest(name, column_by_name)}"
                )
        self._columns = np.array([column_by_name[name] for name in self.homes])

    def advance(self, step: int) -> None:
        demand_kw = self._demand.kw_at(step)[self._columns]
        self.outputs = {"demand[kW]": demand_kw, "P_load[MW]": lambda: demand_kw / 1000}
        filled = self._demand.filled
        self.record = {"demand_filled": 0 if filled is None else filled[step, self._columns]}
