"""The examples, run as a user runs them, against the real third-party simulators."""

import runpy
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from sofc_p2p import open_results, run_study
from tests.helpers import read_cases, read_group

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def script(tmp_path, monkeypatch):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    return run


def test_pandapowers_external_grid_gives_our_net_import_plus_its_losses(script):
    import pandapower as pp

    example = script("pv_and_power_flow.py")
    cases, net = read_cases(example["path"]), example["feeder"]()
    pp.create_loads(net, net.bus.index[2:], 0.0)
    for case in cases:
        for step, home_kw in enumerate(case.grid_kw + case.p2p_kw):
            net.load["p_mw"] = home_kw / 1000
            pp.runpp(net, numba=False)
            losses_kw = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
            external_kw = 1000 * case.recorded.p_mw[step, 0]
            assert external_kw == pytest.approx(case.grid_kw[step].sum() + losses_kw, abs=1e-4)
            assert case.recorded.vm_pu[step].min() == pytest.approx(net.res_bus.vm_pu[2:].min())
    assert cases[1].recorded.p_mw.max() < cases[0].recorded.p_mw.max()
    assert example["path"].with_suffix(".png").exists()

    from mosaik_components.pv.pvpanel import PVpanel

    panel = PVpanel(33.6, start_date="2024-06-01 00:00:00", area=20, efficiency=0.2, el_tilt=30, az_tilt=0)
    panel_mw = []
    for dni in pd.read_csv(example["SUN_FILE"], skiprows=1).DNI[:288]:
        panel_mw.append(panel.power(dni))
        panel.step_time(300)
    assert max(panel_mw) > 0.002
    assert cases[1].generation_kw[:, 0] == pytest.approx(1000 * np.reshape(panel_mw, (48, 6)).mean(axis=1))


def test_householdsims_quarter_hours_are_averaged(script):
    example = script("householdsim_demand.py")
    watts = pd.read_csv(example["PROFILES"], skiprows=8, header=None, index_col=0).to_numpy()
    for case in read_cases(example["path"]):
        assert case.demand_kw == pytest.approx(watts.reshape(48, 2, 4).mean(axis=1) / 1000)


def test_the_battery_and_the_bidding_rule_act(script, tmp_path):
    example = script("battery_and_bidding.py")
    _, own = read_cases(example["path"])
    _, plain = read_cases(run_study(example["STUDY"], out=tmp_path / "plain.h5"))
    assert (own.demand_kw == plain.demand_kw).all() and not own.generation_kw.any()
    out_kwh = own.battery_kw[:, 0] / 2
    stored_kwh = -np.cumsum(np.where(out_kwh < 0, 0.9 * out_kwh, out_kwh))
    assert own.recorded.stored_kwh[:, 0] == pytest.approx(stored_kwh)
    assert out_kwh.clip(0).sum() > 0.5
    assert own.trades.price[own.trades.seller == 1].min() >= 20
    assert plain.trades.price[plain.trades.seller == 1].min() < 20


def test_the_double_auction_saves_what_our_market_does(script, tmp_path):
    """Both trade the lesser of need and headroom. They choose other sellers, whose gas differs a little."""
    example = script("double_auction.py")
    alone, own = read_cases(example["path"])
    _, ours = read_cases(run_study(example["STUDY"], out=tmp_path / "ours.h5"))
    assert own.p2p_kw.clip(0).sum(axis=1) == pytest.approx(ours.p2p_kw.clip(0).sum(axis=1))
    assert (alone.cost - own.cost).sum() == pytest.approx((alone.cost - ours.cost).sum(), rel=0.15)
    assert np.nanmedian(own.price) == pytest.approx((24 + 12.34) / 2, abs=0.01)


def test_the_pool_pumps_run_their_hours_and_cost_less_when_they_plan(script, capsys):
    script("own_device.py")
    by_rule, planned = (read_cases(f"results/pool-pumps-{name}.h5")[1] for name in ("rule", "economic"))
    for case in (by_rule, planned):
        daily_kwh = case.pool_pump_kw.reshape(3, 48, 12).sum(axis=1) / 2
        assert np.sort(daily_kwh) == pytest.approx(np.tile([0] * 6 + [6.6] * 6, (3, 1)))
    assert planned.cost.sum() < by_rule.cost.sum()
    assert "The pumps drew 118.8 kWh" in capsys.readouterr().out
    assert "Pool pump" in Path("results/pool-pumps-economic.html").read_text(encoding="utf-8")


def test_wiring_by_hand_gives_the_papers_day(script, tmp_path):
    with h5py.File(script("wired_by_hand.py")["path"]) as file:
        by_hand = read_group(file["with_p2p"])
    _, ours = read_cases(run_study(out=tmp_path / "ours.h5"))
    for name in ("demand_kw", "p2p_kw", "fuel_cell_kw", "grid_kw", "cost"):
        assert by_hand[name] == pytest.approx(ours[name])


def test_welfare_falls_with_the_loss_rate(script, capsys):
    script("message_loss.py", "0", "1")
    percents = [float(line.split(":")[1].split("%")[0]) for line in capsys.readouterr().out.splitlines()[:4]]
    assert percents == pytest.approx([100, 0, 100, 0], abs=1)
    assert Path("results/message_loss.png").exists()


@pytest.mark.parametrize(
    ("study", "figure"),
    [
        ("heat", "heat_used_mj_with_p2p"),
        ("forecasts", "imbalance_kwh_with_p2p"),
        ("tariffs", "export_kwh_without_p2p"),
        ("outage", "unserved_kwh_with_p2p"),
        ("presets", "fuel_cell_efficiency_with_p2p"),
        ("neighbours", "p2p_fee"),
        ("peers", "messages"),
    ],
)
def test_each_study_shows_its_feature(tmp_path, study, figure):
    figures = open_results(run_study(EXAMPLES / f"{study}.toml", out=tmp_path / "run.h5")).figures_as_dict()
    assert figures[figure] > 0
    assert figures["traded_kwh"] > 0
    assert figures["steps_not_converged"] == 0
