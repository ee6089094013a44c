"""Labelled tables, and the same file through xarray."""

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError
from tests.helpers import read_cases
from tests.results.samples import FLAT_CELL, ODD_NAMES, TWO_HOMES_KW, results_of


def test_a_table_has_local_times_names_and_a_unit(eventful):
    table = eventful.table("grid_kw", "without_p2p")
    assert table.index[0].isoformat() == "2024-03-27T00:00:00+01:00"
    assert table.index[-1].isoformat() == "2024-04-03T23:30:00+02:00"
    assert (tuple(table.columns), table.attrs["unit"]) == (eventful.homes, "kW")
    assert np.array_equal(table, read_cases(eventful.path)[0].grid_kw)


def test_part_of_a_table_keeps_the_order_asked_for(eventful):
    homes = ["home5", "home2"]
    part = eventful.table("cost", homes=homes, start="2024-03-31", end="2024-04-01")
    assert len(part) == 46  # the clocks go forward
    pd.testing.assert_frame_equal(part, eventful.table("cost").loc["2024-03-31", homes])


def test_series_by_time_by_home_and_of_other_simulators(eventful):
    assert eventful.table("outage").sum() == 20
    assert eventful.table("price").attrs["unit"] == "EUR/kWh"
    assert eventful.table("rated_kw", homes=["home6", "home1"]).to_dict() == {"home6": 0, "home1": 0.7}
    assert eventful.table("recorded/p_mw").max().to_dict() == pytest.approx({"pv.thing": 0.003})


def test_trades_and_their_totals(two_homes):
    trades = two_homes.trades()
    assert trades[["step", "seller", "buyer"]].to_numpy().tolist() == [[0, "a", "b"], [1, "a", "b"]]
    assert trades[["kw", "price"]].to_numpy() == pytest.approx(np.array([[0.3, 13.5], [0.2, 20.64]]))
    assert two_homes.trades(start="2024-01-01 00:30")["time"].tolist() == [pd.Timestamp("2024-01-01 00:30Z")]
    assert two_homes.trades(start="2024-01-01 01:00").empty
    assert two_homes.pair_totals().to_numpy().tolist() == [["a", "b", pytest.approx(0.25)]]


def test_trades_that_were_not_listed_do_not_pass_for_none(tmp_path):
    results = results_of(tmp_path, FLAT_CELL | {"results": {"trades": "none"}}, TWO_HOMES_KW)
    with pytest.raises(InputError, match="does not list its trades"):
        results.trades()
    assert results.pair_totals()["kwh"].tolist() == pytest.approx([0.25])


def test_the_history_is_of_the_hardest_step(odd_names):
    history, iterations = odd_names.history(), odd_names.table("iterations")
    assert len(history) == iterations.iloc[history.attrs["step"]] == iterations.max()
    assert set(history["p2p_kw"].columns) == set(ODD_NAMES)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.table("grid"), "did you mean 'grid_kw'"),
        (lambda r: r.table("price", "without_p2p"), "only with_p2p has"),
        (lambda r: r.table("cost", "p2p"), "it has without_p2p and with_p2p"),
        (lambda r: r.table("cost", homes="house 1"), "did you mean 'house1'"),
        (lambda r: r.table("cost", homes=[]), "name at least one"),
        (lambda r: r.table("price", homes="house1"), "leave out homes"),
        (lambda r: r.table("cost", start="2025-01-01"), "the run goes from 2024-01-01 00:00"),
        (lambda r: r.trades(end="tomorrow"), "write it as 2013-01-31"),
        (lambda r: r.history(99), "add it to market.history_steps"),
    ],
)
def test_a_wrong_request_names_the_remedy(paper_day, ask, message):
    with pytest.raises(InputError, match=message):
        ask(paper_day)


@pytest.mark.parametrize("case", ["without_p2p", "with_p2p"])
def test_xarray_opens_a_case_with_times_and_units(eventful, case):
    xarray = pytest.importorskip("xarray")
    with xarray.open_dataset(eventful.path, group=case) as data:
        assert data.time.values[0] == np.datetime64("2024-03-26T23:00")
        assert tuple(data.home.values) == eventful.homes
        assert data.grid_kw.dims == ("time", "home")
        assert (data.grid_kw.units, data.cost.units, data.outage.dtype) == ("kW", "EUR", bool)
        assert np.array_equal(data.cost.sel(home="home3"), eventful.table("cost", case)["home3"])
        assert set(data.data_vars) == set(eventful.datasets(case)) - {"recorded/p_mw"}


def test_xarray_opens_the_other_groups(odd_names):
    xarray = pytest.importorskip("xarray")
    with xarray.open_datatree(odd_names.path) as tree:
        assert tuple(tree["with_p2p"].home.values) == ODD_NAMES
    with xarray.open_dataset(odd_names.path, group="with_p2p/trades") as trades:
        assert np.array_equal(trades.kw, odd_names.trades()["kw"])
