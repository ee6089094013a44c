"""Hot-water draws and the storage tank, which the fuel cell and the water heater share as a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.core.clock import MINUTES_PER_DAY, Clock
from sofc_p2p.core.seeds import uniform_by_home
from sofc_p2p.core.units import WATER_MJ_PER_LITRE_KELVIN
from sofc_p2p.readers.series.step_values import SeriesFiles
from sofc_p2p.settings.home.hot_water import HotWaterSettings
from sofc_p2p.settings.series_file import series_file

# Japan's building-energy standard, at 40 C.
LITRES_PER_DAY_BY_OCCUPANTS = {1: 180.0, 2: 270.0, 3: 400.0, 4: 450.0}
# Share of the day's water drawn by each hour. The 85% from 19:00 to 23:00 is the standard's figure for
# four people; the morning and midday shares are assumed.
_HOURS = np.array([0, 6, 8, 12, 13, 19, 23, 24])
_SHARE_DRAWN = np.array([0, 0, 0.10, 0.10, 0.15, 0.15, 1, 1])
_MOST_KEPT_PROFILES = 96


def _days_of_water(minute: Floats) -> Floats:
    days, minute_of_day = np.divmod(minute, MINUTES_PER_DAY)
    return days + np.interp(minute_of_day, 60 * _HOURS, _SHARE_DRAWN)


class Tanks:
    """The tanks of several homes. One with no litres holds nothing."""

    def __init__(self, settings: Sequence[HotWaterSettings], litres: Floats, clock: Clock) -> None:
        self._clock, self._cold_c = clock, column(settings, lambda each: each.cold_c_by_month).T
        self.tank_c = column(settings, lambda each: each.tank_c)
        self._capacity_mj = litres * WATER_MJ_PER_LITRE_KELVIN * (self.tank_c - self._cold_c)
        self.largest_mj = self._capacity_mj.max(axis=0)
        """The heat in a full tank when the mains are coldest."""
        self.loss_share = 1 - (1 - column(settings, lambda each: each.tank_loss_per_day)) ** (
            clock.step_hours / 24
        )
        """Of the stored heat, in one step."""

    def cold_c(self, step: int) -> Floats:
        return self._cold_c[self._clock.local(step).month - 1]

    def capacity_mj(self, step: int) -> Floats:
        return self._capacity_mj[self._clock.local(step).month - 1]


class Draws:
    """The heat that each home draws as hot water, from the built-in profile or a file."""

    def __init__(
        self,
        settings: Sequence[HotWaterSettings],
        homes: Sequence[str],
        clock: Clock,
        seed: int,
        files: SeriesFiles,
    ) -> None:
        self._clock = clock
        rise_c = (
            column(settings, lambda each: each.tap_c) - column(settings, lambda each: each.cold_c_by_month).T
        )
        self._mj_per_litre = WATER_MJ_PER_LITRE_KELVIN * rise_c
        """Shape (month, home)."""
        self._litres_per_day = column(settings, _daily_litres)
        stagger_minutes = column(settings, lambda each: each.stagger_minutes)
        self._delay_minutes = stagger_minutes * (2 * uniform_by_home(seed, "hot water", homes) - 1)
        self._usual_litres: dict[int, Floats] = {}
        self._settings, self._files = settings, files
        self.has_files = any(each.file for each in settings)

    @cached_property
    def _from_file(self) -> dict[int, Floats]:
        """Litres by home. The files are read late, since the yardstick works without them."""
        read = cache(lambda file, name: self._files.litres(series_file(file, name), "hot_water.file"))
        return {home: read(each.file, each.column) for home, each in enumerate(self._settings) if each.file}

    def usual_heat_mj(self, step: int) -> Floats:
        """By the built-in profile, whether or not a home has a file."""
        local = self._clock.local(step)
        minute_of_day = 60 * local.hour + local.minute
        litres = self._usual_litres.get(minute_of_day)
        if litres is None:
            minute = minute_of_day - self._delay_minutes
            before, after = _days_of_water(np.array([minute, minute + self._clock.step_minutes]))
            litres = self._litres_per_day * (after - before)
            if len(self._usual_litres) < _MOST_KEPT_PROFILES:
                self._usual_litres[minute_of_day] = litres
        return litres * self._mj_per_litre[local.month - 1]

    def heat_mj(self, step: int) -> Floats:
        heat_mj = self.usual_heat_mj(step)
        for home, litres in self._from_file.items():
            heat_mj[home] = litres[step] * self._mj_per_litre[self._clock.local(step).month - 1, home]
        return heat_mj


def _daily_litres(settings: HotWaterSettings) -> float:
    if settings.litres_per_day is None:
        return LITRES_PER_DAY_BY_OCCUPANTS[settings.occupants]
    return settings.litres_per_day


@dataclass(frozen=True)
class HeatFlows:
    """One step, in MJ: stored before + recovered = stored + lost + used + dumped; draw = used + lack."""

    stored_mj: Floats
    lost_mj: Floats
    used_mj: Floats
    dumped_mj: Floats
    lack_mj: Floats


def run_tank(
    stored_mj: Floats, recovered_mj: Floats, draw_mj: Floats, capacity_mj: Floats, loss_share: Floats
) -> HeatFlows:
    """Advance a perfectly stratified tank by one step. The lack is what the tank cannot give."""
    lost_mj = stored_mj * loss_share
    available_mj = stored_mj - lost_mj + recovered_mj
    used_mj = np.minimum(draw_mj, available_mj)
    left_mj = available_mj - used_mj
    kept_mj = np.minimum(left_mj, capacity_mj)
    return HeatFlows(kept_mj, lost_mj, used_mj, left_mj - kept_mj, draw_mj - used_mj)
