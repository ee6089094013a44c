"""What holds for every kind of device. A new built-in kind fails here until it has a sample."""

from dataclasses import dataclass, field, fields

import numpy as np
import pytest

from sofc_p2p import least_cost
from sofc_p2p.devices import Corner
from sofc_p2p.devices.registry import built_in_kinds, devices_of
from sofc_p2p.study.plan import plan_study
from tests.devices.kinds import DEMAND, OWN_KINDS, run_street, street_with
from tests.helpers import read_cases
from tests.loads import HOUSE, sessions, weather, winter_days


@dataclass(frozen=True)
class Sample:
    table: str
    keys: dict
    """Home b has these, and home c has `other_keys` on top. The other two homes have no such device."""
    other_keys: dict = field(default_factory=dict)
    study: dict = field(default_factory=dict)
    curve_error: float = 1e-6
    """How far its true curves are from the lines between its corners, as a share of the largest value."""

    def changes(self, folder, **keys):
        if self.table == "ev":
            keys["sessions"] = sessions(folder, [(6.5, 8.25, 3), (8.25, 31, 9), (33, 45, 12)])
        return self.study | {
            "weather": weather(folder, *winter_days(2)),
            f"homes.b.{self.table}": self.keys | keys,
            f"homes.c.{self.table}": self.keys | self.other_keys | keys,
        }


SAMPLES = {
    "fuel_cell": Sample(
        "fuel_cell", {"tank_litres": 100}, {"rated_kw": 0.5}, {"hot_water.litres_per_day": 200}, 0.02
    ),
    "battery": Sample("battery", {"capacity_kwh": 5, "wear_cost": 1}, {"capacity_kwh": 3}),
    "water_heater": Sample(
        "water_heater", {"tank_litres": 200}, {"heat_kw": 1.0}, {"hot_water.litres_per_day": 400}
    ),
    "space_heating": Sample("space_heating", HOUSE | {"cop": None}, {"source": "boiler"}),
    "ev": Sample("ev", {}, {"discharge_kw": 2, "spare_kwh": 4, "wear_cost": 1}),
    "pool_pump": Sample("devices.pool_pump", {}, {"hours_per_day": 3.5, "power_kw": 2}),
    "flywheel": Sample("devices.flywheel", {}, {"power_kw": 0.7}),
    "generator": Sample("devices.generator", {}, curve_error=0.005),
}
NAMES = [kind.name for kind in (*built_in_kinds().values(), *OWN_KINDS)]


@pytest.fixture(scope="module", params=NAMES)
def name(request):
    assert request.param in SAMPLES, "add a sample of this kind"
    return request.param


@pytest.fixture(scope="module")
def device(name, tmp_path_factory):
    folder = tmp_path_factory.mktemp(name)
    study = street_with(folder, SAMPLES[name].changes(folder))
    return next(each for each in devices_of(plan_study(study, DEMAND).run) if each.name == name)


@pytest.fixture(scope="module")
def paths(name, tmp_path_factory):
    """A run under its rule, and an `economic` one."""
    runs = ((tmp_path_factory.mktemp(name), keys) for keys in ({}, {"operation": "economic"}))
    return [run_street(folder, SAMPLES[name].changes(folder, **keys)) for folder, keys in runs]


def by_the_description(device, step, level, output_kw):
    """The level, before the store's bounds hold it, and the gas and the cost of a step at this output."""
    described = device.described(range(step, step + 1))
    corner_kw, *tables = (described.table(each.name)[:, 0].T for each in fields(Corner))
    inflow, gas_mj, cost = (
        device.step_hours * np.array(list(map(np.interp, output_kw, corner_kw, table))) for table in tables
    )
    store = described.store
    reached = store.kept_share[0] * level + inflow - store.draw[0]
    backup_mj = np.where(np.isfinite(store.backup_gas_mj[0]), store.backup_gas_mj[0], 0)
    return reached, gas_mj + backup_mj * np.maximum(store.lowest[0] - reached, 0), cost


def test_its_physics_agrees_with_its_corners(device):
    reached_corners = set()
    for step in (1, 7, 19, 20, 23):
        described = device.described(range(step, step + 1))
        lowest, highest = described.store.lowest[0], described.store.highest[0]
        before = device.described(range(step - 1, step)).store
        for level in np.linspace(before.lowest[0], before.highest[0], 3):
            for number, corner in enumerate(described.corners):
                outcome = device.advance(step, level, corner.output_kw[0].copy())
                reached, gas_mj, cost = by_the_description(device, step, level, outcome.output_kw)
                # A lack may last, as in a cold house.
                lasts = (reached < lowest) & np.isclose(outcome.level, reached)
                held = np.where(lasts, reached, np.clip(reached, lowest, highest))
                assert outcome.level == pytest.approx(held, abs=1e-6)
                assert outcome.gas_mj + 0 * gas_mj == pytest.approx(gas_mj, abs=1e-6)
                assert outcome.cost + 0 * cost == pytest.approx(cost, abs=1e-6)
                # Only a store that is full or empty keeps it from a corner.
                obeyed = np.isclose(outcome.output_kw, corner.output_kw[0])
                assert (obeyed | (outcome.level < lowest + 1e-6) | np.isclose(outcome.level, highest)).all()
                reached_corners |= {number} if obeyed.all() else set()
            for wanted_kw, corner in ((-99.0, described.corners[0]), (99.0, described.corners[-1])):
                beyond = device.advance(step, level, np.full(len(level), wanted_kw))
                at_the_end = device.advance(step, level, corner.output_kw[0].copy())
                assert beyond.output_kw == pytest.approx(at_the_end.output_kw)
    assert len(reached_corners) == len(described.corners)


def test_energy_and_money_are_conserved_in_a_run(name, device, paths):
    records, homes, described = device.records(), device.homes, device.described(range(48))
    store = described.store
    level_error, gas_error_mj = (
        1e-5 + SAMPLES[name].curve_error * np.abs(described.table(figure)).max()
        for figure in ("inflow", "gas_mj")
    )
    for case in (case for path in paths for case in read_cases(path)):
        output_kw = records.output_sign * case[records.power]
        assert output_kw[:, 1].any() and not output_kw[:, [0, 3]].any()
        supply_kw = case.generation_kw + output_kw + case.p2p_kw + case.grid_kw
        assert supply_kw == pytest.approx(case.demand_kw, abs=1e-9)

        levels = np.vstack([device.start_level, case[records.level][:, homes]])
        steps = [by_the_description(device, step, levels[step], output_kw[step, homes]) for step in range(48)]
        reached, gas_mj, cost = np.swapaxes(steps, 0, 1)
        # Only a store that says so may throw energy away, and only a backup may add any.
        reached = np.where(store.may_dump, np.minimum(reached, store.highest), reached)
        reached = np.where(np.isfinite(store.backup_gas_mj), np.maximum(reached, store.lowest), reached)
        assert levels[1:] == pytest.approx(reached, abs=level_error)

        burnt_mj = sum(case[each] for each in case if each.endswith("_gas_mj"))
        assert burnt_mj[:, homes] == pytest.approx(gas_mj, abs=gas_error_mj)
        bill = case.grid_cost + case.p2p_payment + burnt_mj * case.gas_price
        assert (case.cost - bill)[:, homes] == pytest.approx(cost, abs=1e-4)


def test_economic_comes_within_a_hundredth_of_the_least_cost(paths):
    by_rule, least = read_cases(paths[0]), least_cost(paths[1])
    assert least.run_cost_without_p2p == pytest.approx(least.cost_without_p2p, rel=0.01)
    assert least.run_cost_with_p2p == pytest.approx(least.cost_with_p2p, rel=0.01)
    assert by_rule[1].cost.sum() > 1.02 * least.cost_with_p2p > 0, "the sample leaves a plan nothing to gain"
