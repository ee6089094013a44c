"""The bill against published examples, against PySAM, and against sums that are written out here."""

import gzip
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p import InputError, Study, open_results, run_study
from sofc_p2p.grid.bill import Account, Bill, flows_at_the_meter
from sofc_p2p.grid.items import EXPORTED, GAS, IMPORTED
from sofc_p2p.study.plan import plan_study
from sofc_p2p.study.runner import run_plan
from tests.grid.rates import year_of_bills
from tests.helpers import demand_frame, source
from tests.results.samples import FLAT_CELL, NO_CELLS, edited, pv_homes, results_of

STANDING = {"name": "standing", "per": "month", "price": 935.25}
NETWORK = {"name": "network", "per": "kWh", "price": 7.0}
PEAK = {"name": "capacity", "per": "kW", "price": 500.0}


def billed(folder, study, kw, start="2024-01-01", minutes=30):
    demand = demand_frame(kw, start, minutes)
    return open_results(run_study(study | {"step_minutes": minutes}, out=folder / "run.h5", demand=demand))


def with_tariff(**keys):
    return NO_CELLS | {"tariff": NO_CELLS["tariff"] | keys}


def test_tokyos_bill_for_30_amperes_and_260_kwh(tmp_path):
    tiers = [{"above_kwh": 120, "price": 36.40}, {"above_kwh": 300, "price": 40.49}]
    study = with_tariff(price=29.80, tiers=tiers, charges=[STANDING])
    bill = billed(tmp_path, study, [[260 / 720]] * 30, "2024-04-01", 1440).bill().iloc[0]
    assert bill.sum() == pytest.approx(9607.25, rel=1e-12)
    assert bill[["standing", "imports"]].tolist() == pytest.approx([935.25, 120 * 29.8 + 140 * 36.4])


def test_flanders_counts_each_months_peak_but_at_least_two_and_a_half_kw(tmp_path):
    peaks_kw = [0.632, 4.600, 0, 1.028, 3.444, 4.164, 4.564, 6.000, 9.200, 5.000, 4.120, 4.880]
    days = pd.date_range("2023-01-01", "2023-12-31")
    kw = [[peaks_kw[day.month - 1] * (1 if day.day == 17 else 0.1)] for day in days]
    study = with_tariff(charges=[PEAK | {"price": 40.4 / 12, "min_kw": 2.5}])
    bill = billed(tmp_path, study, kw, "2023-01-01", 1440).bill()
    assert bill.capacity.item() == pytest.approx(40.4 * 4.456, rel=1e-12)


def test_a_measured_homes_year_costs_what_pysam_says(shared, tmp_path):
    job = year_of_bills(shared, tmp_path)
    plan = plan_study(Study(**job["study"]), job["demand"])
    results = open_results(run_plan(plan, out=tmp_path / "run.h5", cases=("without_p2p",)))
    by_pysam = [1430.82862, 1545.00526, 1255.2421, 2257.1432, 1373.5167]  # from benchmarks/bills.py
    assert results.table("cost", "without_p2p").sum().tolist() == pytest.approx(by_pysam, rel=1e-9)
    assert results.bill("without_p2p").sum(axis=1).tolist() == pytest.approx(by_pysam, rel=1e-9)


@pytest.mark.parametrize(
    ("start", "hours", "shares"),
    [
        ("2024-01-30 23:00", 72, (24 / 744, 48 / 696)),
        ("2024-03-30 23:00", 47, (23 / 743, 24 / 720)),  # the clocks go forward on 31 March
        ("2024-10-26 22:00", 145, (121 / 745, 24 / 720)),  # and back on 27 October
    ],
)
def test_a_part_of_a_local_month_pays_its_share_by_the_hours_that_pass(tmp_path, start, hours, shares):
    kw = np.ones((hours, 1))
    kw[3], kw[-1] = 4.0, 3.0
    study = with_tariff(charges=[STANDING, PEAK]) | {"timezone": "Europe/Berlin"}
    results = billed(tmp_path, study, kw, start, 60)
    bill = results.bill().iloc[0]
    assert bill.standing == pytest.approx(935.25 * sum(shares))
    assert bill.capacity == pytest.approx(500 * (4 * shares[0] + 3 * shares[1]))
    assert results.table("cost").sum().item() == pytest.approx(bill.standing + bill.capacity + 30 * kw.sum())
    assert "only a part of a calendar month, so homes reach lower peaks" in " ".join(results.warnings)


def test_what_falls_on_shared_power_and_what_vat_falls_on(tmp_path):
    """Home a has 1 kWh to spare in each step. Home b needs 0.5 kWh, and then 1.5."""
    levy = {"name": "levy", "per": "kWh", "price": 4.0, "paid_to": "state", "on_shared": 0}
    charges = [NETWORK | {"on_shared": 0.5}, levy, PEAK | {"price": 1488.0}]
    study = with_tariff(vat=0.1, charges=charges) | {"market": {"method": "central", "fee": 2.0}}
    results = results_of(tmp_path, study | {"homes": pv_homes(tmp_path, {"a": [2, 2]})}, [[0, 1], [0, 3]])
    seller, buyer = (results.bill().loc[name] for name in "ab")
    taxed = {"imports": 0.5 * 30, "network": 0.5 * 7 + 1.5 * 3.5, "levy": 0.5 * 4, "capacity": 3 * 2}
    assert buyer[list(taxed)].tolist() == pytest.approx(list(taxed.values()))
    assert (buyer.vat, buyer.market_fee) == pytest.approx((0.1 * sum(taxed.values()), 1.5))
    assert seller[seller != 0].to_dict() == pytest.approx(
        {"exports": -5.0, "neighbours": -buyer.neighbours, "market_fee": 1.5}
    )
    assert results.table("import_price").to_numpy() == pytest.approx(1.1 * 41)
    assert results.table("highest_bid").to_numpy() == pytest.approx(1.1 * (41 - 3.5))
    assert results.bill().attrs["paid_to"]["levy"] == "state"
    # Of the 1.5 kWh traded, the state loses the levy and the VAT on all but half the network's charge.
    assert "With P2P, the retailer gets 30.00 JPY less, the state gets 11.6" in (
        summary := " ".join(results.summary().split())
    )
    assert "the network gets 5.25 JPY less and the market operator gets 3.00 JPY more." in summary
    assert "charges of 3.850 JPY/kWh on shared power" in summary


def test_the_peak_is_what_really_flows_in_whatever_was_traded(tmp_path):
    """By the last step's load, home b buys 2 kW that it no longer needs, and exports them."""
    study = with_tariff(charges=[PEAK | {"price": 1488.0}]) | {"forecast": {"method": "persistence"}}
    homes = pv_homes(tmp_path, {"a": [3, 3, 0]})
    results = results_of(tmp_path, study | {"homes": homes}, [[0, 2], [0, 2], [0, 0]])
    assert results.table("grid_kw").iloc[2].tolist() == pytest.approx([2, -2])
    assert results.bill().capacity.tolist() == pytest.approx([0, 2 * 3])


def test_a_home_keeps_the_studys_charges_unless_it_lists_its_own(tmp_path):
    homes = {
        "b": {"tariff": {"price": 20.0}},
        "c": {"tariff": {"charges": [NETWORK | {"price": 3.0}, STANDING], "vat": 0.2}},
        "d": {"tariff": {"charges": []}},
    }
    bill = results_of(tmp_path, with_tariff(charges=[NETWORK]) | {"homes": homes}, [[2.0] * 4] * 2).bill()
    standing = 935.25 / 744
    assert bill.network.tolist() == pytest.approx([14, 14, 6, 0])
    assert bill.sum(axis=1).tolist() == pytest.approx([74, 54, 1.2 * (66 + standing), 60])


def test_gas_has_falling_tiers_and_charges_and_only_its_users_pay_them(tmp_path):
    """At 0.5 kW, a cell burns 1.8 MJ in a step, which is 0.045 m3."""
    gas = {
        "unit": "m3",
        "price": 200.0,
        "lhv_mj_per_m3": 40.0,
        "tiers": [{"above_m3": 0.1, "price": 120.0}],
        "charges": [STANDING, {"name": "carbon", "per": "MJ", "price": 0.5, "paid_to": "state"}],
    }
    homes = {"b": {"fuel_cell": {"installed": False}}}
    study = FLAT_CELL | {"gas": gas, "tariff": {"vat": 0.1}, "homes": homes}
    results = results_of(tmp_path, study, [[0.5, 0.0]] * 4)
    items = {"gas": 0.1 * 200 + 0.08 * 120, "standing": 935.25 * 2 / 744, "carbon": 0.5 * 7.2}
    assert results.bill().loc["a", list(items)].tolist() == pytest.approx(list(items.values()))
    assert not results.bill().loc["b"].any()
    assert results.figures_by_home().gas_cost.tolist() == pytest.approx([1.1 * sum(items.values()), 0])
    assert results.table("gas_price_by_step")["a"].tolist() == pytest.approx(
        1.1 * np.array([5.5] * 3 + [3.5])
    )


def test_a_home_that_first_burns_gas_late_pays_the_standing_charge_of_the_whole_run(tmp_path):
    def add_a_cooker(world, community):
        cooker = source(world, "cooker", lambda time: 2.0 * (time == 3600))
        world.connect(cooker, community.homes["a"].grid, ("out", "gas[MJ]"))

    results = results_of(tmp_path, NO_CELLS | {"gas": {"charges": [STANDING]}}, [[0, 0]] * 4, add_a_cooker)
    assert results.bill().standing.tolist() == pytest.approx([935.25 * 2 / 744, 0])

    with pytest.raises(InputError, match=r"gas\.price: the default is in JPY, and the home 'a' burns gas"):
        results_of(tmp_path, NO_CELLS | {"currency": "EUR"}, [[0, 0]] * 4, add_a_cooker)


def test_a_study_without_gas_needs_no_price_for_it(tmp_path):
    study = {"currency": "EUR", "tariff": {"price": 0.3}, "fuel_cell_share": 0.0}
    with pytest.raises(InputError, match=r"gas\.price: .* burns gas; state it in EUR"):
        results_of(tmp_path, study, [[1.0]] * 2)
    results = results_of(tmp_path, study | {"water_heater": {"cop": 3.0}}, [[1.0]] * 48)
    figures = results.figures_as_dict()
    assert figures["cost_with_p2p"] == pytest.approx(0.3 * figures["import_kwh_with_p2p"])
    assert np.isnan(figures["no_equipment_cost_with_p2p"])  # its boiler would have burnt gas at no price


@pytest.mark.parametrize(
    ("changes", "is_said"),
    [
        ({}, True),
        ({"currency": "JPY"}, False),
        ({"grid": {"co2_kg_per_kwh": 0.45}}, False),
        ({"grid": {"co2_periods": [{"start": "00:00", "end": "00:30", "co2_kg_per_kwh": 0.1}]}}, True),
        ({"grid": {"co2_periods": [{"start": "00:00", "end": "01:00", "co2_kg_per_kwh": 0.1}]}}, False),
    ],
)
def test_japans_co2_factor_is_named_where_it_stands_in_abroad(tmp_path, changes, is_said):
    results = results_of(tmp_path, NO_CELLS | {"currency": "EUR"} | changes, [[1.0]] * 2)
    assert ("CO2 at Japan's grid factor, kg" in results.summary()) == is_said
    assert any("set grid.co2_kg_per_kwh" in warning for warning in results.warnings) == is_said


def test_the_cost_with_no_equipment_has_the_whole_bill(tmp_path):
    tiers, charges = [{"above_kwh": 1, "price": 50.0}], [NETWORK, PEAK | {"price": 744.0}, STANDING]
    study = FLAT_CELL | {"tariff": {"price": 30.0, "tiers": tiers, "charges": charges, "vat": 0.1}}
    figures = results_of(tmp_path, study, [[1.0], [3.0]]).figures_as_dict()
    assert figures["no_equipment_cost_with_p2p"] == pytest.approx(1.1 * (30 + 50 + 14 + 3 + 935.25 / 744))


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("tariff", {"vat": 10}, r"tariff\.vat: is a share and no percentage; write 0\.1"),
        (
            "tariff",
            {"charges": [NETWORK | {"per": "year"}]},
            r"charges\[0\]\.per: .* state the price for a month",
        ),
        (
            "tariff",
            {"charges": [NETWORK | {"name": "vat"}]},
            r"charges\[0\]\.name: 'vat' is an item of every",
        ),
        ("tariff", {"charges": [NETWORK, NETWORK]}, r"charges\[1\]\.name: 'network' names an earlier"),
        ("tariff", {"charges": [PEAK | {"on_shared": 0.5}]}, r'on_shared: .* only on a charge per "kWh"'),
        ("tariff", {"charges": [NETWORK | {"min_kw": 2}]}, r'min_kw: .* only on a charge per "kW"'),
        ("tariff", {"charges": [PEAK | {"price": -1}]}, "would pay a home for a higher peak"),
        (
            "tariff",
            {"charges": [PEAK | {"periods": [{"start": "07:00", "end": "09:00", "price": 1}]}]},
            'periods: have no effect on a charge per "kW"',
        ),
        ("gas", {"charges": [PEAK]}, r"gas\.charges\[0\]\.per: should be 'MJ', 'kWh', 'm3' or 'month'"),
        ("gas", {"charges": [NETWORK]}, r"gas\.heating_value: is needed"),
        ("gas", {"tiers": [{"price": 1}]}, r"tiers\[0\]: needs one threshold; give one of above_m3"),
        ("gas", {"tiers": [{"above_m3": 1, "price": 1}, {"above_mj": 40, "price": 1}]}, "must rise"),
    ],
)
def test_a_bad_charge_or_tier_is_refused_by_name(table, keys, message):
    with pytest.raises(InputError, match=message):
        Study(**{table: keys})


@given(
    seed=st.integers(0, 2**32),
    start=st.datetimes(datetime(2024, 1, 1), datetime(2024, 12, 31)).map(
        lambda t: t.replace(second=0, microsecond=0)
    ),
    cut=st.integers(1, 199),
)
def test_step_by_step_in_blocks_and_by_pandas_a_bill_is_the_same(seed, start, cut):
    rng, steps = np.random.default_rng(seed), 200
    tariff = {
        "tiers": [{"above_kwh": 150, "price": 30.0}],
        "charges": [NETWORK | {"on_shared": -0.3}, PEAK | {"min_kw": 3.0}, STANDING],
        "vat": 0.2,
    }
    study = Study(start=start, step_minutes=360, timezone="Europe/London", tariff=tariff)
    bill = Bill(study.settings_by_home(["a", "b"]), 1.0, study.clock(), steps)
    grid_kw, p2p_kw = rng.normal(0, 1, (2, steps, 2))
    flows = flows_at_the_meter(grid_kw, p2p_kw, 6.0) | {GAS: rng.uniform(0, 1, (steps, 2))}
    prices = {
        flow: np.full((steps, 2), price) for flow, price in ((IMPORTED, 24.0), (EXPORTED, 8.0), (GAS, 2.0))
    }

    def part(by_flow, rows):
        return {flow: values[rows] for flow, values in by_flow.items()}

    meter, account = Account(bill), Account(bill)
    by_step = sum(sum(meter.bill_step(at, part(flows, at), part(prices, at)).values()) for at in range(steps))
    for rows in (slice(0, cut), slice(cut, steps)):
        account.add_steps(rows, part(flows, rows), part(prices, rows))
    assert bill.gross(account.totals).sum(axis=0) == pytest.approx(by_step, rel=1e-11)

    edges = pd.date_range(study.clock().start, periods=steps + 1, freq="6h").tz_convert("Europe/London")
    month = (edges.year * 12 + edges.month)[:-1]
    begins = pd.date_range(edges[0].normalize().replace(day=1), periods=month.nunique() + 1, freq="MS")
    covered = np.diff([edges[0], *begins[1:-1], edges[-1]]).astype("m8[s]")
    share = covered / np.diff(begins).astype("m8[s]")
    kwh = pd.DataFrame(6 * grid_kw.clip(0)).groupby(month).sum().to_numpy()
    peak_kw = pd.DataFrame(grid_kw + p2p_kw).groupby(month).max().to_numpy().clip(3)
    taxed = (31 * kwh + 6 * (kwh - 150).clip(0)).sum(axis=0) + share @ (500 * peak_kw + 935.25)
    taxed += (2 * flows[GAS] - 2.1 * 6 * p2p_kw.clip(0)).sum(axis=0)
    untaxed = 6 * (0.5 * np.abs(p2p_kw) + 8 * grid_kw.clip(max=0)).sum(axis=0)
    assert by_step == pytest.approx(1.2 * taxed + untaxed, rel=1e-11)


@pytest.mark.parametrize("release", ["5dc4875", "4d5744a"])
def test_a_released_file_is_itemised(tmp_path, release):
    packed = Path(__file__).parents[1] / "release" / release / "format_1.h5.gz"
    (tmp_path / "old.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    results = open_results(tmp_path / "old.h5")
    bill, figures = results.bill(), results.figures_by_home()
    assert bill.sum(axis=1).tolist() == pytest.approx(figures.cost.tolist(), rel=1e-12)
    assert (bill.imports + bill.exports).tolist() == pytest.approx(figures.grid_cost.tolist(), abs=1e-3)


def test_costs_that_the_settings_do_not_explain_are_not_itemised(tmp_path):
    with edited(results_of(tmp_path, NO_CELLS, [[1.0, 1.0]] * 2), tmp_path / "copy.h5") as file:
        file["with_p2p/cost"][0, 0] += 0.01
    with pytest.raises(InputError, match="do not give its recorded costs"):
        open_results(tmp_path / "copy.h5").bill()


def test_a_charge_is_changed_by_its_position_and_the_callers_list_is_not():
    charges = [STANDING, dict(NETWORK)]
    study = Study().replace({"tariff.charges": charges, "tariff.charges[1].on_shared": 0.25})
    assert [charge.on_shared for charge in study.tariff.charges] == [None, 0.25]
    assert charges == [STANDING, NETWORK]
    assert study.replace({"tariff.charges[0].price": 1.0}).tariff.charges[0].price == 1
    with pytest.raises(InputError, match="charges has 2 entries, which are counted from 0"):
        study.replace({"tariff.charges[2].price": 1.0})


def test_a_gas_tier_in_the_wrong_unit_is_warned_of(tmp_path):
    study = {"gas": {"tiers": [{"above_m3": 1, "price": 100}]}}
    assert "an unusual ratio" in " ".join(results_of(tmp_path, study, [[1.0]] * 2).warnings)


@pytest.mark.parametrize(("charge", "saving"), [(15.0, 30 - 10 - 15), (25.0, 0)])
def test_netting_counts_only_the_flows_that_cover_their_charges(tmp_path, charge, saving):
    study = with_tariff(price=30 - charge, charges=[NETWORK | {"price": charge}])
    results = results_of(tmp_path, study | {"homes": pv_homes(tmp_path, {"a": [1, 1]})}, [[0, 1]] * 2)
    assert results.figures_as_dict()["netting_saving"] == pytest.approx(saving)
