"""Pictures of any kind of device: the level of its store, and its power."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.devices.records import Records
from sofc_p2p.results.analysis.devices import from_settings, homes_with, kinds_in
from sofc_p2p.results.analysis.wording import printable, shortened
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._timeline import ALL_HOMES, Homes, Timeline
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.stored import StoredRun

_NO_LIMIT = 1e9  # a store this large stands for one without a limit, whose line would flatten the picture
_PRESENCE_STYLE = {"facecolor": canvas.ORANGE, "alpha": 0.2}


def device(results: Results, name: str | None = None, home: str | None = None) -> Figure:
    """The power of one kind of device and the level of its store, in one home or summed over the homes.

    `name` is that of its settings table, as `battery` or `pool_pump`. The default is the run's first kind.
    A heated building shows its temperature, which for several homes is their mean.
    """
    run = results._run
    kind = _named_kind(run, name)
    homes, view = _chosen_owners(run, kind, home), kind.view
    powers = {"Power drawn" if kind.is_load else "Power given out": kind.power}
    powers.update([view.output] if view.output else [])
    cases = canvas.cases_with(run, *powers.values(), view.temperature or kind.level)
    timeline, figure = Timeline(run), canvas.new_figure(5.6 if view.output else 4.2)
    *upper, level = figure.subplots(len(powers) + 1, sharex=True)
    for axes, (label, dataset) in zip(upper, powers.items(), strict=True):
        timeline.total_lines(axes, cases, dataset, homes)
        axes.set_ylabel(f"{label} (kW)")
        canvas.grouped_thousands(axes.yaxis)
    whose = "all homes" if home is None else canvas.home_label(home)
    canvas.title(upper[0], f"{shortened(printable(kind.label), 60)}, {whose}")
    if view.temperature:
        artists = _draw_temperatures(level, run, timeline, cases, kind, view.temperature, homes)
    else:
        label = f"{view.level_label} ({shortened(printable(kind.unit), 16)})"
        artists = draw_levels(level, timeline, cases, kind.level, label, homes)
    for size in kind.sizes:
        if run.variables[size].units == kind.unit:
            artists |= draw_capacity(level, run, size, "All full" if home is None else "Full", homes)
    if kind.need:
        artists |= _shade_times(figure.axes, run, timeline, kind, homes)
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def _named_kind(run: StoredRun, name: str | None) -> Records:
    if not (kinds := {kind.name: kind for kind in kinds_in(run)}):
        raise canvas.NothingToDraw("no home has a device")
    if name is not None and name not in kinds:
        raise InputError(f"no home has a device {name!r}; {suggest(str(name), kinds)}")
    return kinds[name or next(iter(kinds))]


def _chosen_owners(run: StoredRun, kind: Records, home: str | None) -> Homes:
    if home is None:
        # Outside storage shares the battery's dataset, in any home.
        return homes_with(run, kind) if kind.is_load else ALL_HOMES
    owners = {run.homes[each]: each for each in homes_with(run, kind)}
    if home not in owners:
        raise InputError(
            f"there is no home {home!r} with the device {kind.name}; {suggest(str(home), owners)}"
        )
    return np.array([owners[home]])


def _draw_temperatures(
    axes: Axes,
    run: StoredRun,
    timeline: Timeline,
    cases: Sequence[str],
    kind: Records,
    name: str,
    homes: Homes,
) -> dict[str, Any]:
    """Draw the homes' mean temperature in each case, between their setpoint and the outdoor air."""
    artists = timeline.total_lines(axes, cases, name, homes, np.mean)
    setpoints_c = from_settings(run, kind, lambda settings: settings.setpoint_c)[homes]
    label = "Mean setpoint" if np.ptp(setpoints_c) else "Setpoint"
    artists[label] = axes.axhline(setpoints_c.mean(), color=canvas.GRID, linestyle=":", linewidth=1.2)
    outdoor_c = timeline.means(cases[0], ["outdoor_c"])["outdoor_c"]
    artists["Outdoors"] = timeline.line(axes, outdoor_c, color=canvas.BLUE, linewidth=1)
    mean = ", mean" if len(setpoints_c) > 1 else ""
    axes.set(xlabel=timeline.label, ylabel=f"{kind.view.level_label}{mean} (°C)")
    timeline.mark(axes)
    return artists


def _shade_times(
    panels: Sequence[Axes], run: StoredRun, timeline: Timeline, kind: Records, homes: Homes
) -> dict[str, Any]:
    """Shade the outages, and the times at which the device is there, up to their share of each period."""
    case = run.cases[0]
    shares: dict[str, tuple[Floats, dict[str, Any]]] = {}
    shares["Outage"] = timeline.means(case, ["outage"])["outage"], {"facecolor": canvas.OUTAGE}
    if kind.view.presence:
        label, name = kind.view.presence
        shares[label] = timeline.means(case, [name])[name][:, homes].mean(axis=1), _PRESENCE_STYLE
    return {
        label: timeline.shade(axes, share, **style)
        for label, (share, style) in shares.items()
        if (share > 0).any()
        for axes in panels
    }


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
    axes: Axes, timeline: Timeline, cases: Sequence[str], name: str, label: str, homes: Homes = ALL_HOMES
) -> dict[str, Any]:
    """Draw the summed level of the homes' stores in each case, on an axis that includes zero."""
    lines = timeline.total_lines(axes, cases, name, homes)
    axes.set(xlabel=timeline.label, ylabel=label)
    axes.update_datalim([(timeline.edges[0], 0)])
    for line in lines.values():
        line.sticky_edges.y.append(0)
    timeline.mark(axes)
    canvas.grouped_thousands(axes.yaxis)
    return lines


def draw_capacity(
    axes: Axes, run: StoredRun, name: str, label: str, homes: Homes = ALL_HOMES
) -> dict[str, Any]:
    """Draw the level at which the homes' stores are full, unless they have no limit."""
    capacity = run.by_home(run.cases[0], name)[homes]
    if not capacity.max() < _NO_LIMIT:
        return {}
    return {label: axes.axhline(capacity.sum(), **canvas.FULL_STYLE)}
