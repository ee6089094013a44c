"""The result of an appraisal."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from sofc_p2p.appraisal.summary import summary
from sofc_p2p.results.analysis.display import FigureTable
from sofc_p2p.results.analysis.wording import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Appraisal(FigureTable):
    """A row for each home and a column for each figure, from `appraise`. NaN means not defined.

    Whatever is derived from it is a plain DataFrame.
    """

    @property
    def community(self) -> pd.Series:
        """The same figures for all homes together."""
        return pd.Series(self.attrs["community"], name="community")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before using the numbers, in sentences."""
        return tuple(self.attrs["warnings"])

    def summary(self) -> str:
        """The appraisal as text, at most 80 columns wide."""
        return summary(self)

    def figure(self) -> "Figure":
        """A picture of each home's net present value and break-even price."""
        from sofc_p2p.appraisal.plot import appraisal_figure

        return appraisal_figure(self)

    def _remarks(self) -> list[str]:
        """These are shown below the table, so that no one sees the numbers without them."""
        return [printable(f"Warning: {warning}") for warning in self.attrs.get("warnings", ())]


def for_json(appraisal: Appraisal) -> dict[str, Any]:
    """All of an appraisal. JSON has no NaN, so a figure that is not defined is None."""

    def defined(figures: Mapping[str, float]) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in figures.items()}

    return appraisal.attrs | {
        "community": defined(appraisal.attrs["community"]),
        "homes": {name: defined(figures) for name, figures in appraisal.to_dict("index").items()},
    }
