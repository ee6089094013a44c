"""Pictures of the feeder: voltage, loading, and who bears the curtailment."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sofc_p2p.results.analysis.wording import number, percent
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.figures._timeline import Timeline
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import Block, StoredRun

_LIMIT: dict[str, Any] = {"color": canvas.GRID, "linestyle": ":", "linewidth": 1.3}
# A ring around a dot, so that both are seen where the cases agree.
_CASE_MARKERS: dict[str, dict[str, Any]] = {
    WITHOUT_P2P: {"color": canvas.INK, "markerfacecolor": "none", "markersize": 6, "markeredgewidth": 0.7},
    WITH_P2P: {"color": canvas.NEIGHBOURS, "markersize": 3},
}
_LOADINGS = {"transformer_loading_percent": "Worst transformer", "line_loading_percent": "Worst line"}


def voltage(results: Results) -> Figure:
    """Each home's highest and lowest voltage along the feeder, and those of all homes over time."""

    def extremes(block: Block) -> Block:
        return {"high": block["voltage_pu"], "negated_low": -block["voltage_pu"]}

    run = results._run
    cases = canvas.cases_with(run, "voltage_pu", "feeder_distance_m")
    timeline, figure, artists = Timeline(run), canvas.new_figure(5.2), {}
    along, over_time = figure.subplots(2, height_ratios=[3, 2])
    for case in cases:
        peaks = timeline.peaks(case, ["voltage_pu"], extremes)
        if np.isnan(peaks["high"]).all():
            raise canvas.NothingToDraw("no step has a power flow")
        distance_m = run.by_home(case, "feeder_distance_m")
        for sign, peak_pu in ((1, peaks["high"]), (-1, peaks["negated_low"])):
            (dots,) = along.plot(distance_m, sign * np.fmax.reduce(peak_pu), "o", **_CASE_MARKERS[case])
            line = timeline.line(over_time, sign * np.fmax.reduce(peak_pu, 1), **canvas.CASE_STYLES[case])
        artists[canvas.case_title(case)] = (line, dots)
    limits_pu = np.array([_limit(run, f"{end}_voltage_pu") for end in ("min", "max")])
    low, high = along.dataLim.intervaly
    for axes in (along, over_time):
        for limit_pu in limits_pu[np.isfinite(limits_pu)]:
            artists["Limits: {:g} and {:g} pu".format(*limits_pu)] = axes.axhline(limit_pu, **_LIMIT)
        axes.set_ylabel("Voltage (pu)")
    # The nearer limit is always in view. A far one would squash the voltages into a line.
    room_pu = np.array([low - limits_pu[0], limits_pu[1] - high])
    shown_pu = [low, high, *limits_pu[room_pu <= max(room_pu.min(), 2 * (high - low))]]
    margin_pu = 0.06 * max(np.ptp(shown_pu), 1e-3)
    for axes in (along, over_time):
        axes.set_ylim(min(shown_pu) - margin_pu, max(shown_pu) + margin_pu)
    canvas.title(along, "Each home's highest and lowest")
    canvas.title(over_time, "The highest and lowest of all homes")
    along.set(xlabel="Cable from the source (m)", xlim=(0, None))
    over_time.set_xlabel(timeline.label_of("extremes"))
    timeline.mark(over_time)
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def loading(results: Results) -> Figure:
    """The loading of the worst transformer and the worst line over time."""
    run = results._run
    cases, timeline = canvas.cases_with(run, "voltage_pu"), Timeline(run)
    peaks = {case: timeline.peaks(case, _LOADINGS) for case in cases}
    names = [name for name in _LOADINGS if any((peaks[case][name] > 0).any() for case in cases)]
    if not names:
        raise canvas.NothingToDraw("no line or transformer carries a flow")
    figure, artists = canvas.new_figure(1.0 + 1.6 * len(names)), {}
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        for case in cases:
            artists[canvas.case_title(case)] = timeline.line(
                axes, peaks[case][name], **canvas.CASE_STYLES[case]
            )
        artists["Limit"] = axes.axhline(limit := _limit(run, "max_loading_percent"), **_LIMIT)
        axes.set(ylabel="Loading (%)", ylim=(0, 1.06 * np.fmax(axes.dataLim.ymax, limit)))
        canvas.title(axes, _LOADINGS[name])
    panels[-1].set_xlabel(timeline.label_of("peaks"))
    timeline.mark(panels[-1])
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def curtailment(results: Results) -> Figure:
    """Each home's curtailed energy; in ranked order, for more than 24 homes."""
    run, scores, homes = results._run, results._scores, len(results._run.homes)
    cases = canvas.cases_with(run, "curtailed_kw")
    kwh = {case: scores.by_meter("curtailed_kwh", case) for case in cases}
    if not any(each.max() > canvas.NEGLIGIBLE for each in kwh.values()):
        raise canvas.NothingToDraw("nothing was curtailed")
    label, artists = "Curtailed over the run (kWh)", {}
    figure = canvas.new_figure(1.2 + 0.3 * homes if homes <= canvas.MOST_NAMES else 3.0)
    axes = figure.subplots()
    for index, case in enumerate(cases):
        if homes > canvas.MOST_NAMES:
            drawn = canvas.ranked_line(axes, kwh[case], **canvas.CASE_STYLES[case])
        else:
            made_kwh = scores.by_meter("generation_kwh", case) + scores.by_meter("fuel_cell_kwh", case)
            rows = np.arange(homes) + 0.42 * (index - (len(cases) - 1) / 2)
            drawn = axes.barh(rows, kwh[case], 0.4, color=canvas.CASE_STYLES[case]["color"])
            for row, lost, made in zip(rows, kwh[case], made_kwh, strict=True):
                if lost > canvas.NEGLIGIBLE:
                    share = f" ({percent(lost / made)})" if made > 0 else ""
                    axes.text(lost, row, f" {number(lost)}{share}", va="center_baseline", fontsize="x-small")
        artists[canvas.case_title(case)] = drawn
    if homes > canvas.MOST_NAMES:
        axes.set(xlabel="Homes, most curtailed first", ylabel=label, ylim=(0, None))
    else:
        canvas.name_rows(axes, run.homes, label)
        axes.margins(x=0.2)
    canvas.legend(figure, artists)
    return canvas.finished(figure)


def _limit(run: StoredRun, key: str) -> float:
    """NaN where this release cannot read the settings."""
    return getattr(run.study.feeder, key) if run.study else np.nan
