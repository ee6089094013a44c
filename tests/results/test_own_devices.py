"""Users' own devices in the figures of merit, the summary, the pictures and the report."""

import csv
import os
import subprocess
import sys
from html import escape

import numpy as np
import pytest
from matplotlib.text import Text

from sofc_p2p import compare, write_report
from sofc_p2p.core.errors import InputError
from sofc_p2p.devices import Corner, Description, Device, DeviceSettings, Store, register, registry
from sofc_p2p.results import figures
from sofc_p2p.results.store import stored
from tests.results.samples import FLAT_CELL, NO_CELLS, pv_homes, results_of, words
from tests.results.test_figures import area

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

KW = np.array([[0.3, 1.0], [0.5, 1.2], [0.1, 0.4], [1.5, 0.2]])
SHARES = ["self_sufficiency", "self_consumption", "own_supply_share", "own_use_share"]
LABEL, UNIT = r"=<b>$\frac{1$ 池</b>", r"@<i>$\x$"


class Timed(Device):
    """Follows its list of outputs."""

    class Settings(DeviceSettings):
        output_kw: tuple[float, ...] = (0, 0, 0, 0)
        gas_mj: float = 0
        cost: float = 0
        need: float = 0
        first: float = 0

    def rule(self, step, level):
        return np.array([each.output_kw[step] for each in self.settings])

    def first_level(self):
        return self.setting("first")

    def running(self, output_kw, inflow=0.0):
        """Its gas and its cost are for each kWh."""
        gas_mj, cost = (abs(output_kw) * self.setting(key) for key in ("gas_mj", "cost"))
        return Corner(output_kw=output_kw, inflow=inflow, gas_mj=gas_mj, cost=cost)


class Pump(Timed):
    name, label, unit = "pump", LABEL, UNIT

    def describe(self, steps):
        store = Store(highest=100, draw=self.setting("need"))
        return Description(store, [self.running(-2, inflow=2), Corner(output_kw=0)])


class Engine(Timed):
    name, label, is_load = "engine", "Engine", False

    def describe(self, steps):
        return Description(Store(highest=0), [Corner(output_kw=0), self.running(4)])


class Flywheel(Timed):
    name, label, is_load = "flywheel", "Flywheel", False

    def describe(self, steps):
        return Description(
            Store(highest=10), [self.running(-4, 3.2), Corner(output_kw=0), self.running(4, -4)]
        )


class Car(Flywheel):
    name, label, is_load = "car", "Car", True


class Spring(Flywheel):
    name, label, unit = "spring", "Spring", "turns"


@pytest.fixture(autouse=True)
def _kinds(monkeypatch):
    monkeypatch.setattr(registry, "_own_kinds", {})
    monkeypatch.setattr(stored, "_MOST_BLOCK_STEPS", 3)
    for kind in (Pump, Engine, Flywheel, Car, Spring):
        register(kind)


def run(folder, study, kw=KW, home=None, **devices):
    """Only home a has the devices."""
    folder.mkdir(exist_ok=True)
    homes = {"a": {**(home or {}), "devices": devices}}
    return results_of(folder, study | {"homes": homes}, kw)


def assert_same_figures(results, expected, but=()):
    for table in (lambda each: each.figures_of_merit(), lambda each: each.figures_by_home().T):
        ours, theirs = (table(each).drop(list(but), errors="ignore") for each in (results, expected))
        differ = ~np.isclose(ours, theirs, rtol=1e-6, atol=1e-6, equal_nan=True).all(axis=1)
        assert list(ours.index[differ]) == []
    assert results.bills_by_rule().to_numpy() == pytest.approx(expected.bills_by_rule().to_numpy())


def of_a(results, name):
    return results.figures_by_home()[name]["a"]


def test_a_pump_on_a_timer_counts_as_the_same_load_in_the_demand(tmp_path):
    study = FLAT_CELL | {"fuel_cell": FLAT_CELL["fuel_cell"] | {"equipment_price": 1000}}
    drawn_kw = np.array([0.2, 0, 1, 0.5])
    pump = {"output_kw": list(-drawn_kw), "equipment_price": 50}
    results = run(tmp_path / "own", study, pump=pump)
    expected = run(tmp_path / "plain", study, KW + np.outer(drawn_kw, [1, 0]))
    assert expected.figures_as_dict()["traded_kwh"] > 0 and of_a(expected, "payback_years") > 0
    assert_same_figures(results, expected, but=["stores_worth"])
    assert np.isnan(of_a(results, "stores_worth"))
    assert results.warnings == expected.warnings
    for draw in (figures.supply, figures.demand):
        for ours, theirs in zip(draw(results).axes, draw(expected).axes, strict=True):
            assert ours.lines[0].get_ydata() == pytest.approx(theirs.lines[0].get_ydata())
            assert list(map(area, ours.collections)) == pytest.approx(list(map(area, theirs.collections)))


def test_a_generator_counts_as_the_same_pv(tmp_path):
    output_kw = [2, 0, 1, 0.5]
    results = run(tmp_path / "own", NO_CELLS, engine={"output_kw": output_kw, "equipment_price": 600})
    roof = pv_homes(tmp_path, {"a": output_kw}, peak_kw=2, file_peak_kw=2, equipment_price_per_kw=300)
    assert_same_figures(results, run(tmp_path / "pv", NO_CELLS, home=roof["a"]))
    assert of_a(results, "equipment_price") == 600 and of_a(results, "generation_kwh") == 1.75


def test_a_store_counts_as_the_same_battery(tmp_path):
    roof = pv_homes(tmp_path, {"a": [3.3, 0, 0, 0]})["a"]
    battery = {"capacity_kwh": 10, "power_kw": 4, "charge_efficiency": 0.8, "discharge_efficiency": 1}
    expected = run(tmp_path / "battery", NO_CELLS, home=roof | {"battery": battery})
    output_kw = expected.table("battery_kw")["a"].tolist()
    assert output_kw == expected.table("battery_kw", "without_p2p")["a"].tolist()
    results = run(tmp_path / "own", NO_CELLS, home=roof, flywheel={"output_kw": output_kw})
    assert of_a(expected, "battery_left_kwh") > 0
    assert_same_figures(results, expected, but=["battery_left_kwh", "stores_worth"])
    assert of_a(results, "storage_loss_kwh") == pytest.approx(0.3)
    assert "Left in batteries" not in results.summary()


def test_a_store_that_only_empties_is_no_generator(tmp_path):
    results = run(tmp_path, NO_CELLS, flywheel={"output_kw": [0.3, 0.5, 0, 0], "first": 5})
    found = [of_a(results, name) for name in ("generation_kwh", "discharged_kwh", "storage_loss_kwh")]
    assert found == pytest.approx([0, 0.4, 0])


def test_the_losses_of_a_store_in_another_unit_are_not_defined(tmp_path):
    results = run(tmp_path, NO_CELLS, spring={"output_kw": [-2, 0.5, 0, 0], "equipment_price": 7})
    assert np.isnan(of_a(results, "storage_loss_kwh"))
    assert [of_a(results, name) for name in ("charged_kwh", "equipment_price")] == [1, 7]
    assert of_a(results, "self_sufficiency") == 0


def test_gas_and_wear_are_in_the_bill_and_only_those_of_a_load_in_the_baseline(tmp_path):
    pump = {"output_kw": [-1, 0, -1, 0], "gas_mj": 3, "cost": 5}
    engine = {"output_kw": [0, 3, 0, 1], "gas_mj": 10, "cost": 2}
    results = run(tmp_path, NO_CELLS | {"gas": {"price": 2}}, pump=pump, engine=engine)
    found = [of_a(results, name) for name in ("gas_mj", "gas_cost", "wear_cost", "no_equipment_cost")]
    assert found == pytest.approx([23, 46, 9, 30 * (1.2 + 1) + 6 + 5])
    parts = ("gas_cost", "grid_cost", "p2p_payment", "p2p_fee", "wear_cost")
    assert sum(of_a(results, name) for name in parts) == pytest.approx(of_a(results, "cost"))
    bills = results.bills_by_rule().sum()
    assert bills["mid_market"] == pytest.approx(bills["market"])
    assert "Wear of all devices" in results.summary()


def test_a_generator_without_a_price_leaves_the_payback_open(tmp_path):
    study = FLAT_CELL | {"fuel_cell": FLAT_CELL["fuel_cell"] | {"equipment_price": 1000}}
    results = run(tmp_path, study, engine={"output_kw": [0, 3, 0, 1]}, pump={})
    assert "The payback is not defined: it needs devices.engine.equipment_price." in words(results)


@pytest.mark.parametrize(
    ("device", "undefined", "warning"),
    [
        ({"car": {}}, "no_equipment_cost", "this load also gave power back"),
        ({"flywheel": {"gas_mj": 1}}, "generation_kwh", "neither storage nor a generator"),
    ],
)
def test_what_a_mixed_device_leaves_open_is_not_defined(tmp_path, device, undefined, warning):
    ((name, keys),) = device.items()
    results = run(tmp_path, FLAT_CELL, **{name: keys | {"output_kw": [-2, 1, 0, 0]}})
    merit = results.figures_of_merit()
    assert merit.loc[[*SHARES, "charged_kwh", undefined]].isna().all(axis=None)
    assert merit.loc[["cost", "demand_kwh"]].notna().all(axis=None)
    assert warning in words(results)
    write_report(results.path)


def test_the_supply_picture_balances(tmp_path):
    devices = {
        "pump": {"output_kw": [-1, 0, -1, 0]},
        "engine": {"output_kw": [3, 0, 0, 0.5]},
        "flywheel": {"output_kw": [-1, 0.3, 0, 0]},
    }
    figure = figures.supply(run(tmp_path, NO_CELLS, **devices), ["a"])
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels[0] == "From other devices" and "To other devices" in labels
    # From the devices, from the grid, to the devices and to the grid. The first two make up the demand.
    assert list(map(area, figure.axes[0].collections)) == pytest.approx([1.05, 1.15, 0.5, 0.35])


def test_loads_that_differ_between_the_cases_are_not_blamed_on_other_simulators(tmp_path):
    """In the outage, only trade can keep the pump running."""
    outage = {"grid": {"outages": [{"start": "2024-01-01 00:00", "end": "2024-01-01 02:00"}]}}
    study = FLAT_CELL | outage | {"timezone": "UTC"}
    pump = {"output_kw": [-0.2] * 4, "need": 0.1}
    results = run(tmp_path, study, np.full((4, 2), 0.2), {"fuel_cell": {"installed": False}}, pump=pump)
    assert results.figures_of_merit().loc["demand_kwh"].tolist() == pytest.approx([0.8, 1.2])
    assert "Demand differs" not in words(results)
    unmet = f"some of its need went unmet, 0.400 {UNIT} without P2P and 0 {UNIT} with P2P"
    assert any(unmet in warning for warning in results.warnings)
    with pytest.warns(UserWarning, match="some of its need went unmet"):
        compare(results)


@pytest.fixture
def pump_and_battery(tmp_path):
    """The pump draws 0.5 kWh, lacks 0.1 in each of the first two steps, and ends with 0.3."""
    study = FLAT_CELL | {"battery": {"capacity_kwh": 2}}
    return run(tmp_path, study, pump={"output_kw": [0, 0, -1, 0], "need": 0.1})


def test_all_is_shown_as_text_where_the_code_is_missing(pump_and_battery, tmp_path):
    script = (
        "import sys; from sofc_p2p import open_results, write_report; results = open_results(sys.argv[1]);"
        "print(results.summary()); write_report(sys.argv[1], 'page.html'); results.to_csv('csv')"
    )
    command = [sys.executable, "-X", "utf8", "-W", "error::UserWarning", "-c", script, pump_and_battery.path]
    paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | paths, encoding="utf-8")
    assert printed.strip() == pump_and_battery.summary()
    assert (
        f"{LABEL}, in 1 home: it draws 0.500 kWh without P2P and 0.500 kWh with P2P. "
        f"Its stores end with a total of 0.300 {UNIT} without P2P"
    ) in words(pump_and_battery)

    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "<i>" not in page
    cells = ("1", "0.500", "0", f"0.200 {escape(UNIT)}", f"0.300 {escape(UNIT)}")
    assert f"{escape(LABEL)}, with P2P</th>" + "".join(f"<td>{cell}</td>" for cell in cells) in page
    assert "Battery, with P2P</th><td>2</td>" in page
    assert all(f'<figure id="device-{name}">' in page for name in ("pump", "battery"))

    with (tmp_path / "csv" / "own_devices.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert [row["label"], row["unit"], float(row["unmet"])] == [f"'{LABEL}", f"'{UNIT}", pytest.approx(0.2)]
    assert (tmp_path / "csv" / "with_p2p" / "pump_kw.csv").exists()


def test_a_device_has_its_picture_and_its_tables(pump_and_battery):
    figure = figures.device(pump_and_battery, "pump")
    power, level = (axes.lines[1].get_ydata()[:4] for axes in figure.axes)
    assert [*power, *level] == pytest.approx([0, 0, 1, 0, 0, 0, 0.4, 0.3])
    theirs = [text for text in figure.findobj(Text) if LABEL in text.get_text() or UNIT in text.get_text()]
    assert [text.get_parse_math() for text in theirs] == [False, False]
    assert figures.device(pump_and_battery, "battery").axes[1].lines[-1].get_ydata() == [4, 4]
    with pytest.raises(InputError, match="no home has a device 'pomp'"):
        figures.device(pump_and_battery, "pomp")
    attrs = pump_and_battery.table("pump_level").attrs
    assert attrs["unit"] == UNIT and attrs["meaning"].startswith(LABEL)


def test_a_tank_without_a_limit_has_no_line_for_full(tmp_path):
    results = results_of(tmp_path, {"fuel_cell": {"tank_litres": 1e300}, "market": {"method": "central"}})
    write_report(results.path)
    assert 0 < figures.heat(results).axes[0].get_ylim()[1] < 1000
