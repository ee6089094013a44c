"""The power flow against pandapower's."""

import random

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

from sofc_p2p import open_results, run_study
from sofc_p2p.feeder.network import open_network
from sofc_p2p.feeder.power_flow import PowerFlow
from sofc_p2p.settings.feeder import KERBER_NETS, FeederSettings
from tests.feeder.nets import solved, street


def assert_agrees(setting, net, homes, scale_kw=3):
    network = open_network(FeederSettings(net=setting), [f"h{n}" for n in range(homes)])
    inflow_kw, kvar = np.random.default_rng(0).uniform(-scale_kw, scale_kw / 2, (2, homes)) * [[1], [0.3]]
    flow = PowerFlow(network)
    ours, theirs = flow.solve(inflow_kw, kvar), solved(net, inflow_kw, kvar)
    voltage_pu = theirs.res_bus.vm_pu[theirs.load.bus[:homes]]
    assert ours.voltage_pu[flow.home_places] == pytest.approx(voltage_pu.to_numpy(), abs=1e-7)
    is_transformer = np.array([each.is_transformer for each in network.branches])
    for chosen, table in ((is_transformer, theirs.res_trafo), (~is_transformer, theirs.res_line)):
        assert abs(ours.loading_percent[chosen]).max() == pytest.approx(table.loading_percent.max(), abs=1e-3)
    intake_kw = inflow_kw.sum() + sum(network.other_kva_by_node.values()).real + ours.losses_kw
    assert intake_kw == pytest.approx(1000 * theirs.res_ext_grid.p_mw.sum(), abs=1e-3)


@pytest.mark.parametrize(
    "name", ["kerber", *(pytest.param(f"kerber_{each}", marks=pytest.mark.slow) for each in KERBER_NETS)]
)
def test_kerber(name):
    random.seed(0)
    net = getattr(pn, f"create_{'kerber_dorfnetz' if name == 'kerber' else name}")()
    assert_agrees(name, net, min(len(net.load), 40))


def test_cigre():
    assert_agrees("cigre_lv", pn.create_cigre_network_lv(), 12, scale_kw=20)


def test_ieee():
    net = pn.ieee_european_lv_asymmetric()
    pp.create_loads(net, net.asymmetric_load.bus, 0)
    net.asymmetric_load.in_service = False
    assert_agrees("ieee_european_lv", net, 55, scale_kw=6)


def tapped(side):
    def change(net):
        columns = [
            "tap_side",
            "tap_neutral",
            "tap_pos",
            "tap_step_percent",
            "tap_changer_type",
            "parallel",
            "df",
        ]
        for column, value in zip(columns, (side, 1, -1, 2.5, "Ratio", 2, 0.8), strict=True):
            net.trafo[column] = value
        net.trafo["vn_lv_kv"], net.trafo["shift_degree"] = 0.42, 150

    return change


def ring(net):
    return pp.create_line(net, 1, 13, 0.3, "NAYY 4x150 SE", parallel=2, df=0.1)


def second_source(net):
    upstream = pp.create_bus(net, 20)
    pp.create_ext_grid(net, upstream, vm_pu=1.01, va_degree=149)
    pp.create_transformer(net, upstream, 13, "0.25 MVA 20/0.4 kV")


def plant(net):
    pp.create_sgen(net, 5, 0.01, 0.002, scaling=0.5)
    pp.create_storage(net, 6, 0.003, 1)
    pp.create_asymmetric_load(net, 7, p_a_mw=0.002, p_c_mw=0.001, q_b_mvar=0.001)


def dead_end(net):
    pp.create_line(net, 4, pp.create_bus(net, 0.4, in_service=False), 2, "NAYY 4x150 SE")


CHANGES = {
    "tap on the high side": tapped("hv"),
    "tap on the low side": tapped("lv"),
    "ring": ring,
    "open ring": lambda net: pp.create_switch(net, 13, ring(net), "l", closed=False),
    "bus coupler": lambda net: pp.create_switch(net, 3, 9, "b"),
    "second source": second_source,
    "the net's own plant": plant,
    "bus out of service": dead_end,
    "60 Hz": lambda net: net.update(f_hz=60),
}


@pytest.mark.parametrize("change", CHANGES)
def test_each_kind_of_element(change):
    net = street()
    CHANGES[change](net)
    assert_agrees(net, net, 10)


def test_a_run_records_the_flow_of_both_cases_but_not_of_an_outage(tmp_path):
    study = {
        "start": "2024-01-01",
        "days": 1,
        "demand": {"homes": 12},
        "grid": {"outages": [{"start": "2024-01-01T03:00", "end": "2024-01-01T04:00"}]},
        "feeder": {"net": street(), "power_factor": 0.8},
    }
    results = open_results(run_study(study, out=tmp_path / "run.h5"))
    for case in results.cases:

        def evening(name, case=case):
            return np.asarray(results.table(name, case))[38]

        net = solved(street(), evening("grid_kw") + evening("p2p_kw"), 0.75 * evening("demand_kw"))
        assert evening("voltage_pu") == pytest.approx(net.res_bus.vm_pu[2:].to_numpy(), abs=1e-6)
        assert evening("intake_kw") == pytest.approx(1000 * net.res_ext_grid.p_mw[0], abs=1e-4)
        assert evening("transformer_loading_percent") == pytest.approx(
            net.res_trafo.loading_percent[0], abs=1e-3
        )
        assert evening("line_loading_percent") == pytest.approx(net.res_line.loading_percent.max(), abs=1e-3)
        assert np.flatnonzero(results.table("losses_kw", case).isna()).tolist() == [6, 7]
    assert results.table("feeder_distance_m").tolist() == pytest.approx(60 * np.arange(1, 13))


@pytest.mark.parametrize("enforce", [False, True])
def test_a_flow_that_does_not_converge_is_recorded_and_warned_of(tmp_path, enforce):
    feeder = {"net": street(6, metres=6000), "enforce_limits": enforce}
    results = open_results(run_study({"fuel_cell_share": 0, "feeder": feeder}, out=tmp_path / "run.h5"))
    converged = results.table("flow_converged").astype(bool)
    assert 0 < converged.sum() < len(converged)
    assert (results.table("losses_kw").notna() == converged).all()
    assert "did not converge" in results.summary()
