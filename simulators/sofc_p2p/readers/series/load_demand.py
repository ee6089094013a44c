"""From homes to demand on a regular grid of steps."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.formats.files import Source, new_context
from sofc_p2p.readers.readings import count
from sofc_p2p.readers.series.chosen_steps import step_edges
from sofc_p2p.readers.series.demand_series import DemandSeries
from sofc_p2p.readers.series.joined_readings import read_homes
from sofc_p2p.readers.series.on_steps import on_steps
from sofc_p2p.readers.series.plausibility import screen
from sofc_p2p.readers.times.parse_cell import HOUR_SECONDS
from sofc_p2p.readers.times.zones import show, show_length
from sofc_p2p.settings.reading import DEFAULTS, ReadOptions


def load_demand(
    source: Source,
    options: ReadOptions = DEFAULTS,
    *,
    timezone: str | None = None,
    step_minutes: int = 30,
    homes: int | None = None,
    start: datetime | date | None = None,
    days: float | None = None,
) -> DemandSeries:
    """Read meter data as the mean power of each home in each step, with energy conserved.

    `source` is a file, a folder, a list of them, or a DataFrame laid out as a file would be. `timezone` is
    the homes' local time, on whose clock the steps lie. `homes` takes the first so many. `start` (local time
    if naive) and `days` (local calendar days if whole) choose a window; faults in values outside it do not
    matter. Raises `InputError` rather than guess.
    """
    if step_minutes <= 0 or 1440 % step_minutes:
        raise InputError(
            f"a step of {step_minutes} minutes does not divide a day; use one such as 15, 30 or 60"
        )
    step_seconds = round(step_minutes * 60)
    context = new_context(options, timezone)
    chosen = read_homes(source, context, homes)
    zone = context.zone or ZoneInfo("UTC")
    edges = step_edges(chosen, step_seconds, start, days, zone, context)
    chosen = screen(chosen, context, edges[0], edges[-1])
    if any(not len(home.kw) or home.start[0] > edges[0] or home.end[-1] < edges[-1] for home in chosen):
        # Readings at either end were taken out, and only a gap between readings can be filled.
        edges = step_edges(chosen, step_seconds, start, days, zone, context)
    chosen, kw, filled = on_steps(chosen, edges, zone, context)
    intervals = sorted({home.interval_seconds for home in chosen})
    units = " and ".join(dict.fromkeys(unit for home in chosen for unit in home.units))
    guessed = " and ".join(dict.fromkeys(f"{marks}s" for marks, _ in context.guessed_marks.values()))
    summary = (
        f"{count(len(chosen), 'home')} in {units} every {' or '.join(map(show_length, intervals))}"
        f"{guessed and f' (stamps taken as {guessed})'}, {show(edges[0], zone)} to {show(edges[-1], zone)} "
        f"({context.zone or 'no zone given, so UTC'}), {kw.sum() * step_seconds / HOUR_SECONDS:,.1f} kWh"
    )
    return DemandSeries(
        homes=tuple(home.name for home in chosen),
        start=datetime.fromtimestamp(int(edges[0]), UTC),
        step_seconds=step_seconds,
        kw=kw,
        filled=filled,
        timezone=str(zone),
        summary=summary,
        warnings=tuple(context.warnings),
    )
