"""Duplicates, gaps, spans, units and impossible values."""

from datetime import date

import numpy as np
import pytest

from sofc_p2p.readers.series.inspection import as_text, inspect
from tests.readers.samples import half_hours, load, refusal, warned

DAY = [0.2] * 24 + [0.8] * 24
LONG_GAP = DAY + DAY[:20] + [None] * 8 + DAY[28:] + DAY


def test_exact_duplicate_counts_once(write):
    series = load(write(half_hours([1, 2, 3]) + "2024-01-15 00:30,2.0\n"))
    assert series.kw[:, 0].tolist() == [1, 2, 3]
    assert "1 exact duplicate counted once" in series.warnings


def test_conflicting_duplicate_names_both_lines(write):
    assert "line 5: conflicts with line 3" in refusal(write(half_hours([1, 2, 3]) + "2024-01-15 00:30,9\n"))


def test_overlapping_intervals(write):
    text = "From,To,kWh\n2024-01-15 00:00,2024-01-15 01:00,1\n2024-01-15 00:30,2024-01-15 01:30,1\n"
    assert "line 3: the interval of 'meter' from 2024-01-15 00:30 overlaps" in refusal(write(text))


@pytest.mark.parametrize("missing", [None, "", "Null", "---", "N/A", "?"])
def test_short_gap_is_filled_counted_and_marked(write, missing):
    series = load(write(half_hours([1, 1, missing, missing, 4, 4])))
    assert series.kw[:, 0].tolist() == [1, 1, 2, 3, 4, 4]
    assert np.flatnonzero(series.filled).tolist() == [2, 3]
    assert "filled 1 short gap (60 min in all)" in warned(series)


def test_reading_flagged_missing_is_a_gap(write):
    series = load(write(half_hours(["1,OK", "0,missing", "3,OK"], "time,kW,status")))
    assert (series.kw[:, 0].tolist(), series.filled.sum()) == ([1, 2, 3], 1)


def test_long_gap_is_refused_only_within_the_run(write):
    path = write(half_hours(LONG_GAP))
    message = refusal(path)
    assert "line 70: 'meter' has a gap of 4 h" in message
    assert "--long-gaps" in message
    assert load(path, start=date(2024, 1, 17)).kw[:, 0].tolist() == DAY
    assert load(path, short_gap_minutes=240).filled.sum() == 8


@pytest.mark.parametrize(
    ("policy", "kw"),
    [("zero", [0] * 8), ("profile", DAY[20:28]), ("interpolate", np.linspace(0.2, 0.8, 10)[1:-1])],
)
def test_long_gap_policy(write, policy, kw):
    series = load(write(half_hours(LONG_GAP)), long_gaps=policy)
    np.testing.assert_allclose(series.kw[series.filled], kw)
    assert f"--long-gaps {policy}" in warned(series)


def test_home_with_a_long_gap_can_be_dropped(write):
    series = load(write(half_hours([f"{kw},1" for kw in LONG_GAP], "time,A,B")), unit="kW", long_gaps="drop")
    assert series.homes == ("B",)
    assert "dropped 1 home with long gaps: 'A'" in series.warnings


def test_inspect_reports_a_gap_and_fills_nothing(write):
    found = inspect(write(half_hours(LONG_GAP)))
    assert (found["interval_minutes"], found["unit"], found["total_kwh"]) == (30, "kW", 34)
    assert [(gap["start"], gap["minutes"]) for gap in found["gaps"]] == [("2024-01-16T10:00:00+00:00", 240)]
    assert "1 long, which need --long-gaps" in as_text(found)


def test_homes_run_on_their_overlap(write):
    series = load(write(half_hours(["1,", "2,5", "3,6", ",7"], "time,A,B")), unit="kW")
    assert series.kw.tolist() == [[2, 5], [3, 6]]
    assert "only their overlap is used: 2024-01-15 00:30 to 2024-01-15 01:30" in warned(series)
    assert "share no period" in refusal(write(half_hours(["1,", "2,", ",6", ",7"], "time,A,B")), unit="kW")


@pytest.mark.parametrize(("value", "what"), [(-1, "negative"), (9999, "implausible")])
def test_impossible_demand_is_named(write, value, what):
    path = write(half_hours([1, value, 3]))
    assert f"line 3: 'meter' has {what} demand" in refusal(path)
    assert load(path, bad_readings="gap").kw[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("values", "message"), [([0.0004, 0.0002], "implausible mean"), (DAY + [0] * 48, "exactly zero")]
)
def test_odd_demand_is_told(write, values, message):
    assert message in warned(load(write(half_hours(values))))


@pytest.mark.parametrize("cell", ["inf", "<0.01", "1.2.3", "O.5"])
def test_bad_number_is_refused_by_line(write, cell):
    assert f"line 3: {cell!r} is not a number" in refusal(write(half_hours([1.5, cell, 3])))


def test_home_that_is_mostly_errors_is_not_dropped(write):
    text = half_hours(["1,ERR", "1,ERR", "1,0.5"], "time,A,B")
    assert "line 2: 'ERR' is not a number" in refusal(write(text), unit="kW")


@pytest.mark.parametrize(("unit", "kw"), [("W", 0.004), ("kW", 4), ("Wh", 0.008), ("kWh", 8)])
def test_unit_from_each_place(write, unit, kw):
    for text, options in [
        (half_hours([4, 4], f"time,usage ({unit})"), {}),
        (half_hours([f"4,{unit}"] * 2, "time,usage,unit"), {}),
        (half_hours([4, 4], f"Contracted power,6 kW\nUnit,{unit}\ntime,usage"), {}),
        (half_hours([4, 4], "time,usage"), {"unit": unit}),
    ]:
        assert load(write(text), **options).kw[:, 0].tolist() == [kw, kw]


def test_unit_is_never_guessed_or_overruled(write):
    assert "give --unit" in refusal(write(half_hours([4, 4], "Contracted power,6 kW\ntime,usage")))
    assert "gives its unit as kW, but --unit is kWh" in refusal(write(half_hours([4, 4])), unit="kWh")
    assert "no running total" in refusal(write(half_hours([4, 5])), readings="cumulative")


def test_gap_in_a_register_keeps_its_energy(write):
    series = load(write(half_hours([900, 901, None, 904, 905, 906], "time,kWh")))
    assert series.kw[:, 0].tolist() == [2, 3, 3, 2, 2]
    assert np.flatnonzero(series.filled).tolist() == [1, 2]


def test_register_that_is_reset(write):
    path = write(half_hours([900, 901, 902, 0, 1, 2], "time,Zählerstand kWh"))
    assert "line 5: 'meter' has negative demand" in refusal(path)
    assert load(path, bad_readings="gap").kw[:, 0].tolist() == [2] * 5


def test_unused_tariff_register_adds_nothing(write):
    text = half_hours([f"{900 + row},2" for row in range(4)], "time,Import T1 kWh,Import T2 kWh")
    assert load(write(text)).kw[:, 0].tolist() == [2] * 3


def test_possible_register_is_asked(write):
    path = write(half_hours([row / 2 for row in range(20)], "time,kWh"))
    assert "--readings cumulative or --readings interval" in refusal(path)
    assert load(path, readings="cumulative").kw[:, 0].tolist() == [1] * 19
