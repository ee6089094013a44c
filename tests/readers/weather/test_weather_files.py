"""Each format's times and values, and what is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from sofc_p2p import InputError, Study
from sofc_p2p.readers.weather.load_weather import load_weather
from tests.readers.weather.skies import (
    BERLIN,
    OSAKA,
    SYDNEY,
    clear_sky,
    write_dated,
    write_epw,
    write_tmy3,
    write_typical,
)

JUNE_IN_OSAKA = pd.Timestamp("2022-06-01T00:00+09:00").timestamp()


def load(weather, timezone="Asia/Tokyo"):
    study = Study(weather=weather, timezone=timezone, start="2022-06-01")
    return load_weather(study.weather, study.clock())


@pytest.mark.parametrize("timezone", ["Asia/Tokyo", None])
@pytest.mark.parametrize(
    "write", [write_epw, write_tmy3, write_typical, lambda *given: write_typical(*given, 0), write_dated]
)
def test_every_format_gives_the_same_rows(write, timezone, tmp_path):
    sky = clear_sky(OSAKA)
    weather = load(write(tmp_path / "site.csv", sky, OSAKA), timezone)
    assert (weather.starts == JUNE_IN_OSAKA + 3600 * np.arange(72)).all()
    assert {name: each.tolist() for name, each in weather.values.items()} == sky.to_dict("list")
    assert (weather.latitude, weather.longitude, weather.warnings) == (34.7, 135.5, ())


def test_headers_may_have_capitals_spaces_and_units(tmp_path):
    sky = clear_sky(OSAKA).rename(columns={"temp_air": "Temp Air (°C)", "ghi": "GHI [W/m²]"})
    assert len(load(write_typical(tmp_path / "site.csv", sky, OSAKA)).values) == 5


def test_epw_is_read_as_pvlib_reads_it(tmp_path):
    weather = load(write_epw(tmp_path / "site.epw", clear_sky(SYDNEY), SYDNEY))
    theirs, _ = pvlib.iotools.read_epw(tmp_path / "site.epw", coerce_year=2022)
    assert weather.starts.tolist() == [each.timestamp() for each in theirs.index]
    for name, values in weather.values.items():
        assert values == pytest.approx(theirs[name].to_numpy())


@pytest.mark.parametrize("write", [write_epw, write_typical, write_dated])
def test_rows_may_be_shorter_than_an_hour(write, tmp_path):
    weather = load(write(tmp_path / "site.csv", clear_sky(OSAKA, minutes=15), OSAKA))
    assert (weather.starts == JUNE_IN_OSAKA + 900 * np.arange(288)).all()


@pytest.mark.parametrize(("stamps", "minutes"), [("start", 0), ("middle", 30), ("end", 60)])
@pytest.mark.parametrize("write", [write_dated, lambda *given: write_typical(*given, 0)])
def test_daylight_shows_where_the_stamps_lie(write, stamps, minutes, tmp_path):
    sky = clear_sky((*OSAKA[:2], 9 + minutes / 60), days=30)
    given = write(tmp_path / "site.csv", sky, OSAKA)
    found, told = load(given), load(given | {"stamps": stamps})
    assert found.starts[0] == told.starts[0] == JUNE_IN_OSAKA - 60 * minutes
    assert (f'weather.stamps = "{stamps}"' in "".join(found.warnings)) == (stamps != "start")
    assert not told.warnings


@pytest.mark.parametrize("write", [write_epw, write_typical, write_dated])
def test_times_in_another_zone_are_refused_until_it_is_given(write, tmp_path):
    given = write(tmp_path / "site.csv", clear_sky((*OSAKA[:2], 0)), OSAKA)
    with pytest.raises(InputError, match=r"daylight comes (8\.9|9\.[01]) h before the sun's.*file_timezone"):
        load(given)
    given["file"] = {"path": given["file"], "file_timezone": "UTC"}
    assert load(given).starts[0] == JUNE_IN_OSAKA + 9 * 3600


@pytest.mark.parametrize("stamps", [None, "end"])
def test_a_few_days_with_dates_and_hours_up_to_24(stamps, tmp_path):
    sky = clear_sky(OSAKA)
    sky.index = [f"{at:%d/%m/%Y} {at.hour + 1:02}:00" for at in sky.index]
    given = write_dated(tmp_path / "site.csv", sky, OSAKA) | {"stamps": stamps}
    given["file"] = {"path": given["file"], "date_order": "dmy"}
    assert load(given).starts[0] == JUNE_IN_OSAKA


def test_the_midnight_sun_is_no_fault(tmp_path):
    svalbard = (78.2, 15.6, 1)
    assert not load(write_epw(tmp_path / "site.epw", clear_sky(svalbard, "2022-06-12"), svalbard)).warnings


def test_an_option_that_would_be_ignored_is_refused(tmp_path):
    path = write_epw(tmp_path / "site.epw", clear_sky(OSAKA), OSAKA)["file"]
    with pytest.raises(InputError, match=r"weather\.file\.unit: has no effect.*irradiance_unit"):
        load({"file": {"path": path, "unit": "W"}})


def test_a_dated_table_follows_the_homes_summer_time(tmp_path):
    sky = clear_sky(BERLIN)
    weather = load(write_dated(tmp_path / "site.csv", sky.shift(freq="1h"), BERLIN), "Europe/Berlin")
    assert weather.starts[0] == pd.Timestamp("2022-06-01T00:00+01:00").timestamp()


def test_named_columns_in_shift_jis_and_megajoules(tmp_path):
    sky = clear_sky(OSAKA)
    table = {
        "月": sky.index.month,
        "日": sky.index.day,
        "時": sky.index.hour + 1,
        "日射量(MJ/㎡)": sky.ghi * 0.0036,
    }
    pd.DataFrame(table).round(6).to_csv(tmp_path / "site.csv", index=False, encoding="cp932")
    columns = {"month": "月", "day": "日", "hour": "時", "ghi": "日射量"}
    given = {"file": tmp_path / "site.csv", "latitude": 34.7, "longitude": 135.5, "columns": columns}
    with pytest.raises(InputError, match=r"set weather\.irradiance_unit"):
        load(given)
    assert load(given | {"irradiance_unit": "MJ/m2"}).values["ghi"] == pytest.approx(sky.ghi.to_numpy())
    with pytest.raises(InputError, match=r"weather\.columns\.ghi: .* no column '日射'"):
        load(given | {"columns": columns | {"ghi": "日射"}})


@pytest.mark.parametrize(("write", "mark"), [(write_epw, 9999), (write_tmy3, -9900), (write_typical, np.nan)])
def test_a_short_gap_is_filled_and_a_long_one_refused(write, mark, tmp_path):
    sky = clear_sky(OSAKA)
    sky.iloc[10, 0] = mark
    weather = load(write(tmp_path / "site.csv", sky, OSAKA))
    assert weather.values["ghi"][10] == pytest.approx((sky.ghi.iloc[9] + sky.ghi.iloc[11]) / 2)
    assert "interpolated" in weather.warnings[0]
    sky.iloc[10:13, 0] = mark
    with pytest.raises(InputError, match=r"line \d+: ghi is missing for 3 rows"):
        load(write(tmp_path / "site.csv", sky, OSAKA))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sky: sky.drop(sky.index[30]), "line 26: 2 June has 23 rows"),
        (lambda sky: pd.concat([sky, sky]), "1 June comes again"),
        (lambda sky: sky.assign(temp_air=290), "temp_air cannot be 290 °C"),
        (lambda sky: sky.assign(ghi=sky.ghi * 3600), "irradiance_unit"),
        (lambda sky: sky.drop(columns=["ghi", "dhi"]), "name ghi, or dni and dhi"),
        (lambda sky: sky[:0], "no rows"),
    ],
)
def test_a_table_that_is_no_weather_is_refused(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(write_typical(tmp_path / "site.csv", change(clear_sky(OSAKA)), OSAKA))


def test_a_table_needs_its_site_and_a_name_must_be_known(tmp_path):
    given = write_typical(tmp_path / "site.csv", clear_sky(OSAKA), OSAKA)
    with pytest.raises(InputError, match=r"weather\.latitude: is missing"):
        load({"file": given["file"]})
    with pytest.raises(InputError, match=r"no such file.*greensboro"):
        load({"file": "greensborough"})


@pytest.mark.parametrize("write", [write_typical, write_dated])
def test_a_run_beyond_the_file_is_refused(write, tmp_path):
    weather = load(write(tmp_path / "site.csv", clear_sky(OSAKA), OSAKA))
    clock = replace(Study(start="2022-06-01", timezone="Asia/Tokyo").clock(), step_seconds=3600)
    assert weather.rows_under(clock, 72)[0].tolist() == list(range(72))
    with pytest.raises(InputError, match="change start and days"):
        weather.rows_under(clock, 74)
