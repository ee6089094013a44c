"""A study together with its homes and its steps, and all that has been read or built for them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Bools, Item, column
from sofc_p2p.core.clock import MINUTES_PER_DAY, Clock
from sofc_p2p.core.ownership import Ownership
from sofc_p2p.settings.shared import shares_by_home
from sofc_p2p.settings.study import HomeSettings, Study


@dataclass(frozen=True)
class Run:
    """What every model needs to know of a run. The plan and the simulators of one process share `opened`."""

    study: Study
    names: Sequence[str]
    """The homes' names, and then those of any shared equipment. Models treat that as homes with no load."""
    clock: Clock
    steps: int
    opened: dict[str, Any] = field(default_factory=dict)
    """What the functions marked `once_per_run` have returned, by their names."""

    @property
    def homes(self) -> list[HomeSettings]:
        """The settings that hold for each home."""
        return _settings_by_home(self)

    @property
    def steps_per_day(self) -> int:
        return MINUTES_PER_DAY // self.clock.step_minutes


def once_per_run(make: Callable[[Run], Item]) -> Callable[[Run], Item]:
    """Let `make` read or build its result when it is first asked for, and keep that for the whole run."""

    @wraps(make)
    def kept(run: Run) -> Item:
        if make.__name__ not in run.opened:
            run.opened[make.__name__] = make(run)
        return run.opened[make.__name__]

    return kept


@once_per_run
def _settings_by_home(run: Run) -> list[HomeSettings]:
    return run.study.settings_by_home(run.names)


@once_per_run
def ownership_of(run: Run) -> Ownership:
    homes, shared = run.study.households(run.names), run.study.shared
    rows = [
        shares_by_home(f"shared.{name}.owners", own.owners, homes, shared) for name, own in shared.items()
    ]
    return Ownership(np.reshape(rows, (len(shared), len(homes))))


@once_per_run
def perfect_homes(run: Run) -> Bools:
    """The homes that know later steps. Those that are also `unsure_homes` know all but their net load."""
    return column(run.homes, run.study.foresees)


@once_per_run
def unsure_homes(run: Run) -> Bools:
    """The homes that trade on a forecast of the step's load, which may be wrong."""
    return column(run.homes, run.study.is_unsure)
