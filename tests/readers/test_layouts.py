"""Synthetic files in the layouts of utilities and loggers. No reading in them is real."""

import re

import numpy as np
import pytest

from tests.readers.samples import Truth, load, refusal, warned

ISO = "{start:%Y-%m-%d %H:%M}"
ISO_END = "{end:%Y-%m-%d %H:%M}"
UTC = "{utc:%Y-%m-%d %H:%M}"
DOTTED = "{start:%d.%m.%Y %H:%M}"
DOTTED_END = "{end:%d.%m.%Y %H:%M}"
WINTER, SPRING, AUTUMN = "2024-01-15", "2024-03-30", "2024-10-26"

# The lines above the readings, and the template of the row or rows for one interval.
LAYOUTS = {
    "unit in a channel's name": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10000000001,000031,{kw},Active Import Interval (kW),{end:%d-%m-%Y %H:%M}\n"
        "10000000001,000031,{other},Active Export Interval (kW),{end:%d-%m-%Y %H:%M}",
    ),
    "date of revision": (
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,CONSUMPTION_SURPLUS",
        "'104,{start:%m/%d/%Y,%m/%d/%Y 07:%d:29, %H:%M}, {end:%H:%M},{kwh},Consumption\n"
        "'104,{start:%m/%d/%Y,%m/%d/%Y 07:%d:29, %H:%M}, {end:%H:%M},{other},Surplus Generation",
    ),
    "last minute as the end": (
        'Name,A B\nAddress,"1 MAIN ST, X CA 94000"\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES',
        "Electric usage,{start:%Y-%m-%d,%H:%M},{last:%H:%M},{kwh},kWh,${other},",
    ),
    "range in one cell": (
        "Start date: 2024-01-15 00:00:00\n\nEnergy consumption time period,Usage(energy in kilowatt-hours)",
        f'"{ISO} to {ISO_END}","{{kwh}}"',
    ),
    "unit in the preamble": (
        "Reading Start,1/15/2024 00:00\nTotal Usage,103.2\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        "0512,{start:%m/%d/%Y,%I:%M %p},30,{kwh},{other},{other}",
    ),
    "offsets": (
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        "{kwh}, {other}, {start:%Y-%m-%dT%H:%M:%S%z}, {end:%Y-%m-%dT%H:%M:%S%z}",
    ),
    "ends in UTC": ("timestamp (UTC),energyConsumption (kWh)", "{utc_end:%Y-%m-%d %H:%M},{kwh}"),
    "Unix seconds": ("epochTimestamp,kWh", "{unix},{kwh}"),
    "ids in an unknown language": (
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Alkuaika;Määrä;Laatu",
        "643000000000000001;8716867000030;PT30M;kWh;{utc:%Y-%m-%dT%H:%M:%SZ};{kwh:c};OK",
    ),
    "Danish": (
        "Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet;Type",
        "571313100000000001;{start:%d-%m-%Y %H:%M:%S};{end:%d-%m-%Y %H:%M:%S};{kwh:c};KWH;Målt;Forbrug",
    ),
    "Portuguese": (
        "Contador;Data;Hora;Consumo registado (kW);Injeção registada (kW);Estado",
        "123;{end:%Y/%m/%d;%H:%M};{kw:c};{other:c};Real",
    ),
    "Polish channels": (
        "Data; Wartość kWh;Rodzaj",
        "{start:%Y-%m-%d} {end24};{kwh:c};pobór\n{start:%Y-%m-%d} {end24};{other:c};oddanie",
    ),
    "time given twice": (
        "Datum;+A/123 [kW];Status;Datum;-A/123 [kW];Status",
        f"{DOTTED_END};{{kw:c}};OK;{DOTTED_END};{{other:c}};OK",
    ),
    "contract number": ("Contrat;Date et heure;kWh;Température (°C)", f"0312345;{ISO};{{kwh:c}};-4"),
    "numbered periods": ("年月日,時刻コード,使用量(kWh)", "{start:%Y/%m/%d},{slot},{kwh}"),
    "kanji stamps": (
        "日時,使用量(kWh)",
        "{start.year}年{start.month}月{start.day}日 {start.hour}時{start:%M}分,{kwh}",
    ),
    "register beside usage": (
        "Zeit;Zählerstand [kWh];Verbrauch [kWh]",
        f"{DOTTED_END};{{after:c}};{{kwh:c}}",
    ),
    "two tariffs": ("time,Peak kWh,Off-peak kWh", f"{ISO},{{day_kwh}},{{night_kwh}}"),
    "tariff named like a date": ("Unit: kWh\ntime,Day,Night", f"{ISO},{{day_kwh}},{{night_kwh}}"),
    "tariff in a column": ("time,Tariff,kWh", f"{ISO},{{tariff}},{{kwh}}"),
    "power beside energy": ("time,kW,kWh", f"{ISO},{{kw}},{{kwh}}"),
    "row of units": ("Datum;Verbrauch;PV Produktion\n[dd.MM.yyyy HH:mm];[Wh];[Wh]", f"{DOTTED};{{wh}};4"),
    "rule under the header": ("time,kWh\n----,---", f"{ISO},{{kwh}}"),
    "preamble over a bare header": ("End date,soon\ntime,kWh", f"{ISO},{{kwh}}"),
    "time of creation": ("created_at,timestamp,kWh", f"{{utc_end:%Y-%m-%d %H:%M:07}},{ISO},{{kwh}}"),
    "date of the bill": ("Statement,Date,Time,kWh", "2024-12-31,{start:%Y-%m-%d,%H:%M},{kwh}"),
    "local date, two clocks": ("Date,Time,Time (UTC),kWh", "{start:%Y-%m-%d,%H:%M},{utc:%H:%M},{kwh}"),
    "spare calendar columns": ("time,Day,Hour,Period,kWh", f"{ISO},{{start:%d,%H}},{{slot}},{{kwh}}"),
    "parts of a date": ("Year,Month,Day,Hour,Minute,Load (kW)", "{start:%Y,%m,%d,%H,%M},{kw}"),
    "compact stamps": ("Date,Time,kWh", "{start:%Y%m%d,%H%M},{kwh}"),
    "dot in the time": ("Date;Time;kWh", "{start:%d.%m.%Y;%H.%M};{kwh:c}"),
    "column of AM and PM": ("Date,Time,AM/PM,kWh", "{start:%m/%d/%Y,%I:%M,%p},{kwh}"),
    "midnight under the old date": ("Date,End time,kWh", "{start:%Y-%m-%d},{end:%H:%M},{kwh}"),
    "date in words": ("When,kWh", '"{start:%A, %B %d, %Y %I:%M %p}",{kwh}'),
    "two-digit year first": ("time,kWh", "{start:%y/%m/%d %H:%M},{kwh}"),
    "name of the zone": ("time,kWh", f"{ISO} {{start:%Z}},{{kwh}}"),
    "column of offsets": ("Date/Time,UTC offset,kWh", f"{ISO},{{start:%z}},{{kwh}}"),
    "zone that agrees": ("Time zone: Europe/Vienna\ntime,kWh", f"{ISO},{{kwh}}"),
    "numbered rows": ("No.,time,Smith (kWh)", f"{{row}},{ISO},{{kwh}}"),
    "MWh": ("time,Consumption (MWh)", f"{ISO},{{wh}}e-6"),
    "spaces": ("date time kWh", f"{ISO} {{kwh}}"),
}


@pytest.mark.parametrize("first_day", [WINTER, SPRING, AUTUMN])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_needs_no_option(write, name, first_day):
    truth = Truth(first_day)
    series = load(write(truth.text(*LAYOUTS[name])), timezone=truth.zone)
    assert len(series.homes) == 1
    truth.check(series)


@pytest.mark.parametrize(
    ("head", "row", "message", "options"),
    [
        ("time,Usage", "{kwh}", "does not say its unit; give --unit", {"unit": "kWh"}),
        ("time,L1 (W),L2 (W),L3 (W)", "{w},0,0", "--column", {"column": "L1+L2+L3"}),
        ("time,Phase A (W),Phase B (W)", "0,{w}", "--column", {"column": "Phase A+Phase B"}),
        ("time,Household (kW),Battery (kW)", "{kw},{other}", "--column", {"column": "household"}),
        ("time,Consumption (Wh),Import (Wh)", "{wh},5", "--column", {"column": "Consumption"}),
        ("time,Load forecast (kW),Actual (kW)", "{other},{kw}", "--column", {"column": "Actual"}),
        ("time,電力使用量(kWh),買電量(kWh)", "{kwh},{other}", "--column", {"column": "電力使用量"}),
        ("time,Power (W)", '"{w:,}"', "--decimal", {"decimal": "point"}),
    ],
)
def test_open_question_names_the_option_that_settles_it(write, head, row, message, options):
    truth = Truth()
    path = write(truth.text(head, f"{ISO},{row}"))
    assert message in refusal(path, timezone=truth.zone)
    truth.check(load(path, timezone=truth.zone, **options))


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Time zone: UTC\ntime,kWh", f"{UTC},{{kwh}}"),
        ("Timezone,Etc/UTC\ntime,kWh", f"{UTC},{{kwh}}"),
        ("All times are in GMT\ntime,kWh", f"{UTC},{{kwh}}"),
        ("time,timezone,kWh", f"{UTC},UTC,{{kwh}}"),
        ("time (WET),kWh", f"{UTC},{{kwh}}"),
    ],
)
def test_stated_zone_is_not_ignored(write, head, row):
    truth = Truth()
    path = write(truth.text(head, row))
    assert re.search("gives its times in .*--file-timezone", refusal(path, timezone=truth.zone))
    truth.check(load(path, timezone=truth.zone, file_timezone="UTC"))


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        ("time,Usage (0.1 kWh)", "{kwh}", "scaled unit"),
        ("time,Usage (kWh x 1000)", "{kwh}", "scaled unit"),
        ("time,Usage (kWh/day)", "{kwh}", "scaled unit"),
        ("Unit: kWh\ntime,Usage (MJ)", "{kwh}", "is not demand"),
        ("time,Usage (kVAh)", "{kwh}", "is not demand"),
        ("time,Export kWh", "{kwh}", "is not demand"),
        ("time,P [W]", "-{w}", "is not demand: every reading is negative"),
        ("time,kWh", "{kwh:c}", "line 2: the row has more values than the header"),
        ("time,kWh,notes", "{kwh:c},", "line 2: decimal commas seem to split 'kWh'"),
        ("time,Usage", "{kwh} units", "no number, such as 0.25"),
        ("time,A (kW),time,B (kW)", f"{{kw}},{ISO_END},{{kw}}", "line 2: columns 1 and 3 give different"),
    ],
)
def test_what_would_be_misread_is_refused(write, head, row, message):
    assert message in refusal(write(Truth().text(head, f"{ISO},{row}")))


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        ("time,사용량(kWh),발전량(kWh)", "{kwh},{other}", "is taken as a home; if they belong to one home"),
        ("time,h1 (kWh),h2 (kWh),h3 (kWh)", "{day_kwh},{night_kwh},{kwh}", "'h3 (kWh)' is the sum"),
        ("time,Usage kWh,Multiplier", "{kwh},40", "is not applied"),
        ("time,Usage (kWh),Kind", "{kwh},Surplus Generation", "marked 'Surplus Generation'"),
        ("time,Net usage (kWh)", "{kwh}", "holds net energy"),
        ("time,kWh,Quality", "{kwh},Estimated", "144 readings as estimated"),
        ("Gas usage\ntime,Consumption (kWh)", "{kwh}", "marked 'Gas usage'"),
        ("Grandeur,Unite\nProduction,W\ntime,Valeur", "{w}", "marked 'Production'"),
    ],
)
def test_doubt_is_told(write, head, row, message):
    assert message in warned(load(write(Truth().text(head, f"{ISO},{row}"))))


@pytest.mark.parametrize("header", ["House 1 [kW],House 2 [kW]", "A [kW],B [kW]", "MAC01 [kW],MAC02 [kW]"])
def test_plain_homes_raise_no_doubt(write, header):
    series = load(write(Truth().text(f"time,{header}", f"{ISO},{{kw}},{{other}}")))
    assert (len(series.homes), series.warnings) == (2, ())


def test_synthetic_tepco_days(write):
    """Made from a description: Shift-JIS, a file a day, end stamps up to 24:00, --- for no value."""
    truth = Truth(zone="Asia/Tokyo")
    head = "お客さま番号,事業所コード,ご請求番号,供給地点特定番号,年月日,曜日,休祝日,ご使用量,売電量"
    rows = truth.text("", "123,001,55,0300111,{start:%Y/%m/%d} {end24},月,,{kwh},---").splitlines()
    rows[60] = re.sub(r"[\d.]+,---", "---,---", rows[60])
    for day in range(3):
        path = write("\r\n".join([head, *rows[48 * day : 48 * day + 48]]), f"{day}.csv", "cp932")
    assert "--unit" in refusal(path.parent, timezone=truth.zone)
    series = load(path.parent, timezone=truth.zone, unit="kWh")
    expected = truth.kw
    expected[60] = (expected[59] + expected[61]) / 2
    assert series.start == truth.edges[0]
    np.testing.assert_allclose(series.kw, expected[:, None])
    assert np.flatnonzero(series.filled).tolist() == [60]


def test_synthetic_hokkaido_month(write):
    """Made from a description: a column a day under 年, 月 and 日, and - for no value."""
    truth = Truth("2023-12-30", "Asia/Tokyo")
    kwh, day = truth.wh.reshape(3, 48).T / 1000, list(truth.fields())[:48]
    rows = [
        "{start:%H:%M}-{end24},".format(**fields) + ",".join(map(str, values)) + ",-"
        for fields, values in zip(day, kwh, strict=True)
    ]
    head = ["単位：kWh", "年,2023,2023,2024,2024", "月,12,12,1,1", "日,30,31,1,2"]
    path = write("\n".join([*head, *rows, "合計,30,31,32,-"]), encoding="cp932")
    truth.check(load(path, timezone=truth.zone))
