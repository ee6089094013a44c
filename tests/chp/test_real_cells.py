"""A user's own efficiency table, the monthly stop, and mains water by month."""

import numpy as np
import pytest

from sofc_p2p import Study
from sofc_p2p.chp.stops import Stops
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings
from tests.helpers import run

# A 1 kW PEM unit (Johnson et al. 2013), whose efficiency peaks at part load.
PEM = [[0.258, 0.296, 0.427], [0.534, 0.349, 0.469], [0.715, 0.356, 0.508], [1.01, 0.317, 0.522]]
NO_WATER = {"hot_water": {"litres_per_day": 0}}


def test_gas_heat_and_range_follow_the_table(tmp_path):
    alone, _ = run(tmp_path, {"fuel_cell": {"part_load": PEM}}, kw=[[0.1], [0.534], [0.6245], [2.0]])
    power_kw = np.array([0.258, 0.534, 0.6245, 1.01])
    gas_mj = 1.8 * power_kw / [0.296, 0.349, 0.3525, 0.317]
    assert alone.fuel_cell_kw[:, 0] == pytest.approx(power_kw)
    assert alone.fuel_cell_gas_mj[:, 0] == pytest.approx(gas_mj)
    assert alone.heat_recovered_mj[:, 0] == pytest.approx(gas_mj * [0.427, 0.469, 0.4885, 0.522])


@pytest.mark.parametrize("operation", ["follow_load", "economic"])
def test_a_cell_sells_only_up_to_its_peak_where_the_rest_would_lose_money(tmp_path, operation):
    homes = {"a": {"fuel_cell": {"part_load": PEM, "operation": operation}}}
    study = {"fuel_cell": {"installed": False}, "homes": homes, "tariff": {"price": 17}, **NO_WATER}
    alone, p2p = run(tmp_path, study, kw=[[0.4, 2.0]] * 2)
    assert p2p.fuel_cell_kw[0, 0] == pytest.approx(0.715, abs=1e-3)
    assert np.all(p2p.cost < alone.cost)


def test_each_cell_rests_for_one_day_in_27_and_at_its_own_time():
    names = [f"home{number}" for number in range(8)]

    def stopped(seed, start="2024-01-01"):
        stops = Stops([FuelCellSettings(monthly_stop=True)] * 8, names, Study(start=start).clock(), seed)
        return ~stops.running_between(0, 27 * 48)

    assert stopped(0).sum(axis=0).tolist() == [48] * 8
    begins = stopped(0) & ~np.roll(stopped(0), 1, axis=0)
    assert begins.sum() == len(set(begins.argmax(axis=0))) == 8
    assert not np.array_equal(stopped(0), stopped(1))
    assert np.array_equal(stopped(0)[48:], stopped(0, "2024-01-02")[:-48])


@pytest.mark.parametrize("operation", ["follow_load", "economic"])
def test_neighbours_cover_a_stop(tmp_path, operation):
    cell = {"monthly_stop": True, "operation": operation, "ramp_kw_per_minute": 0.1}
    alone, p2p = run(tmp_path, {"step_minutes": 720, "fuel_cell": cell}, kw=np.full((27 * 48, 4), 0.3))
    stopped = alone.fuel_cell_kw == 0
    assert stopped.sum(axis=0).tolist() == [2] * 4
    assert not alone.fuel_cell_gas_mj[stopped].any()
    assert alone.grid_kw[stopped] == pytest.approx(0.3)
    assert p2p.p2p_kw[stopped] == pytest.approx(0.3, abs=1e-6)


def test_mains_temperature_by_month(tmp_path):
    water = {"cold_c": [5, 25] + [15] * 10, "litres_per_day": 100}
    alone, _ = run(tmp_path, {"hot_water": water}, kw=np.full((96, 1), 0.7), start="2024-01-31")
    assert alone.heat_demand_mj.reshape(2, 48).sum(axis=1) == pytest.approx(0.4186 * np.array([35, 15]))
    assert alone.tank_mj.reshape(2, 48).max(axis=1) == pytest.approx(90 * 4.186e-3 * np.array([60, 40]))
