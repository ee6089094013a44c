import numpy as np
import pytest

from sofc_p2p import InputError, Study, open_results
from tests.controller.test_bids import with_pv
from tests.cosim.test_alone import outputs_of
from tests.helpers import demand_frame, run, source

BARE = {"fuel_cell": {"installed": False}, "hot_water": {"litres_per_day": 0}}
BATTERY = {"capacity_kwh": 1.0, "power_kw": 1.5, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}


def sunny_home(tmp_path, pv_kw, **battery):
    demand_frame(np.array(pv_kw)[:, None]).to_csv(tmp_path / "roof.csv")
    return {"pv": {"file": tmp_path / "roof.csv"}, "battery": BATTERY | battery}


def test_it_stores_the_homes_own_surplus_and_the_rest_is_traded(tmp_path):
    homes = {"a": sunny_home(tmp_path, [2.2, 2.2, 0, 0], wear_cost=4)}
    alone, p2p = run(tmp_path, BARE | {"homes": homes}, kw=[[0.2, 3], [0.2, 3], [0.6, 3], [2, 3]])
    for case in (alone, p2p):
        assert case.battery_kw[:, 0] == pytest.approx([-1.5, -1.0, 0.6, 1.2])
        assert case.battery_kwh[:, 0] == pytest.approx([0.6, 1.0, 2 / 3, 0])
    assert p2p.p2p_kw[:, 1] == pytest.approx([0.5, 1.0, 0, 0])
    assert alone.cost[:, 0] == pytest.approx([0, 0, 4 * 0.3, 4 * 0.6 + 24 * 0.4])


def test_it_covers_only_what_the_cell_cannot(tmp_path):
    alone, _ = run(
        tmp_path, {"homes": {"a": sunny_home(tmp_path, [2, 0, 0])}}, kw=[[0.05, 0], [0.5, 0], [1.0, 0]]
    )
    assert alone.battery_kw[:, 0] == pytest.approx([-1.5, 0, 0.3])
    assert alone.fuel_cell_kw[:, 0] == pytest.approx([0.05, 0.5, 0.7])


def test_the_rule_answers_to_the_real_load_whatever_the_forecast(tmp_path):
    study = BARE | {"homes": {"a": sunny_home(tmp_path, [1, 3, 0.4, 0])}}
    kw = [[0.2, 1], [0.9, 1], [0.6, 1], [2, 1]]
    _, perfect = run(tmp_path, study, kw)
    _, blind = run(tmp_path, study | {"forecast": {"method": "persistence"}}, kw)
    assert blind.battery_kw == pytest.approx(perfect.battery_kw)


@pytest.mark.parametrize("operation", ["self_consumption", "economic"])
def test_in_an_outage_it_backs_its_home_and_with_p2p_the_neighbours(tmp_path, operation):
    study = BARE | {
        "homes": {"a": sunny_home(tmp_path, [5, 5, 0, 0], operation=operation)},
        "grid": {"outages": [{"start": "2024-01-01T01:00", "end": "2024-01-01T01:30"}]},
    }
    alone, p2p = run(tmp_path, study, kw=[[0.2, 0.5]] * 3 + [[1.5, 0.5]])
    assert alone.unserved_kw[2] == pytest.approx([0, 0.5])
    assert p2p.unserved_kw[2] == pytest.approx([0, 0], abs=1e-6)
    assert p2p.battery_kw[2, 0] == pytest.approx(0.7)


def test_in_an_outage_it_takes_in_what_a_neighbour_would_curtail(tmp_path):
    study = BARE | {
        "homes": {"b": {"battery": BATTERY}},
        "grid": {"outages": [{"start": "2024-01-01T00:00", "end": "2024-01-01T00:30"}]},
    }
    _, p2p = run(tmp_path, study, kw=[[0.2, 0.3]] * 2, extend=with_pv({"a": 1.5}))
    assert p2p.battery_kw[:, 1] == pytest.approx([-1.0, 0.3])
    assert not p2p.curtailed_kw.round(6).any()


@pytest.mark.parametrize(("wear_cost", "charged_kw"), [(0, 0.5 / 0.72), (10, 0)])
def test_an_economic_one_buys_cheap_what_it_will_need_if_that_covers_losses_and_wear(
    tmp_path, wear_cost, charged_kw
):
    tariff = {"price": 30, "periods": [{"start": "00:00", "end": "00:30", "price": 18}]}
    battery = BATTERY | {"operation": "economic", "wear_cost": wear_cost}
    alone, _ = run(tmp_path, BARE | {"tariff": tariff, "battery": battery}, kw=[[0.1], [0.2], [0.3]])
    assert alone.battery_kw[0, 0] == pytest.approx(-charged_kw)
    assert alone.battery_kwh[-1, 0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("operation", "charged_kw"), [("rated", 0.4), ("economic", 0)])
def test_what_a_cell_makes_only_because_exports_pay_is_no_surplus_to_store(tmp_path, operation, charged_kw):
    study = {"fuel_cell": {"operation": operation}, "tariff": {"export_price": 24}, "battery": BATTERY}
    alone, _ = run(tmp_path, study, kw=[[0.3]] * 2)
    assert alone.fuel_cell_kw[0] == pytest.approx(0.7)
    assert alone.battery_kw[0] == pytest.approx(-charged_kw)


def test_outside_storage_is_neither_demand_nor_generation(tmp_path):
    def extend(world, community):
        store = source(world, "store", lambda time: -0.001 if time < 1800 else 0.0005)
        world.connect(store, community.homes["a"].inputs, ("out", "P_storage[MW]"))

    alone, _ = run(tmp_path, BARE, kw=[[1.0, 0.0]] * 2, extend=extend)
    assert [alone[name][:, 0].tolist() for name in ("demand_kw", "battery_kw", "grid_kw")] == [
        [1, 1],
        [-1, 0.5],
        [2, 0.5],
    ]
    assert open_results(tmp_path / "run.h5").figures_as_dict()[
        "self_sufficiency_without_p2p"
    ] == pytest.approx(0)


def test_batteries_go_to_homes_with_pv_first():
    names = [f"h{number}" for number in range(20)]
    for share, with_pv_too in ((0.2, 4), (0.75, 10)):
        study = Study(pv={"peak_kw": 4}, battery={"capacity_kwh": 5}, pv_share=0.5, battery_share=share)
        pv, battery = np.array([(h.pv.present, h.battery.present) for h in study.settings_by_home(names)]).T
        assert (pv.sum(), battery.sum(), (pv & battery).sum()) == (10, 20 * share, with_pv_too)


def test_the_simulator_alone_follows_its_net_load():
    found = outputs_of(
        "HomeBattery", [{"net_load[kW]": -1.0}], ["battery[kW]"], 5400, study={"battery": BATTERY}
    )
    assert np.ravel(found) == pytest.approx([-1.0, -1.0, -0.5])


@pytest.mark.parametrize(
    ("operation", "inputs"), [("economic", {}), ("self_consumption", {"outflow_cap[kW]": 1})]
)
def test_alone_it_refuses_what_needs_a_merit_order(operation, inputs):
    study = {"battery": BATTERY | {"operation": operation}}
    with pytest.raises(InputError, match=r"merit_order .* is not connected"):
        outputs_of("HomeBattery", [{"net_load[kW]": -1.0} | inputs], ["battery[kW]"], study=study)
