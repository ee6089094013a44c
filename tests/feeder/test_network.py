"""Where the net comes from, where the homes stand, and what is refused."""

import json
import random
import sys
import tomllib

import numpy as np
import pandapower as pp
import pytest

from sofc_p2p import InputError, Study, load_study, open_results, run_study
from sofc_p2p.feeder.network import open_network
from sofc_p2p.market.study_graph import graph_of
from sofc_p2p.settings.feeder import FeederSettings
from sofc_p2p.study.plan import plan_study
from tests.feeder.nets import street


def opened(net, homes="abc", **keys):
    return open_network(FeederSettings(net=net, **keys), list(homes))


def test_homes_replace_loads_and_the_rest_are_told_of():
    network = opened(street(), buses={"b": "b2", "c": np.int64(1)})
    assert network.home_nodes == [3, 2, 1]
    assert network.other_kva_by_node == dict.fromkeys(range(4, 14), 2)
    assert "10 remain" in network.warnings[0] and "20.0 kW" in network.warnings[0]
    bare = opened(street(), keep_other_loads=False)
    assert (bare.other_kva_by_node, bare.warnings) == ({}, ())


def test_kerber_is_always_the_same_and_leaves_the_users_generator_alone():
    random.seed(1)
    state = random.getstate()
    first = opened("kerber_landnetz_kabel_1")
    assert random.getstate() == state
    random.seed(2)
    assert opened("kerber_landnetz_kabel_1").branches == first.branches


def test_a_net_from_python_or_a_file_survives_the_settings(tmp_path):
    study = Study(feeder={"net": street()}).replace({"seed": 1})
    pp.to_json(street(), tmp_path / "net.json")
    (tmp_path / "study.toml").write_text('[feeder]\nnet = "net.json"')
    for copy in (
        Study(**tomllib.loads(study.to_toml())),
        Study(**json.loads(json.dumps(study.to_dict()))),
        open_results(run_study(study, out=tmp_path / "run.h5")).study,
        load_study(tmp_path / "study.toml"),
    ):
        assert opened(copy.feeder.net).branches == opened(street()).branches


def test_a_file_imports_nothing_and_names_no_other_file(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    whole, path = json.loads(pp.to_json(street())), tmp_path / "net.json"
    whole["_module"] = whole["_object"]["bus"]["_module"] = "planted"
    whole["_object"]["extra"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    path.write_text(json.dumps(whole))
    assert opened(path).home_nodes == [2, 3, 4]
    assert "planted" not in sys.modules

    (tmp_path / "bus.json").write_text(whole["_object"]["bus"]["_object"])
    whole["_object"]["bus"]["_object"] = str(tmp_path / "bus.json")
    path.write_text(json.dumps(whole))
    with pytest.raises(InputError, match="the table 'bus' is not JSON"):
        opened(path)


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"bus": {}}', '{"_object": 3}', "[" * 100_000])
def test_what_is_no_net_is_refused(tmp_path, text):
    (tmp_path / "net.json").write_text(text)
    with pytest.raises(InputError, match=r"net\.json"):
        opened(tmp_path / "net.json")


def setting(table, column, value):
    def change(net):
        net[table][column] = value

    return change


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (None, {"homes": "abcdefghijklm"}, "too few loads, 12 for 13 homes, so 'm'"),
        (None, {"buses": {"a": 99}}, "feeder.buses.a: there is no bus 99"),
        (None, {"buses": {"a": "B12"}}, "did you mean 'b12'"),
        (None, {"buses": {"z": 3}}, "there is no home 'z'"),
        (
            lambda net: pp.create_switch(net, 3, 2, "l", False),
            {},
            r"bus 4 \('b4'\), where 'c' stands, is cut off",
        ),
        (lambda net: pp.create_gen(net, 3, 0.01), {}, "gen 0 is not modelled"),
        (lambda net: pp.create_shunt(net, 3, 0.01), {}, "shunt 0 is not modelled"),
        (lambda net: pp.control.ConstControl(net, "load", "p_mw", 0), {}, "controller 0 is not modelled"),
        (setting("load", "const_z_p_percent", 30), {}, "load 3 has a const_z_p_percent"),
        (setting("line", "length_km", np.nan), {}, "line 0 has length_km"),
        (setting("line", "to_bus", 77), {}, "line 0 has to_bus = 77"),
        (setting("trafo", "tap_pos", 2), {}, "trafo 0 has a tap_pos that pandapower would ignore"),
        (lambda net: pp.create_ext_grid(net, 0), {}, "ext_grid 1 shares its bus"),
        (setting("ext_grid", "in_service", False), {}, "no ext_grid in service"),
    ],
)
def test_faults_are_refused_by_name(change, keys, message):
    net = street()
    if change:
        change(net)
    with pytest.raises(InputError, match=message):
        opened(net, **keys)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"feeder": {"enforce_limits": True}}, "feeder.enforce_limits: has no effect without a network"),
        ({"feeder": {"net": "kerbr"}}, "did you mean 'kerber'"),
        ({"feeder": {"net": 3}}, "feeder.net: should be"),
        ({"feeder": {"net": "kerber", "min_voltage_pu": 1.2}}, "min_voltage_pu"),
        ({"market": {"graph": "feeder"}}, "market.graph: needs a network"),
        ({"market": {"electrical_distance_cost": 1}}, "electrical_distance_cost: needs a network"),
    ],
)
def test_bad_settings_are_refused(study, message):
    with pytest.raises(InputError, match=message):
        plan_study(Study(**study))


@pytest.mark.parametrize("method", ["admm", pytest.param("peers", marks=pytest.mark.slow)])
def test_homes_trade_only_behind_their_transformer(tmp_path, method):
    buses = {f"house{n}": f"Bus {'R' if n < 4 else 'C'}{n + 10}" for n in range(1, 7)}
    study = {"feeder": {"net": "cigre_lv", "buses": buses}, "market": {"graph": "feeder", "method": method}}
    results = open_results(run_study(study, out=tmp_path / "run.h5"))
    p2p_kw = results.table("p2p_kw").to_numpy()
    assert abs(p2p_kw).max() > 0.05
    assert abs(p2p_kw.reshape(-1, 2, 3).sum(axis=2)).max() < 1e-9
    assert sorted(results.study.market.groups.values()) == [tuple(buses)[:3], tuple(buses)[3:]]


def test_the_pair_cost_is_the_impedance_of_the_path_and_is_added_once():
    market = {"electrical_distance_cost": 10, "pair_costs": [["house4", "house1", 1]]}
    plan = plan_study(Study(feeder={"net": street()}, market=market))
    expected = 10 * abs(0.642 + 0.083j) * 0.06 * np.arange(1, 6) + [0, 0, 1, 0, 0]
    for each in (plan, plan_study(plan.study)):
        assert graph_of(each.run).partners(0)[1] == pytest.approx(expected)
