"""Pictures of any kind of device: the level of its store, and its power."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.results.analysis.devices import kinds_in
from sofc_p2p.results.analysis.wording import printable, shortened
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.stored import StoredRun

_NO_LIMIT = 1e9  # a store this large stands for one without a limit, whose line would flatten the picture


def device(results: Results, name: str | None = None) -> Figure:
    """The power of one kind of device and the level of its store, summed over the homes.

    `name` is that of its settings table, as `battery` or `pool_pump`. The default is the run's first kind.
    """
    run = results._run
    if not (kinds := {kind.name: kind for kind in kinds_in(run)}):
        raise canvas.NothingToDraw("no home has a device")
    if name is not None and name not in kinds:
        raise InputError(f"no home has a device {name!r}; {suggest(str(name), kinds)}")
    kind = kinds[name or next(iter(kinds))]
    cases = canvas.cases_with(run, kind.power, kind.level)
    timeline, figure = Timeline(run), canvas.new_figure(4.2)
    power, level = figure.subplots(2, sharex=True)
    timeline.total_lines(power, cases, kind.power)
    power.set_ylabel("Power drawn (kW)" if kind.is_load else "Power given out (kW)")
    canvas.title(power, f"{shortened(printable(kind.label), 60)}, all homes")
    canvas.grouped_thousands(power.yaxis)
    artists = draw_levels(
        level, timeline, cases, kind.level, f"In store ({shortened(printable(kind.unit), 16)})"
    )
    for size in kind.sizes:
        if run.variables[size].units == kind.unit:
            artists |= draw_capacity(level, run, size, "All full")
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def storage(results: Results) -> Figure:
    """The energy in all batteries over time."""
    run = results._run
    cases = canvas.cases_with(run, "battery_kwh", "battery_capacity_kwh")
    figure = canvas.new_figure(3.0)
    axes = figure.subplots()
    artists = draw_levels(axes, Timeline(run), cases, "battery_kwh", "Energy in all batteries (kWh)")
    canvas.legend(figure, artists | draw_capacity(axes, run, "battery_capacity_kwh", "All batteries full"))
    return canvas.finished(figure)


def draw_levels(
    axes: Axes, timeline: Timeline, cases: Sequence[str], name: str, label: str
) -> dict[str, Any]:
    """Draw the summed level of all homes' stores in each case, on an axis that includes zero."""
    lines = timeline.total_lines(axes, cases, name)
    axes.set(xlabel=timeline.label, ylabel=label)
    axes.update_datalim([(timeline.edges[0], 0)])
    for line in lines.values():
        line.sticky_edges.y.append(0)
    timeline.mark(axes)
    canvas.grouped_thousands(axes.yaxis)
    return lines


def draw_capacity(axes: Axes, run: StoredRun, name: str, label: str) -> dict[str, Any]:
    """Draw the level at which all homes' stores are full, unless they have no limit."""
    capacity = run.by_home(run.cases[0], name)
    if not capacity.max() < _NO_LIMIT:
        return {}
    return {label: axes.axhline(capacity.sum(), **canvas.FULL_STYLE)}
