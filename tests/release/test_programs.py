"""What was written against a release still runs, and gives that release's numbers.

The folder of a release is frozen. Its `figures.json` holds what the release itself computed. Where such a
number was wrong, `corrections.json` gives the right one, for one of these reasons:

- CO2 counted power that a neighbour had exported in the same step as the upstream grid's.
- Orders sloped to one mid price, and a cell's lowest output was asked at a gas cost. So a dear cell could
  sell before a cheap one, and power that existed anyway could be exported for nothing.

tests/controller/test_faults.py derives the right behaviour of each.
"""

import json
import math
import runpy
import shutil
import sys
from importlib import import_module
from pathlib import Path

import pytest

from sofc_p2p import SIM_CONFIG, load_study, open_results, run_study
from tests.pages import run_page

RELEASE = Path(__file__).with_name("5dc4875")
FIGURES = json.loads((RELEASE / "figures.json").read_text(encoding="utf-8"))
CORRECTIONS = json.loads(RELEASE.with_name("corrections.json").read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASE / "examples", "examples")
    shutil.copy(RELEASE / "scenario.py", ".")


def results_file_of(program, monkeypatch):
    name, *arguments = program.split()
    if name.endswith(".toml"):
        return run_study(name, out="run.h5")
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    try:
        runpy.run_path(name, run_name="__main__")
    except SystemExit as end:
        assert end.code == 0
    (path,) = Path("results").glob("*.h5")
    return path


@pytest.mark.parametrize("program", FIGURES)
def test_a_released_program_gives_the_released_figures(program, monkeypatch):
    now = open_results(results_file_of(program, monkeypatch)).figures_as_dict()
    figures = FIGURES[program] | CORRECTIONS.get(program, {})
    kept = {name: math.nan if value is None else value for name, value in figures.items()}
    assert {name: now[name] for name in kept} == pytest.approx(kept, rel=1e-6, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("page", sorted((RELEASE / "docs").glob("*.md")), ids=lambda page: page.name)
def test_the_released_docs_snippets_run(page, capsys):
    run_page(page, capsys)


def test_the_released_message_loss_example_runs(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["message_loss.py", "0", "1"])
    runpy.run_path("examples/message_loss.py", run_name="__main__")
    assert Path("results/message_loss.png").stat().st_size


def test_the_released_sweep_file_opens():
    assert "gas.price" in load_study("examples/gas_price_sweep.toml").sweep.vary


@pytest.mark.parametrize("path", json.loads((RELEASE / "names.json").read_text(encoding="utf-8")))
def test_a_released_name_is_importable(path):
    module, name = path.split(":")
    assert getattr(import_module(module), name)


def test_the_released_simulators_keep_their_paths_and_attributes():
    for name, released in json.loads((RELEASE / "simulators.json").read_text(encoding="utf-8")).items():
        assert SIM_CONFIG[name] == {"python": released["python"]}
        module, class_name = released["python"].split(":")
        models = getattr(import_module(module), class_name)().meta["models"]
        for model, attrs in released["models"].items():
            assert set(attrs) <= set(models[model]["attrs"])
