"""`sofc-p2p appraise`, its text, its picture and its files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import appraise
from sofc_p2p.appraisal import runner
from sofc_p2p.appraisal.files import AppraisalFiles
from sofc_p2p.cli.main import main
from sofc_p2p.results.analysis.wording import width

NAMES = ["田中さんの家", "=1+1", "$a^$"]
TABLE, PICTURE = Path("results/study-appraisal.csv"), Path("results/study-appraisal.png")
STUDY = """
step_minutes = 240
demand = { files = "meters.csv", unit = "kW", column = "*" }
fuel_cell.equipment_price = 1e6
homes."=1+1".fuel_cell.installed = false
homes."$a^$".fuel_cell.upkeep_per_year = 1e6
"""


@pytest.fixture(autouse=True)
def study_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    time = pd.date_range("2024-01-01", periods=6, freq="4h", name="time")
    pd.DataFrame([[0.3, 1.0, 0.6]] * 6, time, NAMES).to_csv("meters.csv")
    Path("study.toml").write_text(STUDY, encoding="utf-8")


def test_the_json_is_strict_and_agrees_with_the_table_and_the_text(capsys):
    assert main(["appraise", "study.toml", "--json"]) == 0
    found = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert list(found["homes"]) == NAMES and "scaled up" in found["warnings"][0]
    assert found["homes"]["=1+1"]["payback_years_with_p2p"] is None
    table = pd.read_csv(TABLE, index_col="home")
    assert table.index.tolist() == [NAMES[0], "'=1+1", NAMES[2]]  # a spreadsheet must not run it
    assert table["npv_with_p2p"].tolist() == pytest.approx(
        [each["npv_with_p2p"] for each in found["homes"].values()]
    )

    PICTURE.write_bytes(PICTURE.read_bytes()[:400])
    assert main(["appraise", "study.toml"]) == 0  # its own files are replaced
    assert PICTURE.stat().st_size > 10_000 and sorted(TABLE.parent.iterdir()) == [TABLE, PICTURE]
    lines = capsys.readouterr().out.splitlines()
    assert max(map(width, lines)) <= 80
    community = next(line for line in lines if line.startswith("Net present value"))
    assert community.split()[-2:] == [
        f"{found['community'][f'npv_{case}_p2p']:,.0f}" for case in ("without", "with")
    ]
    assert "never" in next(line for line in lines if line.startswith("$a^$"))
    assert next(line for line in lines if line.startswith("=1+1")).split()[-2:] == ["-", "-"]


@pytest.mark.parametrize(
    ("existing", "out", "message"),
    [
        ("mine.csv", "mine.csv", "mine.csv is not an appraisal's, and would be lost"),
        ("mine.png", "mine.csv", "mine.png is not an appraisal's, and would be lost"),
        ("mine.h5", "mine.h5", "end its name in .csv"),
        ("mine", "mine/table.csv", "cannot write mine/table.csv"),
    ],
)
def test_a_users_file_is_refused_before_the_run(capsys, monkeypatch, existing, out, message):
    monkeypatch.setattr(runner, "run_plan", lambda *_, **__: pytest.fail("a run began"))
    Path(existing).write_text("my work")
    assert main(["appraise", "study.toml", "--out", out]) == 2
    assert message in capsys.readouterr().err and Path(existing).read_text() == "my work"


def test_a_file_that_comes_during_the_run_is_kept():
    files = AppraisalFiles("late.csv")
    files.picture.write_text("my work")
    with pytest.raises(ValueError, match="would be lost"):
        files.write(appraise("study.toml"))
    assert files.picture.read_text() == "my work" and not files.table.exists()


def test_the_picture_shows_each_homes_figures_under_its_name():
    appraisal = appraise("study.toml")
    value_axes, price_axes = appraisal.figure().axes
    assert [label.get_text() for label in value_axes.get_yticklabels()] == NAMES
    for axes, name in ((value_axes, "npv"), (price_axes, "break_even_price")):
        for line, case in zip(axes.lines[1:3], ("without_p2p", "with_p2p"), strict=True):
            np.testing.assert_array_equal(line.get_xdata(), appraisal[f"{name}_{case}"])
    np.testing.assert_array_equal(price_axes.lines[-1].get_xdata(), [1e6, np.nan, 1e6])


def test_many_homes_are_ranked():
    cells = {"fuel_cell": {"equipment_price": 1e6}, "fuel_cell_share": 0.5}
    appraisal = appraise({"step_minutes": 240, "demand": {"homes": 30}} | cells)
    drawn = appraisal.figure().axes[0].lines[2].get_xdata()
    assert list(drawn) == sorted(appraisal["npv_with_p2p"], reverse=True)
    lines = appraisal.summary().splitlines()
    first = next(number for number, line in enumerate(lines) if line.startswith("Homes with P2P")) + 1
    assert lines[first].split()[0] == appraisal.query("equipment_price > 0")["npv_with_p2p"].idxmax()
    assert lines[first + 4] == "... 7 more"
