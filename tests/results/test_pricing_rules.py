"""The pricing rules, against published values and the conservation of money."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p import open_results
from sofc_p2p.results.analysis.pricing_rules import mid_market_prices, ratio_prices
from tests.results.samples import NO_CELLS, results_of, with_inputs

RULES = ["mid_market", "supply_demand_ratio", "bill_sharing"]


def bills_of(folder, changes=None):
    """Net loads of -2, 1 and 1.5 kWh in one step."""
    extend = with_inputs("P_gen[MW]", {"a": [4, 0]})
    return results_of(folder, NO_CELLS | (changes or {}), [[0, 2, 3], [0, 0, 0]], extend).bills_by_rule()


def test_the_three_rules_by_hand(tmp_path):
    bills = bills_of(tmp_path)
    assert list(bills) == ["without_p2p", "market", *RULES]
    assert bills["without_p2p"].tolist() == pytest.approx([-20, 30, 45])
    assert bills["mid_market"].tolist() == pytest.approx([-40, 22, 33])
    assert bills["supply_demand_ratio"].tolist() == pytest.approx([-23.0769, 15.2308, 22.8462], abs=1e-4)
    assert bills["bill_sharing"].tolist() == pytest.approx([0, 6, 9])
    assert bills.attrs["not_defined"] == {}


def test_the_ratio_rule_meets_inesc_tecs_values():
    _, sell = ratio_prices(np.array([14.0, 5.0]), np.array([15.0, 6.0]), np.full(2, 35.0), np.full(2, 15.0))
    assert sell == pytest.approx([15.594, 16.579], abs=1e-3)


@given(
    st.lists(st.integers(0, 5), min_size=4, max_size=4), st.sampled_from([mid_market_prices, ratio_prices])
)
def test_the_homes_pay_just_what_the_grid_bills(values, rule):
    surplus, deficit, b, s = np.array(values, dtype=float)[:, None]
    buy, sell = rule(surplus, deficit, b, s)
    assert buy * deficit - sell * surplus == pytest.approx(
        (deficit - surplus) * (b if deficit > surplus else s)
    )


def test_bills_are_whole_costs(paper_day):
    bills = paper_day.bills_by_rule()
    assert bills["market"].tolist() == paper_day.figures_by_home()["cost"].tolist()
    assert bills[RULES].sum().tolist() == pytest.approx([bills["market"].sum()] * 3)


def test_each_group_is_settled_on_its_own(tmp_path):
    bills = bills_of(tmp_path, {"market": {"graph": "groups", "groups": {"street": ["a", "b"]}}})
    assert bills["mid_market"].tolist() == pytest.approx([-30, 20, 45])
    assert bills["bill_sharing"].tolist() == pytest.approx([-10, 0, 45])


@pytest.mark.parametrize(
    ("changes", "rules", "reason"),
    [
        ({"homes": {"b": {"tariff": {"price": 31}}}}, RULES, "one import and one export price"),
        ({"homes": {"a": {"tariff": {"export_price": 9}}}}, RULES, "one import and one export price"),
        ({"market": {"graph": "edges", "edges": [["a", "b"], ["b", "c"]]}}, RULES, "keeps some apart"),
        ({"tariff": {"export_price": -1}}, ["supply_demand_ratio"], "differ in sign"),
    ],
)
def test_it_says_where_a_rule_is_not_defined(tmp_path, changes, rules, reason):
    bills = bills_of(tmp_path, changes)
    assert list(bills.columns[bills.isna().all()]) == list(bills.attrs["not_defined"]) == rules
    assert reason in bills.attrs["not_defined"][rules[0]] and reason in repr(bills)


def test_a_released_file_with_an_outage_and_a_fee(tmp_path):
    packed = Path(__file__).parents[1] / "release" / "5dc4875" / "format_1.h5.gz"
    (tmp_path / "old.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    results = open_results(tmp_path / "old.h5")
    figures, bills = results.figures_of_merit()["with_p2p"], results.bills_by_rule()
    flow_kw = results.table("grid_kw") + results.table("p2p_kw")
    shared_kwh = (flow_kw.abs().sum(axis=1) - flow_kw.sum(axis=1).abs()).sum() / 4
    assert shared_kwh != pytest.approx(figures["traded_kwh"])  # its forecasts were wrong
    whole = figures["gas_cost"] + 1.0 * shared_kwh + 24 * figures["inflow_kwh"]
    assert bills[RULES].sum().tolist() == pytest.approx([whole] * 3)
    assert len(bills.attrs["notes"]) == 2


def test_the_rules_start_from_what_a_shared_kwh_spares_after_its_charges(tmp_path):
    """The grid's kWh costs 30, of which 6 falls on a shared one too. The standing charge is 1 an hour."""
    charges = [
        {"name": "network", "per": "kWh", "price": 6},
        {"name": "standing", "per": "month", "price": 744},
    ]
    bills = bills_of(tmp_path, {"tariff": {"price": 24, "export_price": 10, "charges": charges}}) - 1
    assert bills["mid_market"].tolist() == pytest.approx([-34, 0.8 * 23 + 0.2 * 30, 1.2 * 23 + 0.3 * 30])
    sell = 24 * 10 / (14 * 0.8 + 10)
    assert bills["supply_demand_ratio"]["a"] == pytest.approx(-2 * sell)
    assert bills["bill_sharing"].tolist() == pytest.approx([0, 0.4 * 27, 0.6 * 27])


def test_under_tiers_each_home_pays_its_own_for_what_it_still_imports(tmp_path):
    """Home b imports 0.2 kWh and home c 0.3, so only c passes the threshold."""
    tiers = [{"above_kwh": 0.25, "price": 50}]
    bills = bills_of(tmp_path, {"tariff": {"price": 30, "export_price": 10, "tiers": tiers}})
    assert bills.attrs["not_defined"] == {}
    assert bills["mid_market"].tolist() == pytest.approx([-40, 22, 34])
    assert bills[RULES].sum().tolist() == pytest.approx([bills["market"].sum()] * 3)
