"""The heated building, against its equation, closed forms and Japan's building-energy standard."""

import subprocess
import sys

import numpy as np
import pytest

from sofc_p2p import InputError
from sofc_p2p.devices.heat_pump import staffell_cop
from tests.helpers import run
from tests.loads import (
    CHEAP_NIGHTS,
    ECONOMIC,
    HOUSE,
    japan_weather,
    outage,
    outcomes_by_rule,
    study_with,
    weather,
    winter_days,
)

NO_LOAD = [[0.0]] * 96
KEPT = np.exp(-0.2 * 0.5 / 4)


def heated(folder, keys, outdoor_c=0.0, ghi=0.0, start="2024-01-01", **others):
    sky = weather(folder, np.broadcast_to(outdoor_c, 48), ghi, start)
    return run(folder, study_with({"space_heating": keys, "weather": sky} | others), NO_LOAD, start)[0]


def test_staffells_curve_gives_its_published_points_and_is_held_outside_its_range():
    assert staffell_cop(np.array(7.0), np.array([35, 55])) == pytest.approx([3.916, 2.454], abs=1e-3)
    assert staffell_cop(np.array([-40.0, 34]), 35) == pytest.approx(staffell_cop(np.array([-25.0, 20]), 35))


def test_a_thermostat_gives_the_steady_loss_less_the_gains(tmp_path):
    keys = HOUSE | {"cop": None, "flow_c": 35, "internal_gains_w": 500, "solar_aperture_m2": 4}
    alone = heated(tmp_path, keys, outdoor_c=7.0, ghi=100.0)
    heat_kw = 0.2 * (20 - 7) - 0.5 - 0.4
    assert alone.space_heat_kw == pytest.approx(heat_kw)
    assert alone.space_heating_kw == pytest.approx(heat_kw / 3.916, rel=1e-3)
    assert (alone.indoor_c == 20).all() and not alone.demand_kw.any()
    assert alone.grid_kw == pytest.approx(alone.space_heating_kw)


@pytest.mark.parametrize("operation", ["thermostat", "economic"])
def test_the_boiler_gives_the_same_heat_for_gas(tmp_path, operation):
    alone = heated(tmp_path, HOUSE | {"source": "boiler", "operation": operation}, **outage(3, 9))
    assert alone.space_heat_kw == pytest.approx(4) and not alone.space_heating_kw.any()
    assert alone.boiler_gas_mj == pytest.approx(4 * 0.5 * 3.6 / 0.905)
    assert alone.cost == pytest.approx(alone.boiler_gas_mj * 1.4556)


@pytest.mark.parametrize("forecast", ["perfect", "yesterday"])
@pytest.mark.parametrize("operation", ["thermostat", "economic"])
def test_the_temperature_follows_its_equation_and_never_ends_below_the_setpoint(
    tmp_path, operation, forecast
):
    outdoor_c, ghi = winter_days(2)
    keys = HOUSE | {"solar_aperture_m2": 20, "internal_gains_w": 300, "max_c": 22, "operation": operation}
    alone = heated(tmp_path, keys, outdoor_c, ghi, tariff=CHEAP_NIGHTS, forecast={"method": forecast})
    indoor_c, heat_kw = alone.indoor_c[:, 0], alone.space_heat_kw[:, 0]
    steady_c = outdoor_c.repeat(2) + (heat_kw + 0.3 + 20 * ghi.repeat(2) / 1000) / 0.2
    free_c = KEPT * np.r_[20, indoor_c[:-1]] + (1 - KEPT) * steady_c
    assert indoor_c == pytest.approx(np.minimum(free_c, 22))
    assert indoor_c.min() >= 20 and not alone.cold_degree_hours.any()
    assert (free_c > 22.1).any() and not heat_kw[free_c > 22 + 1e-9].any(), "it heated with the windows open"
    assert (indoor_c[9] > 20.5) == (operation == "economic"), "the cheap hours end here"


def test_it_does_not_heat_with_open_windows_even_when_it_is_paid_to(tmp_path):
    alone = heated(tmp_path, HOUSE | ECONOMIC, outdoor_c=15.0, tariff={"price": -5, "export_price": -8})
    assert alone.indoor_c[20:] == pytest.approx(23, abs=0.1)
    assert alone.space_heat_kw[20:].mean() == pytest.approx(0.2 * (23 - 15), rel=0.01)


@pytest.mark.parametrize("source", ["heat_pump", "boiler"])
def test_a_heater_that_is_too_small_leaves_the_house_cold_by_a_closed_form(tmp_path, source):
    alone = heated(tmp_path, HOUSE | {"heat_kw": 3, "source": source})
    lack_k = 5 * (1 - KEPT ** np.arange(1, 97))
    assert alone.indoor_c[:, 0] == pytest.approx(20 - lack_k)
    assert alone.cold_degree_hours[:, 0] == pytest.approx(lack_k / 2)
    assert alone.building_heat_kwh[:, 0] == pytest.approx(-4 * lack_k)


@pytest.mark.parametrize("operation", ["thermostat", "economic"])
def test_after_an_outage_it_recovers_at_full_power(tmp_path, operation):
    alone = heated(tmp_path, HOUSE | {"operation": operation}, **outage(10, 14))
    assert alone.indoor_c[27, 0] == pytest.approx(20 * KEPT**8, abs=0.1)
    cold = alone.cold_degree_hours[:, 0] > 0
    assert cold[20:36].all() and not cold[:20].any() and not cold[60:].any()
    assert alone.space_heat_kw[28:][cold[28:]] == pytest.approx(6)
    assert alone.thermostat_heat_kw == pytest.approx(4) and not alone.unserved_kw.any()


@pytest.mark.parametrize("source", ["heat_pump", "boiler"])
def test_outside_its_months_it_is_off_and_that_is_no_lack(tmp_path, source):
    alone = heated(tmp_path, HOUSE | {"months": [4], "source": source}, start="2024-04-30")
    assert alone.space_heat_kw[:48] == pytest.approx(4) and not alone.space_heat_kw[48:].any()
    assert alone.indoor_c[-1, 0] == pytest.approx(20 * KEPT**48)
    assert not alone.cold_degree_hours.any()


def test_with_no_size_the_heater_just_covers_the_coldest_hour(tmp_path):
    outdoor_c = np.where(np.arange(48) == 40, -15.0, 0.0)
    alone = heated(tmp_path, HOUSE | {"heat_kw": None}, outdoor_c, **outage(2, 6))
    assert alone.space_heat_kw[[12, 80], 0] == pytest.approx(0.2 * 35)
    assert not alone.cold_degree_hours[70:].any()


def test_with_no_weather_it_says_what_to_give(tmp_path):
    with pytest.raises(InputError, match=r"weather\.file: is missing, and space heating needs.*EPW"):
        run(tmp_path, study_with({"space_heating": HOUSE}), NO_LOAD)


def test_a_study_with_heating_runs_without_pvlib(tmp_path):
    study = {"space_heating": HOUSE, "weather": weather(tmp_path, *winter_days(1)), "demand": {"homes": 2}}
    script = (
        "import sys; sys.modules['pvlib'] = None; import sofc_p2p;"
        f"sofc_p2p.run_study({study!r}, out={str(tmp_path / 'run.h5')!r})"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    assert (tmp_path / "run.h5").exists()


def test_japans_model_house_needs_the_heat_of_the_model_and_of_the_standard(shared):
    by_model_kwh = {27: {4: 8812, 5: 5099, 6: 3291}, 23: {4: 9260, 5: 5727, 6: 4014}}
    houses = [(max_c, grade) for max_c in by_model_kwh for grade in (4, 5, 6)]
    homes = {
        f"home{number}": {"space_heating": {"preset": f"japan_grade_{grade}", "max_c": max_c}}
        for number, (max_c, grade) in enumerate(houses, 1)
    }
    keys = {"start": "2023-01-01", "days": 365, "timezone": "Asia/Tokyo", "demand.homes": 6}
    keys |= {"weather": japan_weather(shared), "space_heating.months": [11, 12, 1, 2, 3, 4], "homes": homes}
    outcomes = outcomes_by_rule(study_with(keys), "space_heating")
    heat_kwh = sum(each.details["space_heat_kw"] for each in outcomes) / 2
    assert heat_kwh == pytest.approx([by_model_kwh[max_c][grade] for max_c, grade in houses], rel=0.02)
    assert heat_kwh[:3] == pytest.approx([8810, 5304, 3486], rel=0.06)
