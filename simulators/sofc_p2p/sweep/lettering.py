"""Fitting long labels into a sweep's picture, which grows taller rather than cut them."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from sofc_p2p.results.analysis.wording import width
from sofc_p2p.results.figures import _canvas as canvas

_MARGINS_INCHES = 1.1
"""What the panels' labels, or a legend's samples, take of the picture's width."""
_MOST_TICK_LINES = 4
_MOST_TICKS = 40
_MOST_NUMBERS = 20
_UPRIGHT_COLUMNS = 20
_MOST_KEY_CHARACTERS = 10_000
_NO_BREAK = "\N{NO-BREAK SPACE}"


def name_cases(axes: Axes, labels: Sequence[str]) -> list[str]:
    """Label the places 1, 2, ... across. Where labels do not fit, number them, and return the key to that."""
    places = range(1, len(labels) + 1)
    axes.set_xlim(0.5, len(labels) + 0.5)
    if len(labels) <= _MOST_TICKS and _fit_side_by_side(axes, labels):
        return []
    if max(map(width, labels)) <= _UPRIGHT_COLUMNS:
        every = math.ceil(len(labels) / _MOST_TICKS)
        ticks = _ticks(axes, places[::every], labels[::every])
        axes.set_xticklabels([canvas.literal(tick) for tick in ticks], rotation=90)
        _make_room(_figure_of(axes), max(map(_height_inches, ticks)))
        return []
    numbered = places[:: math.ceil(len(labels) / _MOST_NUMBERS)]
    axes.set_xticks(numbered, [str(place) for place in numbered])
    if sum(map(len, labels)) > _MOST_KEY_CHARACTERS:
        return ["The values across are numbered in the order in which the table first has them.", ""]
    return [f"{place}: {label}" for place, label in zip(places, labels, strict=True)] + [""]


def _fit_side_by_side(axes: Axes, labels: Sequence[str]) -> bool:
    """Put each label under its place in a few lines, and return whether they all fit."""
    ticks = _ticks(axes, range(1, len(labels) + 1), labels)
    inches = 0.9 * (_figure_of(axes).get_figwidth() - _MARGINS_INCHES) / len(labels)
    for tick, label in zip(ticks, labels, strict=True):
        if (
            not _fit(tick, [label], inches, split_words=False)
            or tick.get_text().count("\n") >= _MOST_TICK_LINES
        ):
            return False
    axes.set_xticklabels([tick.get_text() for tick in ticks])
    _make_room(_figure_of(axes), max(map(_height_inches, ticks)))
    return True


def _ticks(axes: Axes, places: range, labels: Sequence[str]) -> list[Text]:
    axes.set_xticks(places, labels)
    return [tick.label1 for tick in axes.xaxis.get_major_ticks()]


def add_legend(figure: Figure, lines: Mapping[str, Any]) -> None:
    canvas.legend(figure, lines, 2)
    (box,) = figure.legends
    for text in box.get_texts():
        _fit(text, [text.get_text()], figure.get_figwidth() - _MARGINS_INCHES)
    _make_room(figure, _height_inches(box))


def add_caption(figure: Figure, paragraphs: Sequence[str]) -> None:
    text = figure.supxlabel("", x=0.02, ha="left")
    _fit(text, paragraphs, 0.96 * figure.get_figwidth())
    _make_room(figure, _height_inches(text))


def _fit(text: Text, paragraphs: Sequence[str], inches: float, *, split_words: bool = True) -> bool:
    """Set the text, in lines no wider than `inches`, and return whether that was possible."""
    text.set_fontsize("small")
    # Line breaks go in afterwards, as they would be spelt out. A key stays on the line of its value.
    paragraphs = [_drawable(text, each) for each in paragraphs]
    _drawable(text, " ".join(paragraphs))  # one font must serve them all
    paragraphs = [each.replace(" = ", f"{_NO_BREAK}={_NO_BREAK}") for each in paragraphs]
    for columns in range(int(20 * inches) + 1, 0, -2):
        wrapper = textwrap.TextWrapper(columns, break_long_words=split_words, break_on_hyphens=False)
        text.set_text("\n".join(map(wrapper.fill, paragraphs)).rstrip().replace(_NO_BREAK, " "))
        if text.get_window_extent().width <= inches * _figure_of(text).dpi:
            return True
    return False


def _drawable(text: Text, words: str) -> str:
    text.set_text(words)
    return canvas.literal(text)


def _figure_of(artist: Any) -> Figure:
    return artist.figure


def _height_inches(artist: Any) -> float:
    return artist.get_window_extent().height / artist.figure.dpi


def _make_room(figure: Figure, inches: float) -> None:
    figure.set_figheight(figure.get_figheight() + inches)
