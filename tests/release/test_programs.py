"""What was written against a release still runs, and gives that release's numbers.

The folder of a release is frozen. Its `figures.json` holds what the release itself computed. Where such a
number was wrong, a `corrections` file gives the right one, for one of these reasons:

- CO2 counted power that a neighbour had exported in the same step as the upstream grid's.
- Orders sloped to one mid price, and a cell's lowest output was asked at a gas cost. So a dear cell could
  sell before a cheap one, and power that existed anyway could be exported for nothing.
- Under tiers, a home bid the price of its next kWh, and not that of the tier in which its month would end.

test_faults.py and test_bidding_on_the_bill.py in tests/controller derive the right behaviour of each.

The releases drew forecast noise by a home's position, so that reordering homes changed the results. It now
goes by the name. These tests put the released draws back, which holds all else to the released figures.

A release's `docs` hold its pages' snippets without the wording that they print, and its `studies` were
written to hold each kind of device and bill to its figures. How `economic` homes plan is free to improve, so
only the costs of such studies are kept, and no snippet's assertion on their figures.
"""

import json
import math
import runpy
import shutil
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from sofc_p2p import SIM_CONFIG, load_study, open_results, run_study
from sofc_p2p.controller.forecast import Forecaster
from sofc_p2p.core.seeds import generator
from tests.pages import run_page

HERE = Path(__file__).parent
RELEASES = [HERE / "5dc4875", HERE / "4d5744a"]
ECONOMIC_TOLERANCE = 0.02
# These take a minute together, so they run only with `-m slow`.
SLOW = {"4d5744a/docs/tutorial.md", "4d5744a/docs/sweeps.md", "4d5744a/docs/report.md"}


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


FIGURES = {release: read_json(release / "figures.json") for release in RELEASES}
CORRECTIONS = {
    RELEASES[0]: read_json(HERE / "corrections.json"),
    RELEASES[1]: read_json(HERE / "corrections_4d5744a.json"),
}


def distinct(names_in):
    """Test parameters: each file or command once, with the releases that have it byte for byte."""
    sharing = {}
    for release in RELEASES:
        for name in names_in(release):
            sharing.setdefault((name, (release / name.split()[0]).read_bytes()), []).append(release)
    parameters = []
    for (name, _), releases in sharing.items():
        label = f"{releases[0].name}/{name}"
        marks = [pytest.mark.slow] if label in SLOW else []
        parameters.append(pytest.param(name, releases, id=label, marks=marks))
    return parameters


def matching(pattern):
    return distinct(
        lambda release: sorted(path.relative_to(release).as_posix() for path in release.glob(pattern))
    )


@pytest.fixture
def in_a_copy(releases, tmp_path, monkeypatch):
    shutil.copytree(releases[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _released_noise(monkeypatch):
    def noise_by_position(self, step):
        return self.released_random.standard_normal(self._noise.shape[:0:-1]).T

    def start(self, run, start_today=Forecaster.__init__):
        start_today(self, run)
        self.released_random = generator(run.study.seed, "forecast")

    monkeypatch.setattr(Forecaster, "__init__", start)
    monkeypatch.setattr(Forecaster, "_noise_in", noise_by_position)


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


@pytest.mark.parametrize(("program", "releases"), distinct(FIGURES.get))
def test_a_released_program_gives_the_released_figures(program, releases, in_a_copy, monkeypatch):
    now = open_results(results_file_of(program, monkeypatch)).figures_as_dict()
    tolerance = ECONOMIC_TOLERANCE if program.startswith("studies/economic") else 1e-6
    for release in releases:
        figures = FIGURES[release][program] | CORRECTIONS[release].get(program, {})
        kept = {name: math.nan if value is None else value for name, value in figures.items()}
        assert {name: now[name] for name in kept} == pytest.approx(kept, rel=tolerance, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(("page", "releases"), matching("docs/*.md"))
def test_the_released_docs_snippets_run(page, in_a_copy, capsys):
    run_page(Path(page), capsys)


@pytest.mark.parametrize(("example", "releases"), matching("examples/message_loss.py"))
def test_the_released_message_loss_example_runs(example, in_a_copy, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["message_loss.py", "0", "1"])
    runpy.run_path(example, run_name="__main__")
    assert Path("results/message_loss.png").stat().st_size


@pytest.mark.parametrize(("example", "releases"), matching("examples/hosting_capacity.py"))
def test_the_released_hosting_example_runs_a_case(example, in_a_copy):
    """The whole example runs 24 studies, so this takes one with economic batteries under enforced limits."""
    names = runpy.run_path(example)
    results = names["run"](names["EQUIPMENT"]["Economic batteries"], 12.0, enforce_limits=True)
    assert results.table("voltage_pu").max(axis=None) == pytest.approx(names["MAX_VOLTAGE_PU"], abs=1e-4)


@pytest.mark.parametrize(
    ("study", "releases"), matching("examples/*_sweep.toml") + matching("examples/pv_cells_or_batteries.toml")
)
def test_the_released_sweep_file_opens(study, in_a_copy):
    assert "gas.price" in load_study(study).sweep.vary


@pytest.mark.parametrize(
    "path", sorted({path for release in RELEASES for path in read_json(release / "names.json")})
)
def test_a_released_name_is_importable(path):
    module, name = path.split(":")
    assert reduce(getattr, name.split("."), import_module(module))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_released_simulators_keep_their_paths_and_attributes(release):
    for name, released in read_json(release / "simulators.json").items():
        assert SIM_CONFIG[name] == {"python": released["python"]}
        module, class_name = released["python"].split(":")
        models = getattr(import_module(module), class_name)().meta["models"]
        for model, attrs in released["models"].items():
            assert set(attrs) <= set(models[model]["attrs"])
