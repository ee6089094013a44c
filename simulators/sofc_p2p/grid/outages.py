"""The steps in which the upstream grid is gone."""

from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Bools
from sofc_p2p.core.clock import Clock
from sofc_p2p.settings.grid import Outage
from sofc_p2p.settings.section import SettingError


def outage_steps(outages: Sequence[Outage], clock: Clock, steps: int) -> Bools:
    """True for each step without the grid."""
    islanded = np.zeros(steps, dtype=bool)
    for index, outage in enumerate(outages):
        key = f"grid.outages[{index}]"
        first, last = clock.steps_until(outage.start), clock.steps_until(outage.end)
        if last <= first:
            raise SettingError(key, "ends before it starts; correct start or end")
        if not (first.is_integer() and last.is_integer()):
            raise SettingError(
                key, f"cuts through a {clock.step_minutes}-minute step; move it, or shorten step_minutes"
            )
        if last <= 0 or first >= steps:
            raise SettingError(
                key, f"lies outside the run, {clock.label(0)} to {clock.label(steps)}; move or remove it"
            )
        islanded[max(int(first), 0) : int(last)] = True
    return islanded
