"""The PV output of a study's homes."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints, distinct
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError, needs_extra
from sofc_p2p.readers.series.step_values import files_of
from sofc_p2p.settings.home.pv import MODEL_KEYS, PvSettings
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.series_file import series_file
from sofc_p2p.settings.weather import TYPICAL_YEARS

if TYPE_CHECKING:
    from sofc_p2p.pv.from_weather import PvSite

_NIGHT_HOURS = (22, 4)
_MOST_AT_NIGHT = 0.05
_TROPIC_DEGREES = 23.4


@dataclass(frozen=True)
class PvOutput:
    """Mean AC power in each step, before curtailment."""

    profiles_kw: Floats
    """Shape (step, profile). Homes whose PV differs only in size share one."""
    profile: Ints
    scale: Floats
    warnings: tuple[str, ...] = ()

    def kw_at(self, step: int) -> Floats:
        return self.profiles_kw[step, self.profile] * self.scale

    def kw_between(self, first: int, last: int) -> Floats:
        """Shape (step, home)."""
        return self.profiles_kw[first:last, self.profile] * self.scale


@once_per_run
def pv_of(run: Run) -> PvOutput:
    clock, steps, files = run.clock, run.steps, files_of(run)
    kinds, kind = distinct([home.pv for home in run.homes])
    site = _open_site(run) if any(pv.present and not pv.file for pv in kinds) else None
    warnings = list(site.warnings if site else ())
    profiles, number_by_shape = [np.zeros(steps)], dict[Hashable, int]()
    profile, scale = np.zeros(len(kinds), np.int64), np.zeros(len(kinds))
    for index, pv in enumerate(kinds):
        if not pv.present:
            continue
        shape = (pv.file, pv.surplus, *(getattr(pv, key) for key in MODEL_KEYS))
        if shape not in number_by_shape:
            number_by_shape[shape] = len(profiles)
            if pv.file:
                profiles.append(files.pv_kw(series_file(pv.file), "pv.file", surplus=pv.surplus))
                warnings += _doubts_about_night(series_file(pv.file).path, profiles[-1], clock)
            elif site:
                profiles.append(site.kw_per_peak_kw(pv))
                warnings += _doubts_about_facing(pv, site.latitude)
        profile[index], scale[index] = number_by_shape[shape], _scale(pv)
        warnings += _notes_on_file(pv)
    return PvOutput(np.column_stack(profiles), profile[kind], scale[kind], tuple(dict.fromkeys(warnings)))


def _open_site(run: Run) -> "PvSite":
    weather = run.study.weather
    if not weather.file:
        raise SettingError(
            "weather.file",
            "is missing, so the PV has no sunshine; give an EPW, TMY3 or plain weather file or one of "
            f"{', '.join(TYPICAL_YEARS)}, or measured output as pv.file",
        )
    if not find_spec("pvlib"):
        raise InputError(f"PV from weather {needs_extra('pvlib', 'pv')}")
    from sofc_p2p.pv.from_weather import PvSite
    from sofc_p2p.readers.weather.over_run import weather_of

    return PvSite(weather_of(run), weather.albedo)


def _scale(pv: PvSettings) -> float:
    size_of_profile_kw = pv.file_peak_kw if pv.file else 1.0
    return pv.peak_kw / size_of_profile_kw if pv.peak_kw and size_of_profile_kw else 1.0


def _notes_on_file(pv: PvSettings) -> Iterator[str]:
    if pv.surplus:
        yield (
            "A meter's export stands for PV (pv.surplus). Net loads, trades and bills are right if the "
            "demand is that meter's import, but demand, generation and self-sufficiency leave out the PV "
            "that the home used itself."
        )
    elif pv.file and pv.peak_kw and not pv.file_peak_kw:
        yield (
            "pv.file is used as measured, whatever pv.peak_kw is; to scale it, give the measured system's "
            "size as pv.file_peak_kw."
        )


def _doubts_about_night(path: str, power_kw: Floats, clock: Clock) -> Iterator[str]:
    """Stamps in another zone than was assumed put the sun in the homes' night."""
    # A zone's error shows on any day, and local times are slow to make.
    steps = np.flatnonzero(power_kw)[:2000]
    hours = np.array([clock.minute_of_day(step) + clock.step_minutes / 2 for step in steps.tolist()]) / 60
    dusk, dawn = _NIGHT_HOURS
    at_night = power_kw[steps] @ ((hours >= dusk) | (hours < dawn))
    if clock.step_hours <= 3 and at_night > _MOST_AT_NIGHT * power_kw[steps].sum():
        yield (
            f"{path}: {at_night / power_kw[steps].sum():.0%} of this PV comes between {dusk}:00 and "
            f"0{dawn}:00 ({clock.zone.key}); check timezone, pv.file.file_timezone and pv.file.column."
        )


def _doubts_about_facing(pv: PvSettings, latitude: float) -> Iterator[str]:
    """Other tools count from the south, so that their 0 is our 180."""
    pole = 0 if latitude > 0 else 180
    if pv.azimuth is not None and pv.azimuth % 360 == pole and pv.tilt and abs(latitude) > _TROPIC_DEGREES:
        yield f"pv.azimuth = {pv.azimuth:g} faces away from the sun; 0 is north, 90 east and 180 south."
