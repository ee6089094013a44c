"""Synthetic sessions, and the settings that choose between them and measured ones."""

import subprocess
import sys
import tomllib
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p.core.clock import Clock, to_utc
from sofc_p2p.core.errors import InputError
from sofc_p2p.ev.sessions import Sessions, sessions_for
from sofc_p2p.settings.home.ev import EvSettings
from sofc_p2p.settings.study import Study
from sofc_p2p.settings.study_file import load_study
from sofc_p2p.sweep.cases import _case, _read

STATED_MEDIANS = {"arrival": 17.0, "stay": 11.6, "kwh": 9.0, "user_per_week": 2.7, "user_kwh": 1723}
STATED_SHARES = {3: 0.35, 12: 0.17, 19: 0.23}
FLEETS = [{}, {"kwh_per_year": 2200}, {"kwh_per_year": 2200, "charger_kw": 11}]


def clock_at(start, zone="UTC", minutes=60):
    return Clock(to_utc(datetime.fromisoformat(start), ZoneInfo(zone)), 60 * minutes, ZoneInfo(zone))


def fleet(cars, clock, steps, seed=0, **keys):
    names = [f"home{number}" for number in range(cars)]
    sessions, warnings = sessions_for([EvSettings(**keys)] * cars, names, clock, steps, seed)
    assert not warnings
    return sessions


def figures(sessions, days_by_car):
    """Medians and shares plugged in, of sessions whose hours count from a local midnight."""
    car, arrival_h, departure_h, kwh = sessions
    medians = {
        "arrival": np.median(arrival_h % 24),
        "stay": np.nanmedian(departure_h - arrival_h),
        "kwh": np.median(kwh),
        "user_per_week": np.median(7 * np.bincount(car) / days_by_car),
        "user_kwh": np.median(365 * np.bincount(car, kwh) / days_by_car),
    }
    shares = {
        hour: np.nansum((departure_h - hour) // 24 - (arrival_h - hour) // 24) / days_by_car.sum()
        for hour in STATED_SHARES
    }
    return medians, shares


def assert_matches(keys, medians, shares):
    own_medians, own_shares = figures(fleet(600, clock_at("2023-01-01"), 8760, **keys), np.full(600, 365))
    for name, median in medians.items():
        if not (keys and name.startswith("user")):
            assert own_medians[name] == pytest.approx(median, rel=0.12), name
    assert own_shares == pytest.approx(shares, abs=0.04)


@pytest.mark.parametrize("keys", FLEETS)
def test_synthetic_sessions_match_the_stated_figures(keys):
    assert_matches(keys, STATED_MEDIANS, STATED_SHARES)


@pytest.mark.parametrize("keys", FLEETS)
def test_synthetic_sessions_match_the_norwegian_garages(keys, shared):
    rows = pd.read_csv(shared / "devices/ev_norway.csv", sep=";", decimal=",")
    arrival_h, departure_h = (
        (pd.to_datetime(rows[name]) - pd.Timestamp("2018-01-01")) / pd.Timedelta(hours=1)
        for name in ("plugin_time", "plugout_time")
    )
    car = pd.factorize(rows.user_id)[0]
    days = arrival_h.groupby(car).agg(np.ptp).to_numpy() / 24
    measured = Sessions(car, *(each.to_numpy() for each in (arrival_h, departure_h, rows.energy_session)))
    assert_matches(keys, *figures(measured, days))


def test_a_car_that_arrives_in_the_evening_stays_longer():
    _, arrival_h, departure_h, _ = fleet(100, clock_at("2023-01-01"), 8760)
    hour, stay_h = arrival_h % 24, departure_h - arrival_h
    assert 3 < np.median(stay_h[(hour > 7) & (hour < 15)]) < 6
    assert 10 < np.median(stay_h[hour > 15]) < 14


def test_the_first_night_of_a_year_is_like_any_other():
    sessions = fleet(1500, clock_at("2024-01-01"), 24)
    for hour, share in STATED_SHARES.items():
        plugged_in = (sessions.arrival_h <= hour) & (sessions.departure_h > hour)
        assert plugged_in.sum() / 1500 == pytest.approx(share, abs=0.05)


def test_cars_keep_to_the_local_clock_in_summer_and_winter():
    for start in ("2023-01-01", "2023-07-01"):
        sessions = fleet(300, clock_at(start, "America/New_York"), 24 * 56)
        assert np.median(sessions.arrival_h % 24) == pytest.approx(17, abs=0.3)


@given(
    charger_kw=st.sampled_from([0.1, 1.4, 3.6, 22, 100]),
    share_of_most=st.sampled_from([1e-6, 0.05, 0.5, 1]),
    zone=st.sampled_from(["UTC", "Europe/Oslo", "America/Santiago", "Australia/Lord_Howe"]),
    seed=st.integers(0, 1000),
)
def test_sessions_can_be_met_never_overlap_and_sum_to_the_year(charger_kw, share_of_most, zone, seed):
    kwh = share_of_most * EvSettings(charger_kw=charger_kw).most_kwh_per_year
    clock = clock_at("2023-01-01", zone)
    sessions = fleet(3, clock, clock.steps_in(731), seed, charger_kw=charger_kw, kwh_per_year=kwh)
    assert (np.diff(sessions.arrival_h) >= 0).all()
    for car in range(3):
        _, arrival_h, departure_h, energy_kwh = (values[sessions.car == car] for values in sessions)
        assert (arrival_h[1:] >= departure_h[:-1]).all()
        assert (energy_kwh >= 0).all()
        assert (energy_kwh <= charger_kw * (departure_h - arrival_h)).all()
        for year in ((arrival_h >= 0) & (arrival_h < 8760), arrival_h >= 8760):
            assert energy_kwh[year].sum() == pytest.approx(kwh, rel=1e-9)


@given(hour=st.integers(0, 24 * 20), hours=st.integers(1, 200), minutes=st.sampled_from([5, 30, 60]))
def test_a_cars_sessions_depend_on_neither_the_run_nor_other_homes(hour, hours, minutes):
    long = clock_at("2023-12-20", "Asia/Tokyo")
    whole = fleet(4, long, 24 * 40, seed=3)
    short = Clock(long.utc(hour), 60 * minutes, long.zone)
    part, _ = sessions_for([EvSettings()] * 2, ["other", "home2"], short, hours * 60 // minutes, 3)
    expected = (whole.car == 2) & (whole.arrival_h < hour + hours) & (whole.departure_h > hour)
    assert part.arrival_h[part.car == 1] + hour == pytest.approx(whole.arrival_h[expected])
    assert part.departure_h[part.car == 1] + hour == pytest.approx(whole.departure_h[expected])
    assert part.energy_kwh[part.car == 1].tolist() == whole.energy_kwh[expected].tolist()


def test_seeds_homes_and_years_each_give_other_sessions():
    runs = [
        fleet(2, clock_at(f"{year}-03-01"), 24 * 30, seed, kwh_per_year=2000)
        for year, seed in ((2022, 0), (2022, 1), (2023, 0))
    ]
    hours = np.concatenate([each.arrival_h % 24 for each in runs]).round(8)
    assert len(set(hours)) == len(hours) > 20


def test_no_energy_or_no_car_gives_no_sessions():
    for sessions in (
        fleet(2, clock_at("2024-01-01"), 999, kwh_per_year=0),
        fleet(0, clock_at("2024-01-01"), 9),
    ):
        assert [len(values) for values in sessions] == [0] * 4
        assert sessions.car.dtype == np.int64


def test_a_drawn_need_that_the_charger_cannot_deliver_is_refused():
    with pytest.raises(InputError, match=r"ev\.kwh_per_year: the car of 'home\d+'.*raise ev\.charger_kw"):
        fleet(20, clock_at("2024-01-01"), 24, charger_kw=0.1)


def test_synthetic_sessions_do_not_import_pandas():
    code = (
        "import sys; from sofc_p2p.ev.sessions import sessions_for;"
        "from sofc_p2p.settings.study import Study;"
        "s = Study(); sessions_for([s.ev], ['a'], s.clock(), 48, 0); sys.exit('pandas' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kwh_per_year": 30_000}, r"ev\.kwh_per_year: .*26,280 kWh.*raise charger_kw"),
        ({"kwh_per_year": 0, "sessions": "a.csv"}, r"ev\.kwh_per_year: has no effect"),
        ({"sessions": 3}, r"ev\.sessions: should be a path"),
        ({"sessions": ""}, r"ev\.sessions\.path: is missing"),
        ({"sessions": {"user": "x"}}, r"ev\.sessions\.path: is missing"),
        ({"sessions": {"path": "a", "user": "x"}}, r"ev\.sessions\.user_column: is missing"),
        ({"sessions": {"path": "a", "user": " "}}, r"ev\.sessions\.user: is empty"),
        ({"sessions": {"path": "a", "user_column": "u", "one_car": True}}, r"sessions\.one_car: cannot be"),
        ({"sessions": {"path": "a", "stamps": "end"}}, r"ev\.sessions\.stamps: has no effect"),
        ({"sessions": {"path": "a", "column": "kWh"}}, r"ev\.sessions\.column: .*use energy"),
        ({"sessions": {"path": "a", "unit": "kW"}}, r"ev\.sessions\.unit: .*use Wh, kWh"),
        ({"sessions": {"path": "a", "arival": "x"}}, r"ev\.sessions\.arival: .*'arrival'"),
    ],
)
def test_impossible_settings_are_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        Study(ev=keys)
    with pytest.raises(InputError, match=r"homes\.a\.ev\."):
        Study(homes={"a": {"ev": keys}})


STUDY = """
[ev]
sessions = { path = "garage.csv", user_column = "who", unit = "Wh" }
[homes]
a.ev.sessions = { user = 7 }
b.ev.kwh_per_year = 1000
c.ev.sessions = "own.csv"
d.ev.charger_kw = 11
"""


def sources(study):
    cars = [home.ev for home in study.settings_by_home(list("abcd"))]
    return [(car.kwh_per_year, car.sessions and car.sessions.stated()) for car in cars]


def test_a_homes_keys_lie_over_the_studys_and_survive_a_round_trip(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    study = load_study(tmp_path / "study.toml")
    garage = {"path": str(tmp_path / "garage.csv"), "user_column": "who", "unit": "Wh"}
    own = {"path": str(tmp_path / "own.csv")}
    expected = [(None, garage | {"user": "7"}), (1000, None), (None, own), (None, garage)]
    copies = (Study(**study.to_dict()), Study(**tomllib.loads(study.to_toml())), study.replace({"seed": 1}))
    for each in (study, *copies):
        assert sources(each) == expected


def test_a_homes_file_replaces_the_studys_yearly_energy():
    study = Study(ev={"kwh_per_year": 900}, homes={"a": {"ev": {"sessions": "a.csv"}}})
    assert sources(study)[:2] == [(None, {"path": "a.csv"}), (900, None)]


def test_a_sweep_ships_the_files_of_sessions(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY + '[sweep.vary]\n"ev.sessions.path" = ["other.csv"]')
    for name in ("other.csv", "own.csv"):
        (tmp_path / name).write_text(name)
    study = load_study(tmp_path / "study.toml")
    case = _case(study, {key: values[0] for key, values in study.sweep.vary.items()}, _read)
    assert set(case.files) == {tmp_path / "other.csv", tmp_path / "own.csv"}
