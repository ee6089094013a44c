"""Export to CSV."""

import csv

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError
from sofc_p2p.results import open_results
from sofc_p2p.results.analysis import csv_export as export
from sofc_p2p.results.store import stored
from tests.results.samples import JAPANESE, MARKUP, edited, renamed


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_numbers_and_times_come_back_exactly(eventful, tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "_BLOCK_VALUES", 600)
    monkeypatch.setattr(stored, "_BLOCK_TRADES", 500)
    folder = eventful.to_csv(tmp_path / "csv", ["grid_kw", "trades"])
    rows = np.array(rows_of(folder / "with_p2p/grid_kw.csv")[1:])
    assert np.array_equal(rows[:, 1:].astype(float), eventful.table("grid_kw"))
    assert rows[[0, -1], 0].tolist() == ["2024-03-27 00:00:00+01:00", "2024-04-03 23:30:00+02:00"]
    assert pd.read_csv(folder / "with_p2p/trades.csv")["step"].tolist() == eventful.trades()["step"].tolist()
    assert "Outages left demand unserved" in (folder / "warnings.txt").read_text(encoding="utf-8")
    assert not (folder / "with_p2p/cost.csv").exists()


def test_a_figure_that_is_not_defined_says_so(two_homes, tmp_path):
    rows = rows_of(two_homes.to_csv(tmp_path, []) / "figures_of_merit.csv")
    assert rows[0] == ["figure", "unit", "without_p2p", "with_p2p"]
    assert ["mean_price", "JPY/kWh", "not defined"] in [row[:3] for row in rows]


def test_no_name_or_currency_becomes_a_formula(paper_day, tmp_path):
    names = ["=1+1", "+x", " -x", "@SUM(A1)", "＝1", "\t=x"]
    with edited(renamed(paper_day, tmp_path / "names.h5", names), tmp_path / "all.h5") as file:
        file.attrs["currency"] = "=cur"
    folder = open_results(tmp_path / "all.h5").to_csv(tmp_path / "csv")
    cells = {cell for path in folder.rglob("*.csv") for row in rows_of(path) for cell in row}
    assert cells >= {f"'{text}" for text in (*names, "=cur")}
    assert not cells & {*names, "=cur", "=cur/kWh"}


def test_other_names_are_unchanged_and_stay_apart(paper_day, tmp_path):
    names = [MARKUP, JAPANESE, "time", "a;=b,\nc", "=x", "'=x"]
    folder = renamed(paper_day, tmp_path / "names.h5", names).to_csv(tmp_path / "csv", "cost")
    assert rows_of(folder / "with_p2p/cost.csv")[0] == ["time", *names[:4], "'=x", "''=x"]


def test_the_writer_guards_text_in_any_table_and_leaves_numbers(tmp_path):
    export.write_csv(
        tmp_path / "any.csv", [pd.DataFrame({"=key": ["-a", -1]}, pd.Index(["@r", "s"], name="row"))]
    )
    assert rows_of(tmp_path / "any.csv") == [["row", "'=key"], ["'@r", "'-a"], ["s", "-1"]]


def test_a_folder_with_files_is_left_alone(two_homes, tmp_path):
    (tmp_path / "warnings.txt").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        two_homes.to_csv(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_unknown_dataset_is_refused(two_homes, tmp_path):
    with pytest.raises(InputError, match="did you mean 'trades'"):
        two_homes.to_csv(tmp_path, "trade")
