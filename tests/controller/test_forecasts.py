import numpy as np
import pytest

from sofc_p2p import InputError, open_results, run_study
from tests.helpers import demand_frame, run, source

KW = np.random.default_rng(1).uniform(0, 1.4, (100, 3)).round(3)


def forecast_kw(case):
    return case.demand_kw + case.forecast_error_kw


def test_persistence_repeats_the_last_step_and_does_not_trade_in_the_first(tmp_path):
    _, p2p = run(tmp_path, {"forecast": {"method": "persistence"}}, KW)
    assert forecast_kw(p2p)[1:] == pytest.approx(KW[:-1], abs=1e-6)
    assert not p2p.p2p_kw[0].any()


def test_yesterday_follows_the_local_clock_over_a_change(tmp_path):
    study = {"forecast": {"method": "yesterday"}, "timezone": "Europe/London"}
    _, p2p = run(tmp_path, study, KW, start="2024-03-30")
    assert forecast_kw(p2p)[48:50] == pytest.approx(KW[:2], abs=1e-6)
    assert forecast_kw(p2p)[50:94] == pytest.approx(KW[4:48], abs=1e-6)


@pytest.mark.parametrize("method", ["persistence", "yesterday"])
def test_trades_cannot_see_the_step_they_are_for(tmp_path, method):
    changed = np.vstack([KW[:50], KW[50:, ::-1]])
    first, second = (run(tmp_path, {"forecast": {"method": method}}, kw)[1] for kw in (KW, changed))
    assert np.array_equal(first.p2p_kw[:51], second.p2p_kw[:51])
    assert not np.array_equal(first.p2p_kw, second.p2p_kw)


def test_noise_is_unbiased_seeded_and_the_same_in_both_cases(tmp_path):
    study = {"forecast": {"method": "noisy", "error": 0.3}}
    alone, p2p = run(tmp_path, study, np.ones((100, 20)))
    assert p2p.forecast_error_kw.mean() == pytest.approx(0, abs=0.02)
    assert p2p.forecast_error_kw.std() == pytest.approx(0.3, abs=0.02)
    assert np.array_equal(alone.forecast_error_kw, p2p.forecast_error_kw)
    other, _ = run(tmp_path, study | {"seed": 1}, np.ones((100, 20)))
    assert not np.array_equal(other.forecast_error_kw, p2p.forecast_error_kw)


def test_a_homes_noise_goes_by_its_name_whatever_the_other_homes_are(tmp_path):
    def errors_kw(columns):
        study, demand = {"forecast": {"method": "noisy"}}, demand_frame(np.ones((100, 3))).iloc[:, columns]
        results = open_results(run_study(study, demand=demand, out=tmp_path / "run.h5"))
        return results.table("forecast_error_kw")

    all_three, reordered = errors_kw([0, 1, 2]), errors_kw([2, 0])
    assert reordered.equals(all_three[["c", "a"]])
    assert len(np.unique(all_three)) == all_three.size


def outside_forecasts(world, community):
    for home, kw in zip(community.homes.values(), (0.3, 1.0), strict=True):
        world.connect(source(world, home.name, lambda _, kw=kw: kw), home.controller, ("out", "forecast[kW]"))


def test_trades_are_firm_and_the_grid_settles_the_imbalance(tmp_path):
    study = {"forecast": {"method": "external"}}
    _, p2p = run(tmp_path, study, [[0.6, 1.0], [0.3, 0.2]], extend=outside_forecasts)
    assert p2p.p2p_kw == pytest.approx(np.array([[-0.3, 0.3]] * 2), abs=1e-4)
    assert p2p.fuel_cell_kw == pytest.approx(np.array([[0.7, 0.7], [0.6, 0.05]]), abs=1e-4)
    assert p2p.grid_kw == pytest.approx(np.array([[0.2, 0], [0, -0.15]]), abs=1e-4)
    assert p2p.imbalance_kw == pytest.approx(p2p.grid_kw, abs=1e-4)


def test_an_outside_forecast_is_neither_missed_nor_ignored(tmp_path):
    with pytest.raises(InputError, match=r"forecast\[kW\] of 'a' is not connected"):
        run(tmp_path, {"forecast": {"method": "external"}}, KW)
    with pytest.raises(InputError, match="would be ignored"):
        run(tmp_path, None, KW[:, :2], extend=outside_forecasts)


def test_the_ramp_limit_holds_and_only_reachable_power_is_offered(tmp_path):
    study = {"fuel_cell": {"ramp_kw_per_minute": 0.005}}
    alone, p2p = run(tmp_path, study, [[0.1, 0.7], [0.1, 1.5], [0.1, 1.5], [0.1, 0.1]])
    assert p2p.fuel_cell_kw[:3, 0] == pytest.approx([0.1, 0.25, 0.4], abs=1e-4)
    assert alone.grid_kw[3, 1] == pytest.approx(-0.45)
    assert p2p.grid_kw[:3, 0] == pytest.approx(0, abs=1e-9)
