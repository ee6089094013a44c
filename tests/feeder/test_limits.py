"""The caps, judged by pandapower."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p import InputError, open_results, run_study
from sofc_p2p.feeder.caps import Operator
from sofc_p2p.feeder.network import open_network
from sofc_p2p.feeder.power_flow import PowerFlow
from sofc_p2p.settings.feeder import FeederSettings
from sofc_p2p.study.own_market import add_market
from tests.feeder.nets import solved, street, worst_loading_percent

NONE = np.zeros(12)
BATTERY = {"capacity_kwh": 8, "power_kw": 4}
CHEAP_NIGHT = {"price": 35, "periods": [{"start": "01:00", "end": "03:00", "price": 8}], "export_price": 5}


def operator(**limits):
    settings = FeederSettings(net=street(), **limits)
    network = open_network(settings, list("abcdefghijkl"))
    return Operator(flow := PowerFlow(network), settings, network.is_radial), flow


OPERATOR, FLOW = operator(max_voltage_pu=1.08, min_voltage_pu=0.95, max_loading_percent=70)


def test_twelve_homes_with_6_kw_hold_1_08_pu_at_a_cap_near_2_9_kw():
    noon_kw = NONE - 5.5
    assert solved(street(), noon_kw).res_bus.vm_pu.max() == pytest.approx(1.13, abs=0.01)
    cap_kw = operator(max_voltage_pu=1.08)[0].caps(noon_kw, noon_kw, noon_kw, NONE).outflow_kw
    assert cap_kw == pytest.approx(2.9, abs=0.1)
    assert 1.08 - 1e-5 < solved(street(), NONE - cap_kw).res_bus.vm_pu.max() <= 1.08


def test_what_the_load_alone_violates_stops_charging_and_sheds_nothing():
    load_kw = NONE + 5
    caps = OPERATOR.caps(load_kw, load_kw + 1, load_kw, NONE)
    assert caps.applied(load_kw + 1, load_kw) == pytest.approx(load_kw, abs=1e-3)
    assert caps.outflow_kw == np.inf


def is_safe(inflow_kw, slack=0.0):
    flow = FLOW.solve(inflow_kw, NONE)
    return (
        abs(flow.voltage_pu - 1.015).max() <= 0.065 + slack and abs(flow.loading_percent).max() <= 70 + slack
    )


def powers(least, most):
    return st.lists(st.floats(least, most), min_size=12, max_size=12).map(np.array)


@given(powers(-12, 2), powers(0, 10), powers(0, 3), powers(0, 1))
def test_the_envelope_is_safe_for_any_trades_and_the_final_caps_are_the_largest(firm_kw, more, less, share):
    least_kw, most_kw = firm_kw - less, firm_kw + more
    envelope = OPERATOR.caps(least_kw, most_kw, firm_kw, NONE)
    planned_kw = least_kw + share * (most_kw - least_kw)
    assert is_safe(envelope.applied(planned_kw, firm_kw), 1e-7)
    caps = OPERATOR.caps(planned_kw, planned_kw, firm_kw, NONE)
    held_kw = caps.applied(planned_kw, firm_kw)
    assert is_safe(held_kw, 1e-7)
    assert caps.outflow_kw >= envelope.outflow_kw - 0.01 and caps.inflow_kw >= envelope.inflow_kw - 0.01
    for wider in (
        type(caps)(caps.outflow_kw + 0.02, caps.inflow_kw),
        type(caps)(caps.outflow_kw, caps.inflow_kw + 0.02),
    ):
        loosened_kw = wider.applied(planned_kw, firm_kw)
        assert (loosened_kw == held_kw).all() or not is_safe(loosened_kw)


def run(tmp_path, changes, cloud=1.0, **options):
    """Two thirds of twelve homes have PV. `cloud` dims the first of the days."""
    days = changes.get("days", 1)
    time = pd.date_range("2024-06-10", periods=24 * days, freq="h", name="time")
    sun_kw = (
        8 * np.sin(np.pi * (time.hour.to_numpy() - 5.5) / 13).clip(0) * np.where(time.day == 10, cloud, 1)
    )
    pd.Series(sun_kw, time, name="pv_kw").to_csv(tmp_path / "pv.csv")
    limits = {"max_voltage_pu": 1.06, "min_voltage_pu": 0.97, "max_loading_percent": 50}
    study = {
        "start": "2024-06-10",
        "days": 1,
        "step_minutes": 60,
        "demand": {"homes": 12},
        "pv": {"file": str(tmp_path / "pv.csv")},
        "pv_share": 0.67,
        "fuel_cell_share": 0.5,
        "market": {"method": "central"},
        **changes,
        "feeder": {"net": street(), "enforce_limits": True, **limits, **changes.get("feeder", {})},
    }
    return open_results(run_study(study, out=tmp_path / "run.h5", **options))


def series(results, case, *names):
    return [results.table(name, case).to_numpy() for name in names]


def assert_within_caps(results, case):
    grid_kw, p2p_kw, cap_kw = series(results, case, "grid_kw", "p2p_kw", "outflow_cap_kw")
    cap_kw = np.nan_to_num(cap_kw, nan=np.inf)[:, None]
    assert (-grid_kw - p2p_kw <= cap_kw + 1e-9).all() and (-p2p_kw <= cap_kw).all()


STUDIES = {
    **{method: {"market": {"method": method}} for method in ("admm", "admm_ordered", "central")},
    "peers": {"market": {"method": "peers", "graph": "nearest", "neighbours": 2}, "step_minutes": 360},
    "metered": {"market": {"settlement": "metered"}},
    "voltage binds": {"feeder": {"max_loading_percent": 100}, "tariff": {"export_price": 5}},
    "loading binds": {"feeder": {"max_voltage_pu": 1.2}},
    "power factor": {"feeder": {"power_factor": 0.8}},
    "rated cells": {"fuel_cell": {"operation": "rated"}},
    "self-consumption": {"battery": BATTERY, "battery_share": 0.5},
    "economic": {
        "battery": BATTERY | {"operation": "economic"},
        "fuel_cell": {"operation": "economic"},
        "tariff": CHEAP_NIGHT,
        "pv_share": 0.5,
        "feeder": {"max_voltage_pu": 1.04},
        "days": 2,
    },
    "grid charging": {
        "battery": BATTERY | {"operation": "economic"},
        "tariff": CHEAP_NIGHT,
        "fuel_cell_share": 0,
        "pv_share": 0.34,
        "feeder": {"min_voltage_pu": 0.99, "max_voltage_pu": 1.025},
    },
}


@pytest.mark.parametrize("name", STUDIES)
def test_no_limit_is_passed_and_nothing_is_curtailed_short_of_one(tmp_path, name):
    results, net = run(tmp_path, STUDIES[name]), street()
    limits = results.study.feeder
    assert abs(results.table("p2p_kw")).to_numpy().max() > 0.05
    for case in results.cases:
        assert_within_caps(results, case)
        voltage_pu, curtailed_kw = series(results, case, "voltage_pu", "curtailed_kw")
        loading = np.maximum(*series(results, case, "line_loading_percent", "transformer_loading_percent"))
        excess = np.maximum(
            voltage_pu.max(axis=1) - limits.max_voltage_pu, (loading - limits.max_loading_percent) / 1000
        )
        assert excess.max() < 2e-7
        assert curtailed_kw.sum() > 1 and excess[curtailed_kw.sum(axis=1) > 1e-6].min() > -1e-5
        assert voltage_pu.min() > limits.min_voltage_pu - 1e-6
        if name == "grid charging":
            assert voltage_pu.min() < limits.min_voltage_pu + 1e-5

        grid_kw, p2p_kw, demand_kw = (
            each[excess.argmax()] for each in series(results, case, "grid_kw", "p2p_kw", "demand_kw")
        )
        solved(net, grid_kw + p2p_kw, demand_kw * np.tan(np.arccos(limits.power_factor)))
        assert net.res_bus.vm_pu.max() < limits.max_voltage_pu + 1e-6
        assert worst_loading_percent(net) < limits.max_loading_percent + 1e-3


def test_a_home_charges_and_turns_its_cell_down_before_it_curtails(tmp_path):
    results = run(tmp_path, {"fuel_cell": {"operation": "rated"}, "fuel_cell_share": 1, "battery": BATTERY})
    curtailed_kw, cell_kw, battery_kw, kwh = series(
        results, "with_p2p", "curtailed_kw", "fuel_cell_kw", "battery_kw", "battery_kwh"
    )
    cut = curtailed_kw > 1e-6
    assert cut.any() and cell_kw[cut] == pytest.approx(0.05)
    assert ((kwh > 8 - 1e-6) | (battery_kw < -4 + 1e-6))[cut].all()


def test_limits_that_are_never_reached_change_nothing(tmp_path):
    changes = {"battery": BATTERY, "battery_share": 0.3}
    wide = {"max_voltage_pu": 1.2, "min_voltage_pu": 0.8, "max_loading_percent": 300}
    free, held = (
        run(tmp_path, changes | {"feeder": wide | {"enforce_limits": each}}).table("cost")
        for each in (False, True)
    )
    assert held.to_numpy() == pytest.approx(free.to_numpy(), abs=1e-9)


def test_a_cap_binds_on_sunshine_that_no_forecast_showed(tmp_path):
    results = run(tmp_path, {"days": 2, "forecast": {"method": "yesterday"}}, cloud=0.1)
    for case in results.cases:
        assert_within_caps(results, case)
        assert results.table("curtailed_kw", case).to_numpy()[24:].sum() > 50
        assert results.table("voltage_pu", case).to_numpy()[24:].max() < 1.060001


def test_a_scripts_market_gets_orders_within_the_envelope(tmp_path):
    def pro_rata(orders):
        bid_kw, ask_kw = (orders.capacity[orders.is_buyer == side].sum() for side in (True, False))
        traded_kw = orders.capacity * min(bid_kw, ask_kw) / np.where(orders.is_buyer, bid_kw, ask_kw)
        return traded_kw, 20 * np.where(orders.is_buyer, traded_kw, -traded_kw)

    changes = {"simulators": {"market": "external"}, "market": {}}
    results = run(tmp_path, changes, extend=lambda world, community: add_market(world, community, pro_rata))
    assert_within_caps(results, "with_p2p")
    assert results.figures_as_dict()["steps_past_limit_with_p2p"] == 0
    with pytest.raises(InputError, match=r"p2p.* is not connected"):
        run(tmp_path, changes, extend=lambda world, community: None)


def test_batteries_that_may_charge_more_than_was_forecast_get_an_inflow_cap(tmp_path):
    """After a dark day the forecasts ask for no cap, but the cap must hold even if all charge at once."""
    changes = {"days": 2, "forecast": {"method": "yesterday"}, "feeder": {"max_loading_percent": 100}}
    (with_none_kw,) = series(run(tmp_path, changes, cloud=0), "without_p2p", "inflow_cap_kw")
    assert np.isnan(with_none_kw).all()
    (cap_kw,) = series(run(tmp_path, changes | {"battery": BATTERY}, cloud=0), "without_p2p", "inflow_cap_kw")
    assert np.isfinite(cap_kw).all()
    assert solved(street(), NONE + cap_kw[3]).res_bus.vm_pu.min() == pytest.approx(0.97, abs=1e-5)
