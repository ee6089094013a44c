"""Tables that a notebook or a terminal shows whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape

import numpy as np
import pandas as pd

from sofc_p2p.results.analysis.wording import NOT_DEFINED, printable

_MOST_ROWS = 300


class FigureTable(pd.DataFrame):
    """A DataFrame of figures. pandas would show ten of its rows, with powers of ten for the mix of sizes.

    Whatever is derived from it is a plain DataFrame.
    """

    def __repr__(self) -> str:
        with _whole():
            return "\n".join([super().__repr__(), *self._remarks()])

    def _repr_html_(self) -> str | None:
        with _whole():
            table = super()._repr_html_()
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self._remarks())
        # These classes keep a notebook from reading a name with dollar signs as mathematics.
        return table and f'<div class="tex2jax_ignore mathjax_ignore">{table}{remarks}</div>'

    def _remarks(self) -> list[str]:
        reasons = [
            f"{rule} is {NOT_DEFINED}: {why}." for rule, why in self.attrs.get("not_defined", {}).items()
        ]
        return [printable(remark) for remark in (*reasons, *self.attrs.get("notes", ()))]


def _plain(value: float) -> str:
    """Six digits, or all before the point."""
    if abs(value) >= 1e5:
        return f"{value:.0f}"
    return np.format_float_positional(round(value, 9) + 0.0, 6, fractional=False, trim="-")


@contextmanager
def _whole() -> Iterator[None]:
    rows, columns, floats = (f"display.{name}" for name in ("max_rows", "max_columns", "float_format"))
    own_format = pd.get_option(floats)
    with pd.option_context(rows, _MOST_ROWS, columns, None, floats, own_format or _plain):
        yield
