"""The heat-pump water heater, against closed forms and Japan's building-energy standard."""

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError
from tests.helpers import run
from tests.loads import (
    CHEAP_NIGHTS,
    ECONOMIC,
    japan_weather,
    outage,
    outcomes_by_rule,
    series_file,
    study_with,
    weather,
)

MJ_PER_LITRE = 4.186e-3 * (40 - 15)
FULL_TANK_MJ = 370 * 4.186e-3 * (65 - 15)
NO_LOAD = [[0.0]] * 96


def drawing(folder, litres_by_step):
    litres = np.zeros(96)
    litres[list(litres_by_step)] = list(litres_by_step.values())
    return {"file": series_file(folder / "water.csv", {"litres": litres}, minutes=30)}


def test_at_night_it_fills_the_tank_just_in_time_for_seven(tmp_path):
    alone, _ = run(tmp_path, study_with({"water_heater.cop": 3, "hot_water.tank_loss_per_day": 0}), NO_LOAD)
    hours_at_full_power = FULL_TANK_MJ / 3.6 / 4.5
    expected_kw = 1.5 * np.clip(np.arange(1, 15) - (14 - 2 * hours_at_full_power), 0, 1)
    assert alone.water_heater_kw[:14, 0] == pytest.approx(expected_kw)
    assert not alone.water_heater_kw[14:].any()
    assert alone.water_heater_tank_mj[13:] == pytest.approx(FULL_TANK_MJ)


@pytest.mark.parametrize(("start", "minutes"), [("2024-03-30", 30), ("2024-10-26", 15), ("2024-06-01", 120)])
def test_the_tank_is_full_at_seven_local_time_whatever_the_losses_and_morning_draws(start, minutes):
    keys = {"timezone": "Europe/Berlin", "start": start, "days": 3, "step_minutes": minutes}
    study = study_with(keys | {"water_heater.cop": 3, "hot_water": {}, "demand.homes": 3})
    tank_mj = np.array([each.level for each in outcomes_by_rule(study, "water_heater")])
    ends = pd.date_range(start, periods=len(tank_mj) + 1, freq=f"{minutes}min", tz="Europe/Berlin")[1:]
    is_full = np.isclose(tank_mj, FULL_TANK_MJ).all(axis=1)
    assert list(ends[is_full].strftime("%H:%M")) == ["06:00" if minutes == 120 else "07:00"] * 3


def test_the_cop_follows_the_outdoor_air_and_is_held_beyond_its_rows(tmp_path):
    outdoor_c = [-20, -7, 2, 3.5, 16, 30] + [0] * 42
    keys = {"water_heater.tank_litres": 5000, "weather": weather(tmp_path, outdoor_c)}
    alone, _ = run(tmp_path, study_with(keys), NO_LOAD)
    assert 4.5 / alone.water_heater_kw[:12:2, 0] == pytest.approx([2.27, 2.27, 2.66, 3.035, 3.89, 4.43])
    assert alone.outdoor_c[::2] == pytest.approx(outdoor_c)


@pytest.mark.parametrize("operation", ["night", "economic"])
@pytest.mark.parametrize("forecast", ["perfect", "yesterday"])
def test_the_element_makes_up_what_a_dry_tank_lacks_and_no_gas_is_burnt(tmp_path, operation, forecast):
    heater = {"cop": 3, "tank_litres": 0, "operation": operation}
    keys = {
        "water_heater": heater,
        "hot_water": drawing(tmp_path, {30: 50, 40: 200}),
        "forecast.method": forecast,
    }
    alone, _ = run(tmp_path, study_with(keys), NO_LOAD)
    small_kwh, large_kwh = np.array([50, 200]) * MJ_PER_LITRE / 3.6
    expected_kwh = np.zeros(96)
    expected_kwh[[30, 40]] = small_kwh / 3, 2.25 / 3 + (large_kwh - 2.25)
    assert alone.water_heater_kw[:, 0] / 2 == pytest.approx(expected_kwh, abs=1e-9)
    assert not alone.boiler_gas_mj.any() and not alone.hot_water_unmet_mj.any()
    assert alone.heat_demand_mj.sum() == pytest.approx(250 * MJ_PER_LITRE)
    assert alone.cost.sum() == pytest.approx(24 * expected_kwh.sum())


def test_economic_heats_no_more_than_is_drawn_and_only_when_power_is_cheap(tmp_path):
    water = drawing(tmp_path, {40: 300, 88: 300}) | {"tank_loss_per_day": 0}
    keys = {"water_heater": {"cop": 3} | ECONOMIC, "hot_water": water, "tariff": CHEAP_NIGHTS}
    alone, _ = run(tmp_path, study_with(keys), NO_LOAD)
    assert alone.cost.sum() == pytest.approx(14 * 600 * MJ_PER_LITRE / 3.6 / 3)


def test_in_an_outage_the_tank_serves_until_it_is_empty_and_the_lack_is_recorded(tmp_path):
    water = drawing(tmp_path, {30: 500, 34: 500}) | {"tank_loss_per_day": 0}
    keys = {"water_heater.cop": 3, "hot_water": water} | outage(12, 20)
    alone, _ = run(tmp_path, study_with(keys), NO_LOAD)
    assert alone.hot_water_unmet_mj.sum() == alone.hot_water_unmet_mj[34, 0]
    assert alone.hot_water_unmet_mj.sum() == pytest.approx(1000 * MJ_PER_LITRE - FULL_TANK_MJ)
    assert not alone.unserved_kw.any()


def test_with_no_weather_it_says_what_to_give(tmp_path):
    with pytest.raises(InputError, match=r"weather\.file.*water_heater\.cop is one number.*EPW"):
        run(tmp_path, study_with({"water_heater.preset": "ecocute"}), NO_LOAD)


def test_the_ecocutes_year_is_within_a_tenth_of_the_standards(shared, tmp_path):
    reference = pd.read_csv(shared / "devices" / "japan_region_6_reference.csv")
    litres = reference["hot_water_kW"].to_numpy() * 3.6 / MJ_PER_LITRE
    keys = {
        "start": "2023-01-01",
        "days": 365,
        "step_minutes": 60,
        "timezone": "Asia/Tokyo",
        "demand.homes": 1,
        "weather": japan_weather(shared),
        "water_heater.preset": "ecocute",
        "hot_water": {"file": series_file(tmp_path / "water.csv", {"litres": litres}, "2023-01-01")},
    }
    outcomes = outcomes_by_rule(study_with(keys), "water_heater")
    assert reference["ecocute_jis3.0_night_kW"].sum() == pytest.approx(1992, abs=1)
    assert -sum(each.output_kw[0] for each in outcomes) == pytest.approx(1992, rel=0.1)
    assert not any(each.unmet.any() for each in outcomes)
