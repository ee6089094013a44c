"""Runs side by side, and how results look in a notebook."""

import pickle
import shutil
from html import escape

import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter

from sofc_p2p import InputError
from sofc_p2p.results import compare
from tests.results.samples import MARKUP


def shown(value):
    return DisplayFormatter().format(value)[0]


def test_the_summary_is_text_that_shows_as_it_prints(odd_names):
    summary = odd_names.summary()
    assert isinstance(summary, str) and pickle.loads(pickle.dumps(summary)) == summary
    assert shown(summary)["text/plain"] == summary
    assert escape(MARKUP) in shown(summary)["text/html"]


def test_names_stay_text(odd_names):
    for value in (odd_names, odd_names.figures_by_home(), odd_names.bills_by_rule(), odd_names.trades()):
        html = shown(value)["text/html"]
        assert "&lt;b&gt;a/b" in html and "<b>" not in html


def test_tables_of_figures_show_whole_and_leave_pandas_as_it_was(paper_day):
    merit, homes = paper_day.figures_of_merit(), paper_day.figures_by_home()
    for table in (merit, homes, compare(paper_day)):
        for text in shown(table).values():
            assert all(name in text for name in (*table.index, *table.columns)) and "e+0" not in text
    assert (pd.get_option("display.max_rows"), pd.get_option("display.float_format")) == (60, None)


def test_compare_gives_a_column_a_run(paper_day, two_homes, tmp_path):
    for folder, results in (("x", paper_day), ("y", two_homes)):
        (tmp_path / folder).mkdir()
        shutil.copy(results.path, tmp_path / folder / "run.h5")
    table = compare(tmp_path / "x/run.h5", tmp_path / "y/run.h5")
    assert list(table) == ["x/run", "y/run"]
    assert table["y/run"].to_dict() == pytest.approx(two_homes.figures_as_dict(), nan_ok=True)
    assert table.attrs["units"]["cost_with_p2p"] == "JPY"
    assert list(compare(paper_day, paper_day)) == ["run.h5 (1)", "run.h5 (2)"]


def test_compare_minds_currencies_and_lists(paper_day, eventful):
    with pytest.warns(UserWarning, match="JPY or EUR"):
        compare(paper_day, eventful)
    with pytest.raises(InputError, match=r"compare\(\*runs\)"):
        compare([paper_day])


@pytest.mark.slow
def test_a_real_kernel_needs_no_set_up(paper_day):
    from nbclient import NotebookClient
    from nbformat.v4 import new_code_cell, new_notebook

    opening = f"from sofc_p2p import open_results; results = open_results({str(paper_day.path)!r}); results"
    cells = [new_code_cell(code) for code in (opening, "results.summary()", "results.figures_of_merit()")]
    notebook = NotebookClient(new_notebook(cells=cells)).execute()
    results, summary, table = (cell.outputs[0].data["text/html"] for cell in notebook.cells)
    assert escape(paper_day.summary()) in results and escape(paper_day.summary()) in summary
    assert table.count("<tr>") > len(paper_day.figures_of_merit())
