"""What stands beside the saving: assumptions, its split, no equipment, payback and the yardstick."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from sofc_p2p import InputError, open_results, run_study
from sofc_p2p.results.analysis.tallies.netting import Offers, match_pairs, match_pool
from sofc_p2p.results.store import stored
from tests.helpers import demand_frame, scripted
from tests.results.samples import (
    FLAT_CELL,
    NO_CELLS,
    TWO_HOMES_KW,
    edited,
    pv_homes,
    results_of,
    with_inputs,
    words,
)

ECONOMIC = 'set fuel_cell.operation = "economic"'


def test_the_papers_day_says_what_it_assumes_and_stays_short(paper_day):
    assert "assumes perfect forecasts, no fee, unpaid exports" in words(paper_day)
    assert "wholly from changed operation" in words(paper_day)
    assert len(paper_day.summary().splitlines()) <= 34
    assert "no money saved" in paper_day.table("welfare").attrs["meaning"]


def test_a_users_own_efficiency_table_is_not_called_fitted(paper_day, tmp_path):
    study = {"fuel_cell": {"part_load": [[0.1, 0.3, 0.4], [0.7, 0.45, 0.4]]}, "market": {"method": "central"}}
    assert "fitted" in words(paper_day) and "fitted" not in words(results_of(tmp_path, study, TWO_HOMES_KW))


def test_other_assumptions(eventful):
    assert "noisy forecasts, firm settlement, a fee of 0.010 EUR/kWh, no limit" in words(eventful)
    assert "comes from changed operation and forecast errors" in words(eventful)


@pytest.mark.parametrize(
    ("changes", "saving"),
    [
        ({}, 2 * 20),
        ({"market": {"method": "central", "fee": 4}}, 2 * 16),
        ({"market": {"method": "central", "fee": 21}}, 0),
        ({"market": {"graph": "groups", "groups": {"street": ["a", "b"]}}}, 1 * 20),
        ({"market": {"graph": "edges", "edges": [["a", "b"], ["b", "c"]]}}, 1 * 20),
        # b and c each buy half of their need, so each falls back through the tier at 0.75 kWh.
        (
            {"tariff": {"price": 30, "export_price": 10, "tiers": [{"above_kwh": 0.75, "price": 40}]}},
            2 * 20 + (0.25 + 0.75) * 10,
        ),
    ],
)
def test_where_no_home_can_change_its_ways_all_is_netting(tmp_path, changes, saving):
    study = NO_CELLS | changes | {"homes": pv_homes(tmp_path, {"a": [4, 0]})}
    results = results_of(tmp_path, study, [[0, 2, 3], [0, 0, 0]])
    (tmp_path / "pv-a.csv").unlink()
    figures = results.figures_as_dict()
    assert [figures["saving"], figures["netting_saving"]] == pytest.approx([saving, saving])
    assert figures["operation_saving"] == 0
    assert ("wholly from netting" in words(results)) == (saving > 0)


def test_the_split_by_hand(tmp_path):
    # Of b's 0.3 kW, a's lowest output would be exported to the extent of 0.03 kW. The rest takes more gas.
    results = results_of(tmp_path, FLAT_CELL, [[0.02, 1.0]] * 2)
    figures = results.figures_as_dict()
    assert figures["netting_saving"] == pytest.approx(0.03 * 24)
    assert figures["operation_saving"] == pytest.approx(0.27 * (24 - 7.2))
    assert "gives 0.72 JPY, and 4.54 JPY comes from changed operation." in words(results)


@given(st.integers(0, 10_000), st.integers(2, 7), st.booleans())
def test_netting_gains_what_a_plain_programme_finds(seed, homes, pooled):
    random = np.random.default_rng(seed)
    offers = Offers(random.integers(-3, 4, (3, homes)) / 2, random.integers(-1, 4, (3, homes)) * 1.0)
    linked = np.triu(pooled | (random.random((homes, homes)) < 0.5) | np.eye(homes, k=1, dtype=bool), 1)
    pairs = np.argwhere(linked | linked.T)
    traded_kw = match_pool(offers) if pooled else match_pairs(offers, pairs)
    for kw, price, traded in zip(*offers, traded_kw, strict=True):
        sells, buys = (np.arange(homes)[:, None] == side for side in pairs.T)
        gain, most_kw = price[pairs[:, 1]] - price[pairs[:, 0]], np.maximum(np.r_[-kw, kw], 0)
        assert traded @ price == pytest.approx(-linprog(-gain, np.vstack([sells, buys]), most_kw).fun)
        assert traded.sum() == pytest.approx(0)
        assert (traded * kw >= 0).all() and (np.abs(traded) <= np.abs(kw) + 1e-12).all()


def test_no_equipment_costs_what_a_run_without_it_costs(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "_BLOCK_VALUES", 40)
    study = {
        "start": "2024-01-31",
        "days": 2,
        "step_minutes": 120,
        "demand": {"homes": 4},
        "market": {"method": "central"},
        "tariff": {"price": 18, "tiers": [{"above_kwh": 1, "price": 24}, {"above_kwh": 5, "price": 31}]},
        "gas": {"price": 1.4, "periods": [{"start": "18:00", "end": "22:00", "price": 2.0}]},
        "grid": {"outages": [{"start": "2024-02-01 06:00", "end": "2024-02-01 10:00"}]},
        "homes": {"home2": {"tariff": {"price": 27}, "hot_water": {"boiler_efficiency": 0.8}}},
    }
    bare = open_results(run_study(study | {"fuel_cell": {"installed": False}}, out=tmp_path / "bare.h5"))
    results = results_of(tmp_path, study | {"battery": {"capacity_kwh": 2, "wear_cost": 1}})
    for case in results.cases:
        homes = results.figures_by_home(case)
        assert homes["no_equipment_cost"].tolist() == pytest.approx(bare.figures_by_home()["cost"].tolist())
        parts = homes[["gas_cost", "grid_cost", "p2p_payment", "p2p_fee", "wear_cost"]].sum(axis=1)
        assert parts.tolist() == pytest.approx(homes["cost"].tolist())
    dark_kwh = bare.figures_as_dict()["unserved_kwh_with_p2p"]
    assert f"and {dark_kwh:.2f} kWh would go unserved" in words(results)
    assert "only the grid and boilers" not in words(bare)


def priced(price):
    return FLAT_CELL | {"fuel_cell": FLAT_CELL["fuel_cell"] | {"equipment_price": price}}


def test_the_payback_by_hand(tmp_path):
    results = results_of(tmp_path, priced(500_000), TWO_HOMES_KW)
    years = [1e6 / ((1.71 * 24 - cost) * 8760 / 1.5) for cost in (19.14, 14.94)]
    assert results.figures_of_merit().loc["payback_years"].tolist() == pytest.approx(years)
    assert "7.8 years without P2P and 6.6 years with P2P. That is extrapolated" in words(results)


@pytest.mark.slow
def test_a_whole_year_is_not_extrapolated_and_dear_gas_never_pays_back(tmp_path):
    study = priced(1) | {"step_minutes": 1440, "gas": {"price": 5}}
    demand = demand_frame([[0.5]] * 365, minutes=1440)
    results = open_results(run_study(study, out=tmp_path / "year.h5", demand=demand))
    assert "payback is never without P2P and never with P2P." in words(results)
    assert "extrapolated" not in words(results)


def test_each_kind_of_equipment_has_its_price(tmp_path):
    homes = pv_homes(tmp_path, {"a": [1, 1, 0]}, peak_kw=2, file_peak_kw=2, equipment_price_per_kw=100)
    homes["b"] = {"battery": {"capacity_kwh": 3, "equipment_price_per_kwh": 10}}
    results = results_of(tmp_path, priced(1000) | {"homes": homes}, TWO_HOMES_KW)
    assert results.figures_by_home()["equipment_price"].tolist() == [1200, 1030]
    assert "PV is measured output from a file in 1 home" in words(results)


@pytest.mark.parametrize(
    ("changes", "extend", "reason"),
    [
        ({"battery": {"capacity_kwh": 1}}, None, "it needs battery.equipment_price_per_kwh"),
        ({}, with_inputs("P_gen[MW]", {"a": [1, 1, 1]}), "what other simulators add has no price"),
    ],
)
def test_what_has_no_price_cannot_pay_for_the_rest(tmp_path, changes, extend, reason):
    results = results_of(tmp_path, priced(1000) | changes, TWO_HOMES_KW, extend)
    assert math.isnan(results.figures_as_dict()["payback_years_with_p2p"])
    assert f"The payback is not defined: {reason}." in words(results)


@pytest.mark.parametrize(
    ("least", "windowed", "reached", "text"),
    [
        ((19, 14), False, 0.84, "0.14 JPY more without P2P, and 0.94 JPY more with it. It reaches 84.0%"),
        ((19, 14), True, 0.84, "are no strict bound"),
        ((16, 14), False, 2.1, "a larger saving only because its homes run worse without P2P"),
        ((14.001, 14), False, math.nan, "a larger saving only because"),
    ],
)
def test_the_yardstick(two_homes, tmp_path, least, windowed, reached, text):
    stated = {"cost_without_p2p": least[0], "cost_with_p2p": least[1], "windowed": windowed}
    with edited(two_homes, tmp_path / "x.h5") as file:
        file.attrs["optimum"] = json.dumps(stated | {"notes": ["It ignores the network."]})
    results = open_results(tmp_path / "x.h5")
    assert results.figures_as_dict()["saving_reached"] == pytest.approx(reached, nan_ok=True)
    assert text in words(results) and "It ignores the network." in words(results)
    assert ("strict bound" in words(results), "It reaches" in words(results)) == (windowed, reached < 1)


def test_no_share_is_given_of_a_possible_saving_of_nothing(tmp_path):
    with edited(results_of(tmp_path, NO_CELLS, [[1, 1]] * 2), tmp_path / "x.h5") as file:
        stated = {"cost_without_p2p": 60 + 1e-9, "cost_with_p2p": 60, "windowed": False, "notes": []}
        file.attrs["optimum"] = json.dumps(stated)
    assert "too near zero for a share" in words(open_results(tmp_path / "x.h5"))


THIRSTY = {"hot_water": {"litres_per_day": 1500}, "start": "2024-01-01 19:00"}


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"tariff": {"export_price": 16}}, "Exporting would have paid"),
        (
            {"tariff": {"export_periods": [{"start": "19:00", "end": "20:00", "price": 16}]}},
            "Exporting would",
        ),
        ({"tariff": {"export_price": 9}}, "Exporting would have paid"),
        ({"tariff": {"export_price": 9}, "hot_water": {"litres_per_day": 0}}, None),
        ({"tariff": {"export_price": 16}, "fuel_cell": {"operation": "rated"}}, None),
        ({"gas": {"price": 3.2}}, "heat would have made more trades pay"),
        ({"gas": {"price": 3.2}, "hot_water": {"litres_per_day": 0}}, None),
        ({"gas": {"price": 3.2}, "market": {"graph": "groups", "groups": {"x": ["a"], "y": ["b"]}}}, None),
        ({"gas": {"price": 8}}, None),
        ({"forecast": {"method": "persistence"}}, None),
    ],
)
def test_it_warns_where_following_the_load_misleads(tmp_path, changes, warning):
    study = THIRSTY | {"market": {"method": "central"}} | changes
    demand = demand_frame([[0.2, 1.2]] * 4, THIRSTY["start"])
    results = open_results(run_study(study, out=tmp_path / "run.h5", demand=demand))
    assert [warning in each for each in results.warnings if ECONOMIC in each] == [True] * bool(warning)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, False),
        *(({"tariff": {"export_price": price}}, True) for price in (12, 16, 23.9)),
        ({"gas": {"price": 3.2}}, True),
    ],
)
def test_the_warning_on_a_london_week(shared, tmp_path, changes, warned):
    import pandas as pd

    demand = pd.read_csv(shared / "demand/london_2013.csv.gz", index_col=0, parse_dates=True, nrows=1000)
    study = {"start": "2013-01-14", "days": 7, "demand": {"unit": "kW"}, "market": {"method": "central"}}
    path = run_study(study | changes, out=tmp_path / "run.h5", demand=demand.iloc[:, ::11])
    assert (ECONOMIC in words(open_results(path))) == warned


def test_a_trade_that_the_meters_undo_is_not_blamed_on_the_graph(tmp_path):
    study = FLAT_CELL | {"forecast": {"method": "persistence"}}
    study["market"] = {"method": "central", "settlement": "metered"}
    results = results_of(tmp_path, study, [[0.2, 1.0], [0.2, 1.0], [0.9, 1.0]])
    assert results.table("welfare").iloc[2] > 0 and math.isnan(results.table("price").iloc[2])
    assert "metered settlement" in words(results) and "Nothing traded" not in words(results)


def test_an_own_chp_leaves_only_our_heat_models_figures_undefined(tmp_path):
    def extend(world, community):
        cell = scripted(world, "cell", lambda *_: {"kw": 0.5, "mj": 2.0}, attrs=("kw", "mj"))
        for home in community.homes.values():
            world.connect(cell, home.grid, ("kw", "fuel_cell[kW]"), ("mj", "gas[MJ]"))

    study = {"simulators": {"chp": "external"}, "gas": {"price": 1}, "market": {"method": "central"}}
    results = results_of(tmp_path, study, [[0.2, 1.0]] * 2, extend)
    figures = results.figures_of_merit()["without_p2p"]
    assert figures[["gas_mj", "gas_cost", "cost"]].tolist() == pytest.approx([8, 8, 8 + 0.5 * 24])
    assert (
        figures[["fuel_cell_efficiency", "boiler_gas_mj", "heat_used_mj", "no_equipment_cost"]].isna().all()
    )
    assert "A script supplied the CHP" in words(results) and "fitted" not in words(results)
    assert not results.bills_by_rule().isna().any(axis=None)


def test_an_own_market_leaves_only_our_solvers_figures_undefined(tmp_path):
    def extend(world, community):
        for name, kw in {"a": -0.3, "b": 0.3}.items() if community.p2p else ():
            deal = scripted(world, name, lambda *_, kw=kw: {"kw": kw, "paid": 8 * kw}, attrs=("kw", "paid"))
            world.connect(deal, community.homes[name].chp, ("kw", "p2p[kW]"))
            world.connect(deal, community.homes[name].grid, ("kw", "p2p[kW]"), ("paid", "payment"))

    study = FLAT_CELL | {"market": {}, "simulators": {"market": "external"}}
    results = results_of(tmp_path, study, [[0.2, 1.0]] * 2, extend)
    figures = results.figures_of_merit()["with_p2p"]
    assert figures[["operation_saving", "mean_price"]].tolist() == pytest.approx([0.3 * (24 - 7.2), 16])
    assert figures[["steps_not_converged", "welfare_gap", "median_iterations"]].isna().all()
    assert "a script's own market" in words(results) and not results.bills_by_rule().isna().any(axis=None)
    with pytest.raises(InputError, match="a script supplied the market"):
        results.trades()
