"""Each simulator by itself in someone else's scenario."""

import h5py
import numpy as np
import pytest

from sofc_p2p import SIM_CONFIG, InputError
from tests.helpers import quiet_world, scripted, source


def outputs_of(simulator, inputs, attrs, until=1800, **params):
    """Feed constant `inputs` to one entity each, and return what the first one gives in each step."""
    log = []
    with quiet_world(SIM_CONFIG) as world:
        homes = world.start(simulator, **params).Home.create(len(inputs))
        for number, (home, values) in enumerate(zip(homes, inputs, strict=True)):
            for attr, value in values.items():
                world.connect(source(world, f"{number}{attr}", lambda _, v=value: v), home, ("out", attr))
        world.connect(homes[0], scripted(world, "sink", log=log), *attrs)
        world.run(until, print_progress=False)
    return [[seen[attr][0] for attr in attrs] for _, seen in log]


def test_demand():
    values = outputs_of("Demand", [{}], ["demand[kW]", "P_load[MW]"], 3600)
    assert np.array(values) == pytest.approx(np.array([[0.52, 0.00052], [0.78, 0.00078]]))


def test_running_past_the_demand_fails_before_any_step():
    with pytest.raises(InputError, match="the demand ends at 2024-01-02 00:00"):
        outputs_of("Demand", [{}], ["demand[kW]"], until=86_401)


def test_controller():
    [[capacity_kw, [order]]] = outputs_of("Controller", [{"demand[kW]": 1.0}], ["capacity[kW]", "orders"])
    assert capacity_kw == order["capacity"] == pytest.approx(0.3)
    assert (order["side"], order["price"]) == ("buy", 24)


def test_market():
    buy = {"side": "buy", "capacity": 1, "price": 20, "a": 5}
    sell = {"side": "sell", "capacity": 1, "price": 10, "a": 5}
    attrs = ["p2p[kW]", "price[/kWh]", "payment", "converged", "trades"]
    [[*numbers, [trade]]] = outputs_of("Market", [{"orders": [buy]}, {"orders": [sell]}], attrs)
    assert numbers == pytest.approx([0.5, 15, 3.75, True], abs=1e-3)
    assert trade["partner"] == "home2"


def test_chp():
    study = {"fuel_cell": {"preset": "bluegen"}}
    [values] = outputs_of(
        "Chp", [{"net_load[kW]": 2}], ["fuel_cell[kW]", "fuel_cell_gas[MJ]", "hot_water[L]"], study=study
    )
    assert values == pytest.approx([1.5, 0.75 * 3.6 / 0.6, 0.61 * 1.8 / (50 * 4.186e-3)])


def test_grid():
    inputs = {"net_load[kW]": 2, "fuel_cell[kW]": 0.5, "p2p[kW]": 0.5, "payment": 4}
    assert outputs_of("Grid", [inputs], ["grid[kW]", "P_load[MW]", "P_gen[MW]", "cost"]) == [
        [1, 0.0015, 0, 16]
    ]


def test_a_missing_input_and_an_input_used_as_an_output_are_named():
    with pytest.raises(InputError, match=r"net_load\[kW\] of 'home1' is not connected"):
        outputs_of("Grid", [{}], ["cost"])
    with pytest.raises(InputError, match="is an input"):
        outputs_of("Chp", [{"net_load[kW]": 2}], ["expected_net_load[kW]"])


def test_recorder(tmp_path):
    with quiet_world(SIM_CONFIG) as world:
        recorder = world.start("Recorder", out=tmp_path / "run.h5")
        [home] = recorder.Home.create(1, names=["mine"])
        clock = source(world, "clock", lambda time: np.float32(time / 3600))
        world.connect(clock, home, ("out", "demand[kW]"), ("out", "../T[C]"))
        world.connect(clock, recorder.Community(), ("out", "loading[%]"))
        world.run(5400, print_progress=False)
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["complete"]
        for name in ("demand_kw", "recorded/t_c", "recorded/loading_percent"):
            assert file["with_p2p"][name][:, 0].tolist() == [0, 0.5, 1]
        assert file["with_p2p/recorded/t_c_entity"].asstr()[:].tolist() == ["mine"]
        assert file["with_p2p/recorded/t_c"].attrs["units"] == "C"
