"""Several runs side by side."""

import warnings
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

from sofc_p2p.core.errors import InputError
from sofc_p2p.results.analysis.merit import FLAT_KEYS, MERITS
from sofc_p2p.results.analysis.notices import about_unmet_needs
from sofc_p2p.results.reader import Results, open_results

if TYPE_CHECKING:
    from pandas import DataFrame


def compare(*results: Results | str | PathLike[str]) -> "DataFrame":
    """The community's figures of merit: a row for each key of `figures_as_dict`, and a column a run.

    Each run is a `Results` or the path of a results file. Columns take the files' names, and as much of their
    folders as tells them apart. Units are in `.attrs["units"]`.
    """
    from sofc_p2p.results.analysis.display import FigureTable

    if not results or not all(isinstance(each, Results | str | PathLike) for each in results):
        raise InputError("compare takes results or their paths, one by one; write compare(*runs) for a list")
    runs = [each if isinstance(each, Results) else open_results(each) for each in results]
    currency = " or ".join(currencies := dict.fromkeys(run.currency for run in runs))
    if len(currencies) > 1:
        warnings.warn(f"these runs count money in {currency}, and nothing is converted", stacklevel=2)
    by_name = dict(zip(_names(runs), runs, strict=True))
    for name, run in by_name.items():
        for notice in about_unmet_needs(run._run):  # it would be lost among the figures, or is none of them
            warnings.warn(f"in the run {name}, {notice}", stacklevel=2)
    table = FigureTable({name: run.figures_as_dict() for name, run in by_name.items()})
    table.index.name, table.columns.name = "figure", "run"
    table.attrs["units"] = {key: MERITS[name].unit_in(currency) for key, (name, _) in FLAT_KEYS.items()}
    return table


def _names(runs: Sequence[Results]) -> list[str]:
    paths = [run._run.absolute.with_suffix("").parts for run in runs]
    for depth in range(1, max(map(len, paths))):
        if len(set(names := ["/".join(parts[-depth:]) for parts in paths])) == len(runs):
            return names
    return [f"{run.path.name} ({number})" for number, run in enumerate(runs, 1)]
