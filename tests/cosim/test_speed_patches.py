"""The speed patches change no result, and are applied only where that is tested.

`.ci/run` runs this file on each version of mosaik in `TESTED_VERSIONS`.
"""

from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import mosaik
import numpy as np
import pytest
from mosaik.progress import Progress

from sofc_p2p import InputError, SimulationError
from sofc_p2p.cosim.mosaik_internals import Runner, runners_of
from sofc_p2p.cosim.speed_patches import SWITCH, TESTED_VERSIONS, apply_patches
from tests.helpers import quiet_world, run, scripted, source

needs_patches = pytest.mark.skipif(
    version("mosaik") not in TESTED_VERSIONS, reason="this version of mosaik gets no speed patches"
)

KW = np.random.default_rng(0).uniform(0.1, 1.2, (12, 3))
# Batteries and ramps feed state back, so a step that ran too early would change the numbers.
WITH_FEEDBACK = {
    "battery": {"capacity_kwh": 2},
    "forecast": {"method": "noisy"},
    "fuel_cell": {"ramp_kw_per_minute": 0.01},
}


def add_fast_pv(world, community):
    pv = source(world, "roof", lambda time: time % 7000 * 1e-7, step_size=420)
    world.connect(pv, community.homes["a"].inputs, ("out", "P_gen[MW]"))
    world.connect(pv, scripted(world, "slow_reader", step_size=3600), ("out", "in"))


@pytest.fixture
def counted_run(tmp_path, monkeypatch):
    """Runs a study, and also returns how often mosaik's own `Progress.set` ran. Both patches lower that."""
    calls, update = [], Progress.set
    monkeypatch.setattr(Progress, "set", lambda self, time: calls.append(1) or update(self, time))

    def counted_run(switch, study=None, extend=None):
        calls.clear()
        monkeypatch.delenv(SWITCH, raising=False)
        if switch is not None:
            monkeypatch.setenv(SWITCH, switch)
        return run(tmp_path, study, KW, extend=extend), len(calls)

    return counted_run


@needs_patches
@pytest.mark.parametrize(
    ("study", "extend", "is_chain"),
    [
        pytest.param(None, None, True, id="default"),
        pytest.param(WITH_FEEDBACK, None, True, id="feedback"),
        pytest.param({"simulators": {"chp": "cmd"}}, None, True, id="another process"),
        pytest.param({"market": {"method": "peers"}}, None, False, id="peers"),
        pytest.param(WITH_FEEDBACK, add_fast_pv, False, id="a user's simulators"),
    ],
)
def test_patched_and_plain_runs_agree(counted_run, study, extend, is_chain):
    plain, plain_updates = counted_run("off", study, extend)
    patched, patched_updates = counted_run(None, study, extend)
    np.testing.assert_equal(patched, plain)
    assert patched_updates < plain_updates / 2
    assert (patched_updates == 0) == is_chain  # a chain uses none of mosaik's `Progress`


@needs_patches
@pytest.mark.parametrize(
    ("value", "is_on"), [("on", True), ("1", True), ("", True), ("OFF ", False), ("0", False)]
)
def test_the_switch(counted_run, value, is_on):
    assert (counted_run(value)[1] == 0) == is_on


def test_a_bad_switch_is_refused_before_anything_is_written(counted_run, tmp_path):
    with pytest.raises(InputError, match="SOFC_P2P_SPEED_PATCHES is 'of'; set it to on or off"):
        counted_run("of")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("extend", [None, add_fast_pv])
def test_an_untested_mosaik_runs_plain(counted_run, monkeypatch, extend):
    _, plain_updates = counted_run("off", extend=extend)
    monkeypatch.setattr(mosaik, "__version__", f"{TESTED_VERSIONS[0]}.post1")
    assert counted_run("on", extend=extend)[1] == plain_updates > 0


@needs_patches
@pytest.mark.parametrize("only_ours", [True, False])
@pytest.mark.parametrize(
    "name",
    ["SimRunner.successors", "SimRunner.from_world_time", "SimRunner.input_delays", "Progress.has_passed"],
)
def test_a_missing_name_is_warned_of_and_nothing_is_patched(monkeypatch, name, only_ours):
    with quiet_world() as world:
        world.connect(source(world, "first", float), scripted(world, "last"), ("out", "in"))
        runners = runners_of(world)
        first, last = runners["first"]._sim, runners["last"]._sim
        owner, attribute = name.split(".")
        monkeypatch.delattr(last if owner == "SimRunner" else Progress, attribute)
        with pytest.warns(UserWarning, match=f"lacks {name}, so the run goes without the speed patches"):
            apply_patches(world, runners, only_ours=only_ours)
        assert type(first.progress) is Progress and "set" not in vars(first.progress)


def test_a_change_that_results_depend_on_fails_if_its_name_is_missing():
    with pytest.raises(SimulationError, match=r"mosaik has no SimpleNamespace\.outputs"):
        Runner(SimpleNamespace(successors={})).run_ahead_within(1800, set())


def test_the_docs_list_the_tested_versions():
    page = (Path(__file__).parents[2] / "docs" / "performance.md").read_text(encoding="utf-8")
    *earlier, last = TESTED_VERSIONS
    assert f"which are {', '.join(earlier)} and {last}." in " ".join(page.split())
