"""Laying out one of our figures in a single pass, for the report.

Most of matplotlib's time goes to its constrained layout, which measures everything several times, and to its
five artists a tick. A figure that is drawn once and never adjusted needs neither: its margins follow from its
labels, and one artist can draw a whole axis. Lengths are in points.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.results.figures._canvas import literal

_EDGE, _GAP, _LABEL_GAP = 3.0, 7.0, 4.0
_TICK, _MINOR_TICK, _TICK_AND_GAP = 3.5, 2.0, 7.0
_LINE, _TITLE = 11.0, 16.0  # the height of a line of text, and of a title with its gap
_OVERHANG = 17.0  # for the half of an x axis's last label that passes its end


class _Ruler(Artist):
    """Draws the ticks and labels of a hidden axis."""

    zorder = 1.5  # as the axis: over areas and under lines

    def __init__(self, axis: Axis, meter: RendererBase) -> None:
        super().__init__()
        self._axis, self._meter = axis, meter
        self._along = int(axis is axis.axes.yaxis)
        sample = axis.get_major_ticks(1)[0]
        self._far_side = sample.label2.get_visible()
        self._text = sample.label2 if self._far_side else sample.label1
        self._font = self._text.get_fontproperties().copy()
        self._text.set_transform(IdentityTransform())
        self._labelled = self._text.get_visible()
        self._caption = axis.label.get_text() if axis.label.get_visible() else ""
        self._marked = sample.tick1line.get_visible() or sample.tick2line.get_visible()
        self._grid_colour = sample.gridline.get_color() if sample.gridline.get_visible() else None
        self._labels_depth = 0.0
        axis.set_visible(False)

    def _in_view(self, values: Floats) -> Bools:
        scale = self._axis.get_transform()
        low, high = np.sort(scale.transform(self._axis.get_view_interval()))
        return abs(scale.transform(values) - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)

    def _ticks(self) -> dict[float, str]:
        values = np.asarray(self._axis.get_majorticklocs(), float)
        labels = self._axis.get_major_formatter().format_ticks(list(values)) if self._labelled else None
        return {values[i]: labels[i] if labels else "" for i in np.flatnonzero(self._in_view(values))}

    def _worded(self, label: str) -> Text:
        self._text.set_fontproperties(self._font)
        self._text.set_text(label)
        literal(self._text)
        return self._text

    def depth(self) -> float:
        """How far it reaches from the panel. For a y axis, the panel's height must be settled."""
        self._labels_depth = _TICK * self._marked
        if self._labelled and (self._along or self._text.get_rotation()):
            labels = list(self._ticks().values())
            if not any(char.isalpha() for label in labels for char in label):  # digits are equally wide
                labels = sorted(labels, key=len)[-1:]
            sizes = [self._worded(label).get_window_extent(self._meter).size for label in labels]
            self._labels_depth = _TICK_AND_GAP + max((size[1 - self._along] for size in sizes), default=0)
        elif self._labelled:
            self._labels_depth = _TICK_AND_GAP + _LINE - 2
        return self._labels_depth + (_LABEL_GAP + _LINE) * bool(self._caption)

    def draw(self, renderer: RendererBase) -> None:
        axis, along = self._axis, self._along
        corners = axis.axes.bbox.get_points()
        edge = corners[int(self._far_side), 1 - along]
        outward = axis.axes.figure.dpi / 72 * (1 if self._far_side else -1)
        to_pixels = axis.axes.get_yaxis_transform() if along else axis.axes.get_xaxis_transform()

        def point(pixel: float, depth: float) -> tuple[float, float]:
            return (edge + outward * depth, pixel) if along else (pixel, edge + outward * depth)

        def pixels(values: Floats) -> Floats:
            return to_pixels.transform(np.column_stack([values, values]))[:, along]

        def stroke(marks: list[tuple[float, float]], colour: Any) -> None:
            ends = np.reshape([point(pixel, end) for pixel, length in marks for end in (0, length)], (-1, 2))
            pen = renderer.new_gc()
            pen.set_linewidth(0.8)
            pen.set_foreground(colour)
            renderer.draw_path(pen, Path(ends, [Path.MOVETO, Path.LINETO] * len(marks)), IdentityTransform())

        ticks, minor = self._ticks(), np.asarray(axis.get_minorticklocs(), float)
        major = pixels(np.array(list(ticks), float))
        marks = [(pixel, _TICK) for pixel in major]
        marks += [(pixel, _MINOR_TICK) for pixel in pixels(minor[self._in_view(minor)])]
        if self._marked:
            stroke(marks, "black")
        if self._grid_colour:
            across = -np.ptp(corners[:, 1 - along]) / abs(outward)
            stroke([(pixel, across) for pixel in major], self._grid_colour)
        for pixel, label in zip(major, ticks.values(), strict=True):
            if label:
                self._text.set_position(point(pixel, _TICK_AND_GAP))
                self._worded(label).draw(renderer)
        if self._caption:
            axis.label.set_transform(IdentityTransform())
            axis.label.set_position(point(corners[:, along].mean(), self._labels_depth + _LABEL_GAP))
            axis.label.draw(renderer)


def lay_out(figure: Figure, meter: RendererBase) -> None:
    """Place the panels, which share one grid. `meter` measures text in points. The figure is then fixed."""
    figure.set_layout_engine(None)
    figure.set_dpi(72)
    width, height = figure.bbox.size
    rulers = {axes: (_Ruler(axes.xaxis, meter), _Ruler(axes.yaxis, meter)) for axes in figure.axes}
    specs = {axes: spec for axes in figure.axes if (spec := axes.get_subplotspec())}
    grid = specs[figure.axes[0]].get_gridspec()

    above, below = np.zeros((2, grid.nrows))
    for axes, spec in specs.items():
        first, last = spec.rowspan[0], spec.rowspan[-1]
        above[first] = max(above[first], _TITLE if axes.get_title("left") else _EDGE)
        below[last] = max(below[last], rulers[axes][0].depth())
    above[0] += max((height - box.get_window_extent(meter).y0 for box in figure.legends), default=0)
    below[-1] += (_LABEL_GAP + _LINE) * bool(figure.get_supxlabel())
    rows = 1 - _spans(height, above, below, grid.get_height_ratios())

    left, right = np.zeros((2, grid.ncols))
    for axes, spec in specs.items():
        _place(axes, (0, 1), (rows[spec.rowspan[-1], 1], rows[spec.rowspan[0], 0]))
        first, last = spec.colspan[0], spec.colspan[-1]
        depth, is_scale = rulers[axes][1].depth(), axes.yaxis.get_label_position() == "right"
        left[first] = max(left[first], 0 if is_scale else max(depth, _OVERHANG))
        right[last] = max(right[last], depth if is_scale else _OVERHANG)
    left[0] += (_LABEL_GAP + _LINE) * bool(figure.get_supylabel())
    columns = _spans(width, left, right, grid.get_width_ratios())

    for axes, spec in specs.items():
        _place(
            axes, (columns[spec.colspan[0], 0], columns[spec.colspan[-1], 1]), axes.get_position().intervaly
        )
        for ruler in rulers[axes]:
            axes.add_artist(ruler).set_clip_on(False)
    for label in figure.texts:  # those that all panels share
        label.set_position((_EDGE / width, 0.5) if label.get_rotation() else (0.5, _EDGE / height))


def _spans(length: float, before: Floats, after: Floats, ratios: Any) -> Floats:
    """Where each row or column begins and ends, as shares of `length`, given the margins that each needs."""
    gaps = np.array([_EDGE + before[0], *(after[:-1] + _GAP + before[1:])])
    sizes = (length - gaps.sum() - after[-1] - _EDGE) * np.array(ratios) / sum(ratios)
    ends = np.cumsum(gaps + sizes)
    return np.column_stack([ends - sizes, ends]) / length


def _place(axes: Axes, x: tuple[float, float], y: tuple[float, float]) -> None:
    axes.set_position((x[0], y[0], x[1] - x[0], y[1] - y[0]))
