import numpy as np
import pytest

from sofc_p2p import InputError
from tests.helpers import run


@pytest.mark.parametrize("step_minutes", [10, 30, 120])
def test_four_people_draw_47_mj_mostly_in_the_evening(tmp_path, step_minutes):
    water = {"occupants": 4, "stagger_minutes": 0}
    alone, _ = run(tmp_path, {"step_minutes": step_minutes, "hot_water": water, "timezone": "Asia/Tokyo"})
    draw_mj = alone.heat_demand_mj[:, 0]
    assert draw_mj.sum() == pytest.approx(450 * 25 * 4.186e-3)
    assert draw_mj[18 * 60 // step_minutes :].sum() == pytest.approx(0.85 * draw_mj.sum())


def test_homes_are_staggered_but_use_the_same_water(tmp_path):
    alone, _ = run(tmp_path)
    assert alone.heat_demand_mj.sum(axis=0) == pytest.approx(400 * 25 * 4.186e-3)
    assert len({tuple(column) for column in alone.heat_demand_mj.T}) == 6


def test_a_full_tank_dumps_and_a_home_without_a_cell_uses_its_boiler(tmp_path):
    study = {"homes": {"b": {"fuel_cell": {"installed": False}}}}
    alone, _ = run(tmp_path, study, kw=[[0.7, 0.7]] * 48)
    assert alone.heat_recovered_mj[:, 0].sum() == pytest.approx(0.7 * 24 * 3.6 / 0.4639 / 0.95 * 0.443)
    assert alone.tank_mj[:, 0].max() == pytest.approx(90 * 50 * 4.186e-3)
    assert alone.heat_dumped_mj[:, 0].sum() > 10
    boiler_gas_mj = 400 * 25 * 4.186e-3 / 0.905
    assert alone.boiler_gas_mj[:, 1].sum() == pytest.approx(boiler_gas_mj)
    assert alone.cost[:, 1].sum() == pytest.approx(boiler_gas_mj * 1.4556 + 0.7 * 24 * 24)


def write_draws(path, litres):
    path.write_text("time,litres\n" + "".join(f"2024-01-01 {h:02}:00,{v}\n" for h, v in enumerate(litres)))
    return {"hot_water": {"file": path}}


def test_hourly_draws_from_a_file_are_split_over_steps(tmp_path):
    alone, _ = run(tmp_path, write_draws(tmp_path / "water.csv", [10, 0, 40]), kw=[[0.3]] * 6)
    assert alone.heat_demand_mj[:, 0] == pytest.approx(np.array([5, 5, 0, 0, 20, 20]) * 25 * 4.186e-3)


@pytest.mark.parametrize(
    ("litres", "message"), [([1, 2], "covers 2024-01-01 00:00"), ([1, -2, 3], "negative")]
)
def test_bad_draw_files_are_refused(tmp_path, litres, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, write_draws(tmp_path / "water.csv", litres), kw=[[0.3]] * 6)


@pytest.mark.parametrize(
    ("header", "litres"),
    [("L/min", 30), ("flow [l/h]", 0.5), ("m³", 1000), ("heat [kWh]", None), ("litres per hour", 0.5)],
)
def test_draws_in_another_unit_are_converted_or_refused(tmp_path, header, litres):
    (tmp_path / "water.csv").write_text(f"time,{header}\n2024-01-01 00:00,1\n2024-01-01 00:30,2\n", "utf-8")
    study = {"hot_water": {"file": tmp_path / "water.csv"}}
    if litres is None:
        with pytest.raises(InputError, match="not a unit of hot water"):
            run(tmp_path, study, kw=[[0.3]] * 2)
    else:
        heat_mj = run(tmp_path, study, kw=[[0.3]] * 2)[0].heat_demand_mj[:, 0]
        assert heat_mj == pytest.approx(np.array([1, 2]) * litres * 25 * 4.186e-3)


@pytest.mark.parametrize(("litres_per_day", "share_counted"), [(1000, 1), (50, 0)])
def test_sellers_count_only_heat_that_would_save_boiler_gas(tmp_path, litres_per_day, share_counted):
    """At 02:00 both tanks have room, but that of the small household will fill before it is drawn on."""
    study = {"fuel_cell": {"tank_litres": 200}, "hot_water": {"litres_per_day": litres_per_day}}
    kw = [[0.3, 1.0]] * 5
    plain, valuing = (run(tmp_path, study | {"bidding": {"value_heat": on}}, kw)[1] for on in (False, True))
    assert valuing.tank_mj[3, 0] < valuing.tank_capacity_mj[0] / 2
    heat_worth = 0.9446 * 3.6 / 0.95 * 1.4556 / 0.905
    assert plain.lowest_ask[4] - valuing.lowest_ask[4] == pytest.approx(share_counted * heat_worth, abs=0.01)
