"""Figures of merit, against arithmetic by hand and against plain h5py."""

import math

import numpy as np
import pytest

from sofc_p2p.results import open_results
from sofc_p2p.results.store import stored
from tests.helpers import read_cases
from tests.results.samples import FLAT_CELL, between_peers, edited, results_of

NAN = math.nan
# The mid price is (7.2 + 24) / 2. First 0.3 of a's 0.4 kW sell at 13.5, then 0.2 of b's 0.5 kW at 20.64.
PAID = 0.15 * 13.5 + 0.1 * 20.64


@pytest.mark.parametrize(
    ("name", "without", "with_p2p"),
    [
        ("demand_kwh", 1.71, 1.71),
        ("fuel_cell_kwh", 1.325, 1.575),
        ("import_kwh", 0.4, 0.15),
        ("export_kwh", 0.015, 0.015),
        ("peak_import_kw", 0.5, 0.3),
        ("self_sufficiency", 1.31 / 1.71, 1.56 / 1.71),
        ("self_consumption", 1.31 / 1.325, 1.56 / 1.575),
        ("own_supply_share", 1.31 / 1.71, 1.31 / 1.71),
        ("own_use_share", 1.31 / 1.325, 1.31 / 1.575),
        ("fuel_cell_load", 1.325 / 2.1, 0.75),
        ("fuel_cell_efficiency", 0.5, 0.5),
        ("chp_efficiency", 0.5, 0.5),
        ("gas_mj", 9.54, 11.34),
        ("heat_dumped_mj", 2.862, 3.402),
        ("co2_kg", 0.954 + 0.18, 1.134 + 0.0675),
        ("gas_cost", 9.54, 11.34),
        ("grid_cost", 9.6, 3.6),
        ("cost", 19.14, 14.94),
        ("traded_kwh", 0, 0.25),
        ("mean_price", NAN, PAID / 0.25),
        ("trading_steps", 0, 2),
        ("steps_not_converged", NAN, 0),
        ("messages", NAN, NAN),
        ("saving", NAN, 4.2),
        ("saving_share", NAN, 4.2 / 19.14),
        ("homes_better_off", NAN, 2),
        ("homes_worse_off", NAN, 0),
        ("smallest_saving", NAN, 1.911),
        ("largest_saving", NAN, 2.289),
        ("saving_gini", NAN, (2.289 - 1.911) / (2 * 4.2)),
    ],
)
def test_the_community_by_hand(two_homes, name, without, with_p2p):
    values = two_homes.figures_of_merit().loc[name, ["without_p2p", "with_p2p"]]
    assert values.tolist() == pytest.approx([without, with_p2p], nan_ok=True)


@pytest.mark.parametrize(
    ("name", "a", "b"),
    [
        ("sold_kwh", 0.25, 0),
        ("bought_kwh", 0, 0.25),
        ("sale_price", PAID / 0.25, NAN),
        ("purchase_price", NAN, PAID / 0.25),
        ("p2p_payment", -PAID, PAID),
        ("saving", PAID - 0.25 * 7.2, 0.25 * 24 - PAID),
        ("self_sufficiency", 1, 1.15 / 1.3),
        ("peak_import_kw", 0, 0.3),
        ("peak_inflow_kw", 0, 0.5),
        ("outflow_kwh", 0.265, 0),
    ],
)
def test_each_home_by_hand(two_homes, name, a, b):
    assert two_homes.figures_by_home()[name].tolist() == pytest.approx([a, b], nan_ok=True, abs=1e-6)


@pytest.mark.parametrize("block_values", [100, 1_000_000])
def test_sums_agree_with_plain_h5py_however_they_are_read(eventful, monkeypatch, block_values):
    monkeypatch.setattr(stored, "_BLOCK_VALUES", block_values)
    results = open_results(eventful.path)
    for name, case in zip(results.cases, read_cases(results.path), strict=True):
        bought, net = np.maximum(case.grid_kw, 0), case.grid_kw.sum(axis=1)
        summed = {
            "import_kwh": bought / 2,
            "export_kwh": np.maximum(-case.grid_kw, 0) / 2,
            "imbalance_kwh": np.abs(case.imbalance_kw) / 2,
            **{f"{flow}_kwh": case[f"{flow}_kw"] / 2 for flow in ("generation", "unserved", "curtailed")},
            **{key: case[key] for key in ("cost", "co2_kg", "boiler_gas_mj", "heat_used_mj", "heat_lost_mj")},
        }
        community, homes = results.figures_of_merit()[name], results.figures_by_home(name)
        for key, values in summed.items():
            assert community[key] == pytest.approx(values.sum(dtype=float)) != 0, key
            assert homes[key].tolist() == pytest.approx(values.sum(axis=0, dtype=float)), key
        made = case.fuel_cell_kw + case.generation_kw
        expected = {
            "peak_import_kw": bought.sum(axis=1).max(),
            "inflow_kwh": net[net > 0].sum() / 2,
            "peak_outflow_kw": -net.min(),
            "self_sufficiency": 1 - (bought + case.unserved_kw).sum() / case.demand_kw.sum(),
            "self_consumption": 1 - (bought - case.grid_kw + case.curtailed_kw).sum() / made.sum(),
            "fuel_cell_load": case.fuel_cell_kw[:, :5].mean() / 0.7,
            "chp_efficiency": (1.8 * case.fuel_cell_kw + case.heat_used_mj).sum()
            / case.fuel_cell_gas_mj.sum(),
        }
        assert community[list(expected)].to_dict() == pytest.approx(expected)


def test_the_market_agrees_with_its_list_of_trades(eventful):
    trades, figures = read_cases(eventful.path)[1].trades, eventful.figures_as_dict()
    assert figures["traded_kwh"] == pytest.approx(trades.kw.sum() / 2)
    assert figures["mean_price"] == pytest.approx(np.average(trades.price, weights=trades.kw))
    assert figures["p2p_fee"] == pytest.approx(0.01 * trades.kw.sum() / 2)
    assert figures["trading_steps"] == len(set(trades.step))


def test_a_bill_is_the_sum_of_its_parts(eventful):
    homes = eventful.figures_by_home()
    parts = homes[["gas_cost", "grid_cost", "p2p_payment", "p2p_fee"]].sum(axis=1)
    assert parts.tolist() == pytest.approx(homes["cost"].tolist(), abs=1e-5)


def test_iterations_count_only_the_steps_that_had_any(paper_day):
    iterations, figures = read_cases(paper_day.path)[1].iterations, paper_day.figures_as_dict()
    assert figures["median_iterations"] == np.median(iterations[iterations > 0])
    assert figures["most_iterations"] == iterations.max()


def test_messages_between_peers(paper_day, tmp_path):
    figures = between_peers(paper_day, tmp_path / "peers.h5").figures_as_dict()
    assert [figures[key] for key in ("messages", "messages_lost", "steps_not_converged")] == [4800, 5, 1]


def test_a_zero_denominator_is_not_defined(tmp_path):
    results = results_of(tmp_path, FLAT_CELL | {"fuel_cell": {"installed": False}}, [[0, 0]] * 2)
    community = results.figures_of_merit()["with_p2p"]
    ratios = [name for name, unit in results.figures_of_merit().attrs["units"].items() if unit == "share"]
    assert len(ratios) == 10
    assert community[[*ratios, "mean_price", "saving_gini", "median_iterations"]].isna().all()
    assert results.figures_by_home()[ratios[:-1]].isna().all(axis=None)
    assert community["saving"] == community["cost"] == 0
    assert "Self-sufficiency, % not defined not defined" in " ".join(results.summary().split())


def with_costs(results, path, without, with_p2p):
    with edited(results, path) as file:
        for case, costs in (("without_p2p", without), ("with_p2p", with_p2p)):
            file[case]["cost"][:] = [costs, [0, 0], [0, 0]]
    return open_results(path)


def test_a_loss_keeps_its_sign_and_a_negative_bill_has_no_share(two_homes, tmp_path):
    results = with_costs(two_homes, tmp_path / "loss.h5", without=[-4, 10], with_p2p=[-5, 13])
    homes, community = results.figures_by_home(), results.figures_as_dict()
    assert homes["saving"].tolist() == [1, -3]
    assert homes["saving_share"].tolist() == pytest.approx([NAN, -0.3], nan_ok=True)
    assert (community["saving"], community["homes_worse_off"]) == (-2, 1)
    assert math.isnan(community["saving_gini"])
    assert "Trading costs the community 2.00 JPY" in results.summary()
    assert "1 of 2 homes pays less, and 1 pays more." in results.summary()


def test_rounding_is_no_loss(two_homes, tmp_path):
    figures = with_costs(two_homes, tmp_path / "even.h5", [10, 10], [10 + 1e-13, 6]).figures_as_dict()
    assert (figures["homes_worse_off"], figures["saving_gini"]) == (0, 0.5)


def test_a_missing_value_is_not_counted_as_zero(two_homes, tmp_path):
    with edited(two_homes, tmp_path / "holes.h5") as file:
        file["with_p2p/cost"][1, 0] = NAN
        del file["with_p2p/grid_kw"]
    results = open_results(tmp_path / "holes.h5")
    figures = results.figures_of_merit()["with_p2p"]
    assert figures[["cost", "saving", "homes_better_off", "import_kwh", "peak_import_kw"]].isna().all()
    assert "not defined" in results.warnings[0]


def test_the_row_for_sweeps_has_the_same_keys_for_every_file(two_homes, eventful):
    row = two_homes.figures_as_dict()
    assert list(row) == list(eventful.figures_as_dict())
    assert (row["import_kwh_without_p2p"], row["saving"]) == pytest.approx((0.4, 4.2))
