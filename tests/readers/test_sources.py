"""Fixed formats, workbooks, several files, DataFrames, and series that are not demand."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sofc_p2p.core.errors import InputError
from sofc_p2p.demand.meters import read_time_table
from tests.readers.samples import green_button, half_hours, load, refusal, warned

ONE, TWO = [0.2, 0.9] * 24, [0.7, 0.1] * 24


def nem12(*records):
    return "\n".join(["100,NEM12,202401170000,MDP,RETAILER", *records, "900"])


def channel(suffix, value, quality="A", slots=48):
    return f"200,NMI1,B1E1E2,1,{suffix},N1,S1,kWh,30,\n300,20240115{f',{value}' * slots},{quality},,,,"


def test_nem12_adds_consumption_channels(write):
    path = write(nem12(channel("B1", 9), channel("E1", 0.25), channel("E2", 0.5)))
    series = load(path)
    assert (series.homes, series.start) == (("NMI1",), datetime(2024, 1, 14, 14, tzinfo=UTC))
    assert series.kw.tolist() == [[1.5]] * 48
    assert load(path, column="E1").kw.tolist() == [[0.5]] * 48


def test_nem12_null_data_is_a_gap(write):
    series = load(write(nem12(channel("E1", 0.25, "V"), "400,1,2,A,,", "400,3,4,N,,", "400,5,48,S14,,")))
    assert np.flatnonzero(series.filled).tolist() == [2, 3]
    assert "44 readings as estimated" in warned(series)


def test_nem12_faults(write):
    assert "line 3: this NEM12 300 record lacks" in refusal(write(nem12(channel("E1", 1, slots=47))))
    assert "no channel of consumption" in refusal(write(nem12(channel("B1", 1))))


def test_green_button(write):
    series = load(write(green_button([5000, 7000], power_of_ten=-1)), timezone="America/Chicago")
    assert series.kw[:, 0].tolist() == [1.0, 1.4]
    assert series.start == datetime(2024, 1, 15, tzinfo=UTC)


def test_green_button_faults(write):
    assert "is not demand" in refusal(write(green_button([5, 7], direction=19)))
    assert "cut-short XML" in refusal(write(green_button([5, 7])[:-20]))
    assert "lacks a sound start, duration or value" in refusal(write(green_button([5, "x"])))
    assert "without Green Button readings" in refusal(write("<html><body>Log in</body></html>"))


def test_mosaik_csv(write):
    series = load(write(half_hours([" 500.0", " 250.0"], "House\nDate,   P # [W]")))
    assert series.kw[:, 0].tolist() == [0.5, 0.25]


@pytest.mark.parametrize("profiles", [2, 10**12])
def test_mosaik_householdsim(write, profiles):
    head = (
        f'# meta\n{{"unit": "W", "resolution": 30, "num_profiles": {profiles}}}\n# id_list\n{{}}\n# profiles'
    )
    series = load(write(gzip.compress(half_hours(["100,200", "300,400"], head).encode()), "p.data.gz"))
    assert series.kw.tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_workbook_with_real_dates_and_several_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "meter.xlsx"
    book.active.append(["Your export"])
    for name, kw in (("2023", 1), ("2024", 2)):
        sheet = book.create_sheet(name)
        sheet.append(["Date", "Time", "kW"])
        for row in range(4):
            sheet.append([datetime(2024, 1, 15), timedelta(minutes=30 * row), kw])
    book.save(path)
    assert "choose one with --sheet" in refusal(path)
    assert load(path, sheet="2024").kw.tolist() == [[2]] * 4


def test_files_of_the_same_days_are_homes(write):
    write(half_hours(TWO), "street/home10.csv")
    series = load(write(half_hours(ONE), "street/home2.csv").parent)
    assert series.homes == ("home2", "home10")
    assert series.kw.T.tolist() == [ONE, TWO]


def test_files_of_consecutive_days_are_one_home(write):
    series = load([write(half_hours(TWO, start="2024-01-16"), "a.csv"), write(half_hours(ONE), "b.csv")])
    assert series.kw.T.tolist() == [ONE + TWO]
    assert "periods of one home" in warned(series)


@pytest.mark.parametrize("mark", ["/", "-"])
def test_several_homes_of_several_files_need_a_folder_each(write, tmp_path, mark):
    for home, values in (("a", ONE), ("b", TWO)):
        for day in (15, 16):
            write(half_hours(values, start=f"2024-01-{day}"), f"{home}{mark}{day}.csv")
    if mark == "/":
        assert load(tmp_path).kw.T.tolist() == [ONE * 2, TWO * 2]
    else:
        assert "folder of its own" in refusal(tmp_path)


def test_file_of_generation_is_not_a_second_home(write):
    paths = [write(half_hours(ONE), "consumption.csv"), write(half_hours(TWO), "generation.csv")]
    assert "consumption and generation" in refusal(paths)


def test_second_table_in_a_file_is_told(write):
    text = "Meter,A\n" + half_hours(ONE) + "Meter,B\n" + half_hours(TWO, start="2024-01-16")
    assert "line 52: the header comes again" in warned(load(write(text)))
    assert "line 50: another table" in refusal(write(half_hours(ONE) + half_hours(TWO, "time,W")))


def test_first_homes_only(write):
    path = write(half_hours(["1,2,3"] * 2, "time,A,B,C"))
    assert load(path, unit="kW", homes=2).kw.tolist() == [[1, 2]] * 2
    assert "give 1 to 3" in refusal(path, unit="kW", homes=4)


def test_data_frame_keeps_every_digit_and_its_zone():
    index = pd.date_range("2024-10-27", periods=50, freq="30min", tz="Europe/Berlin")
    frame = pd.DataFrame(np.random.default_rng(0).random((50, 2)), index, ["a", "b"])
    series = load(frame, unit="kW")
    assert (series.homes, series.timezone, series.start) == (("a", "b"), "Europe/Berlin", index[0])
    assert (series.kw == frame.to_numpy()).all()
    long = frame.rename_axis(index="time", columns="home").stack().to_frame("kW")
    assert (load(long).kw == series.kw).all()
    assert "give --unit" in refusal(frame)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"time,kW\n", "no rows with both a time and a number"),
        (half_hours([1, 2], "日時,使用量(kWh)").encode() + b"\xff", "line 4: a byte does not fit this UTF-8"),
        (b"%PDF-1.7", "is a PDF"),
        (b"\xd0\xcf\x11\xe0 ", "old .xls"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(half_hours(ONE).encode(), mtime=0)[:-20], "damaged or cut short"),
        (half_hours([1, '"2', 3, 4]).encode(), "line 3: a quotation mark is not closed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_file(write, content, message):
    assert message in refusal(write(content))


def test_absent_file_and_empty_folder(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "holds no meter files" in refusal(tmp_path)


@pytest.mark.parametrize("name", ["price (JPY/kWh)", "day-ahead price", "litres per hour", "kWh"])
def test_time_table_leaves_values_as_they_are(write, name):
    table = read_time_table(write(half_hours([20, -3, 500], f"time,{name}")), timezone="Asia/Tokyo")
    assert (table.names, table.interval_seconds) == ((name,), 1800)
    assert table.start == datetime(2024, 1, 14, 15, tzinfo=UTC)
    assert table.values[:, 0].tolist() == [20, -3, 500]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (half_hours([1, 2, None, 4, 5]), "no value for the 30 min from 2024-01-15 01:00"),
        ("time,price\n2024-01-01,1\n2024-02-01,2\n2024-03-01,3\n", "line 3: the interval is 29 days long"),
        ("time,price\n01/02/2024 00:00,1\n01/02/2024 00:30,2\n", "stamps such as 2024-01-31T13:30"),
    ],
    ids=["hole", "months", "date order"],
)
def test_time_table_faults(write, text, message):
    with pytest.raises(InputError, match=message):
        read_time_table(write(text), timezone="UTC")
