"""docs/limits.md gives the limits that the code has."""

from pathlib import Path
from pkgutil import resolve_name

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("results.store.size:MOST_HOME_STEPS", "homes times steps"),
        ("results.store.size:_BYTES_PER_HOME_STEP", "bytes"),
        ("cosim.inputs.simulator:_MOST_MW", "MW"),
        ("market.graph:MAX_PAIRS", "listed pairs"),
        ("optimum.windows:_MOST_IN_A_WINDOW", "variables"),
        ("sweep.cases:_MOST_CASES", "cases"),
        ("readers.tables.table:MAX_LINES", "lines"),
        ("readers.tables.table:MAX_CELLS", "cells"),
        ("readers.series.chosen_steps:MAX_VALUES", "steps times homes"),
        ("study.runner:_LEAST_STEPS_FOR_TWO_CORES", "steps, or fewer"),
    ],
)
def test_a_limit_is_stated(name, words):
    assert f" {resolve_name(f'sofc_p2p.{name}'):,} {words}" in PAGE
