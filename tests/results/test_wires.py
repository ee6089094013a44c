"""The feeder's figures, from flows whose answers are plain to see."""

import math

import pytest

from sofc_p2p import open_results
from sofc_p2p.results.store import hdf5, stored
from sofc_p2p.results.store.schema import VARIABLES
from tests.results.samples import NO_CELLS, edited, results_of, with_inputs, words

NAN = math.nan
# At the limit, over it, under it and overloaded, overloaded, an outage, and no solution.
FLOWS = {
    "voltage_pu": [[1.0, 1.1], [1.05, 1.12], [0.95, 0.88], [1.0, 1.0], [NAN, NAN], [NAN, NAN]],
    "line_loading_percent": [100, 50, 130, 20, NAN, NAN],
    "transformer_loading_percent": [40, 50, 60, 101, NAN, NAN],
    "losses_kw": [0.1, 0.2, 0.3, 0.4, NAN, NAN],
    "flow_converged": [1, 1, 1, 1, 0, 0],
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wires")
    study = NO_CELLS | {"grid": {"outages": [{"start": "2024-01-01 02:00", "end": "2024-01-01 02:30"}]}}
    results = results_of(folder, study, [[1, 1]] * 6, with_inputs("P_gen[MW]", {"a": [4] * 6, "b": [2] * 6}))
    with edited(results, folder / "wires.h5") as file:
        for case in results.cases:
            for name, values in FLOWS.items():
                hdf5.add_variable(file[case], name, VARIABLES[name], "JPY")[:] = values
        file["with_p2p/curtailed_kw"][0] = [3, 1]
    return folder / "wires.h5"


@pytest.mark.parametrize("block_steps", [1, 100])
def test_the_figures(path, monkeypatch, block_steps):
    monkeypatch.setattr(stored, "_MOST_BLOCK_STEPS", block_steps)
    expected = {
        "min_voltage_pu": 0.88,
        "max_voltage_pu": 1.12,
        "max_line_loading_percent": 130,
        "max_transformer_loading_percent": 101,
        "steps_over_voltage": 1,
        "steps_under_voltage": 1,
        "steps_overloaded": 2,
        "steps_past_limit": 3,
        "flows_not_converged": 1,
        "feeder_losses_kwh": 0.5,
        "capped_kwh": 2,
        "curtailed_kwh": 4,
    }
    results = open_results(path)
    assert results.figures_of_merit()["with_p2p"][list(expected)].to_dict() == pytest.approx(expected)
    assert results.figures_by_home()["min_voltage_pu"].tolist() == pytest.approx([0.95, 0.88])


@pytest.mark.parametrize(
    "text",
    [
        "Highest voltage, pu 1.120 1.120 0.000",
        "Worst line loading, % 130.0 130.0 0.0 pt",
        "With P2P, the feeder's cap curtails 2.000 kWh in 2 of 2 homes. a loses most, 1.500 kWh, or 12.5%",
        "The power flow did not converge in 1 step without P2P and 1 step with P2P.",
        "past a limit in 3 steps without P2P and 3 steps with P2P",
        "set feeder.enforce_limits = true",
    ],
)
def test_the_summary(path, text):
    assert text in words(open_results(path))


def test_a_real_feeder_with_an_outage_and_enforced_limits(tmp_path):
    study = NO_CELLS | {
        "feeder": {"net": "ieee_european_lv", "max_voltage_pu": 1.055, "enforce_limits": True},
        "grid": {"outages": [{"start": "2024-01-01 01:00", "end": "2024-01-01 01:30"}]},
        "market": {"method": "central", "graph": "feeder"},
    }
    results = results_of(tmp_path, study, [[1, 1]] * 3, with_inputs("P_gen[MW]", {"a": [2, 90, 2]}))
    figures = results.figures_of_merit()["with_p2p"]
    assert figures["max_voltage_pu"] == pytest.approx(1.055, abs=1e-3)
    assert figures[["steps_past_limit", "flows_not_converged"]].tolist() == [0, 0]
    assert figures["netting_saving"] == pytest.approx(20)
    assert figures["capped_kwh"] == pytest.approx((89 - results.table("outflow_cap_kw").iloc[1]) / 2)
    assert "no limit on the wires" not in words(results)
