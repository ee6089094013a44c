"""Least costs that can be worked out by hand. Steps last half an hour."""

import shutil

import h5py
import numpy as np
import pytest

from sofc_p2p import InputError, Study, run_study
from sofc_p2p.optimum import least_cost
from tests.helpers import demand_frame, read_cases

# A kWh from this cell takes 7.2 MJ and costs 10.8 at any output. There is no hot water.
BASE = {
    "fuel_cell.part_load": [[0.1, 0.5, 0.4], [1.0, 0.5, 0.4]],
    "gas.price": 1.5,
    "hot_water.litres_per_day": 0.0,
    "market.method": "central",
}
NO_CELLS = {"fuel_cell.installed": False}
BATTERY = {
    "battery": {"capacity_kwh": 10.0, "power_kw": 2.0, "charge_efficiency": 0.8, "discharge_efficiency": 0.5}
}


def without_cell(*homes):
    return {f"homes.{home}.fuel_cell.installed": False for home in homes}


def first_step(price):
    return [{"start": "00:00", "end": "00:30", "price": price}]


@pytest.fixture
def run(tmp_path):
    def run(kw, changes):
        return run_study(Study().replace(BASE | changes), out=tmp_path / "run.h5", demand=demand_frame(kw))

    return run


def costs(path):
    best = least_cost(path)
    return pytest.approx((best.cost_without_p2p, best.cost_with_p2p), abs=1e-5)


CASES = {
    "spare capacity covers a neighbour": ([0.2, 1.5], {}, 1.2 * 10.8 + 0.5 * 24, 1.7 * 10.8),
    "the fee is paid": ([0.2, 1.5], {"market.fee": 3.0}, 1.2 * 10.8 + 12, 1.7 * 10.8 + 0.5 * 3),
    "a fee can stop all trade": ([0.2, 1.5], {"market.fee": 14.0}, 1.2 * 10.8 + 12, 1.2 * 10.8 + 12),
    "exports that pay": ([0.2, 1.5], {"tariff.export_price": 16.0}, 21.6 + 12 - 0.8 * 16, 21.6 - 0.3 * 16),
    "a cell never runs below its minimum": ([0.0, 0.5], {"gas.price": 5.0}, 7.2 + 0.4 * 24, 7.2 + 0.3 * 24),
    "a cheap tariff is not resold": ([1.0, 1.0], NO_CELLS | {"homes.a.tariff.price": 5.0}, 29, 29),
    "nor is it by a home with a cell": (
        [0.5, 1.0],
        without_cell("b") | {"homes.a.tariff.price": 9.0},
        0.1 * 10.8 + 0.4 * 9 + 24,
        10.8 + 0.5 * 24,
    ),
    "a neighbour's export price is not borrowed": (
        [0.2, 0.1],
        without_cell("b") | {"homes.b.tariff.export_price": 20.0},
        0.2 * 10.8 + 2.4,
        0.3 * 10.8,
    ),
    "no trade is relayed": (
        [0.2, 0.1, 1.0],
        without_cell("b", "c") | {"market": {"graph": "edges", "edges": [["a", "b"], ["b", "c"]]}},
        0.2 * 10.8 + 1.1 * 24,
        0.3 * 10.8 + 24,
    ),
    "groups trade apart": (
        [0.2, 0.5, 1.0],
        without_cell("b", "c") | {"market": {"graph": "groups", "groups": {"one": ["a", "b"]}}},
        0.2 * 10.8 + 1.5 * 24,
        0.7 * 10.8 + 24,
    ),
    "imports are not exported": ([0.4, 2.0], {"tariff.export_price": 40.0}, 21.6 - 24 + 24, 21.6 - 24 + 24),
    "a negative price buys only the load": ([0.5, 0.5], {"tariff.price": -10.0}, 2.16 - 8, 2.16 - 8),
    "a surplus is exported even at a loss": ([0.0, 0.5], {"tariff.export_price": -10.0}, 6.48 + 1, 5.4),
}


@pytest.mark.parametrize(("kw", "changes", "without", "with_p2p"), CASES.values(), ids=CASES)
def test_an_hour_of_steady_load(run, kw, changes, without, with_p2p):
    assert costs(run([kw, kw], changes)) == (without, with_p2p)


def test_a_ramp_is_begun_in_time(run):
    path = run([[0.1], [1.0]], {"fuel_cell.ramp_kw_per_minute": 0.01})
    assert costs(path) == ((0.7 + 1.0) * 10.8 / 2,) * 2


@pytest.mark.parametrize(("wear", "cost"), [(0.0, 5 + 0.1 * 24), (2.0, 5 + 0.1 * 24 + 0.8), (12.0, 12)])
def test_a_battery_shifts_load_with_its_losses_and_wear(run, wear, cost):
    changes = NO_CELLS | BATTERY | {"battery.wear_cost": wear, "tariff.periods": first_step(5.0)}
    assert costs(run([[0.0], [1.0]], changes)) == (cost, cost)


def test_a_full_battery_burns_no_power_at_a_negative_price(run):
    prices = {"tariff.price": -10.0, "tariff.export_price": -100.0}
    path = run([[0.0], [0.0]], NO_CELLS | BATTERY | prices | {"battery.capacity_kwh": 0.4})
    assert costs(path) == (-5, -5)


def test_gas_and_export_prices_are_those_of_each_step(run):
    path = run(
        [[0.5], [0.5]],
        {
            "gas.periods": first_step(5.0),
            "tariff.export_price": 20.0,
            "tariff.export_periods": first_step(1.0),
        },
    )
    assert costs(path) == ((3.6 + 0.4 * 24 + 10.8 - 10) / 2,) * 2


@pytest.mark.parametrize("litres", [0.0, 5.0])
def test_heat_is_worth_making_as_far_as_the_tank_holds_it(run, tmp_path, litres):
    (tmp_path / "water.csv").write_text("time,litres\n2024-01-01 00:00,0\n2024-01-01 00:30,500\n")
    water = {"file": tmp_path / "water.csv", "cold_c": [5.0] + [20.0] * 11, "boiler_efficiency": 0.9}
    path = run(
        [[1.0], [1.0]],
        {
            "gas.price": 4.0,
            "fuel_cell.tank_litres": litres,
            "hot_water.litres_per_day": None,
            "hot_water": water,
        },
    )
    # A kWh costs 28.8 and makes 2.88 MJ, so it beats the grid only if its heat is used.
    tank_mj = litres * 4.186e-3 * 60
    first_kwh = max(tank_mj / 2.88, 0.05)
    boiler_mj = 500 * 4.186e-3 * 35 - 1.44 - tank_mj * 0.8 ** (1 / 48)
    cost = (first_kwh + 0.5) * 28.8 + (0.5 - first_kwh) * 24 + boiler_mj * 4 / 0.9
    assert least_cost(path).cost_with_p2p == pytest.approx(cost, rel=1e-6)


def test_a_stopped_cell_makes_nothing_and_restarts_on_its_ramp(tmp_path):
    changes = {
        "step_minutes": 1440,
        "fuel_cell.monthly_stop": True,
        "fuel_cell.ramp_kw_per_minute": 0.5 / 1440,
    }
    path = run_study(
        Study().replace(BASE | changes),
        out=tmp_path / "run.h5",
        demand=demand_frame([[1.0]] * 30, minutes=1440),
    )
    cell_kw = read_cases(path)[0].fuel_cell_kw
    assert {0.0, 0.5, 1.0} == set(cell_kw.ravel().round(9))
    assert costs(path) == (24 * (10.8 * cell_kw + 24 * (1 - cell_kw)).sum(),) * 2


def test_an_outage_is_served_as_in_the_run_and_not_shed_to_save_gas(run):
    outage = {"grid.outages": [{"start": "2024-01-01T00:00", "end": "2024-01-01T01:00"}]}
    path = run([[0.2, 1.5]] * 2, outage)
    assert costs(path) == (1.2 * 10.8, 1.7 * 10.8)
    assert "0.50 kWh without P2P and 0.00 kWh with it" in least_cost(path).notes[0]


def with_datasets(path, **datasets):
    copy = shutil.copy(path, path.with_name("changed.h5"))
    with h5py.File(copy, "r+") as file:
        for case in ("without_p2p", "with_p2p"):
            for name, values in datasets.items():
                file[case].pop(name, None)
                file[case][name] = values
    return copy


def test_a_recorded_cap_binds_sales_and_exports_together(run):
    path = with_datasets(run([[0.2, 1.2]] * 2, {"tariff.export_price": 16.0}), outflow_cap_kw=[0.3, np.nan])
    capped, free = (
        (16.2 - 0.3 * 16 + 0.2 * 24, 16.2 - 0.1 * 16),
        (21.6 - 0.8 * 16 + 0.2 * 24, 21.6 - 0.6 * 16),
    )
    assert costs(path) == tuple(np.mean([capped, free], axis=0))


def test_a_recorded_cap_limits_charging_but_not_load(run):
    path = run([[0.0], [2.0]], NO_CELLS | BATTERY | {"tariff.periods": first_step(5.0)})
    assert costs(with_datasets(path, inflow_cap_kw=[1.0, 1.0])) == (2.5 + 0.8 * 24,) * 2


def test_outside_storage_is_left_as_it_ran(run):
    path = with_datasets(run([[1.0], [1.0]], NO_CELLS), battery_kw=[[-1.0], [0.5]])
    assert costs(path) == (30, 30)
    assert "Storage from outside" in least_cost(path).notes[0]


def test_a_file_whose_equipment_is_not_its_settings_is_refused(run):
    with pytest.raises(InputError, match="same study"):
        least_cost(with_datasets(run([[1.0], [1.0]], {}), rated_kw=[2.0]))


def test_even_without_a_search_no_power_passes_through_an_empty_battery(run, monkeypatch):
    """Home b's load comes in the first step, before home a could have stored anything for it."""
    monkeypatch.setattr("sofc_p2p.optimum.yardstick._MOST_SEARCHED_HOME_STEPS", 0)
    homes = {"homes.a.battery": {"capacity_kwh": 10.0}, "homes.b.tariff.price": 60.0}
    best = least_cost(run([[0.0, 1.0], [0.0, 0.0]], NO_CELLS | homes))
    assert (best.cost_with_p2p, best.notes) == (pytest.approx(30), ())
