"""A run's time, cut into few enough periods to draw."""

from collections.abc import Callable, Iterable
from datetime import datetime, time, timedelta
from math import ceil
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.results.figures import _canvas as canvas
from sofc_p2p.results.store.stored import Block, StoredRun

_MOST_PERIODS = 400
_PERIOD_MINUTES = (5, 15, 30, 60, 120, 180)
Homes = Ints | slice
ALL_HOMES = slice(None)


class Timeline:
    """Each step of a short run; else round periods, or local days."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        firsts, self.period = _periods(run)
        self._bounds = np.array([*firsts, run.steps])
        self.edges = dates.date2num([run.clock.utc(int(step)) for step in self._bounds])

    def means(self, case: str, names: Iterable[str], derive: Callable[[Block], Block] = dict) -> Block:
        """The mean in each period of what `derive` makes of the named datasets."""
        sums = self._reduced(case, names, derive, np.add, 0.0)
        return {name: (values.T / np.diff(self._bounds)).T for name, values in sums.items()}

    def peaks(self, case: str, names: Iterable[str], derive: Callable[[Block], Block] = dict) -> Block:
        """The same for the highest value; NaN only where no step of the period has one."""
        return self._reduced(case, names, derive, np.fmax, np.nan)

    def _reduced(
        self, case: str, names: Iterable[str], derive: Callable[[Block], Block], join: np.ufunc, start: float
    ) -> Block:
        joined: Block = {}
        for span, block in self._run.blocks(case, names):
            period = np.searchsorted(self._bounds, np.arange(span.start, span.stop), side="right") - 1
            periods, firsts = np.unique(period, return_index=True)
            for name, values in derive(block).items():
                if name not in joined:
                    joined[name] = np.full((len(self._bounds) - 1, *values.shape[1:]), start)
                joined[name][periods] = join(joined[name][periods], join.reduceat(values, firsts))
        return joined

    def line(self, axes: Axes, values: Floats, **style: Any) -> Any:
        return axes.plot(self.edges, _closed(values), drawstyle="steps-post", **style)[0]

    def total_lines(
        self,
        axes: Axes,
        cases: Iterable[str],
        name: str,
        homes: Homes = ALL_HOMES,
        join: Callable[..., Floats] = np.sum,
    ) -> dict[str, Any]:
        """A dataset's sum over the homes, or what `join` makes of them, by the title of each case."""
        lines = {}
        for case in cases:
            total = self.means(case, [name], lambda block: {name: join(block[name][:, homes], axis=1)})[name]
            lines[canvas.case_title(case)] = self.line(axes, total, **canvas.CASE_STYLES[case])
        return lines

    def shade(self, axes: Axes, share: Floats, **style: Any) -> Any:
        """A band behind all else, up to this share of the panel's height."""
        return self.band(axes, 0 * share, share, transform=axes.get_xaxis_transform(), zorder=0, **style)

    def band(self, axes: Axes, low: Floats, high: Floats, **style: Any) -> Any:
        return axes.fill_between(self.edges, _closed(low), _closed(high), step="post", linewidth=0, **style)

    def mark(self, axes: Axes, most_ticks: int = 9) -> None:
        zone = self._run.clock.zone
        locator = dates.AutoDateLocator(zone, minticks=2, maxticks=most_ticks)
        formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
        zero_formats = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, zone, formats, zero_formats=zero_formats, show_offset=False)
        )
        axes.set_xlim(self.edges[0], self.edges[-1])

    @property
    def label(self) -> str:
        return self.label_of("means")

    def label_of(self, summaries: str) -> str:
        clock = self._run.clock
        summed_up = f", {summaries} over {self.period}" if self.period else ""
        return f"Time ({clock.zone.key}) from {clock.local(0):%Y-%m-%d}{summed_up}"


def _closed(values: Floats) -> Floats:
    """Repeat the last value, so that the last period has its width."""
    return np.append(values, values[-1])


def _periods(run: StoredRun) -> tuple[Iterable[int], str]:
    """The first step of each period, and the period in words unless it is one step."""
    clock, step_minutes = run.clock, run.clock.step_minutes
    if run.steps <= _MOST_PERIODS:
        return range(run.steps), ""
    for minutes in _PERIOD_MINUTES:
        if minutes % step_minutes == 0 and run.steps * step_minutes <= _MOST_PERIODS * minutes:
            words = f"{minutes} min" if minutes < 60 else f"{minutes // 60} h"
            return range(0, run.steps, minutes // step_minutes), words
    first_day = datetime.combine(clock.local(0).date(), time())
    days = (clock.local(run.steps - 1).date() - first_day.date()).days + 1
    stride = ceil(days / _MOST_PERIODS)
    midnights = (ceil(clock.steps_until(first_day + timedelta(day))) for day in range(stride, days, stride))
    return sorted({0, *midnights} - {run.steps}), "each day" if stride == 1 else f"{stride} days"
