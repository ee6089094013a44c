"""Users' own devices beside the rest of a study: other devices, outages, caps, forecasts and processes."""

import subprocess
import sys

import numpy as np
import pytest

from sofc_p2p import least_cost, run_study
from sofc_p2p.study.market_plan import most_orders
from sofc_p2p.study.plan import plan_study
from tests.devices.kinds import DEMAND, run_street, street_with
from tests.feeder import nets
from tests.helpers import demand_frame, read_cases, run, scripted

BARE = {"fuel_cell": {"installed": False}, "hot_water": {"litres_per_day": 0}, "step_minutes": 60}
OPERATIONS = pytest.mark.parametrize("operation", ["rule", "economic"])


def mixed(operation):
    """Every kind is in two homes, and home b has them all."""
    built_in = {"operation": operation} if operation == "economic" else {}
    return {
        "hot_water.litres_per_day": 200,
        **{f"homes.{home}.fuel_cell": {"installed": True, **built_in} for home in "bd"},
        **{f"homes.{home}.battery": {"capacity_kwh": 3, **built_in} for home in "ab"},
        **{f"homes.{home}.devices.pool_pump": {"operation": operation} for home in "bc"},
        **{f"homes.{home}.devices.flywheel": {"operation": operation} for home in "bc"},
        **{f"homes.{home}.devices.generator": {"operation": operation} for home in "bd"},
    }


def assert_balanced(case):
    supply_kw = (
        case.generation_kw + case.fuel_cell_kw + case.battery_kw + case.flywheel_kw + case.generator_kw
    )
    use_kw = case.demand_kw + case.pool_pump_kw + case.curtailed_kw - case.unserved_kw
    assert supply_kw + case.p2p_kw + case.grid_kw == pytest.approx(use_kw, abs=1e-9)


def assert_pumps_ran_their_hours(case):
    assert case.pool_pump_kw.reshape(2, 24, 4).sum(axis=1) == pytest.approx(np.tile([0, 6, 6, 0], (2, 1)))
    assert not case.pool_pump_unmet.any()


def test_all_kinds_together_plan_for_the_least_cost(tmp_path):
    path = run_street(tmp_path, mixed("economic"))
    least = least_cost(path)
    for case, least_paid in zip(read_cases(path), (least.cost_without_p2p, least.cost_with_p2p), strict=True):
        assert_balanced(case)
        assert_pumps_ran_their_hours(case)
        assert case.cost.sum() == pytest.approx(least_paid, rel=0.01)
    assert least.share_reached == pytest.approx(1, abs=0.05)


def test_a_battery_on_its_rule_answers_to_what_own_devices_leave(tmp_path):
    """The generator gives 0.5 kW all day, and the pump draws 1 kW in the last two hours."""
    devices = {"generator": {}, "pool_pump": {"hours_per_day": 2}}
    battery = {"capacity_kwh": 10, "charge_efficiency": 1, "discharge_efficiency": 1}
    path = run_study(
        BARE | {"devices": devices, "battery": battery},
        out=tmp_path / "run.h5",
        demand=demand_frame([[0.25]] * 24, minutes=60),
    )
    for case in read_cases(path):
        assert case.battery_kw[:, 0] == pytest.approx([-0.25] * 22 + [0.75] * 2)
        assert case.grid_kw == pytest.approx(0)


@OPERATIONS
@pytest.mark.parametrize("method", ["noisy", "yesterday"])
def test_wrong_forecasts_leave_no_need_unmet(tmp_path, operation, method):
    for case in read_cases(run_street(tmp_path, mixed(operation) | {"forecast.method": method})):
        assert np.nanmax(np.abs(case.forecast_error_kw)) > 0.05
        assert_balanced(case)
        assert_pumps_ran_their_hours(case)


@OPERATIONS
def test_in_an_outage_a_load_is_shed_before_the_lights_and_a_neighbour_may_serve_it(tmp_path, operation):
    """Home a has 0.2 kW to spare, and b has none. Each pump needs all of the day but one hour."""
    homes = {
        "a": {"fuel_cell": {"installed": True}},
        "b": {"fuel_cell": {"installed": True, "rated_kw": 0.5}},
    }
    homes["b"]["devices"] = {"pool_pump": {"hours_per_day": 23, "operation": operation}}
    outages = [{"start": "2024-01-01T20:00", "end": "2024-01-02T00:00"}]
    study = BARE | {"homes": homes, "grid": {"outages": outages}, "step_minutes": 30}
    for case, served_kw in zip(run(tmp_path, study, [[0.5, 0.5]] * 48), (0, 0.2), strict=True):
        assert case.unserved_kw == pytest.approx(0, abs=1e-6) and not case.grid_kw[40:].any()
        assert case.pool_pump_kw[40:, 1] == pytest.approx(served_kw, abs=1e-6)
        ran_hours = case.pool_pump_kw.sum() / 2
        assert case.pool_pump_unmet.sum() == pytest.approx(23 - ran_hours) and ran_hours < 21


def test_in_an_outage_economic_equipment_keeps_the_lights_on(tmp_path):
    """The generator's power costs more than the grid's, so it runs only then."""
    homes = {"a": {"devices": {"generator": {"operation": "economic"}}}}
    outages = [{"start": "2024-01-01T01:00", "end": "2024-01-01T02:00"}]
    study = BARE | {"homes": homes, "grid": {"outages": outages}, "gas": {"price": 4}, "step_minutes": 30}
    alone, together = run(tmp_path, study, [[0.3, 0.6]] * 4)
    assert alone.generator_kw[:, 0] == pytest.approx([0, 0, 0.3, 0.3])
    assert alone.unserved_kw[2:] == pytest.approx(np.tile([0, 0.6], (2, 1)))
    assert together.generator_kw[:, 0] == pytest.approx([0, 0, 0.9, 0.9])
    assert together.unserved_kw == pytest.approx(0, abs=1e-6)


@OPERATIONS
def test_no_home_sends_more_orders_than_the_bound(tmp_path, operation):
    outages = [{"start": "2024-01-01T10:00", "end": "2024-01-01T22:00"}]
    study, log = street_with(tmp_path, mixed(operation) | {"grid.outages": outages, "days": 1}), []

    def listen(world, community):
        sink = scripted(world, "sink", step_size=3600, log=log)
        world.connect(community.homes["b"].controller, sink, "orders")

    for case in read_cases(run_study(study, out=tmp_path / "run.h5", demand=DEMAND, extend=listen)):
        assert_balanced(case)
        assert not case.grid_kw[10:22].any()
    sides = [[order["side"] for order in orders] for _, seen in log for orders in seen["orders"]]
    sent = np.max([[each.count("buy"), each.count("sell")] for each in sides], axis=0)
    assert (sent > 0).all() and (sent <= most_orders(plan_study(study, DEMAND).run)).all()


def weak_feeder(**limits):
    return {"feeder": {"net": nets.street(homes=4, metres=300), "enforce_limits": True, **limits}}


@OPERATIONS
def test_a_cap_on_outflow_holds_and_cuts_no_need(tmp_path, operation):
    for case in read_cases(run_street(tmp_path, mixed(operation) | weak_feeder(max_voltage_pu=1.022))):
        assert_balanced(case)
        assert_pumps_ran_their_hours(case)
        assert not (-case.grid_kw - case.p2p_kw > case.outflow_cap_kw[:, None] + 1e-9).any()
        assert case.voltage_pu.max() == pytest.approx(1.022, abs=1e-5)
        if operation == "economic":
            assert case.generator_kw[case.curtailed_kw > 1e-9] == pytest.approx(0)


@OPERATIONS
def test_a_cap_on_inflow_stops_economic_charging_but_neither_a_need_nor_a_rule(tmp_path, operation):
    flywheel = {"operation": operation, "power_kw": 3}
    # With an economic load, the plan itself would keep below the cap.
    pumps = {f"homes.{home}.devices.pool_pump": {"operation": "rule"} for home in "bc"}
    changes = {"devices.flywheel": flywheel} | pumps | weak_feeder(min_voltage_pu=1.01)
    for case in read_cases(run_street(tmp_path, changes)):
        assert_pumps_ran_their_hours(case)
        above_kw = case.grid_kw + case.p2p_kw - case.inflow_cap_kw[:, None]
        if operation == "economic":
            assert ((np.abs(above_kw) < 1e-6) & (case.flywheel_kw < -0.1)).any()
            assert (case.flywheel_kw[above_kw > 1e-6] > -1e-9).all()
        else:
            assert case.flywheel_kw[0].tolist() == [-3] * 4 and case.voltage_pu[0].min() < 1


def test_the_least_cost_needs_none_of_the_devices_code(tmp_path):
    path = run_street(tmp_path, mixed("rule"))
    code = "import sys, sofc_p2p; print(sofc_p2p.least_cost(sys.argv[1]).as_dict())"
    printed = subprocess.check_output([sys.executable, "-c", code, path], text=True, cwd=tmp_path)
    assert printed.strip() == str(least_cost(path).as_dict())
