"""The printed comparison and its warnings."""

import subprocess
import sys

import numpy as np
import pytest

from sofc_p2p import open_results
from sofc_p2p.results.analysis import wording
from tests.helpers import demand_frame
from tests.results.samples import (
    FLAT_CELL,
    JAPANESE,
    TWO_HOMES_KW,
    between_peers,
    edited,
    renamed,
    results_of,
    words,
)


@pytest.mark.parametrize(
    "line",
    [
        "Grid import, kWh 0.400 0.150 -62.5%",
        "Peak import, kW 0.500 0.300 -40.0%",
        "Self-sufficiency, % 76.6 91.2 +14.6 pt",
        "Energy traded, kWh 0.000 0.250",
        "Mean P2P price, JPY/kWh not defined 16.36",
        "Fuel-cell efficiency, % 50.0 50.0 0.0 pt",
        "Gas, MJ 9.54 11.34 +18.9%",
        "a 3.06 0.77 2.29 74.8%",
        "b 16.08 14.17 1.91 11.9%",
        "Trading saves the community 4.20 JPY (21.9% of its cost without P2P).",
    ],
)
def test_the_comparison_by_hand(two_homes, line):
    assert line.split() in map(str.split, two_homes.summary().splitlines())


def test_it_loads_neither_pandas_nor_matplotlib(paper_day):
    script = (
        "import sys; from sofc_p2p.results import open_results; open_results(sys.argv[1]).summary(); "
        "print({'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, paper_day.path], text=True) == "set()\n"


def test_names_stay_aligned_and_cannot_steer_the_terminal(paper_day, tmp_path):
    names = [JAPANESE, "\x1b[2Jx", "a\nb", "長" * 90 + "1", "long" * 90 + "2", "f"]
    lines = renamed(paper_day, tmp_path / "names.h5", names).summary().splitlines()
    first = next(number for number, line in enumerate(lines) if line.startswith("Cost by home"))
    assert {wording.width(line) for line in lines[first : first + 7]} == {80}
    assert lines[first + 2].startswith(r"\x1b[2Jx")


def test_many_homes_are_cut_to_both_ends_of_the_savings(tmp_path):
    results = results_of(tmp_path, {"demand": {"homes": 30}, "days": 0.25, "market": {"method": "central"}})
    ranked = results.figures_by_home()["saving"].sort_values(ascending=False, kind="stable").index
    shown = [line.split()[0] for line in results.summary().splitlines() if line.startswith("home")]
    assert shown == [*ranked[:4], *ranked[-4:]]
    assert "... 22 more" in results.summary()


@pytest.mark.parametrize(
    ("changes", "kw", "reason"),
    [
        ({"gas": {"price": 4}}, TWO_HOMES_KW, "power from gas was dearer than the grid's"),
        ({"market": {"fee": 20}}, TWO_HOMES_KW, "the fee of 20.00 JPY/kWh"),
        ({"market": {"pair_costs": [["a", "b", 20]]}}, TWO_HOMES_KW, "the trading graph or its pair costs"),
        ({"bidding": {"sell": {"a": 0, "b": -30}}}, TWO_HOMES_KW, "sellers asked more than buyers bid"),
        ({"fuel_cell": {"installed": False}}, TWO_HOMES_KW, "no home has a fuel cell"),
        ({}, [[1.0]] * 2, "a single home has no one to trade with"),
        ({}, [[0.3, 0.4]] * 2, "no home ever needed more"),
        ({}, [[0.3, 0.4], [1, 1]], "no step had both"),
    ],
)
def test_it_says_why_nothing_traded(tmp_path, changes, kw, reason):
    assert f"Warning: Nothing traded: {reason}" in words(results_of(tmp_path, FLAT_CELL | changes, kw))


def test_gas_that_is_too_dear_only_on_the_steepest_part_of_the_curve(tmp_path):
    results = results_of(tmp_path, {"gas": {"price": 3}}, TWO_HOMES_KW)  # 23.2 JPY/kWh on line (18)
    assert "priced at the steepest part of the cell's curve, was dearer" in words(results)


def test_an_ordinary_run_has_no_warning(paper_day):
    assert paper_day.warnings == ()
    assert "Demand (constructed)" in paper_day.summary()


def test_it_warns_of_steps_that_did_not_converge(tmp_path):
    with pytest.warns(RuntimeWarning, match="did not converge"):
        results = results_of(tmp_path, {"market": {"max_iterations": 1}})
    failed = (~results.table("converged")).sum()
    assert f"did not converge in {failed} of 48 steps" in words(results)


def test_it_counts_messages_and_names_their_loss(paper_day, tmp_path):
    text = words(between_peers(paper_day, tmp_path / "peers.h5"))
    assert "median of 7 and at most 7 rounds. The peers sent 4,800 messages and lost 5." in text
    assert "did not converge in 1 of 48 steps, first at 2024-01-01 01:30" in text
    assert "the peers lost 5 messages, so raise market.peers.max_rounds" in text


@pytest.mark.filterwarnings("ignore:the market did not converge")
@pytest.mark.parametrize(
    ("peers", "remedy"),
    [
        ({"max_rounds": 5}, "; raise market.peers.max_rounds."),
        ({"silent": {"a": 0}}, "silent cuts homes off"),
    ],
)
def test_peers_that_do_not_converge_get_their_own_remedy(tmp_path, peers, remedy):
    study = FLAT_CELL | {"market": {"method": "peers", "peers": peers}}
    assert remedy in words(results_of(tmp_path, study, TWO_HOMES_KW))


def test_it_warns_of_filled_gaps(tmp_path):
    kw = np.tile([0.3, 1.0], (48, 1))
    kw[5, 0] = np.nan
    demand_frame(kw).rename_axis("time").to_csv(tmp_path / "meter.csv")
    results = results_of(tmp_path, {"demand": {"files": [tmp_path / "meter.csv"]}})
    assert any("filled" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("value", "decimals", "text"), [(1234.56, None, "1,235"), (0.0004, 2, "0.0004"), (-1e-13, 2, "0.00")]
)
def test_a_small_number_does_not_pass_for_zero_but_rounding_does(value, decimals, text):
    assert wording.number(value, decimals) == text


def test_rounding_has_no_change_in_percent(two_homes, tmp_path):
    with edited(two_homes, tmp_path / "specks.h5") as file:
        file["without_p2p/p2p_fee"][0, 0], file["with_p2p/p2p_fee"][0, 0] = 1e-15, 1
    assert "Market fees, JPY 0.00 1.00 Cost" in words(open_results(tmp_path / "specks.h5"))
