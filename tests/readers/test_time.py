"""Stamps, dates, clocks and resampling."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from tests.readers.samples import Truth, half_hours, load, refusal, warned

DAY = [0.2, 0.9] * 24
LOCAL = ("time,kWh", "{start:%Y-%m-%d %H:%M},{kwh}")


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def days_written(*dates):
    return "time,kW\n" + "".join(f"{day} {hour}:00,0.5\n" for day in dates for hour in range(24))


@pytest.mark.parametrize(
    ("dates", "start"),
    [
        (["13/01/2024"], utc(2024, 1, 13)),
        (["01/13/2024"], utc(2024, 1, 13)),
        (["01/02/2024", "02/02/2024"], utc(2024, 2, 1)),
        (["01/02/2024", "01/03/2024"], utc(2024, 1, 2)),
        (["01.02.2024"], utc(2024, 2, 1)),
    ],
)
def test_date_order_comes_from_the_data(write, dates, start):
    assert load(write(days_written(*dates))).start == start


def test_date_order_is_asked_where_both_fit(write):
    path = write(days_written("01/02/2024"))
    assert "--date-order dmy or --date-order mdy" in refusal(path)
    assert load(path, date_order="mdy").start == utc(2024, 1, 2)


def test_files_settle_the_date_order_together(write):
    paths = [write(days_written(f"0{day}/02/2024"), f"{day}.csv") for day in (1, 2)]
    assert load(paths).start == utc(2024, 2, 1)


@pytest.mark.parametrize(
    ("row", "stamp", "message"),
    [
        (1, "2024-01-15 00:0O", "line 2: '2024-01-15 00:0O' is not a date or time"),
        (3, "2024-01-15 01:0O", "line 4: '2024-01-15 01:0O' is not a date or time"),
        (3, "", "line 4: '' is not a date or time"),
        (3, "2024-02-30 01:00", "line 4: 2024/2/30 is no date"),
        (3, "2024-01-15 01:10", "line 4: the stamp is off the 30 min spacing"),
        (48, "2024-01-16", "line 49: the stamp has no time of day"),
        (3, "2024-01-15 01:00+00:00", "has no UTC offset but others do; give --timezone"),
    ],
)
def test_bad_stamp_is_refused_by_line(write, row, stamp, message):
    lines = half_hours(DAY).splitlines()
    lines[row] = f"{stamp},0.5"
    assert message in refusal(write("\n".join(lines)))


def test_last_rows_without_a_time_are_told(write):
    assert "line 50: passed over 2 rows" in warned(load(write(half_hours(DAY) + ",0.4\n,0.5\n")))


def test_totals_are_not_readings(write):
    day = "".join(f"DAY,{hour}:00,0.5\n" for hour in range(24)) + "DAY,Total,12\n"
    text = "".join(day.replace("DAY", f"2024-01-{number}") for number in (15, 16))
    series = load(write(f"Date,Time,kWh\n{text}Total,,24\n"), step_minutes=60)
    assert (series.kw.tolist(), series.warnings) == ([[0.5]] * 48, ())


def test_whole_days_from_half_past_midnight_are_end_stamps(write):
    path = write(half_hours(DAY, start="2024-01-15 00:30"))
    series = load(path)
    assert series.start == utc(2024, 1, 15)
    assert "stamps taken as ends" in series.summary
    assert load(path, stamps="start").start == utc(2024, 1, 15, 0, 30)


@pytest.mark.parametrize("first", ["00:30", "04:30"])
def test_possible_end_stamps_are_told(write, first):
    assert "--stamps end" in warned(load(write(half_hours(DAY[:40], start=f"2024-01-15 {first}"))))


def test_first_reading_with_a_broken_time_is_not_the_header(write):
    text = "Date,Time,kW\n2024-01-15,x,1\n2024-01-15,00:30,2\n2024-01-15,01:00,3\n"
    assert "line 2: 'x' is not a date or time" in refusal(write(text))


def test_one_day_beside_the_date_of_a_statement(write):
    truth = Truth(days=1)
    text = truth.text("Statement,Date,Time,kWh", "2024-12-31,{start:%Y-%m-%d,%H:%M},{kwh}")
    truth.check(load(write(text), timezone=truth.zone))


def test_files_of_one_layout_agree_on_what_stamps_mark(write):
    whole = write(half_hours(DAY, start="2024-01-15 00:30"), "1.csv")
    part = write(half_hours(DAY[:10], start="2024-01-16 00:30"), "2.csv")
    assert "give --stamps start or --stamps end" in refusal([whole, part])
    assert load([whole, part], stamps="end").kw[:, 0].tolist() == DAY + DAY[:10]


def test_stamps_option_applies_across_a_header(write):
    path = write(f"Date,{','.join(f'{hour}:00' for hour in range(24))}\n2024-01-15{',0.5' * 24}\n")
    assert load(path, unit="kW").start == utc(2024, 1, 15)
    assert load(path, unit="kW", stamps="end").start == utc(2024, 1, 14, 23)


@pytest.mark.parametrize(("first_day", "steps"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_clock_change_needs_a_zone(write, first_day, steps):
    truth = Truth(first_day, "Europe/London", days=1)
    path = write(truth.text(*LOCAL))
    assert "daylight saving; give --timezone" in refusal(path)
    series = load(path, timezone=truth.zone)
    assert len(series.kw) == steps
    truth.check(series)


def test_hour_numbers_reach_25(write):
    truth = Truth("2024-10-26", "Europe/Madrid", minutes=60)
    path = write(truth.text("Fecha;Hora;Consumo_kWh", "{start:%d/%m/%Y};{slot};{kwh:c}"))
    assert "more intervals than fit in a day" in refusal(path)
    truth.check(load(path, timezone=truth.zone, step_minutes=60))


def test_time_that_never_happened(write):
    path = write(half_hours(DAY, start="2024-03-31"))
    assert "line 4: 2024-03-31 01:00 never happened" in refusal(path, timezone="Europe/London")
    series = load(path, timezone="Europe/London", file_timezone="UTC")
    assert (series.start, series.timezone, len(series.kw)) == (utc(2024, 3, 31), "Europe/London", 48)


def test_local_time_comes_from_offsets(write):
    series = load(write(Truth(zone="Asia/Tokyo").text("time,kWh", "{start:%Y-%m-%dT%H:%M%z},{kwh}")))
    assert series.timezone == "Etc/GMT-9"
    assert "--timezone" in warned(series)


def test_misspelt_zone(write):
    assert "did you mean 'Asia/Tokyo'" in refusal(write(half_hours(DAY)), timezone="Asia/Tokio")


@pytest.mark.parametrize("step_minutes", [10, 30, 60])
@pytest.mark.parametrize("minutes", [1, 15, 20, 45, 120])
def test_resampling_conserves_energy(write, minutes, step_minutes):
    truth = Truth(days=1, minutes=minutes)
    series = load(write(truth.text(*LOCAL)), step_minutes=step_minutes)
    by_minute_kw = np.repeat(truth.kw, minutes)
    np.testing.assert_allclose(series.kw[:, 0], by_minute_kw.reshape(-1, step_minutes).mean(axis=1))
    assert ("peaks within them are lost" in warned(series)) == (minutes > step_minutes)


def test_change_of_interval_is_told(write):
    series = load(write(half_hours([0.5] * 20 + [0.5, None] * 10, "time,kWh")))
    assert series.kw[:, 0].tolist() == [1.0] * 20 + [0.5] * 20
    assert "change from 30 min to 60 min" in warned(series)


def test_months_have_their_own_lengths(write):
    series = load(write("date,kWh\n2024-02-01,696\n2024-03-01,744\n2024-04-01,720\n"), step_minutes=1440)
    np.testing.assert_allclose(series.kw, np.ones((90, 1)))


def test_window_is_in_local_days(write):
    truth = Truth("2024-10-26")
    path = write(truth.text(*LOCAL))
    series = load(path, timezone=truth.zone, start=date(2024, 10, 27), days=1)
    np.testing.assert_allclose(series.kw[:, 0], truth.kw[48:98])
    assert "goes beyond the data" in refusal(path, timezone=truth.zone, days=4)
