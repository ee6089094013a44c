"""The yardstick against known figures, a programme written apart from it, and the simulation."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

from sofc_p2p import Study, run_study
from sofc_p2p.optimum import least_cost
from tests import london
from tests.helpers import demand_frame, read_cases


@pytest.mark.parametrize(
    "name",
    [
        name if "July" in name or "gas" in name else pytest.param(name, marks=pytest.mark.slow)
        for name in london.CELL_WEEKS
    ],
)
def test_london_weeks_with_cells(shared, tmp_path, name):
    start, changes, *expected = london.CELL_WEEKS[name]
    study = london.cell_week(shared, start, changes | {"market.method": "central"})
    best = least_cost(run_study(**study, out=tmp_path / "run.h5"))
    assert [best.cost_without_p2p, best.cost_with_p2p] == pytest.approx(expected, rel=1e-3)
    assert (best.windowed, best.notes) == (False, ())


@pytest.mark.parametrize("name", london.PV_WEEKS)
def test_london_weeks_with_pv_and_batteries(shared, tmp_path, name):
    start, *expected = london.PV_WEEKS[name]
    best = least_cost(run_study(**london.pv_job(shared, tmp_path, start), out=tmp_path / "run.h5"))
    assert [best.cost_without_p2p, best.cost_with_p2p] == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_london_year_with_pv_and_batteries(shared, tmp_path):
    best = least_cost(run_study(**london.pv_job(shared, tmp_path, days=365), out=tmp_path / "run.h5"))
    assert best.cost_with_p2p == pytest.approx(london.PV_YEAR_WITH_P2P, rel=1e-3)
    assert best.windowed


def plain_least_cost(case, pairs):
    """The study below, a variable at a time, with each pair's trade and each home's side. Steps last 3 h."""
    names, cost, rows = {}, {}, []

    def row(terms, least, most):
        rows.append(
            ({names.setdefault(name, len(names)): value for name, value in terms.items()}, least, most)
        )

    kw = np.linspace(0.05, 0.7, 27)
    electrical = 0.1292 + (0.4639 - 0.1292) * (1 - np.exp(-7.753 * kw / 0.7)) / (1 - np.exp(-7.753))
    thermal = 0.1497 + (0.4430 - 0.1497) * (1 - np.exp(-8.643 * kw / 0.7)) / (1 - np.exp(-8.643))
    gas_mj = 3 * 3.6 * kw / electrical / 0.95
    for t, i in np.ndindex(case.demand_kw.shape):

        def mix(values, step=t, i=i):
            return {("mix", step, i, k): value for k, value in enumerate(values)}

        def before(name, factor, t=t, i=i):
            return {(name, t - 1, i): factor} if t else {}

        own = {name: (name, t, i) for name in ("in", "out", "up", "down", "kwh", "tank", "boiler", "buyer")}
        inflow = {own["in"]: 1} | {("trade", t, j, i): 1 for j, k in pairs if k == i}
        outflow = {own["out"]: -1} | {("trade", t, i, k): -1 for j, k in pairs if j == i}
        load, draw = case.demand_kw[t, i], case.heat_demand_mj[t, i]
        row(mix(np.ones(27)), 1, 1)
        row(mix(kw) | inflow | outflow | {own["down"]: 1, own["up"]: -1}, load, load)
        row(inflow | {own["buyer"]: -5}, -np.inf, 0)
        row(outflow | {own["buyer"]: -5}, -5, np.inf)
        row(
            mix(gas_mj * thermal) | before("tank", 0.8 ** (1 / 8)) | {own["tank"]: -1, own["boiler"]: 1},
            draw,
            np.inf,
        )
        row({own["kwh"]: -1, own["up"]: 3 * 0.95, own["down"]: -3 / 0.95} | before("kwh", 1), 0, 0)
        if t:
            row(mix(kw) | mix(-kw, t - 1), -0.36, 0.36)
        for name, most in {"up": 0.3, "down": 0.3, "kwh": 2.0 * (i == 0), "tank": 40 * 4.186e-3 * 50}.items():
            row({own[name]: 1}, 0, most)
        cost |= mix(3.0 * gas_mj) | dict.fromkeys(inflow, 3 * 1.5)
        cost |= {own["in"]: 3 * case.import_price[t, i], own["out"]: -3 * 6.0}
        cost |= {own["boiler"]: 3.0 / 0.905, own["down"]: 3 * 1.0}

    matrix = np.zeros((len(rows), len(names)))
    for index, (terms, *_) in enumerate(rows):
        matrix[index, list(terms)] = list(terms.values())
    limits = LinearConstraint(matrix, *np.array([each[1:] for each in rows], dtype=float).T)
    whole = [name[0] == "buyer" for name in names]
    return milp([cost.get(name, 0) for name in names], constraints=limits, integrality=whole).fun


@pytest.mark.parametrize("edges", [["ab", "bc"], ["ab", "bc", "ac"]])
def test_a_programme_written_apart_agrees(tmp_path, edges):
    study = Study(
        step_minutes=180,
        gas={"price": 3.0},
        fuel_cell={"ramp_kw_per_minute": 0.002, "tank_litres": 40.0},
        tariff={
            "price": 35.0,
            "export_price": 6.0,
            "periods": [{"start": "00:00", "end": "06:00", "price": 12.0}],
        },
        market={"fee": 1.5, "graph": "edges", "edges": [list(edge) for edge in edges]},
        homes={
            "a": {"battery": {"capacity_kwh": 2.0, "power_kw": 0.3, "wear_cost": 1.0}},
            "c": {"tariff": {"price": 45.0}},
        },
    )
    demand = demand_frame(np.random.default_rng(1).uniform(0, [0.6, 1.0, 1.6], (8, 3)), minutes=180)
    path = run_study(study, out=tmp_path / "run.h5", demand=demand)
    best, (case, _) = least_cost(path), read_cases(path)
    pairs = [pair for edge in edges for pair in itertools.permutations(map("abc".index, edge))]
    assert best.cost_without_p2p == pytest.approx(plain_least_cost(case, []), rel=5e-4)
    assert best.cost_with_p2p == pytest.approx(plain_least_cost(case, pairs), rel=5e-4)
    assert best.saving > 0.02 * best.cost_without_p2p


@pytest.mark.parametrize(("enforced", "note"), [(True, "caps are kept"), (False, "network is ignored")])
def test_on_a_feeder_pv_is_sold_up_to_the_caps_and_no_further(tmp_path, enforced, note):
    demand_frame([[0.0], [8.0]]).to_csv(tmp_path / "pv.csv", index_label="time")
    study = Study(
        days=1 / 24,
        demand={"homes": 55},
        fuel_cell={"installed": False},
        pv={"file": tmp_path / "pv.csv"},
        tariff={"export_price": 10.0},
        market={"graph": "feeder"},
        feeder={"net": "ieee_european_lv", "enforce_limits": enforced, "max_voltage_pu": 1.08},
    )
    path = run_study(study, out=tmp_path / "run.h5")
    best = least_cost(path)
    assert (read_cases(path)[1].curtailed_kw.sum() > 1) == enforced
    # With nothing to decide, the run is the best.
    assert best.cost_without_p2p == pytest.approx(best.run_cost_without_p2p)
    assert best.cost_with_p2p == pytest.approx(best.run_cost_with_p2p)
    assert note in best.notes[0]


def night(price):
    return [{"start": "00:00", "end": "08:00", "price": price}]


CHOICES = {
    "fuel_cell.operation": ["follow_load", "rated", "economic"],
    "fuel_cell.ramp_kw_per_minute": [None, 0.001],
    "fuel_cell.part_load": [(), [[0.258, 0.296, 0.427], [0.715, 0.356, 0.508], [1.01, 0.317, 0.522]]],
    "fuel_cell_share": [1.0, 0.5],
    "battery": [{}, {"capacity_kwh": 3.0}, {"capacity_kwh": 3.0, "operation": "economic", "wear_cost": 2.0}],
    "gas.price": [1.4556, 3.2],
    "gas.periods": [[], night(0.8)],
    "tariff.export_price": [0.0, 14.0, -3.0],
    "tariff.periods": [[], night(15.0), night(-4.0)],
    "homes.b.tariff.price": [24.0, 40.0],
    "market": [{}, {"fee": 2.0}, {"graph": "nearest", "neighbours": 2}],
    "grid.outages": [[], [{"start": "2024-01-01T16:00", "end": "2024-01-01T20:00"}]],
}


@settings(max_examples=12)
@given(
    st.fixed_dictionaries({key: st.sampled_from(each) for key, each in CHOICES.items()}), st.integers(0, 99)
)
def test_no_run_costs_less(tmp_path_factory, changes, seed):
    folder, random = tmp_path_factory.mktemp("run"), np.random.default_rng(seed)
    if changes["homes.b.tariff.price"] == 24 and not changes["tariff.periods"]:
        changes["homes.b.tariff.export_price"] = 5.0
    demand_frame(random.uniform(0, 2, (12, 1)), minutes=120).to_csv(folder / "pv.csv", index_label="time")
    study = Study(step_minutes=120, seed=seed, homes={"a": {"pv": {"file": folder / "pv.csv"}}}).replace(
        changes
    )
    demand = demand_frame(random.uniform(0, 1.5, (12, 4)), minutes=120)
    path = run_study(study, out=folder / "run.h5", demand=demand)
    best = least_cost(path)
    for least, case in zip((best.cost_without_p2p, best.cost_with_p2p), read_cases(path), strict=True):
        turnover = np.abs(case.grid_cost).sum() + (case.cost - case.grid_cost - case.p2p_payment).sum()
        assert least <= case.cost.sum() + 1e-3 * turnover
    assert not any("too cheap" in note for note in best.notes)
