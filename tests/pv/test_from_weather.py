"""PV from weather, against pvlib's own model chain and the sun's own time."""

import sys
from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sofc_p2p import InputError, Study
from sofc_p2p.pv.output import pv_of
from sofc_p2p.readers.weather.rows import QUANTITIES
from sofc_p2p.readers.weather.shipped import shipped_path
from sofc_p2p.settings.run import Run
from tests.helpers import run
from tests.readers.weather.skies import BERLIN, OSAKA, SYDNEY, clear_sky, write_epw, write_typical


def pv_on(roofs, study, steps):
    homes = {f"home{number}": {"pv": roof} for number, roof in enumerate(roofs)}
    return pv_of(Run(study.replace({"homes": homes}), list(homes), study.clock(), steps))


def output(weather, *roofs, days=1, **keys):
    """The power by step and roof, and the warnings."""
    study = Study(weather=weather if isinstance(weather, dict) else {"file": weather}, **keys)
    homes = [{"peak_kw": 1.0} | roof for roof in roofs or [{}]]
    steps = study.clock().steps_in(days)
    pv = pv_on(homes, study, steps)
    assert (pv.kw_at(steps // 2) == pv.kw_between(0, steps)[steps // 2]).all()
    return pv.kw_between(0, steps), " ".join(pv.warnings)


def middle_hour(power_kw):
    return np.average((np.arange(len(power_kw)) + 0.5) / 2 % 24, weights=power_kw[:, 0])


@pytest.mark.parametrize(("name", "zone"), [("greensboro", "Etc/GMT+5"), ("sand_point", "Etc/GMT+9")])
def test_each_hour_of_the_year_is_that_of_pvlibs_model_chain(name, zone):
    weather, meta = pvlib.iotools.read_tmy3(shipped_path(name), coerce_year=2022, map_variables=True)
    weather = weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]].shift(freq="-30min")
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=40,
        surface_azimuth=230,
        albedo=0.2,
        module_parameters={"pdc0": 4.0, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 4.0 / 1.5 / 0.96, "eta_inv_nom": 0.96},
        racking_model="close_mount",
        module_type="glass_glass",
    )
    chain = pvlib.modelchain.ModelChain(
        system,
        pvlib.location.Location.from_tmy(meta),
        transposition_model="haydavies",
        aoi_model="physical",
        spectral_model="no_loss",
        losses_model="pvwatts",
    )
    theirs_kw = chain.run_model(weather).results.ac.to_numpy()
    roof = {"peak_kw": 4.0, "tilt": 40, "azimuth": 230, "dc_ac_ratio": 1.5}
    roof["losses"] = pvlib.pvsystem.pvwatts_losses() / 100
    ours_kw, warnings = output(name, roof, days=365, start="2031-01-01", timezone=zone, step_minutes=60)
    assert ours_kw.sum() == pytest.approx(theirs_kw.sum(), rel=1e-4)
    assert ours_kw[:, 0] == pytest.approx(theirs_kw, abs=0.01)
    assert ours_kw.max() == pytest.approx(4 / 1.5)
    assert not warnings


def test_miami_is_read_in_its_own_units():
    kw, _ = output("miami", days=365, start="2023-01-01", timezone="Etc/GMT+5")
    assert 1300 < kw.sum() / 2 < 1600
    assert middle_hour(kw) == pytest.approx(12 + 80.27 / 15 - 5, abs=0.25)


@pytest.mark.parametrize(
    ("site", "file_offset", "timezone", "noon", "moved"),
    [
        (OSAKA, 9, "Asia/Tokyo", 11.97, False),
        (OSAKA, 9, None, 11.97, True),
        (OSAKA, 9, "America/Los_Angeles", 12.97, True),
        (BERLIN, 1, "Europe/Berlin", 13.11, False),
        (BERLIN, 0, "Europe/Berlin", 13.11, False),
        (BERLIN, 1, "Europe/Dublin", 13.11, True),
        (BERLIN, 1, None, 12.11, True),
        (SYDNEY, 10, "Australia/Sydney", 11.92, False),
    ],
)
def test_the_sun_is_highest_at_the_homes_noon(site, file_offset, timezone, noon, moved, tmp_path):
    site = (*site[:2], file_offset)
    weather = write_epw(tmp_path / "site.epw", clear_sky(site, "2022-06-12"), site)
    kw, warnings = output(weather, start="2030-06-13", timezone=timezone)
    assert middle_hour(kw) == pytest.approx(noon, abs=0.05)
    assert abs((kw.argmax() // 2 + 0.5) - noon) <= 0.5
    assert ("set timezone" in warnings) == moved


def test_a_roof_faces_the_equator_unless_told_otherwise(tmp_path):
    weather = write_epw(tmp_path / "site.epw", clear_sky(SYDNEY), SYDNEY)
    roofs = {}, {"azimuth": 0}, {"azimuth": 180}, {"azimuth": 90}
    kw, warnings = output(weather, *roofs, start="2022-06-01", timezone="Australia/Sydney")
    assert (kw[:, 0] == kw[:, 1]).all()
    assert kw[:, 2].sum() < kw[:, 0].sum() / 3
    assert middle_hour(kw[:, 3:]) < 11
    assert "azimuth = 180 faces away" in warnings


def test_a_typical_year_serves_leap_days_and_new_year():
    kw, _ = output("greensboro", days=500, start="2023-01-01", timezone="Etc/GMT+5")
    by_day = pd.DataFrame(kw.reshape(500, 48), pd.date_range("2023-01-01", periods=500))
    for day, like in (
        ("2024-01-01", "2023-01-01"),
        ("2024-02-29", "2023-02-28"),
        ("2024-03-01", "2023-03-01"),
    ):
        assert by_day.loc[day].to_numpy() == pytest.approx(by_day.loc[like].to_numpy(), abs=1e-9)


def test_a_files_own_leap_day_is_used_only_in_leap_years(tmp_path):
    sky = clear_sky(OSAKA, "2020-02-28")
    sky.loc["2020-02-29", ["ghi", "dni", "dhi"]] = 0
    weather = write_epw(tmp_path / "site.epw", sky, OSAKA)
    assert output(weather, start="2028-02-29", timezone="Asia/Tokyo")[0].sum() == 0
    assert output(weather, start="2027-03-01", timezone="Asia/Tokyo")[0].sum() > 5


@pytest.fixture(scope="module")
def osaka(tmp_path_factory):
    return write_typical(tmp_path_factory.mktemp("weather") / "site.csv", clear_sky(OSAKA, days=6), OSAKA)


@settings(max_examples=12)
@given(
    st.sampled_from([1, 9, 15, 45, 90, 480, 1440]), st.times(), st.dates(date(1950, 1, 1), date(2100, 1, 1))
)
def test_no_step_length_changes_the_energy(osaka, minutes, time, day):
    keys = {"start": f"{day.year}-06-02T{time:%H:%M}", "timezone": "Etc/GMT-9", "days": 2}
    hourly_kwh = output(osaka, step_minutes=60, **keys)[0].sum()
    assert output(osaka, step_minutes=minutes, **keys)[0].sum() * minutes / 60 == pytest.approx(hourly_kwh)


@pytest.mark.parametrize(
    ("absent", "tolerance"), [("ghi", 0.005), ("dni", 0.01), ("dhi", 0.005), ("dni dhi", 0.03)]
)
def test_missing_parts_of_the_light_are_worked_out_from_the_others(absent, tolerance, tmp_path):
    year, _ = pvlib.iotools.read_tmy3(shipped_path("greensboro"), coerce_year=2022, map_variables=True)
    sky = year[[name for name in QUANTITIES if name not in absent]].shift(freq="-1h")
    fewer = write_typical(tmp_path / "site.csv", sky, (36.1, -79.95))
    whole_kw, part_kw = (output(each, days=365, step_minutes=1440)[0] for each in ("greensboro", fewer))
    assert part_kw.sum() == pytest.approx(whole_kw.sum(), rel=tolerance)


def test_sizes_share_one_profile(osaka):
    study = Study(weather=osaka, start="2022-06-02", timezone="Asia/Tokyo")
    homes = [{"peak_kw": size / 100} for size in range(1000)]
    pv = pv_on(homes, study, 48)
    assert pv.profiles_kw.shape == (48, 2)
    assert pv.kw_at(24) == pytest.approx(pv.kw_at(24)[1] * np.arange(1000))


def test_a_run_records_it_for_the_share_of_homes(osaka, tmp_path):
    keys = {"weather": osaka, "start": "2022-06-02", "timezone": "Asia/Tokyo"}
    _, with_p2p = run(tmp_path, keys | {"days": 1, "pv": {"peak_kw": 4.0}, "pv_share": 0.5})
    one_kw = output(**keys)[0].sum()
    assert sorted(with_p2p.generation_kw.sum(axis=0)) == pytest.approx([0] * 3 + [4 * one_kw] * 3, rel=1e-6)


def test_no_sunshine_is_made_up(monkeypatch):
    with pytest.raises(InputError, match=r"weather\.file: is missing.*greensboro.*pv\.file"):
        output({})
    monkeypatch.setitem(sys.modules, "pvlib", None)
    with pytest.raises(InputError, match=r'pip install "\.\[pv\]"'):
        output("miami")


def test_the_japanese_year_has_the_sun_where_its_publisher_has_it(shared):
    path = shared / "weather" / "japan_region_6.csv"
    columns = {"month": "月", "day": "日", "hour": "時", "temp_air": "外気温"}
    columns |= {"dni": "法線面直達日射量", "dhi": "水平面天空日射量"}
    weather = {"file": path, "latitude": 34.7, "longitude": 134.0, "columns": columns}
    kw, warnings = output(weather, {"tilt": 0}, days=365, start="2023-01-01", timezone="Asia/Tokyo")
    table = pd.read_csv(path, encoding="cp932").iloc[:, [2, 5, 6, 8]].to_numpy()
    hour, ghi = table[:, 0], table[:, 2] + table[:, 1] * np.sin(np.radians(table[:, 3])).clip(0)
    assert middle_hour(kw) == pytest.approx(np.average(hour, weights=ghi), abs=0.1)
    assert 0.7 < kw.sum() / 2 / (ghi.sum() / 1000) < 0.8
    assert "middle" in warnings
