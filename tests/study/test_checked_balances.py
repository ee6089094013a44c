"""A run whose books do not balance is never marked complete."""

import h5py
import numpy as np
import pytest

from sofc_p2p import SIM_CONFIG, SimulationError, run_study
from sofc_p2p.results.store.balances import first_imbalance
from sofc_p2p.results.store.schema import BUILT_IN_RECORDS
from tests.helpers import quiet_world, source


def test_power_that_bypasses_the_homes_inputs(tmp_path):
    def extend(world, community):
        heater = source(world, "heater", lambda time: 0.25 * (time >= 9000))
        world.connect(heater, community.homes["house3"].grid, ("out", "net_load[kW]"))

    message = r"without P2P, in step 5 \(2024-01-01 02:30\), the power of 'house3' .* 0\.25 kW.* to `inputs`"
    with pytest.raises(SimulationError, match=message):
        run_study(out=tmp_path / "run.h5", extend=extend)
    (draft,) = tmp_path.iterdir()
    with h5py.File(draft) as file:
        assert (draft.suffix, file.attrs["complete"]) == (".partial", 0)


@pytest.mark.parametrize(
    ("sold_kw", "received", "message"),
    [
        (0.08, 1.0, r"trades sum to 0\.02 kW and not to zero, with 0\.1 kW for 'house1'"),
        (0.1, 1.5, r"payments sum to -0\.5 and not to zero, with -1\.5 for 'house2'"),
    ],
)
def test_a_market_that_loses_power_or_money(tmp_path, sold_kw, received, message):
    def extend(world, community):
        deals = {"house1": (0.1, 1.0), "house2": (-sold_kw, -received)}
        for name, home in community.homes.items() if community.p2p else ():
            kw, payment = (
                source(world, f"{name}-{index}", lambda _, value=value: value)
                for index, value in enumerate(deals.get(name, (0, 0)))
            )
            world.connect(kw, home.chp, ("out", "p2p[kW]"))
            world.connect(kw, home.grid, ("out", "p2p[kW]"))
            world.connect(payment, home.grid, ("out", "payment"))

    with pytest.raises(SimulationError, match=f"with P2P, in step 0 .* {message}"):
        run_study({"simulators": {"market": "external"}}, out=tmp_path / "run.h5", extend=extend)


def test_the_first_fault_is_named_and_nan_is_one():
    names = ["demand", "generation", "fuel_cell", "battery", "p2p", "grid", "unserved", "curtailed"]
    names += ["water_heater", "space_heating", "ev"]
    block = {name: np.zeros((4, 2)) for name in (*(f"{name}_kw" for name in names), "p2p_payment", "cost")}
    for name, kw in zip(names, (10, 1, 2, -4, 0, 8, 128, 13, 32, 64, 16), strict=True):
        block[f"{name}_kw"][:] = kw
    assert first_imbalance(block, "ab", BUILT_IN_RECORDS) is None
    block["grid_kw"][3, 0] = np.nan
    assert first_imbalance(block, "ab", BUILT_IN_RECORDS)[0] == 3
    block["cost"][1, 1] = np.nan
    assert first_imbalance(block, "ab", BUILT_IN_RECORDS) == (1, "the cost of 'b' is nan; check its prices")


def test_a_recorder_with_only_some_series_is_not_checked(tmp_path):
    with quiet_world(SIM_CONFIG) as world:
        grid, recorder = world.start("Grid"), world.start("Recorder", out=tmp_path / "run.h5")
        [home], _ = grid.Home.create(1), recorder.Home.create(1)
        world.connect(source(world, "one", lambda _: 1.0), home, ("out", "net_load[kW]"), ("out", "p2p[kW]"))
        world.connect(grid.Community(), recorder.Community(), "record")
        world.run(3600, print_progress=False)
    with h5py.File(tmp_path / "run.h5") as file:
        assert (file.attrs["complete"], file["with_p2p/p2p_kw"][:].tolist()) == (1, [[1], [1]])
