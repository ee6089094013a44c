"""The PV output of a study's homes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints, distinct
from sofc_p2p.core.clock import Clock
from sofc_p2p.readers.series.step_values import SeriesFiles
from sofc_p2p.settings.home.pv import PvSettings
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.series_file import series_file
from sofc_p2p.settings.weather import WeatherSettings


@dataclass(frozen=True)
class PvOutput:
    """Mean AC power in each step, before curtailment."""

    profiles_kw: Floats
    """Shape (step, profile). Homes with like PV share one."""
    profile: Ints
    warnings: tuple[str, ...] = ()

    def kw_at(self, step: int) -> Floats:
        return self.profiles_kw[step, self.profile]

    def kw_between(self, first: int, last: int) -> Floats:
        """Shape (step, home)."""
        return self.profiles_kw[first:last, self.profile]


def open_pv(
    settings: Sequence[PvSettings], weather: WeatherSettings, clock: Clock, steps: int, files: SeriesFiles
) -> PvOutput:
    def power_kw(pv: PvSettings) -> Floats:
        if not pv.present:
            return np.zeros(steps)
        if not pv.file:
            raise SettingError("pv.file", "is missing; give the measured output")
        return files.pv_kw(series_file(pv.file), "pv.file")

    kinds, kind = distinct(settings)
    return PvOutput(np.column_stack([power_kw(each) for each in kinds]), kind)
