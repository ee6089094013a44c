"""The options that read any regular table, and advice that leads somewhere. Every file is synthetic."""

import re
import tomllib
import unicodedata
from datetime import UTC, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from sofc_p2p import Study
from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import read_text
from sofc_p2p.demand.sources import open_demand
from sofc_p2p.readers.folders import files_of
from sofc_p2p.settings.reading import demand_given_by_flags
from tests.readers.samples import half_hours, load, refusal, warned

MIDNIGHT = datetime(2024, 1, 15, tzinfo=UTC)
KW = [0.2, 0.9, 0.4, 0.6]
DAY = {"first_stamp": "2024-01-15"}
EVEN = DAY | {"interval_minutes": 30}


def table(header, row):
    moments = pd.date_range("2024-01-15", periods=4, freq="30min", tz="UTC")
    rows = [
        row.format(t=t, unix=int(t.timestamp()), n=n, kw=kw, kwh=kw / 2, comma=str(kw).replace(".", ","))
        for n, (t, kw) in enumerate(zip(moments, KW, strict=True))
    ]
    return "\n".join([header, *rows]) + "\n"


# Each table, and the options that it needs.
TABLES = {
    "odd stamps": (table("when,kW", "{t:%d%m%Y/%H%M},{kw}"), {"time_format": "%d%m%Y/%H%M"}),
    "day of the year": (table("a,b,kW", "{t:%Y},{t:%j %H%M},{kw}"), {"time_format": "%Y %j %H%M"}),
    "two clocks": (table("time,time 2,kW", "{t:2020-01-01 %H:%M},{t},{kw}"), {"time_column": "time 2"}),
    "Unix time, unnamed": (table("x,kW", "{unix},{kw}"), {"time_column": "x"}),
    "Unix time, no header": (table("", "{unix} {kw}"), {"unit": "kW"}),
    "digits and an offset": (table("t,kW", "{t:%Y%m%d%H%M}+0000,{kw}"), {}),
    "values only": (table("", "{kw}"), EVEN | {"unit": "kW"}),
    "decimal commas only": (table("", "{comma}"), EVEN | {"unit": "kW", "decimal": "comma"}),
    "numbered rows": (table("Site,4\nn,Load kW", "{n},{kw}"), EVEN),
    "columns with no names": (table(",0", "{n},{kw}"), EVEN | {"unit": "kW"}),
    "no dates": (table("time,kW", "{t:%H:%M},{kw}"), DAY),
    "blocks": (half_hours([0] * 4) + "\nSecond meter\n" + half_hours(KW), {"block": 2}),
    "unlike blocks": (
        "n,day\n1,2024-01-01\n2,2024-01-02\n" + half_hours(KW) + half_hours([1] * 4, "time,W"),
        {"block": 2},
    ),
    "same names": (table("time,kW,kW", "{t},7,{kw}"), {"column": "3"}),
    "unit after each number": (table("time,Usage", "{t},{kwh} kWh"), {}),
    "unit before the phase": (table("time,Energy kWh (L1),Returned energy kWh (L1)", "{t},{kwh},0"), {}),
    "reactive twin": (table("time,G1_pload,G1_qload", "{t},{kw},0.1"), {"unit": "kW"}),
    "named tariffs": (table("time,Power 1 (Low Tariff),Power 2 (High Tariff)", "{t},{kw},0"), {"unit": "kW"}),
    "whole home": (table("time,回路1,主幹買電,使用電力量", "{t},0.1,0.1,{kw}"), {"unit": "kW"}),
}


@pytest.mark.parametrize(("text", "options"), TABLES.values(), ids=TABLES)
def test_any_regular_table_can_be_read(write, text, options):
    series = load(write(text), **options)
    assert (series.start, series.kw.T.tolist()) == (MIDNIGHT, [KW])


@pytest.mark.parametrize(("text", "options"), TABLES.values(), ids=TABLES)
def test_advice_leads_to_the_right_reading(write, text, options):
    """From no options on, each refusal names one that is still lacking."""
    path, given = write(text), {}
    while True:
        try:
            series = load(path, **given)
            break
        except InputError as error:
            named = {flag.replace("-", "_") for flag in re.findall(r"--([a-z-]+)", str(error))}
            lacking = named & options.keys() - given.keys()
            assert lacking, error
            given |= {name: options[name] for name in lacking}
    assert (series.start, series.kw.T.tolist()) == (MIDNIGHT, [KW])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (half_hours(KW), DAY, "leave out --first-stamp"),
        (half_hours(KW), {"block": 2}, "has 1 block"),
        (half_hours(KW), {"time_column": "tme"}, "did you mean 'time'"),
        (half_hours(KW), {"time_format": "%Q"}, "correct --time-format"),
        (half_hours(KW), {"interval_minutes": 60}, "correct --interval-minutes"),
        ("0:00,6:00,12:00,18:00\n1,2,3,4\n", EVEN, "leave out --interval-minutes"),
        ("home,kW\na,1\nb,2\na,3\nb,4\n", EVEN, "give --home-column"),
        ("t,kW\n01/15 00:00,1\n01/17 00:00,2\n", DAY | {"time_format": "%m/%d %H:%M"}, "no year"),
        ("1\n2\n\n3\n4\n", EVEN, "line 3: an empty line"),
        ("1\n2\nbroken\n3\n4\n", EVEN | {"unit": "kW"}, "line 3: 'broken'"),
        (table("time,Usage,Unit", "{t},{kw},m3"), {"unit": "kWh"}, "'m3' is not a unit"),
        (half_hours(["1 kW", "2 kW", "3 W"], "time,Load"), {}, "line 4: '3 W' has another unit"),
        (table("time,Oven,Empty,Import A,Import B", "{t},1,,2,3"), {}, "('Import A', 'Import B', 'Oven')"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(write, text, options, message):
    assert message in refusal(write(text), **options)


def test_given_times_pass_evenly_over_a_change_of_the_clocks(write):
    options = {"first_stamp": "2024-03-31", "interval_minutes": 60, "unit": "kW", "step_minutes": 60}
    series = load(write("1\n2\n3\n4\n"), timezone="Europe/Berlin", **options)
    assert (series.start, series.kw.T.tolist()) == (datetime(2024, 3, 30, 23, tzinfo=UTC), [[1, 2, 3, 4]])


def test_days_are_counted_where_the_hours_start_again(write):
    text = "Month,Hour,kW\n" + "".join(f"1,{n % 24 + 1},{n % 7}\n" for n in range(48))
    series = load(write(text), step_minutes=60, **DAY)
    assert (series.start, series.kw[:, 0].tolist()) == (MIDNIGHT, [n % 7 for n in range(48)])


def test_rows_of_days_without_dates(write):
    series = load(write("0:00,6:00,12:00,18:00\n1,2,3,4\n5,6,7,8\n"), unit="kW", step_minutes=360, **DAY)
    assert (series.start, series.kw[:, 0].tolist()) == (MIDNIGHT, [1, 2, 3, 4, 5, 6, 7, 8])


def test_hours_as_bare_ranges(write):
    text = "Date;Hours;kW\n" + "".join(
        f"15-01-2024;{h:02}\xa0-\xa0{(h + 1) % 24:02};{h % 5}\n" for h in range(24)
    )
    series = load(write(text, encoding="mac_roman"), step_minutes=60)
    assert (series.start, series.kw[:, 0].tolist()) == (MIDNIGHT, [h % 5 for h in range(24)])


def test_a_running_total_beside_its_intervals(write):
    path = write(half_hours(["2.0,0.1", "2.1,0.45", "2.55,0.2", "2.75,0.3", "3.05,0"], "time,A kWh,B kWh"))
    assert load(path).kw[:4].T.tolist() == [KW]
    assert load(path, column="A").kw[:, 0] == pytest.approx(KW)


def test_idle_homes_are_not_each_others_totals(write):
    rows = ["0,0"] * 200 + ["0.3,0", "0,0.1", "0,0.7", "0,0.2"]
    assert load(write(half_hours(rows, "time,2000000001 [kWh],2000000002 [kWh]"))).kw.shape == (204, 2)


def test_stamps_to_the_hour(write):
    series = load(write("t,kW\n2024011509+0900,1\n2024011510+0900,2\n"), step_minutes=60)
    assert (series.start, series.kw.T.tolist()) == (MIDNIGHT, [[1, 2]])


def test_the_finer_of_two_copies_is_read(write):
    path = write(
        half_hours(
            ["0.55,kWh,0.1,kWh", "-,-,0.45,kWh", "0.5,kWh,0.2,kWh", "-,-,0.3,kWh"], "time,Use,Unit,Use,Unit"
        )
    )
    assert load(path).kw.T.tolist() == [KW]
    assert load(path, column="2").kw.T.tolist() == [[0.55, 0.55, 0.5, 0.5]]


def test_a_short_stretch_of_minutes_after_ten_minute_rows(write):
    stamps = pd.date_range("2024-01-15", periods=432, freq="10min").union(
        pd.date_range("2024-01-18", periods=30, freq="min")
    )
    frame = pd.DataFrame({"Wh": [100] * 432 + [10] * 30}, stamps)
    assert load(frame).kw[:, 0] == pytest.approx([0.6] * 145)


def test_totals_of_a_period_are_told_from_its_intervals(write):
    text = table("from,to,kWh,Type", "{t:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M}:59,{kwh},Series").replace(
        ":00:59", ":30"
    )
    text = (
        text.replace("00:30:59", "01:00").replace("01:30:59", "02:00")
        + "2024-01-01 00:00,2024-02-01 00:00,300,Bill\n"
    )
    assert "'Series', 'Bill'" in refusal(write(text))
    assert load(write(text), column="Series").kw.T.tolist() == [KW]


def test_what_a_status_says(write):
    idle = load(write(half_hours([",No consumption"] * 2 + ["1,Read"] * 2, "time,kW,Status")))
    assert (idle.kw.T.tolist(), idle.filled.any()) == ([[0, 0, 1, 1]], False)
    path = write(half_hours(["1,2,", "1,2,b", "1,2,a | b", "1,2,", "1,2,"], "time,a,b,interpolated"))
    assert "flags 1 reading as estimated" in warned(load(path, column="a", unit="kW"))


def test_whole_utc_days_are_judged_on_their_own_clock():
    index = pd.date_range("2024-01-15", periods=72, freq="h", tz="UTC")
    series = load(
        pd.DataFrame({"kWh": 0.5 + index.hour / 100}, index), timezone="Europe/Berlin", step_minutes=60
    )
    assert (series.start, series.warnings) == (MIDNIGHT, ())


def test_a_guessed_order_of_dates_is_a_warning():
    stamps = pd.date_range("2024-02-01", periods=96, freq="30min").strftime("%d/%m/%Y %H:%M")
    assert "in the order dmy" in warned(load(pd.DataFrame({"time": stamps, "kW": 1})))


def test_times_after_2038(write):
    series = load(write(half_hours(KW, start="2038-01-19 02:30")), timezone="Europe/London")
    assert (series.start, series.kw.T.tolist()) == (datetime(2038, 1, 19, 2, 30, tzinfo=UTC), [KW])


def test_workbook_that_counts_from_1904(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in [
        ("Date", "Time", "kW"),
        *((datetime(2024, 1, 15), at, 1) for at in (time(23), datetime(1904, 1, 2))),
    ]:
        book.active.append(row)
    book.save(tmp_path / "old.xlsx")
    assert load(tmp_path / "old.xlsx").start == datetime(2024, 1, 15, 22, tzinfo=UTC)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("3号", "4号"), "cp932"),
        (("A棟", "B棟"), "cp932"),
        (("Íris", "Úna"), "cp1252"),
        (("Jörg", "Jürg"), "cp850"),
    ],
)
def test_names_in_a_guessed_code_page(write, names, encoding):
    series = load(write(half_hours(["1,2"] * 2, f"time,{','.join(names)}"), encoding=encoding), unit="kW")
    assert series.homes == names
    assert f"text is taken as {encoding}" in warned(series)


def test_names_are_composed(write):
    apart = unicodedata.normalize("NFD", "Zoë")
    assert load(write(half_hours(["1,2"] * 2, f"time,{apart},B")), unit="kW", column=apart).homes == ("Zoë",)
    assert load(write(half_hours(KW), f"{apart}.csv")).homes == ("Zoë",)


@pytest.mark.parametrize(
    ("name", "cause"), [("a\0.csv", "NUL"), ("\udcff.csv", "not UTF-8"), ("~no.csv", "no such file")]
)
def test_odd_paths(name, cause):
    assert cause in refusal(name)


def test_the_advice_on_text_is_the_callers(write):
    with pytest.raises(InputError, match=r"is a PDF; name a study file$"):
        read_text(write(b"%PDF-1.7"), advice="name a study file")


def test_the_files_of_a_folder(write, tmp_path):
    paths = [
        write("", name) for name in ("h2.csv", "h10.csv", "README.txt", "~$h2.xlsx", ".git/a.csv", "a.png")
    ]
    assert (files_of(tmp_path), files_of(paths[2])) == (paths[:2], [paths[2]])


def test_each_demand_file_has_its_own_options(write):
    holed = [500, *[None] * 6, 500, 500, 500]
    first = {"path": write(half_hours(holed, "time,Load"), "a.csv"), "unit": "W", "long_gaps": "zero"}
    second = {
        "path": write("2\n" * 10, "b.csv"),
        "first_stamp": datetime(2024, 1, 15).date(),
        "interval_minutes": 30,
    }
    study = Study(demand={"files": [first, second], "unit": "kW", "files_are": "homes"})
    for copy in (
        study,
        Study(**study.to_dict()),
        Study(**tomllib.loads(study.to_toml())),
        study.replace({"seed": 1}),
    ):
        demand = open_demand(copy)
        assert np.array([demand.kw_at(step) for step in (0, 1)]).tolist() == [[0.5, 2], [0, 2]]
    with pytest.raises(InputError, match=r"demand\.files\[0\]\.unti: .*did you mean 'unit'"):
        Study(demand={"files": [{"path": "a.csv", "unti": "W"}]})


def test_a_message_names_a_key_or_a_flag(write):
    study = Study(demand={"files": write(half_hours(KW, "time,Load"))})
    with pytest.raises(InputError, match=r'give demand\.unit = "kWh" or Wh'):
        open_demand(study)
    with demand_given_by_flags(), pytest.raises(InputError, match="give --unit kWh or Wh"):
        open_demand(study)
