"""Long runs and large communities."""

import numpy as np
import pytest

from sofc_p2p import Study, run_study
from sofc_p2p.optimum import least_cost, windows
from tests.helpers import demand_frame

EQUIPPED = {
    "fuel_cell.ramp_kw_per_minute": 0.001,
    "battery.capacity_kwh": 6.0,
    "gas.price": 3.0,
    "tariff.periods": [{"start": "20:00", "end": "00:00", "price": 10.0}],
}


def run(folder, changes):
    demand = demand_frame(np.random.default_rng(0).uniform(0, 1.5, (11 * 6, 3)), minutes=240)
    return run_study(Study(step_minutes=240).replace(changes), out=folder / "run.h5", demand=demand)


def shorten_windows(monkeypatch):
    monkeypatch.setattr(windows, "_MOST_IN_ONE_PIECE", 100)
    monkeypatch.setattr(windows, "_WANTED_IN_A_WINDOW", 100)


def test_windows_hand_over_their_stores_and_are_labelled(tmp_path, monkeypatch):
    path = run(tmp_path, EQUIPPED)
    whole = least_cost(path)
    shorten_windows(monkeypatch)
    cut = least_cost(path)
    assert (whole.windowed, cut.windowed) == (False, True)
    assert "no strict bound" in cut.summary()
    assert "no strict bound" not in whole.summary()
    for name in ("cost_without_p2p", "cost_with_p2p"):
        assert -1e-9 < getattr(cut, name) / getattr(whole, name) - 1 < 1e-4


def test_homes_with_no_equipment_are_exact_in_any_windows(tmp_path, monkeypatch):
    shorten_windows(monkeypatch)
    best = least_cost(run(tmp_path, {"fuel_cell.installed": False}))
    assert not best.windowed
    assert best.cost_with_p2p == pytest.approx(best.run_cost_with_p2p)
    assert best.share_reached is None


def test_an_outage_that_a_window_sees_too_late_is_owned_up_to(tmp_path, monkeypatch):
    changes = {
        "fuel_cell.operation": "rated",
        "fuel_cell.ramp_kw_per_minute": 2e-5,
        "gas.price": 9.0,
        "grid.outages": [{"start": "2024-01-10", "end": "2024-01-11"}],
    }
    path = run(tmp_path, changes)
    assert not any("too cheap" in note for note in least_cost(path).notes)
    shorten_windows(monkeypatch)
    assert any("too cheap" in note for note in least_cost(path).notes)


def test_the_progress_bar_names_the_case(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sofc_p2p.core.progress_bar._QUIET_SECONDS", 0)
    least_cost(run(tmp_path, {}), progress=True)
    assert "least cost with P2P" in capsys.readouterr().err
