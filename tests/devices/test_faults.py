"""Faults in a user's device, in its code or its table, end in an InputError that says what to do."""

import re
from dataclasses import replace

import numpy as np
import pytest
from pydantic import field_validator

from sofc_p2p import InputError, Study
from sofc_p2p.devices import (
    Corner,
    Description,
    Device,
    DeviceSettings,
    Outcome,
    Store,
    checks,
    register,
    registry,
)
from sofc_p2p.results.store.schema import VARIABLES
from sofc_p2p.study.plan import plan_study
from tests.helpers import demand_frame, run

KW = np.full((6, 3), 0.5)
ON, OFF = Corner(output_kw=-1.0, inflow=1.0), Corner(output_kw=0.0)
NAN_IN_C = np.array([0, np.nan])


class Pump(Device):
    name, label = "pump", "Pump"

    class Settings(DeviceSettings):
        power_kw: float = 1.0

    def describe(self, steps):
        return Description(Store(highest=10.0), [ON, OFF])

    def rule(self, step, level):
        return -self.setting("power_kw")


def pump(**changes):
    return register(type("Faulty", (Pump,), changes))


def study_of(name="pump", **keys):
    """Homes b and c have it, so a home's position among the device's is not that among all."""
    return {"devices": {name: keys}, "homes": {"a": {"devices": {name: {"installed": False}}}}}


def plan(study):
    return plan_study(Study(**study), demand_frame(KW))


def refused(*parts):
    return pytest.raises(InputError, match=".*".join(map(re.escape, parts)))


def from_step_3(steps, before, after):
    return np.where(np.array(steps)[:, None] >= 3, [before, after], before)


@pytest.mark.parametrize("kind", [object, "pump", plan])
def test_only_a_subclass_of_device_can_be_registered(kind):
    with refused("is no device; register a subclass"):
        register(kind)


class WithShare(DeviceSettings):
    share: float = 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": None}, "Faulty needs a line of text as its `name`"),
        ({"label": "two\nlines"}, "a line of text as its `label`"),
        ({"unit": ""}, "a line of text as its `unit`"),
        ({"name": "Pool pump"}, "'Pool pump' is no name for a device; use up to 40 small letters"),
        ({"name": "p" * 41}, "is no name for a device"),
        ({"name": "battery"}, "'battery' is that of a built-in table; choose another"),
        ({"unit": "kW"}, "kW is a power; use kWh"),
        ({"is_load": "no"}, "the `is_load` of Faulty is 'no'; set it to True or False"),
        ({"Settings": dict}, "must be a subclass of DeviceSettings"),
        ({"Settings": WithShare}, "the key `share` of Faulty is taken"),
        ({"describe": Device.describe}, "Faulty has no method `describe`; write one"),
        ({"rule": Device.rule}, "Faulty has no method `rule`; write one"),
    ],
)
def test_a_class_that_breaks_the_contract_is_not_registered(changes, message):
    before = dict(registry._own_kinds)
    with refused(message):
        pump(**changes)
    assert registry._own_kinds == before


def test_a_later_class_replaces_one_of_the_same_name(tmp_path):
    pump()
    pump(rule=lambda self, step, level: -0.25)
    assert run(tmp_path, study_of(), KW)[0].pump_kw[0].tolist() == [0, 0.25, 0.25]


def test_a_name_that_is_not_registered_gets_the_nearest(monkeypatch):
    with refused("devices.pool_pmup: no device of this name is registered", "did you mean 'pool_pump'?"):
        plan(study_of("pool_pmup"))
    monkeypatch.setattr(registry, "_own_kinds", {})
    with pytest.raises(InputError, match=r"from a script that defines it with sofc_p2p\.devices\.register$"):
        plan(study_of())


ENDINGS = [each.removeprefix("pump") for each in Pump.records().datasets]
TAKEN = sorted({name.removesuffix(end) for name in VARIABLES for end in ENDINGS if name.endswith(end)})


@pytest.mark.parametrize("name", TAKEN)
def test_a_name_whose_dataset_is_a_built_in_one_is_refused(name):
    with pytest.raises(InputError, match=f"{name} would overwrite the dataset {name}_|a built-in table"):
        pump(name=name)
        plan(study_of(name))


def test_two_own_devices_cannot_have_a_dataset_in_common():
    assert not [(one, other) for one in ENDINGS for other in ENDINGS if one != other and one.endswith(other)]


@pytest.mark.parametrize(
    ("name", "unit", "attr"),
    [
        ("tank", "MJ", "tank[MJ]"),
        ("month_import", "kWh", "month_import[kWh]"),
        ("net_load", "kWh", "net_load[kW]"),
        ("device", "kWh", "device[kW]"),
    ],
)
def test_a_name_whose_attribute_is_a_built_in_one_is_refused(name, unit, attr):
    pump(name=name, unit=unit)
    with refused(f"the device {name} would take over the attribute {attr}; rename it"):
        plan(study_of(name))


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (study_of(powr_kw=1), "devices.pump.powr_kw: there is no such key; did you mean 'power_kw'?"),
        (study_of(share=0, powr_kw=1), "devices.pump.powr_kw: there is no such key"),
        (study_of(shares=0.5), "did you mean 'share'?"),
        (study_of(power_kw="much"), "setting devices.pump.power_kw: should be a valid number"),
        (study_of(power_kw={1j}), "devices.pump.power_kw: "),
        (study_of(power_kw=plan), "devices.pump.power_kw: cannot be stored"),
        (study_of(operation="cheap"), "setting devices.pump.operation: should be 'rule' or 'economic'"),
        (study_of(share=50), "devices.pump.share: should be a number from 0 to 1, not 50"),
        (study_of(installed="no"), "devices.pump.installed: should be true or false"),
        (study_of("Pump"), "'Pump' is no name for a device"),
        ({"homes": {"b": {"devices": {"pump": {"powr_kw": 1}}}}}, "setting homes.b.devices.pump.powr_kw: "),
        (
            {"homes": {"b": {"devices": {"pump": {"power_kw": []}}}}},
            "setting homes.b.devices.pump.power_kw: ",
        ),
        ({"homes": {"b": {"devices": {"pump": {"share": 1}}}}}, "move it to [devices.pump]"),
        (
            study_of() | {"simulators": {"controller": "cmd"}},
            "controller: needs the code of your own devices",
        ),
        (study_of() | {"simulators": {"recorder": "cmd"}}, "recorder: needs the code of your own devices"),
    ],
)
def test_a_faulty_table_is_refused_by_its_key(study, message):
    pump()
    with refused(message):
        plan(study)


def test_a_failure_in_the_users_own_settings_is_named():
    class Settings(Pump.Settings):
        @field_validator("power_kw")
        @classmethod
        def _known(cls, power_kw):
            return {1: 1.0}[power_kw]

    pump(Settings=Settings)
    with refused("devices.pump: its `Settings` raised KeyError (2.0) in line", "of test_faults.py; correct"):
        plan(study_of(power_kw=2))


@pytest.mark.parametrize(
    ("figure", "sound", "faulty", "message"),
    [
        ("highest", 10, np.inf, "`highest` is not a finite number; give one"),
        ("lowest", 0, np.nan, "`lowest` is not a finite number"),
        ("draw", 0, np.nan, "`draw` is not a finite number"),
        ("lowest", 0, 11, "`lowest` is above `highest`; correct one"),
        ("kept_share", 1, 0, "`kept_share` must be above 0 and at most 1; give"),
        ("kept_share", 1, 99, "`kept_share` must be above 0"),
        ("kept_share", 1, np.nan, "`kept_share` must be above 0"),
        ("backup_gas_mj", 1, -1, "`backup_gas_mj` must be 0 or more; leave it out"),
        ("backup_gas_mj", 1, np.nan, "`backup_gas_mj` must be 0 or more"),
        ("output_kw", -2, np.nan, "`output_kw` is not a finite number"),
        ("inflow", 2, np.inf, "`inflow` is not a finite number"),
        ("gas_mj", 0, np.nan, "`gas_mj` is not a finite number"),
        ("cost", 0, np.nan, "`cost` is not a finite number"),
        ("gas_mj", 0, -1, "`gas_mj` must be 0 or more; give"),
        ("output_kw", -2, 2, "its corners are not in rising order of `output_kw`; put"),
        ("output_kw", -2, -1, "two corners have one `output_kw` but differ otherwise; make"),
        ("inflow", 2, 0, "its `inflow` both rises and falls with its output; describe"),
    ],
)
def test_a_faulty_figure_is_refused_before_the_run_with_its_home_and_time(
    monkeypatch, figure, sound, faulty, message
):
    def describe(self, steps):
        store, corner = Store(highest=10.0), Corner(output_kw=-2.0, inflow=2.0)
        change = {figure: from_step_3(steps, sound, faulty)}
        if hasattr(store, figure):
            return Description(replace(store, **change), [corner, ON, OFF])
        return Description(store, [replace(corner, **change), ON, OFF])

    monkeypatch.setattr(checks, "_BLOCK_VALUES", 4)  # two steps at a time
    pump(describe=describe)
    with refused(f"the device pump of 'c', at 2024-01-01 01:30: {message}"):
        plan(study_of())


def with_store(**figures):
    return Description(Store(**{"highest": 10.0} | figures), [ON, OFF])


@pytest.mark.parametrize(
    ("describe", "message"),
    [
        (lambda steps: None, "00:00: `describe` gave None; return a Description"),
        (lambda steps: 1 / 0, "00:00: `describe` raised ZeroDivisionError (division by zero) in line"),
        (lambda steps: Description([ON, OFF], Store(highest=1)), "write Description(Store(...), [Corner("),
        (lambda steps: Description(Store(highest=1), OFF), "write Description(Store(...), [Corner("),
        (lambda steps: Description(Store(highest=1), [(0, 0)]), "write Description(Store(...), [Corner("),
        (lambda steps: Description(Store(highest=1), []), "00:00: it must have one corner or more"),
        (
            lambda steps: Description(Store(highest=1), [ON, OFF] if steps.start < 3 else [OFF]),
            "01:30: it must have one corner or more, and as many in every step; repeat a corner",
        ),
        (lambda steps: with_store(highest=None), "`describe` gave as its `highest` None; give a number"),
        (lambda steps: with_store(draw="1"), "`describe` gave as its `draw` '1'; give a number"),
        (lambda steps: with_store(draw=np.ones(len(steps))), "`draw` an array of the shape (6,); give a"),
        (lambda steps: with_store(draw=np.ones((6, 1))), "(step, home), which is (1, 2) for range(0, 1)"),
        (
            lambda steps: with_store(draw=np.arange(len(steps))[:, None]),
            "01:30: `describe` gives another `draw` for this step alone than among others; work it out",
        ),
    ],
)
def test_a_description_of_the_wrong_form_is_refused_before_the_run(describe, message):
    pump(describe=lambda self, steps: describe(steps))
    with refused("the device pump, at 2024-01-01 ", message):
        plan(study_of())


FAULTY_NUMBERS = [
    (None, "the device pump, at", "None; give a number, or an array with one for each home"),
    ("-1", "the device pump, at", "'-1'; give a number"),
    (np.zeros(3), "the device pump, at", "an array of the shape (3,); give a number"),
    (np.zeros((2, 1)), "the device pump, at", "an array of the shape (2, 1); give a number"),
    ([0, [1]], "the device pump, at", "[0, [1]]; give a number"),
    (NAN_IN_C, "the device pump of 'c', at", "nan; give a finite number"),
    (-np.inf, "the device pump of 'b', at", "-inf; give a finite number"),
]


@pytest.mark.parametrize(("given", "who", "message"), FAULTY_NUMBERS)
def test_a_first_level_or_a_rule_that_is_no_number_for_each_home(tmp_path, given, who, message):
    pump(first_level=lambda self: given)
    with refused(f"{who} 2024-01-01 00:00: `first_level` gave {message}"):
        plan(study_of())
    pump(rule=lambda self, step, level: given if step == 3 else -1)
    with refused(f"{who} 2024-01-01 01:30: `rule` gave {message}"):
        run(tmp_path, study_of(), KW)
    assert not (tmp_path / "run.h5").exists()


@pytest.mark.parametrize("operation", ["rule", "economic"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda outcome: None, "gave None; return an Outcome"),
        (lambda outcome: {}["kw"], "raised KeyError ('kw') in line"),
        (lambda outcome: replace(outcome, output_kw=NAN_IN_C), "gave as its `output_kw` nan; give a finite"),
        (
            lambda outcome: replace(outcome, level=np.zeros(3)),
            "gave as its `level` an array of the shape (3,)",
        ),
        (lambda outcome: replace(outcome, cost=None), "gave as its `cost` None; give a number"),
        (lambda outcome: replace(outcome, gas_mj=-1), "gave as its `gas_mj` -1; give 0 or more"),
        (lambda outcome: replace(outcome, unmet=-2), "gave as its `unmet` -2; give 0 or more"),
        (lambda outcome: replace(outcome, details={"cost": 0}), "gave `details`, which cannot be recorded"),
    ],
)
def test_faulty_physics(tmp_path, operation, change, message):
    def advance(self, step, level, wanted_kw):
        outcome = Device.advance(self, step, level, wanted_kw)
        return change(outcome) if step == 3 else outcome

    pump(advance=advance)
    with refused("the device pump", f", at 2024-01-01 01:30: `advance` {message}"):
        run(tmp_path, study_of(operation=operation), KW)


@pytest.mark.parametrize("others", [{}, {"fuel_cell": {"operation": "economic"}}], ids=["now", "in a plan"])
def test_a_rule_that_raises_is_named_with_its_line_and_keeps_its_traceback(tmp_path, others):
    def rule(self, step, level):
        return self.setting("powr_kw" if step == 3 else "power_kw")

    pump(rule=rule)
    line = f"in line {rule.__code__.co_firstlineno + 1} of test_faults.py; correct that method"
    with refused(
        "the device pump, at 2024-01-01 01:30: `rule` raised AttributeError", "powr_kw", line
    ) as caught:
        run(tmp_path, study_of() | others, KW)
    assert isinstance(caught.value.__cause__, AttributeError)


@pytest.mark.parametrize("method", ["__init__", "first_level"])
def test_a_method_with_the_wrong_parameters_is_named(method):
    pump(**{method: lambda self, only: None})
    with refused(
        f"the device pump, at 2024-01-01 00:00: `{method}` raised TypeError", "; correct that method"
    ):
        plan(study_of())


def test_numbers_lists_and_changes_in_place_do_no_harm(tmp_path):
    class Careless(Pump):
        def rule(self, step, level):
            level += 100
            power_kw = self.setting("power_kw")
            power_kw *= -1
            return power_kw.tolist()

        def advance(self, step, level, wanted_kw):
            level -= wanted_kw * self.step_hours
            return Outcome(output_kw=wanted_kw.tolist(), level=level, cost=0)

    register(Careless)
    for case in run(tmp_path, study_of(), KW):
        assert case.pump_kw.tolist() == [[0, 1, 1]] * 6
        assert case.pump_level[:, 1].tolist() == [0.5, 1, 1.5, 2, 2.5, 3]
