"""The ADMM between homes in whole studies, in one process and between peers."""

import numpy as np
import pytest

from sofc_p2p import InputError, open_results, run_study
from tests.helpers import demand_frame, run

BY_HOME = {"method": "admm_by_home"}
PEERS = {"method": "peers", "peers": BY_HOME}
KW = [[0.1, 0.9, 0.3], [1.2, 0.2, 0.5], [0.3, 1.5, 0.2]]
ECONOMIC = {
    "gas": {"price": 3.2},
    "fuel_cell": {"operation": "economic"},
    "homes": {"a": {"battery": {"capacity_kwh": 2, "operation": "economic"}}},
    "grid": {"outages": [{"start": "2024-01-01T21:00:00Z", "end": "2024-01-01T22:00:00Z"}]},
}


@pytest.mark.parametrize(
    ("market", "tolerance"),
    [(BY_HOME, 1e-9), (PEERS, 1e-3), (PEERS | {"peers": BY_HOME | {"loss": 0.2}}, 1e-3)],
    ids=["in one process", "peers", "lossy peers"],
)
def test_economic_homes_with_an_outage_trade_as_with_central(tmp_path, market, tolerance):
    terms = {"fee": 0.5, "pair_costs": [["a", "b", 0.3]]}
    _, central = run(tmp_path, ECONOMIC | {"market": terms | {"method": "central"}}, KW, "2024-01-01 20:00")
    _, ours = run(tmp_path, ECONOMIC | {"market": terms | market}, KW, "2024-01-01 20:00")
    assert np.abs(central.p2p_kw).sum() > 1 and central.outage.any()
    assert ours.converged.all() and (ours.iterations > 0).all()
    assert ours.p2p_kw == pytest.approx(central.p2p_kw, abs=tolerance)
    assert ours.welfare == pytest.approx(central.welfare, rel=tolerance)
    assert ours.cost == pytest.approx(central.cost, abs=10 * tolerance)


def test_the_iterations_can_be_recorded_and_limited(tmp_path):
    study = {"market": BY_HOME | {"history_steps": [1], "max_iterations": 2}}
    with pytest.warns(RuntimeWarning, match="raise market.max_iterations"):
        _, case = run(tmp_path, study, KW)
    assert case.iterations.tolist() == [2, 2, 2] and len(case.history["1"].price) == 2


@pytest.mark.parametrize(
    ("study", "named"),
    [
        ({}, '"admm".'),
        ({"fuel_cell": {"operation": "economic"}}, '"central".'),
        ({"market": BY_HOME}, '"admm_by_home".'),
        ({"market": PEERS}, '"peers", running "admm_by_home".'),
    ],
)
def test_the_summary_names_the_method_that_was_used(tmp_path, study, named):
    results = open_results(run_study(study, out=tmp_path / "run.h5", demand=demand_frame(KW[:2])))
    assert f"The market was cleared by the method {named}" in results.summary()


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ({"peers": BY_HOME}, 'market.peers: has no effect .* set method = "peers"'),
        ({"method": "peers", "peers": {"method": "central"}}, "market.peers.method: .*'admm_by_home'"),
    ],
)
def test_refusals(tmp_path, market, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, {"market": market})
