"""The temperature and sunshine that heating gets in each step."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError, Study
from sofc_p2p.pv.output import pv_of
from sofc_p2p.readers.weather import over_run
from sofc_p2p.readers.weather.outdoors import read_outdoors
from sofc_p2p.readers.weather.temperature_unit import temperature_fault
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.section import SettingError
from tests.readers.weather.skies import (
    BERLIN,
    OSAKA,
    clear_sky,
    write_dated,
    write_epw,
    write_tmy3,
    write_typical,
)

TABLES = [write_typical, write_dated]
FORMATS = [write_epw, write_tmy3, *TABLES]
WITH_PV = {"pv": {"peak_kw": 1.0, "tilt": 0}}


def new_run(weather, days=3, **keys):
    usual = {"start": "2022-06-01", "timezone": "Asia/Tokyo", "step_minutes": 60}
    study = Study(weather=weather, **usual | keys)
    return Run(study, ["home1"], study.clock(), study.clock().steps_in(days))


def outdoors(weather, needs_sun=True, **keys):
    return read_outdoors(new_run(weather, **keys), "space heating", needs_sun)


def weather_table(site=OSAKA, **keys):
    """No two rows have the same temperature, so a shift shows."""
    sky = clear_sky(site, **keys)
    return sky.assign(temp_air=np.random.default_rng(1).permutation(len(sky)) / 32 - 1)


def nowhere(given):
    return {"file": given["file"]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.csv"


@pytest.mark.parametrize("write", FORMATS)
def test_every_format_gives_its_own_numbers_without_pvlib(write, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    sky = weather_table()
    got = outdoors(write(path, sky, OSAKA))
    assert got.outdoor_c == pytest.approx(sky.temp_air.to_numpy())
    assert got.ghi_w_m2 == pytest.approx(sky.ghi.to_numpy())
    assert got.warnings == ()


def test_the_core_install_works_out_global_light_and_explains_the_shipped_years(path):
    given = write_typical(path, weather_table().drop(columns="ghi"), OSAKA)
    script = f"""
import sys
sys.modules["pvlib"] = None
from sofc_p2p import Study
from sofc_p2p.readers.weather.outdoors import read_outdoors
from sofc_p2p.settings.run import Run
for weather in {given!r}, dict(file="miami"):
    study = Study(weather=weather, start="2022-06-01", timezone="Asia/Tokyo", step_minutes=60)
    print(read_outdoors(Run(study, ["home1"], study.clock(), 72), "heating", True).ghi_w_m2.sum())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert float(done.stdout) == outdoors(given).ghi_w_m2.sum()
    assert "the typical year 'miami' needs pvlib" in done.stderr


@pytest.mark.parametrize("change", [lambda sky: sky.drop(columns="ghi"), lambda sky: sky.assign(ghi=0)])
def test_global_light_comes_from_direct_and_diffuse_at_a_known_place(change, path):
    sky = weather_table(start="2022-06-12")
    given = write_dated(path, change(sky), OSAKA)
    assert outdoors(given, start="2022-06-12").ghi_w_m2 == pytest.approx(sky.ghi.to_numpy(), abs=3)
    with pytest.raises(SettingError, match=r"weather\.latitude: is missing"):
        outdoors(nowhere(given), start="2022-06-12")
    assert not outdoors(nowhere(given), needs_sun=False, start="2022-06-12").warnings


@pytest.mark.parametrize(
    ("row_minutes", "step_minutes"), [(60, 15), (15, 60), (60, 45), (10, 45), (60, 1440)]
)
def test_a_step_has_the_mean_of_its_minutes(row_minutes, step_minutes, path):
    sky = weather_table(minutes=row_minutes)
    got = outdoors(write_dated(path, sky, OSAKA), step_minutes=step_minutes)
    for name, ours in ("temp_air", got.outdoor_c), ("ghi", got.ghi_w_m2):
        by_minute = np.repeat(sky[name].to_numpy(), row_minutes)
        assert ours == pytest.approx(by_minute.reshape(-1, step_minutes).mean(axis=1))


def test_the_coldest_hour_is_an_hour_of_the_whole_file(path):
    sky = clear_sky(OSAKA, minutes=15).assign(temp_air=5.0)
    sky.loc["2022-06-03 04:15", "temp_air"] = -15
    assert outdoors(write_dated(path, sky, OSAKA), days=1).coldest_c == pytest.approx((3 * 5 - 15) / 4)


@pytest.mark.parametrize("write", FORMATS)
def test_later_rows_do_not_change_earlier_steps(write, path):
    sky = weather_table()
    before = outdoors(write(path, sky, OSAKA), step_minutes=30)
    sky.iloc[36:] *= 0.5
    after = outdoors(write(path, sky, OSAKA), step_minutes=30)
    assert (after.outdoor_c[:72] == before.outdoor_c[:72]).all()
    assert (after.ghi_w_m2[:72] == before.ghi_w_m2[:72]).all()
    assert after.ghi_w_m2[72] == pytest.approx(before.ghi_w_m2[72] / 2)


def test_heating_and_pv_share_one_reading_and_its_move_to_the_homes_clock(path, monkeypatch):
    readings, load = [], over_run.load_weather
    monkeypatch.setattr(over_run, "load_weather", lambda *given: readings.append(given) or load(*given))
    sky = weather_table()
    run = new_run(write_epw(path, sky, OSAKA), timezone="UTC", **WITH_PV)
    got, pv = read_outdoors(run, "space heating", True), pv_of(run)
    assert read_outdoors(run, "the water heater's COP", False).warnings == got.warnings == pv.warnings
    assert "moved to keep its time of day" in got.warnings[0]
    assert got.outdoor_c == pytest.approx(sky.temp_air.to_numpy())
    assert np.corrcoef(got.ghi_w_m2, pv.kw_between(0, 72)[:, 0])[0, 1] > 0.995
    assert len(readings) == 1


def test_stamps_that_daylight_settles_hold_whoever_asks(path):
    sky = weather_table((*OSAKA[:2], 10), days=30)  # each time marks the end of its row
    given = write_dated(path, sky, OSAKA)
    for got in outdoors(given), outdoors(given, needs_sun=False), outdoors(given, **WITH_PV):
        assert got.outdoor_c == pytest.approx(sky.temp_air.to_numpy()[1:73])


@pytest.mark.parametrize("write", TABLES)
@pytest.mark.parametrize(
    "change",
    [
        lambda sky: sky[["temp_air"]],
        lambda sky: sky[["temp_air", "dni"]],
        lambda sky: sky.assign(ghi=0, dni=0, dhi=0),
    ],
)
def test_no_sunshine_is_accepted_with_a_warning_if_it_matters(change, write, path):
    sky = weather_table()
    given = write(path, change(sky), OSAKA)
    for weather in given, nowhere(given):
        got = outdoors(weather)
        assert got.outdoor_c == pytest.approx(sky.temp_air.to_numpy())
        assert not got.ghi_w_m2.any()
        assert "space heating gets no heat from the sun" in got.warnings[0]
        assert "weather.columns.ghi" in got.warnings[0]
        assert not outdoors(weather, needs_sun=False).warnings
    with pytest.raises(InputError):
        outdoors(given, **WITH_PV)


@pytest.mark.parametrize("write", FORMATS)
@pytest.mark.parametrize(
    ("light", "message"),
    [
        (lambda ghi: ghi / 1000, "irradiance_unit"),
        (lambda ghi: ghi * 5, "irradiance_unit"),
        (lambda ghi: np.roll(ghi, 9), "daylight comes"),
        (lambda ghi: "cloudy", "cloudy|no rows|ghi"),
    ],
)
def test_faulty_light_stops_only_those_who_need_the_sun(light, message, write, path):
    sky = weather_table()
    run = new_run(write(path, sky.assign(**dict.fromkeys(["ghi", "dni", "dhi"], light(sky.ghi))), OSAKA))
    got = read_outdoors(run, "the water heater's COP", False)
    assert got.outdoor_c == pytest.approx(sky.temp_air.to_numpy())
    assert "light is left out" in got.warnings[0]
    with pytest.raises(InputError, match=message):
        read_outdoors(run, "space heating", True)


@pytest.mark.parametrize("write", FORMATS)
def test_columns_that_only_pv_needs_may_be_faulty(write, path):
    sky = weather_table()
    got = outdoors(write(path, sky.assign(wind_speed=-5, dni=5000), OSAKA))
    assert got.ghi_w_m2 == pytest.approx(sky.ghi.to_numpy())


@pytest.mark.parametrize("write", TABLES)
def test_with_no_position_the_times_are_the_homes_or_those_of_the_stated_zone(write, path):
    sky = weather_table()
    name = write(path, sky, OSAKA)["file"]
    assert outdoors({"file": name}, timezone="America/Lima").outdoor_c == pytest.approx(
        sky.temp_air.to_numpy()
    )
    in_utc = outdoors({"file": {"path": name, "file_timezone": "UTC"}}, start="2022-06-02", days=1)
    assert in_utc.outdoor_c == pytest.approx(sky.temp_air.to_numpy()[15:39])
    assert not in_utc.warnings


@pytest.mark.parametrize("light", [{}, {"ghi": 0}])
def test_with_no_daylight_hours_up_to_24_are_ends(light, path):
    sky = weather_table()[["temp_air"]].assign(**light)
    sky.index = [f"{at:%Y-%m-%d} {at.hour + 1:02}:00" for at in sky.index]
    assert outdoors(write_dated(path, sky, OSAKA)).outdoor_c == pytest.approx(sky.temp_air.to_numpy())


@pytest.mark.parametrize("timezone", ["Asia/Tokyo", "Europe/Berlin", "Australia/Adelaide"])
def test_daily_rows_serve_heating_on_their_own_days_only(timezone, path):
    days = pd.DataFrame({"temp_air": np.arange(60) / 4 - 3}, pd.date_range("2022-03-01", periods=60))
    given, keys = nowhere(write_dated(path, days, BERLIN)), {"start": "2022-03-01", "timezone": timezone}
    got = outdoors(given, needs_sun=False, days=60, **keys)
    for hour in 3, 21:
        assert got.outdoor_c[hour::24] == pytest.approx(days.temp_air.to_numpy())
    assert got.coldest_c == -3
    assert "each row holds for 24 h" in got.warnings[0]
    for beyond in keys | {"days": 61}, keys | {"start": "2022-02-28"}:
        with pytest.raises(InputError, match="change start and days"):
            outdoors(given, needs_sun=False, **beyond)


def test_daily_light_must_be_global_and_in_its_unit(path):
    days = pd.DataFrame({"temp_air": 5}, pd.date_range("2022-06-01", periods=20))
    given = write_dated(path, days.assign(ghi=21.6), OSAKA)
    assert outdoors(given | {"irradiance_unit": "MJ/m2"}).ghi_w_m2 == pytest.approx(250)
    assert "weather.irradiance_unit" in outdoors(given).warnings[-1]
    with pytest.raises(InputError, match="too long to show the sun's path"):
        outdoors(given, **WITH_PV)
    with pytest.raises(InputError, match="irradiance_unit"):
        outdoors(write_dated(path, days.assign(ghi=1500), OSAKA))
    with pytest.raises(InputError, match=r"name weather\.columns\.ghi"):
        outdoors(write_dated(path, days.assign(dni=200, dhi=80), OSAKA))
    with pytest.raises(InputError, match="longer than a day"):
        outdoors(write_dated(path, days[::2], OSAKA))


def test_a_repeated_edge_row_is_told_and_more_is_refused(path):
    given = write_dated(path, weather_table(), OSAKA)
    assert "beyond its first or last row" in outdoors(given, start="2022-06-01T01:00").warnings[0]
    with pytest.raises(InputError, match="change start and days"):
        outdoors(given, start="2022-06-01T02:00")


@pytest.mark.parametrize(
    ("temp_air", "message"),
    [
        ([None, *[3] * 71], "'temp_air' from 2022-06-01 01:00 to 2022-06-04 00:00"),
        ("(3.0)", "cells under 'temp_air' are not all plain numbers"),
    ],
)
def test_a_dated_column_that_cannot_be_read_is_named(temp_air, message, path):
    with pytest.raises(InputError, match=message):
        outdoors(write_dated(path, clear_sky(OSAKA).assign(temp_air=temp_air), OSAKA))


def test_no_weather_is_made_up():
    with pytest.raises(SettingError, match=r"weather\.file: is missing, and space heating needs.*EPW"):
        outdoors({})


@pytest.mark.parametrize("keys", [{}, WITH_PV])
@pytest.mark.parametrize("write", [write_epw, *TABLES])
def test_heating_needs_a_temperature_that_pv_does_without(write, keys, path):
    sky = clear_sky(OSAKA)
    sky = sky.assign(temp_air=99.9) if write is write_epw else sky.drop(columns="temp_air")
    run = new_run(write(path, sky, OSAKA), **keys)
    with pytest.raises(SettingError, match=r"weather\.columns\.temp_air: space heating needs"):
        read_outdoors(run, "space heating", False)
    assert ("taken to be at 20 °C" in "".join(pv_of(run).warnings)) == bool(keys)


@pytest.mark.parametrize(
    ("write", "unit_row"), [(write_dated, False), (write_typical, False), (write_typical, True)]
)
def test_fahrenheit_is_never_read_as_celsius(write, unit_row, path):
    given = write(path, clear_sky(OSAKA).assign(temp_air=41), OSAKA)
    header, rest = path.read_text().split("\n", 1)
    units = ",".join("degF" if name == "temp_air" else "-" for name in header.split(","))
    header = f"{header}\n{units}" if unit_row else header.replace("temp_air", "temp_air [°F]")
    path.write_text(f"{header}\n{rest}", encoding="utf-8")
    with pytest.raises(InputError, match="convert the column to °C"):
        outdoors(given)
    assert "convert the column to °C" in "".join(pv_of(new_run(given, **WITH_PV)).warnings)


def test_which_headers_state_another_unit():
    for header in (
        "T (F)",
        "T ℉",
        "T(ºF)",
        "tmpf",
        "temp_f",
        "TempF",
        "T deg F",
        "Fahrenheit",
        "T [K]",
        "T_kelvin",
    ):
        assert temperature_fault([header]), header
    for header in "temp_air", "T (°C)", "外気温[℃]", "Lufttemperatur", "temperature of air", "T2M", "t_ref":
        assert not temperature_fault([header]), header


def test_the_japanese_year_is_that_of_the_standard(shared):
    columns = {"month": "月", "day": "日", "hour": "時", "temp_air": "外気温"}
    columns |= {"dni": "法線面直達日射量", "dhi": "水平面天空日射量"}
    given = {"file": shared / "weather" / "japan_region_6.csv", "columns": columns}
    got = outdoors(given | {"latitude": 34.7, "longitude": 134.0}, start="2023-01-01T00:30", days=365)
    reference = pd.read_csv(shared / "devices" / "japan_region_6_reference.csv")
    # Its rows are centred on the hours 1 to 24, so the first begins at 00:30.
    assert 'weather.stamps = "middle"' in got.warnings[0]
    assert got.outdoor_c == pytest.approx(reference.temp_C.to_numpy())
    assert got.ghi_w_m2.sum() == pytest.approx(reference.ghi_W_m2.sum(), rel=0.001)
    assert got.ghi_w_m2 == pytest.approx(reference.ghi_W_m2.to_numpy(), abs=12)
    assert got.coldest_c == reference.temp_C.min()
