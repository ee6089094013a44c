"""Measured sessions: reading them, the rules for faulty ones, and whose they are."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p.core.clock import Clock, to_utc
from sofc_p2p.core.errors import InputError
from sofc_p2p.ev.sessions import sessions_for
from sofc_p2p.ev.stays import Stays, one_after_another
from sofc_p2p.readers.sessions import load_sessions
from sofc_p2p.settings.home.ev import EvSettings

OSLO = ZoneInfo("Europe/Oslo")
HEADER = "arrival,departure,kWh\n"
FIRST = "2024-01-13 18:30,2024-01-14 07:00,12.5\n"
SECOND = "2024-01-14 09:00,2024-01-14 11:15,0.75\n"
PLAIN = HEADER + FIRST + SECOND
EXPECTED = [(18.5, 31, 12.5), (33, 35.25, 0.75)]


def clock_at(start):
    return Clock(to_utc(datetime.fromisoformat(start), OSLO), 3600, OSLO)


@pytest.fixture
def read(tmp_path):
    """Gives each home's sessions from the text of a file, and the warnings as one text."""

    def read(text, start="2024-01-13", hours=48, homes=None, **keys):
        path, homes = tmp_path / "garage.csv", homes or {"a": None}
        if isinstance(text, openpyxl.Workbook):
            text.save(path)
        else:
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        files = [{"path": path, **keys} | ({"user": user} if user else {}) for user in homes.values()]
        cars = [EvSettings(charger_kw=4, sessions=file) for file in files]
        sessions, warnings = sessions_for(cars, list(homes), clock_at(start), hours, 0)
        by_home = {home: [] for home in homes}
        for car, *values in zip(*sessions, strict=True):
            by_home[list(homes)[car]].append(tuple(round(value, 9) for value in values))
        return by_home if len(homes) > 1 else by_home["a"], " ".join(warnings)

    return read


def written(*sessions, header=HEADER):
    """Rows from hours since 13 January 2024, and whatever cells follow them."""

    def stamp(hours):
        return "" if hours is None else str(datetime(2024, 1, 13) + timedelta(hours=hours))

    rows = (",".join([stamp(start), stamp(end), *map(str, rest)]) for start, end, *rest in sessions)
    return header + "\n".join(rows) + "\n"


LAYOUTS = {
    "plain": (PLAIN, {}),
    "newest first": (HEADER + SECOND + FIRST, {}),
    "titles, totals and notes": (
        f"Charging report\nFrom,2024-01-01,2024-01-31\n\n{HEADER}{FIRST}Subtotal,,12.5\n{HEADER}{SECOND}"
        "Total,,13.25\nExported on 2024-02-01 10:00\n",
        {},
    ),
    "german": (
        "Ladebeginn;Ladeende;Zählerstand (kWh);Energie (kWh);Preis/kWh\n13.01.2024 18:30;14.01.2024 07:00;"
        "112,5;12,5;0,3\n14.01.2024 09:00;14.01.2024 11:15;113,25;0,75;0,3\n".encode("cp1252"),
        {},
    ),
    "japanese": (PLAIN.replace(HEADER, "開始日時,終了日時,充電量\n").encode("cp932"), {}),
    "american": (
        "Plug in\tUnplugged\tEnergy\n1/13/2024 6:30 PM\t1/14/2024 7:00 AM\t12.5 kWh\n"
        "1/14/2024 9:00 AM\t1/14/2024 11:15 AM\t0.75 kWh\n".encode("utf-16"),
        {},
    ),
    "dates and times apart": (
        "Start date,Start time,End date,End time,Duration,Energy [Wh]\n"
        "2024-01-13,18:30,2024-01-14,07:00,12:30,12500\n2024-01-14,09:00,2024-01-14,11:15,02:15,750\n",
        {},
    ),
    "counted days": (
        "Start date,Start time,End date,End time,kWh\n"
        "45304,18:30,45305,07:00,12.5\n45305,9:00,45305,11:15,.75",
        {},
    ),
    "named": (
        "a,b,c,d,e\n2024-01-13,18:30,2024-01-14,07:00,12500\n2024-01-14,09:00,2024-01-14,11:15,750\n",
        {"arrival": "A+b", "departure": "3+4", "energy": 5, "unit": "wh"},
    ),
    "offsets": (
        HEADER
        + "2024-01-13T17:30Z,2024-01-14T07:00+01:00,12.5\n2024-01-14T03:00-05:00,2024-01-14T10:15Z,0.75",
        {},
    ),
    "unix": ("start,stop,kWh\n1705167000,1705212000,12.5\n1705219200000,1705227300000,0.75\n", {}),
    "zone in the header": (written((17.5, 30, 12.5), (32, 34.25, 0.75), header="From UTC,To UTC,kWh\n"), {}),
    "zone given": (written((19.5, 32, 12.5), (34, 36.25, 0.75)), {"file_timezone": "Europe/Helsinki"}),
    "format given": (
        HEADER + "13012024 1830,14012024 0700,12.5\n14012024 0900,14012024 1115,0.75\n",
        {"time_format": "%d%m%Y %H%M"},
    ),
    "row of units": (written((18.5, 31, 12500), (33, 35.25, 750), header="start,end,energy\n,,Wh\n"), {}),
    "decimal mark given": (
        "start;end;Wh\n"
        + (FIRST + SECOND).replace(",", ";").replace("12.5", "12.500").replace("0.75", "750"),
        {"decimal": "comma"},
    ),
    "one charger, numbered sessions": (
        written(
            (18.5, 31, 12.5, "A", 1), (33, 35.25, 0.75, "A", 2), header="start,end,kWh,Charger,Session ID\n"
        ),
        {},
    ),
    "two cards of one car": (
        written((18.5, 31, 12.5, "A"), (33, 35.25, 0.75, "B"), header="start,end,kWh,RFID\n"),
        {"one_car": True},
    ),
}


@pytest.mark.parametrize(("text", "keys"), LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_sessions(read, text, keys):
    assert read(text, **keys) == (EXPECTED, "")


def test_a_workbook_is_read_from_the_sheet_that_has_sessions(read):
    book = openpyxl.Workbook()
    book.active.append(["Report", "January"])
    sheet = book.create_sheet("Sessions")
    sheet.append(["Start date", "Start time", "End", "kWh"])
    sheet.append([date(2024, 1, 13), time(18, 30), datetime(2024, 1, 14, 7), 12.5])
    sheet.append([date(2024, 1, 14), time(9), datetime(2024, 1, 14, 11, 15), 0.75])
    assert read(book) == (EXPECTED, "")
    with pytest.raises(InputError, match="'Start date' has no time of day"):
        read(book, arrival="Start date")
    book.copy_worksheet(sheet)
    with pytest.raises(InputError, match=r"choose one with ev\.sessions\.sheet"):
        read(book)
    assert read(book, sheet="Sessions") == (EXPECTED, "")


@pytest.mark.parametrize("keys", [{}, {"arrival": "Date+Start", "departure": "Date+End"}])
def test_a_departure_with_no_date_follows_the_arrival(read, keys):
    sessions, warnings = read(
        "Date,Start,End,kWh\n2024-01-13,18:30,07:00,12.5\n2024-01-14,9:00,11:15,.75", **keys
    )
    assert sessions == EXPECTED
    assert "2 sessions whose departure has no date" in warnings


OPEN_DATES = HEADER + "01/02/2024 18:00,01/02/2024 20:00,1\n01/03/2024 18:00,01/03/2024 20:00,1\n"
REFUSALS = [
    ("a,b,c\n" + FIRST, {}, r"set ev\.sessions\.arrival to one of 'a', 'b', 'c'"),
    (PLAIN, {"energy": "Energie"}, r"no column 'Energie'; set ev\.sessions\.energy to one of 'arrival'"),
    (written((1, 2, 3, 4), header="start,end,kWh,Energy\n"), {}, "which column is the energy"),
    (written((1, 2, 3), header="start,end,Solar kWh\n"), {}, "which column is the energy"),
    (written((1, 2, 3, 4), header="start,end,kWh,kWh\n"), {"energy": "kWh"}, "several columns are called"),
    (PLAIN, {"departure": "arrival"}, "cannot be both"),
    ("start,Duration,kWh\n2024-01-13 18:30,02:00,3\n", {"departure": "Duration"}, "a length of time"),
    (FIRST + SECOND, {}, "has no header"),
    (HEADER + FIRST + "start,end,kWh,note\n" + SECOND, {}, "line 2: a session stands above the header"),
    (HEADER + FIRST + "end,start,Wh\n" + SECOND, {}, "line 3: a table with another header"),
    (PLAIN, {"sheet": "x"}, r"no workbook; remove ev\.sessions\.sheet"),
    (PLAIN, {"file_timezone": "Olso"}, r"ev\.sessions\.file_timezone"),
    ("Time zone: UTC\n" + PLAIN, {}, r"gives its times in 'UTC'.*ev\.sessions\.file_timezone"),
    (OPEN_DATES, {}, r'ev\.sessions\.date_order = "dmy"'),
    (PLAIN + "2024-03-31 02:30,2024-03-31 08:00,1\n", {}, "line 4: 2024-03-31 02:30 never happened"),
    (PLAIN + ",,13.25\n", {}, "line 4: 'arrival' is blank"),
    (PLAIN + "soon,2024-01-14 20:00,1\n", {}, "line 4: 'soon' in 'arrival' is not a date"),
    (PLAIN + "2024-01-", {}, "line 4: .* is not a date"),
    (PLAIN + "2024-01-14,,0.75", {}, "line 4: 'arrival' has no time of day"),
    (PLAIN + "2024-01-14 18:00,later,1\n", {}, "line 4: 'later' in 'departure' is not a date"),
    (HEADER + "2024-01-13,2024-01-14,1\n", {}, "has no time of day"),
    (HEADER + "18:00,20:00,1\n", {}, "has no date"),
    (PLAIN + "2024-01-14 18:00,2024-01-14 20:00,1,5\n", {}, "line 4: the row has more cells"),
    (written((5, 4, 1)), {}, "line 2: the departure is before the arrival"),
    (written((5, 99_999, 1)), {}, "line 2: the departure is over a year after"),
    (written((1, 2, 1), (4, 5, -1)), {}, "line 3: the session's energy is negative"),
    (written((1, 9, 7500), header="start,end,energy\n"), {}, r'line 2: .*ev\.sessions\.unit = "Wh"'),
    (written((1, 9, 7.5), header="start,end,Wh\n"), {}, "read as Wh, no session"),
    (PLAIN, {"unit": "Wh"}, "is given as 'kWh', 'Wh'"),
    (written((1, 9, 7), header="start,end,Power (kW)\n"), {"energy": 3}, "is a power"),
    (
        written((1, 2, 1, ""), (3, 4, 2, ""), (1, 4, 3, "Total"), header="start,end,kWh,x\n"),
        {},
        "line 4: .*total",
    ),
    (
        written((1, 2, 1, 1), (3, 4, 1, 2), header="start,end,kWh,Charge point ID\n"),
        {},
        r'several cars.*ev\.sessions\.user_column = "Charge point ID"',
    ),
    (
        written(*[(hour, hour + 3, 1) for hour in range(8)]),
        {},
        "several cars, since 7 of its 8 sessions overlap",
    ),
    (PLAIN, {"start": "2025-01-01"}, "from 2024-01-13 18:30 to 2024-01-14 11:15; set start"),
]


@pytest.mark.parametrize(("text", "keys", "message"), REFUSALS, ids=[each[2] for each in REFUSALS])
def test_what_could_be_silently_wrong_is_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_the_date_order_can_be_given(read):
    assert read(OPEN_DATES, "2024-01-02", date_order="mdy")[0] == [(18, 20, 1), (42, 44, 1)]


def test_stays_are_real_hours_when_the_clocks_change(read):
    assert read(HEADER + "2024-03-31 01:00,2024-03-31 04:00,1\n", "2024-03-31")[0] == [(1, 3, 1)]
    sessions, warnings = read(HEADER + "2024-10-27 02:45,2024-10-27 02:15,1\n", "2024-10-27")
    assert sessions == [(2.75, 3.25, 1)]
    assert "1 session with a time in the hour that the clocks repeat" in warnings


@pytest.mark.parametrize(
    ("rows", "expected", "warning"),
    [
        ([(1, None, 10)], [(1, 3.5, 10)], "1 session with no end"),
        ([(1, 5, 1), (3, 9, 8)], [(1, 5, 1), (5, 9, 8)], "1 session that began before"),
        ([(1, 5, 1), (2, 4, 6)], [(1, 5, 1), (5, 6.5, 6)], "1 session that began before"),
        ([(1, 5, 1), (2, 4, 20)], [(1, 5, 1), (5, 7, 20)], "1 measured session, by 12.00 kWh"),
        ([(1, None, 8), (2, None, 4)], [(1, 3, 8), (3, 4, 4)], "2 sessions with no end"),
        ([(1, 50, 1), (47, 49, 4)], [(1, 50, 1)], "1 session that began before"),
        ([(1, 5, 3)] * 3, [(1, 5, 3)], "2 sessions with the same times and energy"),
        ([(1, 9, ""), (6, 7, 0), (8, 9, 1)], [(6, 7, 0), (8, 9, 1)], "1 session with no energy"),
        ([(1, 1, 2), (3, 4, 5)], [(1, 1, 2), (3, 4, 5)], "2 measured sessions, by 3.00 kWh"),
    ],
)
def test_faulty_sessions_follow_their_rule_and_are_counted(read, rows, expected, warning):
    sessions, warnings = read(written(*rows))
    assert sessions == expected
    assert warning in warnings


def test_only_sessions_that_touch_the_run_are_given_or_counted(read):
    before = [(-30, None, 1), (-20, -19, 50), (-20, -19, 50), (-9, 0, 1)]
    after = [(48, 49, 50), (60, None, 1), (70, 71, "")]
    assert read(written(*before, (0, 2, 1), (47, 48, 2), *after)) == ([(0, 2, 1), (47, 48, 2)], "")
    assert read(written((-2, 3, 9), (46, 55, 20))) == ([(-2, 3, 9), (46, 55, 20)], "")


@given(
    st.lists(
        st.tuples(st.floats(0, 50), st.floats(0, 20) | st.just(np.nan), st.floats(0, 40)),
        min_size=1,
        max_size=8,
    )
)
def test_mended_sessions_never_overlap_lose_nothing_and_ignore_later_ones(rows):
    arrival_h, stay_h, kwh = np.array(sorted(rows)).T
    measured = Stays(arrival_h, arrival_h + stay_h, kwh)
    mended = one_after_another(measured, 4)
    assert (mended.arrival_h[1:] >= mended.departure_h[:-1]).all()
    assert (mended.arrival_h >= arrival_h).all()
    deliverable_kwh = np.minimum(kwh, 4 * (mended.departure_h - mended.arrival_h))
    assert (deliverable_kwh >= np.fmin(kwh, 4 * stay_h) - 1e-9).all()
    earlier = np.arange(len(rows)) < len(rows) - 1
    assert np.array_equal(one_after_another(measured.take(earlier), 4), mended.take(earlier))


GARAGE = written(
    (1, 9, 1, "NA"),
    (2, 9, 2, "007"),
    (3, 9, 3, "7"),
    (4, 9, 4, "b"),
    (5, 9, 5, ""),
    (900, 909, 6, "00"),
    header="start,end,kWh,who\n",
)


def energies(by_home):
    return {home: [kwh for *_, kwh in sessions] for home, sessions in by_home.items()}


def test_the_same_session_of_two_users_is_no_duplicate(read):
    text = written((1, 5, 2, "a"), (1, 5, 2, "b"), (6, 8, 3, "a"), header="start,end,kWh,who\n")
    by_home, warnings = read(text, homes={"a": None, "b": None}, user_column="who")
    assert (energies(by_home), warnings) == ({"a": [2, 3], "b": [2]}, "")


def test_users_are_stated_taken_by_name_or_dealt_from_one_reading(read, monkeypatch):
    reads, read_bytes = [], load_sessions.read_bytes
    monkeypatch.setattr(load_sessions, "read_bytes", lambda path: reads.append(path) or read_bytes(path))
    by_home, warnings = read(GARAGE, homes={"z": None, "b": None, "c": "7", "a": None}, user_column="who")
    assert energies(by_home) == {"z": [2], "b": [4], "c": [3], "a": [1]}
    assert "dealt to 2 cars in the order of their names ('z' has '007', 'a' has 'NA')" in warnings
    assert "1 session with no user" in warnings
    assert len(reads) == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"homes": dict.fromkeys("vwxyz")}, "only 4 free users .* for 5 cars .*lower ev_share"),
        ({"user": "na"}, r"no user 'na', which ev\.sessions\.user names for the home 'a'; did you mean 'NA'"),
        ({"user": "00"}, "no session of '00' within the run.*from 2024-02-19 12:00.*set start"),
        ({"start": "2020-01-01"}, "from 2024-01-13 01:00 to 2024-02-19 21:00; set start"),
    ],
)
def test_a_car_without_a_user_or_any_session_is_refused(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(GARAGE, user_column="who", **keys)


def test_cars_that_are_idle_alike_or_outlast_their_data_are_reported(read):
    by_home, warnings = read(GARAGE, homes={"a": "7", "c": "7", "d": "00"}, user_column="who")
    assert energies(by_home) == {"a": [3], "c": [3], "d": []}
    assert "no session within the run for 1 car ('d')" in warnings
    assert "2 cars have the same sessions" in warnings
    assert "For 1 car ('a'), the user's sessions" in read(GARAGE, hours=910, user_column="who", user="7")[1]
    assert "only reach from 2024-01-13 18:30 to 2024-01-14 11:15" in read(PLAIN, hours=240)[1]
    assert "1 line of text between its sessions" in read(HEADER + FIRST + "Car B\n" + SECOND)[1]


def test_measured_and_synthetic_cars_keep_their_places(tmp_path):
    (path := tmp_path / "own.csv").write_text(PLAIN)
    cars = [EvSettings(kwh_per_year=9000), EvSettings(sessions=path), EvSettings(kwh_per_year=0)]
    sessions, _ = sessions_for(cars, list("abc"), clock_at("2024-01-13"), 96, 0)
    assert set(sessions.car) == {0, 1}
    assert sessions.energy_kwh[sessions.car == 1].tolist() == [12.5, 0.75]
    assert (np.diff(sessions.arrival_h) >= 0).all()


def test_every_norwegian_user_draws_exactly_their_energy(shared):
    path = shared / "devices/ev_norway.csv"
    expected = pd.read_csv(path, sep=";", decimal=",").groupby("user_id").energy_session.sum()
    cars = [EvSettings(sessions={"path": path, "user_column": "user_id"})] * len(expected)
    sessions, warnings = sessions_for(cars, list(expected.index), clock_at("2018-01-01"), 4 * 8760, 0)
    assert np.bincount(sessions.car, sessions.energy_kwh) == pytest.approx(expected.to_numpy(), rel=1e-12)
    assert any("8 sessions with no end" in warning for warning in warnings)
    with pytest.raises(InputError, match=r'user_column = "user_id"'):
        sessions_for([EvSettings(sessions=path)], ["a"], clock_at("2020-01-01"), 24, 0)
