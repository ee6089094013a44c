"""What all pictures share: colours, layout, and users' text drawn as it is."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, ScalarFormatter

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.results.analysis.wording import printable, shortened, width
from sofc_p2p.results.figures._font import japanese_font_path
from sofc_p2p.results.store.schema import WITH_P2P, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
FUEL_CELL, NEIGHBOURS, GRID, GENERATION = "#56B4E9", "#009E73", "#D55E00", "#F0E442"
PURPLE, BLUE, ORANGE, INK, GREY = "#CC79A7", "#0072B2", "#E69F00", "#222222", "#999999"
BATTERY, OUTAGE = "#5D4E9C", "#e4e4e4"
CASE_STYLES: dict[str, dict[str, Any]] = {
    WITHOUT_P2P: {"color": INK, "linestyle": "--", "linewidth": 1.1, "zorder": 2.1},  # seen where both agree
    WITH_P2P: {"color": NEIGHBOURS, "linewidth": 1.6},
}
FULL_STYLE: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 1}
MOST_NAMES = 24
NEGLIGIBLE = 1e-9
_MOST_RANKS, _RANKS_AT_EACH_END = 500, 50
_WIDTH_INCHES = 6.8
_NOTEBOOK_DPI = 100
_LEGEND_CHARACTERS = 100
_NAME_COLUMNS = 24


class NothingToDraw(InputError):
    """The file holds no data for a picture."""


class _NotebookFigure(Figure):
    """Jupyter shows a plain `Figure` only once pyplot has been set up."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = BytesIO()
        self.savefig(image, format="png", dpi=2 * _NOTEBOOK_DPI)  # sharp on dense screens too
        return image.getvalue(), {"width": round(self.get_figwidth() * _NOTEBOOK_DPI)}


def cases_with(run: StoredRun, *names: str, among: Sequence[str] | None = None) -> list[str]:
    """The cases that hold these datasets."""
    present = [case for case in run.cases if among is None or case in among]
    if not present:
        raise NothingToDraw(f"the file does not hold the case {case_words((among or ())[0])}")
    if cases := [case for case in present if run.has(case, *names)]:
        return cases
    missing = [name for name in names if not run.has(present[0], name)]
    raise NothingToDraw(f"the file does not hold {', '.join(missing)}")


def new_figure(height_inches: float) -> Figure:
    return _NotebookFigure((_WIDTH_INCHES, height_inches), layout=ConstrainedLayoutEngine(wspace=0.05))


def case_title(case: str) -> str:
    return "W" + case_words(case)[1:]


def home_label(name: str) -> str:
    return shortened(printable(name), _NAME_COLUMNS)


def name_ticks(axis: Axis, names: Sequence[str], **properties: Any) -> None:
    axis.set_ticks(np.arange(len(names)), [home_label(name) for name in names], **properties)
    labels = [literal(tick.label1) for tick in axis.get_major_ticks()]
    axis.set_ticklabels(labels)


def name_rows(axes: Axes, homes: Sequence[str], x_label: str) -> None:
    """A row a home, the first on top."""
    name_ticks(axes.yaxis, homes)
    axes.set(xlabel=x_label, ylim=(len(homes) - 0.4, -0.6))


def ranked(axes: Axes, by_home: Floats) -> tuple[Floats, Floats]:
    """Values from the highest to the lowest, and their edges on an axis of ranks.

    Of very many homes it keeps both ends, and between them as many as can be told apart.
    """
    homes = len(by_home)
    ranks = np.arange(homes)
    ranks = ranks[
        (np.minimum(ranks, ranks[::-1]) < _RANKS_AT_EACH_END) | (ranks % -(-homes // _MOST_RANKS) == 0)
    ]
    axes.set_xlim(0.5, homes + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return -np.sort(-by_home)[ranks], np.append(ranks, homes) + 0.5


def ranked_line(axes: Axes, by_home: Floats, **style: Any) -> Any:
    falling, edges = ranked(axes, by_home)
    return axes.plot(edges, np.append(falling, falling[-1]), drawstyle="steps-post", **style)[0]


def grouped_thousands(axis: Axis) -> None:
    """Spare the reader an offset or a power of ten in the corner."""
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{round(float(value), 12) + 0:,.10g}".replace("-", "−"))
    )


def legend(figure: Figure, artists: Mapping[str, Any], most_columns: int = 8) -> None:
    """Above the panels, in as few rows as fit."""
    widths = [width(label) + 7 for label in artists]  # with its sample and the gaps
    columns = next(
        count
        for count in (-(-len(widths) // rows) for rows in range(1, len(widths) + 1))
        if count == 1
        or (count <= most_columns and sum(map(max, np.array_split(widths, count))) <= _LEGEND_CHARACTERS)
    )
    # Labels are set afterwards, since a legend drops those that begin with an underscore.
    box = figure.legend(
        list(artists.values()),
        ["-"] * len(artists),
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.4,
        handlelength=1.6,
    )
    for text, label in zip(box.get_texts(), artists, strict=True):
        text.set_text(label)


def title(axes: Axes, text: str) -> None:
    literal(axes.set_title(text, loc="left", fontsize="medium", y=1))


def finished(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize="small")
        for axis in (axes.xaxis, axes.yaxis):
            literal(axis.label)
            if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
                formatter.set_useOffset(False)
                formatter.set_scientific(False)
    for box in figure.legends:
        for text in box.get_texts():
            literal(text)
    return figure


def literal(text: Text) -> str:
    """Turn off mathematics, and use a font that has the characters. Those that none has are spelt out."""
    text.set_parse_math(False)
    text.set_usetex(False)
    words = printable(text.get_text())
    if not words.isascii():
        lacking = set(words)
        for family in text.get_fontfamily():
            lacking = _lacking(lacking, findfont(FontProperties(family=[family])))
        if lacking and len(others := _lacking(set(words), str(japanese_font_path()))) < len(lacking):
            text.set_fontproperties(FontProperties(fname=japanese_font_path(), size=text.get_fontsize()))
            lacking = others
        words = "".join(ascii(char)[1:-1] if char in lacking else char for char in words)
    text.set_text(words)
    return words


def _lacking(characters: set[str], font_path: str) -> set[str]:
    font = get_font(font_path)
    return {char for char in characters if not font.get_char_index(ord(char))}
