"""Prices, CO2, hot water and PV take the same way as demand. Every file here is synthetic."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sofc_p2p.core.clock import Clock, to_utc
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.series import load_series
from sofc_p2p.readers.series.step_values import SeriesFiles
from sofc_p2p.settings.series_file import SeriesFile
from sofc_p2p.settings.study import Study
from sofc_p2p.study.plan import plan_study
from tests.readers.samples import half_hours

DAY_KW = (
    [0] * 14 + [0.1, 0.5, 1, 1.5, 2, 2.5, 3, 3.2, 3.4, 3.5, 3.4, 3.2, 3, 2.5, 2, 1.5, 1, 0.5, 0.1] + [0] * 15
)


def files(steps=2, currency="EUR", zone="UTC", start="2024-01-15", minutes=30):
    clock = Clock(to_utc(datetime.fromisoformat(start), ZoneInfo(zone)), 60 * minutes, ZoneInfo(zone))
    return SeriesFiles(clock, steps, currency)


def price(path, currency="EUR", **options):
    return files(currency=currency).price_per_kwh(SeriesFile(path=path, **options), "tariff.price_file")


@pytest.mark.parametrize(
    ("header", "cell", "currency", "options", "per_kwh"),
    [
        ("Spot prices in EUR/MWh\ntime,NO2", "80", "EUR", {}, 0.08),
        ("Spot prices per MWh\ntime,price,currency", "80,EUR", "EUR", {}, 0.08),
        ("time,value,unit", "80,EUR/MWh", "EUR", {}, 0.08),
        ("time,volume [MWh],price [EUR/MWh]", "7,-80", "EUR", {}, -0.08),
        ("time,rate (p/kWh)", "24", "GBP", {}, 0.24),
        ("time,pris øre/kWh", "80", "NOK", {}, 0.8),
        ("time,単価(円/kWh)", "24", "JPY", {}, 24),
        ("time,hinta snt/kWh", "8", "EUR", {}, 0.08),
        ("time,東京(円/kWh),関西(円/kWh)", "9,8", "JPY", {"column": "関西"}, 8),
        ("time,price_jpy", "24", "円", {}, 24),
        ("time,price", "€0.25", "EUR", {}, 0.25),
        ("time,load,spot", "900,80", "AUD", {"column": "spot", "unit": "AUD/MWh"}, 0.08),
        ("time,load,spot", "900,80", "AUD", {"column": 3, "unit": "$/MWh"}, 0.08),
    ],
)
def test_a_price_comes_per_kwh(write, header, cell, currency, options, per_kwh):
    assert price(write(half_hours([cell] * 2, header)), currency, **options) == pytest.approx(per_kwh)


@pytest.mark.parametrize(
    ("header", "cell", "currency", "options", "message"),
    [
        ("time,price,currency", "0.2,EUR", "JPY", {}, "the study's currency is JPY"),
        ("Prices in SEK/MWh\ntime,SE3", "80", "EUR", {}, "the study's currency is EUR"),
        ("time,ct/kWh", "20", "JPY", {}, "the study's currency is JPY"),
        ("time,SpotPriceEUR", "80", "EUR", {}, 'give tariff.price_file.unit = "EUR/MWh"'),
        ("time,EUR/MWh", "80", "EUR", {"unit": "EUR/kWh"}, "leave out tariff.price_file.unit"),
        ("time,USD/MMBtu", "1.5", "USD", {}, "not a unit of price"),
        ("time,price", "80", "EUR", {"unit": "litres"}, "not a unit of price"),
        ("time,empty,A,B", ",1,2", "EUR", {}, r"\('A', 'B'\); choose one with tariff.price_file.column"),
    ],
)
def test_a_doubtful_price_is_refused_by_key(write, header, cell, currency, options, message):
    with pytest.raises(InputError, match=message) as caught:
        price(write(half_hours([cell] * 2, header)), currency, **options)
    assert " --" not in str(caught.value)


@pytest.mark.parametrize(
    ("zone", "first"), [("Europe/Helsinki", 1), ("Europe/Lisbon", 5), ("Europe/Paris", 3)]
)
def test_a_header_that_names_both_of_a_zones_times_is_applied(write, zone, first):
    file = SeriesFile(path=write(half_hours(range(1, 9), "MTU (CET/CEST),EUR/kWh")))
    assert files(1, zone=zone, start="2024-01-15 01:00").price_per_kwh(file, "key") == [first]


def test_a_high_price_under_a_plain_header_is_kept_with_a_warning(write):
    series = files()
    assert series.price_per_kwh(SeriesFile(path=write(half_hours([80] * 2, "time,price"))), "k")[0] == 80
    assert "are high for that; check k.unit" in series.warnings[0]


def test_aemo_stamps_are_not_local(write):
    with pytest.raises(InputError, match=r"'AEST'.*file_timezone"):
        price(write(half_hours([80] * 2, "SETTLEMENTDATE,RRP")), "AUD", unit="AUD/MWh")


def test_a_column_and_a_channel_are_chosen_together(write):
    rows = [f"2024-01-15 00:{m},{area},{n},{7 * n}" for m in ("00", "30") for n, area in enumerate("AB", 1)]
    path = write("\n".join(["time,area,EUR/MWh,DKK/MWh", *rows]))
    with pytest.raises(InputError, match='column = "EUR/MWh,NAME"'):
        price(path, column="EUR/MWh")
    assert price(path, column="EUR/MWh,B") == pytest.approx(0.002)


@pytest.mark.parametrize(
    ("stamps", "options", "days"),
    [
        (["2024-01-01", "2024-02-01", "2024-03-01"], {}, [31, 29, 31]),
        (["2024-01", "2024-02", "2024-03"], {"time_format": "%Y-%m"}, [31, 29, 31]),
        (["2024-01-01", "2024-01-11", "2024-03-01"], {}, [10, 50, 31]),
    ],
)
def test_a_gas_price_holds_until_the_next(write, stamps, options, days):
    text = "from,EUR/MWh\n" + "".join(f"{stamp},{n}0\n" for n, stamp in enumerate(stamps, 1))
    file, series = SeriesFile(path=write(text), **options), files(91, start="2024-01-01", minutes=1440)
    assert series.gas_price(file, "gas.price_file", "kWh") == pytest.approx(
        np.repeat([0.01, 0.02, 0.03], days)
    )
    with pytest.raises(InputError, match=r'set gas\.unit = "kWh"'):
        series.gas_price(file, "gas.price_file", "MJ")


@pytest.mark.parametrize(
    ("header", "value"),
    [("gCO₂eq/kWh", 450), ("co2", 0.45), ("kg/MWh", 450), ("t-CO2/MWh", 0.45), ("co2", 450)],
)
def test_co2_comes_in_kg(write, header, value):
    file = SeriesFile(path=write(half_hours([value] * 2, f"time,{header}")))
    if (header, value) == ("co2", 450):
        with pytest.raises(InputError, match=r'grid\.co2_file\.unit = "g/kWh"'):
            files().co2_kg_per_kwh(file, "grid.co2_file")
    else:
        assert files().co2_kg_per_kwh(file, "grid.co2_file") == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("time,hot water [L]", [30, 60]),
        ("Einheit: m³\ntime,Warmwasser", [0.03, 0.06]),
        ("Tank: 200 L\ntime,湯量(L/分)", [1, 2]),
        ("time,water_l_per_h,temperature", ["60,40", "120,41"]),
        ("time,water dl", [90_000, 90_300, 90_900]),
    ],
)
def test_hot_water_comes_in_litres(write, header, values):
    assert files().litres(SeriesFile(path=write(half_hours(values, header))), "key") == pytest.approx(
        [30, 60]
    )


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 99), min_size=12, max_size=12), st.sampled_from([5, 15, 60, 120]))
def test_litres_are_conserved_on_any_step(tmp_path_factory, litres, minutes):
    path = tmp_path_factory.mktemp("water") / "draws.txt"
    path.write_text("\n".join(str(2 * each) for each in litres))
    file = SeriesFile(path=path, unit="L/h", first_stamp="2024-01-15", interval_minutes=30)
    assert files(360 // minutes, minutes=minutes).litres(file, "key").sum() == pytest.approx(sum(litres))


def daily_totals():
    return np.tile(np.cumsum([0, *DAY_KW[:-1]]) / 2, 3).round(6).tolist()


@pytest.mark.parametrize(
    ("header", "values", "options"),
    [
        ("time,Energy Produced (Wh)", [500 * kw for kw in DAY_KW] * 3, {}),
        ("time,Load (kW),PV (kW),Export (kW)", [f"1,{kw},0" for kw in DAY_KW] * 3, {}),
        ("time,AC power [W]", [1000 * kw or -8 for kw in DAY_KW] * 3, {}),
        ("time,P [kW]", [-kw for kw in DAY_KW] * 3, {}),
        ("time,kW", [kw or None for kw in DAY_KW] * 3, {}),
        ("time,kW", [kw or "" for kw in DAY_KW] * 3, {}),
        ("time,Total yield kWh", (9000 + np.cumsum([0, *DAY_KW * 3]) / 2).tolist(), {}),
        ("time,Yield today kWh", daily_totals(), {"readings": "cumulative"}),
    ],
    ids=["Wh", "among others", "standby", "negative", "no night", "blank night", "total", "daily total"],
)
def test_pv_comes_in_kw(write, header, values, options):
    file = SeriesFile(path=write(half_hours(values, header)), **options)
    assert files(144).pv_kw(file, "pv.file") == pytest.approx(DAY_KW * 3)


def test_a_lost_afternoon_is_not_taken_for_night(write):
    values = [kw or None for kw in DAY_KW] * 3
    values[72:82] = [None] * 10
    with pytest.raises(InputError, match=r"from 2024-01-16 12:00 to 2024-01-16 16:30.*pv\.file\.long_gaps"):
        files(144).pv_kw(SeriesFile(path=write(half_hours(values))), "pv.file")


def test_export_is_not_production(write):
    path, series = write(half_hours(["1,2"] * 2, "time,Import kW,Export kW")), files()
    with pytest.raises(InputError, match=r"pv\.surplus = true"):
        series.pv_kw(SeriesFile(path=path), "pv.file")
    assert series.pv_kw(SeriesFile(path=path), "pv.file", surplus=True).tolist() == [2, 2]
    assert not series.warnings
    assert series.pv_kw(SeriesFile(path=path, column="Export"), "pv.file").tolist() == [2, 2]
    assert "surplus and not production" in series.warnings[0]


def test_pvgis_stamps_are_utc(write):
    rows = "".join(f"20240115:{hour:02}10,{600 * (hour == 11)}\n" for hour in range(24))
    path, series = (
        write(f"time,P\n{rows}\nP: PV system power (W)\n"),
        files(24, zone="Europe/Rome", minutes=60),
    )
    with pytest.raises(InputError, match=r"pv\.file\.file_timezone"):
        series.pv_kw(SeriesFile(path=path, unit="W"), "pv.file")
    kw = series.pv_kw(SeriesFile(path=path, unit="W", file_timezone="UTC"), "pv.file")
    assert kw == pytest.approx([0] * 12 + [0.5, 0.1] + [0] * 10)


def test_a_file_is_read_once(write, monkeypatch):
    file, series = SeriesFile(path=write(half_hours([1, 2], "time,EUR/kWh"))), files()
    series.price_per_kwh(file, "tariff.price_file")
    monkeypatch.delattr(load_series, "read_homes")
    assert series.price_per_kwh(file, "tariff.export_price_file").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "currency"),
    [
        *((f"EUR/{unit}", "EUR") for unit in ("kW h", "kW·h", "kW-h", "kWhr", "kilowatt-hour")),
        *((header, "EUR") for header in ("EUR / incl. VAT", "EUR/day-ahead", "EUR peak/offpeak")),
        ("円/kW時", "JPY"),
        *(("unit rate", currency) for currency in ("pence", "p", "GBp", "cents")),
        ("p/kWh", "p"),
        ("p/kWh", "GBp"),
        ("ct/kWh", "c"),
        ("kr/kWh", "ISK"),
        ("$/kWh", "JMD"),
    ],
)
def test_a_price_in_the_studys_own_unit_is_kept_without_a_warning(write, header, currency):
    series, value = files(currency=currency), 0.3 if currency == "EUR" else 30
    file = SeriesFile(path=write(half_hours([value] * 2, f"time,{header}")))
    assert series.price_per_kwh(file, "key") == pytest.approx(value)
    assert not series.warnings


@pytest.mark.parametrize(
    ("header", "currency", "warning"),
    [
        *((header, "JPY", "taken as per kWh") for header in ("JPY/kW", "単価[円/kW]", "JPY/kW incl. tax")),
        ("unit rate", "Rp", "are high for that"),
    ],
)
def test_a_price_with_a_likely_meaning_is_kept_with_a_warning(write, header, currency, warning):
    series, file = files(currency=currency), SeriesFile(path=write(half_hours([1444] * 2, f"time,{header}")))
    assert series.price_per_kwh(file, "key") == pytest.approx(1444)
    assert warning in series.warnings[0]


def test_megawatt_hours_may_be_written_apart(write):
    assert price(write(half_hours([80] * 2, "time,EUR/MW h"))) == pytest.approx(0.08)


@pytest.mark.parametrize("header", ["EUR/kW/month", "EUR/kW-month", "EUR/kW (month)", "EUR/MW", "EUR/day"])
def test_a_charge_for_capacity_or_time_is_no_price_of_energy(write, header):
    with pytest.raises(InputError, match="not a unit of price"):
        price(write(half_hours([0.3] * 2, f"time,{header}")))


@pytest.mark.parametrize(
    ("header", "tap_c", "warned"),
    [
        ("litres at 40 °C", 40, False),
        ("給湯量(40℃換算)[L]", 40, False),
        ("L40°C", 40, False),
        ("litres at 104 °F", 40, False),
        ("litres n°1", 40, False),
        ("litres at 60 °C", 60, False),
        ("litres at 60 °C", 40, True),
    ],
)
def test_a_hot_water_header_may_give_the_temperature(write, header, tap_c, warned):
    path = write(half_hours([f"{30 + step % 2},55" for step in range(48)], f"time,{header},tank [°C]"))
    plan = plan_study(Study(start="2024-01-15", hot_water={"file": path, "tap_c": tap_c}))
    assert files().litres(SeriesFile(path=path), "key") == pytest.approx([30, 31])
    assert any("set hot_water.tap_c" in warning for warning in plan.warnings) == warned


@pytest.mark.parametrize("header", ["tank [°C]", "sensor 2 °C", "water ℃"])
def test_temperatures_are_not_litres(write, header):
    with pytest.raises(InputError, match="not a unit of hot water"):
        files().litres(SeriesFile(path=write(half_hours([55] * 2, f"time,{header}"))), "key")
