"""Means and intervals over start dates and seeds, and their picture. The cases' figures are made up."""

from datetime import date, datetime, timedelta
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sofc_p2p import InputError, Study, load_study, run_sweep
from sofc_p2p.cli.main import main
from sofc_p2p.sweep.cases import cases_of
from sofc_p2p.sweep.labels import labels_of
from sofc_p2p.sweep.plot import sweep_figure
from sofc_p2p.sweep.store import Store, tidy_table
from sofc_p2p.sweep.summary import summarise_sweep
from tests.helpers import demand_frame

WEEKS = [date(2013, 1, 7), date(2013, 4, 8), date(2013, 7, 8), date(2013, 10, 7)]
GRID = {"gas.price": [1.0, 2.0], "start": WEEKS, "seed": [0, 1]}
# By gas price, week and seed. Weeks differ by a factor of three, and seeds by little.
SAVINGS = np.array(
    [[[300, 306], [205, 199], [101, 98], [180, 186]], [[271, 280], [180, 177], [85, 80], [161, 160]]], float
)
DRAWN = ("saving", "cost_with_p2p", "traded_kwh", "import_kwh_with_p2p")


def outcome_of(value, currency="JPY"):
    return {"figures": dict.fromkeys(DRAWN, value), "currency": currency}


def swept(vary, values, failed=(), repeats=("start", "seed"), **keys):
    """A study and its table, in which the cases have these values in turn."""
    study = Study(**({"days": 7} | keys), sweep={"vary": vary, "repeats": repeats})
    cases = cases_of(study)
    outcomes = {
        case.key: {"error": "no"} if row in failed else outcome_of(value, case.study.get("currency", "JPY"))
        for row, (case, value) in enumerate(zip(cases, np.ravel(values).tolist(), strict=True))
        if not case.error
    }
    return study, tidy_table(cases, outcomes)


def savings(study, table):
    summary = summarise_sweep(study, table)
    return list(summary[summary.figure == "saving"].itertuples())


def scipys(values):
    return pytest.approx((np.mean(values), *stats.ttest_1samp(values, 0).confidence_interval()))


def scipys_paired(values, first):
    interval = stats.ttest_rel(values, first).confidence_interval()
    return pytest.approx((np.mean(values) - np.mean(first), *interval))


def mean(row):
    return row.mean, row.low, row.high


def difference(row):
    return row.difference, row.difference_low, row.difference_high


def caption(figure):
    return " ".join(figure.get_supxlabel().split())


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_seeds_are_averaged_and_the_interval_is_over_start_dates(order):
    vary = dict(list(GRID.items())[each] for each in order)
    cheap, dear = savings(*swept(vary, SAVINGS.transpose(order)))
    weekly = SAVINGS.mean(axis=2)
    assert (mean(cheap), mean(dear)) == (scipys(weekly[0]), scipys(weekly[1]))
    assert difference(dear) == scipys_paired(weekly[1], weekly[0])
    assert np.isnan(difference(cheap)).all()
    assert (dear.repeats, dear.pairs, dear.note) == (4, 4, "")
    assert dear.interval == "95% Student t over start dates"


@pytest.mark.parametrize("vary", [{"seed": [0, 1, 2]}, {"start": WEEKS[:1], "seed": [0, 1, 2]}])
def test_an_interval_over_seeds_says_that_it_covers_no_more(vary):
    study, table = swept(vary, [9, 10, 11])
    (row,) = savings(study, table)
    assert row.high - 10 == pytest.approx(4.303 / 3**0.5, abs=1e-3)  # t as printed in tables
    assert "seeds only" in row.interval
    assert "cover seeds only" in caption(sweep_figure(study, table))


def test_start_dates_can_be_compared_instead():
    rows = savings(*swept({"start": WEEKS, "seed": [0, 1]}, SAVINGS[0], repeats=["seed"]))
    assert [(row.start, mean(row)) for row in rows] == [
        (str(week), scipys(values)) for week, values in zip(WEEKS, SAVINGS[0], strict=True)
    ]


@pytest.mark.parametrize("dropped", [False, True])
def test_a_date_with_a_failed_run_is_left_out_whole_and_named(dropped):
    study, table = swept(GRID, SAVINGS, failed=[1])
    cheap, dear = savings(study, table[table.status == "ok"] if dropped else table)
    weekly = SAVINGS.mean(axis=2)
    assert (mean(cheap), mean(dear)) == (scipys(weekly[0, 1:]), scipys(weekly[1]))
    assert difference(dear) == scipys_paired(weekly[1, 1:], weekly[0, 1:])
    assert (cheap.repeats, dear.repeats, dear.pairs) == (3, 4, 3)
    assert "1 of 4 start dates (2013-01-07), where a run failed" in cheap.note
    assert "the first setting lacks" in dear.note


def test_settings_and_dates_that_cannot_run_have_no_mean():
    good, bad = savings(*swept({"gas.price": [1.0, np.nan], "start": [*WEEKS[:2], "soon"]}, range(6)))
    assert mean(good) == scipys([0, 1])
    assert "(soon)" in good.note
    assert bad.repeats == 0
    assert np.isnan([*mean(bad), *difference(bad)]).all()


def test_a_figure_that_is_not_defined_is_not_taken_for_zero():
    (row,) = savings(*swept({"start": WEEKS}, [1, np.nan, 2, 6]))
    assert mean(row) == scipys([1, 2, 6])
    assert "(2013-04-08), where the figure is not defined" in row.note


@pytest.mark.parametrize(
    ("vary", "failed"), [({"seed": [3]}, ()), ({"seed": [3, 3]}, ()), ({"start": WEEKS[:2]}, [1])]
)
def test_a_single_repeat_has_no_interval(vary, failed):
    (values,) = vary.values()
    (row,) = savings(*swept(vary, [5.0] * len(values), failed))
    assert (row.mean, row.repeats, row.interval) == (5, 1, "")
    assert np.isnan([row.low, row.high]).all()
    assert "no interval" in row.note


@pytest.mark.parametrize(
    ("starts", "keys", "overlap"),
    [
        (["2013-01-14", "2013-01-07"], {}, False),
        (["2013-01-13T23:30", "2013-06-01", "2013-01-07"], {}, True),
        (["2013-03-25", "2013-04-01"], {"timezone": "Europe/London"}, False),  # an hour short of 168
        (["2013-01-07", "2013-01-14T00:00+09:00"], {}, True),
        (["2013-01-07", "2013-01-08"], {"days": None}, False),
        (["2013-01-07", "2013-06-01"], {"days": None, "demand": {"files": __file__}}, True),
    ],
)
def test_periods_that_overlap_have_a_mean_but_no_interval(starts, keys, overlap):
    (row,) = savings(*swept({"start": starts}, range(len(starts)), **keys))
    assert row.mean == (len(starts) - 1) / 2
    assert (np.isnan(row.low), "periods overlap" in row.note) == (overlap, overlap)


@pytest.mark.parametrize("days", [[7, 100], [100, 7]])
def test_a_difference_has_no_interval_if_either_side_overlaps(days):
    rows = savings(*swept({"days": days, "start": WEEKS}, SAVINGS[:, :, 0]))
    assert [np.isnan(row.low) for row in rows] == [each == 100 for each in days]
    assert rows[1].difference == pytest.approx((SAVINGS[1, :, 0] - SAVINGS[0, :, 0]).mean())
    assert np.isnan(rows[1].difference_low)
    assert "overlap" in rows[1].note


def test_no_difference_is_taken_between_currencies():
    prices = {"gas": {"price": 1.0}, "tariff": {"price": 2.0}}
    _, euros = savings(*swept({"currency": ["yen", "EUR"], "seed": [0, 1]}, range(4), **prices))
    assert np.isnan(euros.difference)
    assert "another currency" in euros.note


def test_an_interval_that_is_narrow_for_a_bad_reason_has_a_note():
    (row,) = savings(*swept({"start": WEEKS[:2], "seed": [0, 1]}, [[10, 50], [11, 51]]))
    assert "seeds add more uncertainty" in row.note
    (row,) = savings(*swept({"seed": [0, 1, 2]}, [0.1] * 3))
    assert "Every seed gave the same value" in row.note


def test_some_rows_give_another_comparison_but_another_table_is_refused():
    study, table = swept({"gas.price": [1.0, 2.0, 3.0], "seed": [0, 1]}, [0, 0, 1, 2, 5, 8])
    assert difference(savings(study, table[table["gas.price"] > 1])[1]) == scipys_paired([5, 8], [1, 2])
    for other, message in (
        (table.drop(columns="seed"), "no column seed"),
        (table.assign(seed=7), "seed = 7"),
        (table[:0], "no cases"),
        ("table.csv", "no cases"),
        (swept({"days": [1, 2], "gas.price": [1.0], "seed": [0]}, [1, 2])[1], "varies days"),
        (pd.concat([table, table.assign(saving=9.0)]), "twice"),
    ):
        with pytest.raises(InputError, match=message):
            summarise_sweep(study, other)


def test_the_command_prints_and_writes_the_summary(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Store, "write_plot", lambda *_: None)
    dates = ", ".join(map(str, WEEKS))
    Path("s.toml").write_text(f"[sweep.vary]\ngas.price = [1.0, 2.0]\nstart = [{dates}]\nseed = [0, 1]")
    store = Store(Path("t.csv"))
    for case, value in zip(cases_of(load_study("s.toml")), SAVINGS.flat, strict=True):
        store.keep(case, outcome_of(value))

    assert main(["sweep", "s.toml", "--out", "t.csv"]) == 0
    weekly, printed = SAVINGS.mean(axis=2), capsys.readouterr().out
    written = pd.read_csv("t.summary.csv").query("figure == 'saving'")
    assert list(map(mean, written.itertuples())) == list(map(scipys, weekly))
    for values in (*weekly, weekly[1] - weekly[0]):
        low, high = stats.ttest_1samp(values, 0).confidence_interval()
        assert f"{values.mean():.2f} ({low:.2f} to {high:.2f})" in printed
    assert "Summary: t.summary.csv" in printed


def test_an_old_summary_goes_but_a_users_file_of_that_name_stays(tmp_path):
    store, repeated, single = Store(tmp_path / "t.csv"), swept(GRID, SAVINGS), swept({"days": [1]}, [1])
    store.write_summary(*repeated)
    assert store.summary.exists()
    store.write_summary(*single)
    assert not store.summary.exists()
    store.summary.write_text("mine")
    store.write_summary(*single)
    with pytest.warns(UserWarning, match="no summary is written"):
        store.write_summary(*repeated)
    assert store.summary.read_text() == "mine"


def test_the_bars_are_the_intervals_and_a_point_that_lacks_a_date_is_hollow():
    figure = sweep_figure(*swept(GRID | {"gas.price": [2.0, 1.0]}, SAVINGS, failed=[1]))
    axes, weekly = figure.axes[0], SAVINGS.mean(axis=2)
    bars = [bar[:, 1] for bar in axes.collections[-1].get_segments()]
    drawn = [(y, *bar) for y, bar in zip(axes.lines[-1].get_ydata(), bars, strict=True)]
    assert drawn == [scipys(weekly[1]), scipys(weekly[0, 1:])]
    assert [line.get_xdata().tolist() for line in axes.lines if line.get_mfc() == "white"] == [[2.0]]
    assert "95% confidence intervals" in caption(figure)
    assert "In 1 of 2 settings: The mean leaves out 1 of 4 start dates" in caption(figure)


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        (
            [{"method": "perfect"}, {"method": "noisy", "error": 0.3}, {}],
            ["method = perfect", "method = noisy, error = 0.3", "defaults"],
        ),
        ([{"a": 1, "b": {"c": 2}}, {"a": 1, "b": {"c": 3}}], ["b.c = 2", "b.c = 3"]),
        ([{"a": 1}, {"a": 1, "b": True}], ["a = 1", "a = 1, b = true"]),
        ([[], [1, 2], [[1, 2]], [{"p": 1}, {"p": 2}]], ["none", "1, 2", "[1, 2]", "(p = 1), (p = 2)"]),
        (
            [Path("a/x.csv").resolve(), [Path("b/x.csv").resolve(), str(Path("b/y.csv").resolve())]],
            ["a/x.csv", "b/x.csv, y.csv"],
        ),
        ([datetime(2013, 1, 7), datetime(2013, 1, 7, 6)], ["2013-01-07", "2013-01-07 06:00:00"]),
        ([["a, b"], ["a", "b"]], ['["a, b"]', '["a", "b"]']),
        (["a\nb", "東京"], ["a\\nb", "東京"]),
    ],
)
def test_labels_are_plain_and_distinct(values, labels):
    assert labels_of(values) == labels


@pytest.mark.parametrize("name", ["$x$", "東京 " + "$W^" * 60])
def test_long_labels_are_drawn_whole_inside_the_picture(name):
    charges = [[{"name": name, "per": "kWh", "price": price}] for price in (1.5, 2.5)]
    vary = {
        "tariff.charges": charges,
        "gas.charges": [[], [{"name": name + "g", "per": "month", "price": 1}]],
    }
    figure = sweep_figure(*swept(vary, range(4)))
    figure.draw_without_rendering()
    texts = [*figure.axes[-1].get_xticklabels(), *figure.legends[0].get_texts(), *figure.texts]
    drawn = "".join("".join(text.get_text().split()) for text in texts)
    for label in (*labels_of(charges), *labels_of(vary["gas.charges"])):
        assert label.replace(" ", "") in drawn
    boxes = [text.get_window_extent() for text in texts]
    assert all(figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(text.get_parse_math() for text in texts if "$" in text.get_text())


def test_many_dates_are_thinned_out_under_their_own_places():
    days = [date(2013, 1, 1) + timedelta(days=each) for each in range(45)]
    axes = sweep_figure(*swept({"start": days}, range(45), days=1)).axes[-1]
    value_at = dict(zip(*axes.lines[-1].get_data(), strict=True))
    named = {tick.get_text(): value_at[tick.get_position()[0]] for tick in axes.get_xticklabels()}
    assert named == {str(days[each]): each for each in range(0, 45, 2)}
    assert axes.lines[-2].get_ydata()[0] == 22


@pytest.mark.slow
def test_real_runs_on_three_dates(tmp_path):
    """With no cell and no hot water, a day costs its energy at the price."""
    daily_kw = np.array([1.0, 3.0, 2.5])
    meters = demand_frame(np.repeat(daily_kw, 48)[:, None] * [1, 1])
    meters.to_csv(tmp_path / "meters.csv", index_label="time")
    study = Study(
        days=1,
        demand={"files": tmp_path / "meters.csv"},
        fuel_cell_share=0,
        hot_water={"litres_per_day": 0},
        sweep={"vary": {"tariff.price": [10, 30], "start": list(meters.index[::48])}},
    )
    summary = summarise_sweep(study, run_sweep(study, workers=1))
    cheap, dear = summary[summary.figure == "cost_with_p2p"].itertuples()
    assert (mean(cheap), difference(dear)) == (scipys(48 * 10 * daily_kw), scipys(48 * 20 * daily_kw))
