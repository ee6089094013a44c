"""The demand that a study asks for, from files or built in."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.demand import paper_day, synthetic
from sofc_p2p.settings.reading import ReadOptions, refusing_with_keys, with_keys
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame

_DEFAULT_HOMES = 6


@dataclass(frozen=True)
class Demand:
    """The homes, the steps, and the demand in each."""

    source: str
    homes: tuple[str, ...]
    clock: Clock
    steps: int
    kw_at: Callable[[int], Floats]
    summary: str
    warnings: tuple[str, ...] = ()
    filled: Bools | None = None
    """Shape (time, home), if any gap was filled."""


def open_demand(study: Study, frame: "DataFrame | None" = None) -> Demand:
    """The study's demand or, in its place, that of a table of meter readings. Shared equipment has none."""
    demand, shared = _of_the_homes(study, frame), len(study.shared)
    if not shared:
        return demand
    for name in study.shared.keys() & set(demand.homes):
        raise SettingError(f"shared.{name}", "a home has that name too; give the shared equipment another")
    return replace(
        demand,
        homes=(*demand.homes, *study.shared),
        kw_at=lambda step: np.concatenate([demand.kw_at(step), np.zeros(shared)]),
        filled=None if demand.filled is None else np.pad(demand.filled, ((0, 0), (0, shared))),
    )


def _of_the_homes(study: Study, frame: "DataFrame | None") -> Demand:
    source = "dataframe" if frame is not None else _source(study)
    if source in ("files", "dataframe"):
        return _measured(study, source, frame)
    for key, value in study.demand.read_options():
        if value != ReadOptions.model_fields[key].default:
            raise SettingError(f"demand.{key}", "applies only to meter files; name some, or remove it")

    clock, count = study.clock(), study.demand.homes or _DEFAULT_HOMES
    steps = clock.steps_in(study.days or 1)
    if steps < 1:
        raise SettingError("days", f"{study.days} is less than one step; lengthen it")
    if source == "paper":
        return _paper(study, clock, steps, count)
    homes = tuple(f"home{number}" for number in range(1, count + 1))
    if source == "external":
        summary = f"{count} homes whose demand comes from other simulators"
        return Demand(source, homes, clock, steps, lambda step: np.zeros(count), summary)
    model = synthetic.SyntheticHomes(count, study.seed, clock.zone)
    summary = f"{count} synthetic home{'s' * (count > 1)}, seed {study.seed}"
    return Demand(
        source, homes, clock, steps, _step_means(model.slot_kw, synthetic.SLOT_MINUTES, clock), summary
    )


def _source(study: Study) -> str:
    if study.demand.source:
        return study.demand.source
    if study.demand.files:
        return "files"
    return "synthetic" if study.demand.homes or study.days else "paper"


def _measured(study: Study, source: str, frame: "DataFrame | None") -> Demand:
    from sofc_p2p.readers.series.load_demand import load_demand

    if source == "dataframe" and frame is None:
        raise SettingError("demand.source", "is a DataFrame, which only Python can pass; use demand=...")
    with refusing_with_keys("demand"):
        series = load_demand(
            list(study.demand.files) if frame is None else frame,
            study.demand.read_options(),
            timezone=study.timezone,
            step_minutes=study.step_minutes,
            homes=study.demand.homes,
            start=study.start,
            days=study.days,
        )
    clock = Clock(series.start, series.step_seconds, ZoneInfo(series.timezone))
    filled = series.filled if series.filled.any() else None
    return Demand(
        source,
        series.homes,
        clock,
        len(series.kw),
        series.kw.__getitem__,
        series.summary,
        tuple(with_keys(text, "demand") for text in series.warnings),
        filled,
    )


def _paper(study: Study, clock: Clock, steps: int, count: int) -> Demand:
    if count > len(paper_day.HOUSES):
        raise SettingError("demand.homes", 'the paper has six houses; for more, set source = "synthetic"')
    if (study.days or 1) > 1:
        raise SettingError("days", 'the paper has one day; for more, set demand.source = "synthetic"')
    day_kw = paper_day.demand_kw()[:, :count]

    def slot_kw(moment: datetime) -> Floats:
        local = moment.astimezone(clock.zone)
        return day_kw[(60 * local.hour + local.minute) // paper_day.SLOT_MINUTES]

    summary = "the paper's day, constructed from its Table 1 and slot 8 (an illustration, not its data)"
    kw_at = _step_means(slot_kw, paper_day.SLOT_MINUTES, clock)
    return Demand("paper", paper_day.HOUSES[:count], clock, steps, kw_at, summary)


def _step_means(
    slot_kw: Callable[[datetime], Floats], slot_minutes: int, clock: Clock
) -> Callable[[int], Floats]:
    """Resample power that is constant in each slot to the clock's steps, conserving energy."""
    slot, step_length = timedelta(minutes=slot_minutes), timedelta(seconds=clock.step_seconds)
    some_slot_start = clock.start.replace(minute=0, second=0, microsecond=0)

    def kw_at(step: int) -> Floats:
        moment, end = clock.utc(step), clock.utc(step + 1)
        parts_kw = []
        while moment < end:
            part = min(slot - (moment - some_slot_start) % slot, end - moment)
            parts_kw.append(slot_kw(moment) * (part / step_length))
            moment += part
        return sum(parts_kw[1:], parts_kw[0])

    return kw_at


@once_per_run
def demand_of(run: Run) -> Demand:
    """The study's demand. It decides the run's homes and steps, so it asks only for the study."""
    return open_demand(run.study)
