"""The docs' tables say what the code does."""

import re
from pathlib import Path

import h5py
import pytest

from sofc_p2p.results.analysis.merit import MERITS
from sofc_p2p.results.store import schema

DOCS = Path(__file__).resolve().parents[2] / "docs"


def rows(page, heading):
    """The cells of each table row that begins with a name, under a second-level heading."""
    text = (DOCS / page).read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("| `")]


@pytest.mark.parametrize(
    ("heading", "variables"),
    [
        ("Datasets of each case", schema.CASE_VARIABLES),
        ("Datasets of the market", schema.MARKET_VARIABLES),
        ("Trades", schema.TRADE_COLUMNS),
        ("Pair totals", schema.PAIR_COLUMNS),
        ("Iteration history", schema.HISTORY_VARIABLES),
    ],
)
def test_the_datasets(heading, variables):
    assert rows("file-format.md", heading) == [
        [f"`{name}`", ", ".join(each.dims), each.units.format(currency="currency"), each.dtype, each.meaning]
        for name, each in variables.items()
    ]


def test_the_root_attributes(paper_day):
    assert rows("file-format.md", "Root attributes") == [
        [f"`{name}`", meaning] for name, meaning in schema.ROOT_ATTRIBUTES.items()
    ]
    with h5py.File(paper_day.path) as file:
        assert set(file.attrs) == set(schema.ROOT_ATTRIBUTES) - {"optimum", "devices"}


def test_the_figures_of_merit():
    whose = {"both": "both", "community": "community", "home": "homes"}
    assert rows("results.md", "Figures of merit") == [
        [f"`{name}`", each.label, each.unit_in("currency"), whose[each.scope], each.meaning]
        for name, each in MERITS.items()
    ]


def test_the_public_names(paper_day):
    def listed(heading):
        return {name for row in rows("results.md", heading) for name in re.findall(r"`(\w+)", row[0])}

    assert listed("From Python") == {name for name in dir(paper_day) if not name.startswith("_")}
