"""`sofc-p2p run` and `scenario.py`."""

import subprocess
import sys
from pathlib import Path

import pytest

from sofc_p2p import open_results
from sofc_p2p.cli.main import main
from tests.helpers import demand_frame


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_script_prints_the_comparison_and_names_its_files():
    script = Path(__file__).parents[2] / "scenario.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stderr == ""
    for words in ("Grid import", "Peak import", "Self-sufficiency", "traded", "price", "efficiency", "Gas"):
        assert words in done.stdout
    assert "constructed" in done.stdout
    assert done.stdout.count("\nhouse") == 6
    named = [Path(line.split()[-1]) for line in done.stdout.splitlines()[-2:]]
    assert named == [Path("results/paper-day.h5"), Path("results/paper-day.html")]
    assert set(Path("results").iterdir()) == set(named)


def test_flags_override_the_study_file(capsys):
    demand_frame([[1.0, 0.2, 0.3]] * 96).to_csv("meters.csv", index_label="time")
    Path("study.toml").write_text('seed = 1\ndays = 2\n[demand]\nhomes = 3\n[results]\nout = "ignored.h5"')
    flags = "--demand meters.csv --homes 2 --start 2024-01-02 --days 0.5 --seed 7 --out run.h5 --no-report"
    assert main(["run", "study.toml", *flags.split()]) == 0
    results = open_results("run.h5")
    assert (results.homes, results.study.seed) == (("a", "b"), 7)
    assert str(results.table("demand_kw").index[-1]) == "2024-01-02 11:30:00+00:00"
    assert {path.name for path in Path().iterdir()} == {"meters.csv", "study.toml", "run.h5"}
    assert "2 homes in kW every 30 min" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --homes 0", "demand.homes"),
        ("run --homes many", "invalid int value"),
        ("run --days nan", "days"),
        ("run --start 31/01/2024", "write it as 2013-01-31"),
        ("run nowhere.toml", "nowhere.toml"),
        ("run meters.csv", "pass a meter file with --demand"),
        ("run --demand meters.csv --days 3", "days"),
        ("run --out meters.csv", "would be lost"),
        ("run --out meters.csv/run.h5", "cannot write"),
        ("walk", "invalid choice"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(capsys, arguments, message):
    demand_frame([[1.0, 0.2]] * 48).to_csv("meters.csv", index_label="time")
    assert main(arguments.split()) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == ["meters.csv"]
