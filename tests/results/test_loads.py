"""Water heaters, heated buildings, cars and curtailing PV in the figures, the summary and the report."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from sofc_p2p import InputError, compare, open_results, run_study, write_report
from sofc_p2p.results import figures
from sofc_p2p.results.report import plates
from sofc_p2p.results.store import stored
from tests.helpers import demand_frame, scripted
from tests.results.samples import NO_CELLS, edited, pv_homes, results_of, words
from tests.results.test_figures import area
from tests.results.test_headline import ECONOMIC, THIRSTY

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

LOADS = ("water_heater", "space_heating", "ev")
LACKS = ("hot_water_unmet_mj", "cold_degree_hours", "ev_unmet_kwh")
SHARES = ["self_sufficiency", "self_consumption", "own_supply_share", "own_use_share"]
# At 0 °C outside it needs 2 kW of heat. Unheated, it keeps exp(-t / 10 h) of its lead on the outdoor air.
HOUSE = {"heat_loss_w_per_k": 100, "capacity_kwh_per_k": 1, "cop": 4}
BOILER_PER_KWH = 3.6 / 0.8 * 2
ROUND_TRIP = 0.9 * 0.8
V2H = {"discharge_kw": 3, "spare_kwh": 10, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(stored, "_MOST_BLOCK_STEPS", 37)


def at_zero_c(folder):
    """The keys of a study with no cell, in which gas costs 2 a MJ and power 30 a kWh."""
    folder.mkdir(exist_ok=True)
    times = pd.date_range("2023-12-31", periods=24 * 7, freq="h", tz="UTC", name="time")
    ghi = np.maximum(700 * np.cos((times.hour - 11.5) * np.pi / 12) - 400, 0)
    pd.DataFrame({"temp_air": 0.0, "ghi": ghi}, times).to_csv(folder / "weather.csv")
    return NO_CELLS | {
        "weather": {"file": folder / "weather.csv", "latitude": 50, "longitude": 0},
        "hot_water": {"litres_per_day": 0, "boiler_efficiency": 0.8},
        "gas": {"price": 2},
    }


def outage(start, end):
    return {"grid": {"outages": [{"start": f"2024-01-{start}", "end": f"2024-01-{end}"}]}}


def street(folder, economic, changes=None):
    """Three days of six homes with all the loads. Two have PV, and two `economic` cars may give back."""
    operation = {"operation": "economic"} if economic else {}
    study = at_zero_c(folder)
    sun_kw = np.tile(np.maximum(-5 * np.cos(np.arange(48) * np.pi / 24), 0), 3)
    car = {"kwh_per_year": 8000} | operation
    homes = {
        "a": {"water_heater": {"cop": 3} | operation, "ev": car | (V2H if economic else {})},
        "b": {"space_heating": HOUSE | operation, "ev": car, "battery": {"capacity_kwh": 3}},
        "c": {"space_heating": HOUSE | {"source": "boiler"}, "ev": car | (V2H if economic else {})},
        "d": {"water_heater": {"cop": 3} | operation, "space_heating": HOUSE | operation, "ev": car},
    }
    for name, roof in pv_homes(folder, {"a": sun_kw, "e": sun_kw}).items():
        homes[name] = homes.get(name, {}) | roof
    study |= {
        "homes": homes,
        "hot_water": {"boiler_efficiency": 0.8},
        "tariff": {
            "price": 10,
            "export_price": 2,
            "periods": [{"start": "07:00", "end": "23:00", "price": 40}],
        },
    }
    return results_of(folder, study | (changes or {}), np.full((144, 6), 0.5))


@pytest.fixture(scope="module")
def by_rule(tmp_path_factory):
    return street(tmp_path_factory.mktemp("rule"), economic=False)


@pytest.fixture(scope="module")
def economic(tmp_path_factory):
    return street(tmp_path_factory.mktemp("economic"), economic=True)


@pytest.fixture(scope="module")
def dark(tmp_path_factory):
    return street(tmp_path_factory.mktemp("dark"), False, outage("02 00:00", "04 00:00"))


def kwh(results, name, case="with_p2p"):
    return results.table(name, case).sum() * results.step_hours


def test_the_loads_count_as_the_same_load_in_the_demand(by_rule, tmp_path):
    load_kw = sum(by_rule.table(f"{name}_kw") for name in ("demand", *LOADS))
    bare = {f"homes.{home}.{name}.installed": False for home in "abcd" for name in LOADS}
    demand = demand_frame(load_kw.to_numpy())
    plain = open_results(run_study(by_rule.study.replace(bare), out=tmp_path / "plain.h5", demand=demand))
    names = ["demand_kwh", *SHARES, "peak_import_kw", "charged_kwh", "grid_cost"]
    for case in plain.cases:
        ours, theirs = (each.figures_by_home(case)[names].to_numpy() for each in (by_rule, plain))
        assert ours == pytest.approx(theirs, nan_ok=True, abs=1e-6)
    ours, theirs = by_rule.figures_as_dict(), plain.figures_as_dict()
    for name in ("netting_saving", "saving", "self_sufficiency_with_p2p"):
        assert ours[name] == pytest.approx(theirs[name]) and ours[name] > 0
    for name in LOADS:
        assert by_rule.figures_by_home()[f"{name}_demand_kwh"].tolist() == pytest.approx(
            kwh(by_rule, f"{name}_kw").tolist()
        )
        assert theirs[f"{name}_demand_kwh_with_p2p"] == 0
    assert "Devices:" not in words(plain) and "Demand differs" not in words(by_rule)
    assert "water heater in 2 homes, space heating in 3 homes and electric car in 4 homes." in words(by_rule)
    assert "went unmet" not in words(plain)


@pytest.mark.parametrize("case", ["without_p2p", "with_p2p"])
def test_energy_and_money_balance_in_each_home(economic, case):
    homes = economic.figures_by_home(case)
    came = homes[["generation_kwh", "import_kwh", "bought_kwh", "discharged_kwh"]].sum(axis=1, skipna=False)
    went = homes[["demand_kwh", "export_kwh", "sold_kwh", "charged_kwh"]].sum(axis=1, skipna=False)
    assert came.tolist() == pytest.approx(went.tolist())
    assert economic.figures_of_merit()[case][[*SHARES, "storage_loss_kwh", "stores_worth"]].notna().all()
    parts = homes[["gas_cost", "grid_cost", "p2p_payment", "wear_cost"]].sum(axis=1, skipna=False)
    assert parts.tolist() == pytest.approx(homes["cost"].tolist())
    bills = economic.bills_by_rule().sum()
    assert bills["mid_market"] == pytest.approx(bills["market"])


def with_a_car(results, path, ev_kw):
    """A copy in which the car of home c draws this at the start, and nothing later. The grid supplies it."""
    drawn_kw = np.pad(ev_kw, (0, 144 - len(ev_kw)))
    with edited(results, path) as file:
        for group in (file[case] for case in results.cases):
            group["ev_kw"][:, 2], group["grid_kw"][:, 2], group["p2p_kw"][:] = drawn_kw, 0.5 + drawn_kw, 0
    return open_results(path).figures_by_home().loc["c"]


def test_a_car_that_gives_back_is_storage_to_that_extent(economic, tmp_path):
    # It gives 0.18 kWh, which takes 0.25 of the 2 that it draws.
    car = with_a_car(economic, tmp_path / "car.h5", [-0.36, 2, 2])
    names = ["ev_demand_kwh", "demand_kwh", "charged_kwh", "discharged_kwh", "storage_loss_kwh"]
    assert car[names].tolist() == pytest.approx([1.75, 36 + 1.75, 0.25, 0.18, 0.07])
    assert car["self_sufficiency"] == pytest.approx(0)  # only the grid has filled it
    car = with_a_car(economic, tmp_path / "drained.h5", [-0.36, 0.2])
    assert car[names].tolist() == pytest.approx([0, 36, 0.1, 0.18, 0.07])


def test_the_cost_with_no_equipment_is_the_same_however_the_homes_run(by_rule, economic):
    price = by_rule.table("import_price")
    expected = (price * (0.5 + by_rule.table("ev_on_arrival_kw"))).sum() / 2
    expected += by_rule.table("heat_demand_mj").sum() / 0.8 * 2
    expected[["b", "c", "d"]] += 2 * 72 * BOILER_PER_KWH
    for results in (by_rule, economic):
        for case in results.cases:
            found = results.figures_by_home(case)["no_equipment_cost"]
            assert found.tolist() == pytest.approx(expected.tolist())
    # Home c has nothing but the grid, the boiler and a car that charges on arrival.
    assert by_rule.figures_by_home("without_p2p")["cost"]["c"] == pytest.approx(expected["c"])


def test_with_no_equipment_an_outage_stops_only_the_household(by_rule, dark):
    names = ["no_equipment_cost_with_p2p", "no_equipment_cost_without_p2p"]
    household = 6 * 0.5 * 2 * (16 * 40 + 8 * 10)
    for name in names:
        assert dark.figures_as_dict()[name] == pytest.approx(by_rule.figures_as_dict()[name] - household)
    assert "144.0 kWh would go unserved" in words(dark)


def test_a_car_passes_through_the_tiers_with_no_equipment(tmp_path):
    study = NO_CELLS | {
        "ev": {"kwh_per_year": 8000},
        "tariff": {"price": 30, "tiers": [{"above_kwh": 10, "price": 50}]},
    }
    results = results_of(tmp_path, study, np.full((144, 3), 0.1))
    total_kwh = 7.2 + kwh(results, "ev_on_arrival_kw")
    expected = 30 * total_kwh + 20 * np.maximum(total_kwh - 10, 0)
    assert results.figures_by_home()["no_equipment_cost"].tolist() == pytest.approx(expected.tolist())


def test_a_heat_pump_pays_back_against_the_boiler(tmp_path):
    study = at_zero_c(tmp_path) | {"space_heating": HOUSE | {"equipment_price": 35_040}}
    study["tariff"] = {"price": 28}
    results = results_of(tmp_path, study, [[1.0]] * 4)
    assert results.figures_as_dict()["payback_years_with_p2p"] == pytest.approx(1)  # it saves 18 - 14 an hour
    assert "with rooms that the boiler heats by thermostat" in words(results)


@pytest.mark.parametrize(("months", "counts"), [([1], True), ([2], False)])
def test_a_house_that_cools_in_an_outage(tmp_path, months, counts):
    study = (
        at_zero_c(tmp_path) | outage("01 01:00", "01 02:00") | {"space_heating": HOUSE | {"months": months}}
    )
    results = results_of(tmp_path, study, [[0.0]] * 4)
    below_k = [20 * (1 - math.exp(-hours / 10)) * counts for hours in (0.5, 1)]
    found = results.figures_of_merit().loc[["cold_degree_hours", "space_heating_left_kwh", "stores_worth"]]
    expected = [sum(below_k) / 2, -below_k[1], -below_k[1] / 4 * 30]
    assert found.to_numpy() == pytest.approx(np.column_stack([expected, expected]))
    assert ("in 1 home: 1.439 K h without P2P and 1.439 K h with P2P. " in words(results)) == counts
    assert ("the buildings are still owed 1.903 kWh" in words(results)) == counts


def test_what_is_left_is_worth_the_power_or_gas_that_would_make_it(by_rule, tmp_path):
    with edited(by_rule, tmp_path / "left.h5") as file:
        for case in by_rule.cases:
            for name in (
                "water_heater_tank_mj",
                "building_heat_kwh",
                "ev_level_kwh",
                "battery_kwh",
                "battery_kw",
            ):
                file[case][name][:] = 0
        file["with_p2p/water_heater_tank_mj"][-1, 0] = 10.8
        file["with_p2p/building_heat_kwh"][-1, 1:3] = 4, -1
        file["with_p2p/ev_level_kwh"][-1, 3] = -50
    results = open_results(tmp_path / "left.h5")
    homes = results.figures_by_home()
    assert homes["stores_worth"].tolist() == pytest.approx([30, 30, -BOILER_PER_KWH, -1500, 0, 0])
    left = homes[["water_heater_left_mj", "space_heating_left_kwh", "ev_left_kwh"]].sum()
    assert left.tolist() == pytest.approx([10.8, 3, -50])
    for sentence in (
        "The water heaters, buildings and cars end with energy worth about 0 JPY without P2P and -1,449 JPY",
        "No cost counts it, which overstates the saving.",
        "hold a spare 0 kWh without P2P and 4.000 kWh with P2P, and are still owed 0 kWh without P2P",
    ):
        assert sentence in words(results)


def test_each_lack_is_a_figure_and_stands_beside_the_saving(dark, tmp_path, monkeypatch):
    with edited(dark, tmp_path / "dark.h5") as file:
        for case, lack_kwh in zip(dark.cases, (1, 3), strict=True):
            file[case]["ev_unmet_kwh"][:] = 0
            file[case]["ev_unmet_kwh"][100, 1] = lack_kwh
    results = open_results(tmp_path / "dark.h5")
    for name in LACKS:
        for case in results.cases:
            by_home = results.table(name, case).sum()
            assert results.figures_by_home(case)[name].tolist() == pytest.approx(by_home.tolist())
            assert results.figures_as_dict()[f"{name}_{case}"] == pytest.approx(by_home.sum()) != 0
    sentence = (
        "Lack of charge at departure, in 1 home: 1.000 kWh without P2P and 3.000 kWh with P2P, so the case "
        "with P2P lacks more."
    )
    beside = (
        rf"Trading [^\n]*? pays? more\. Some needs went unmet.*Lack of hot water.*Cold.*{re.escape(sentence)}"
    )
    assert f"{sentence} Trade makes it worse for b." in words(results)
    assert re.search(beside, words(results).split("This assumes")[0])
    monkeypatch.setattr(plates, "data_url", lambda figure: "data:,")
    page = write_report(results.path).read_text(encoding="utf-8")
    assert sentence in re.search('<p class="lead">.*', page)[0] and page.count(sentence) == 1
    assert 'figures.device(results, "ev", "b")' in page and "Cold below the setpoint without P2P" in page
    assert re.search(r"Space heating, with P2P</th><td>3</td>.*? K h</td>", page)
    assert "for hot water and space heating" in page and "Curtailed for the price" not in page
    with pytest.warns(UserWarning, match="unmet: water heater, space heating and electric car"):
        compare(results)
    table = pd.read_csv(results.to_csv(tmp_path / "csv", "ev_kw") / "figures_of_merit.csv", index_col=0)
    assert table.loc["ev_unmet_kwh"].tolist()[0] == "kWh" and float(table["with_p2p"]["ev_unmet_kwh"]) == 3


def test_a_load_that_was_not_recorded_leaves_the_demand_not_defined(by_rule, tmp_path):
    with edited(by_rule, tmp_path / "less.h5") as file:
        for case in by_rule.cases:
            for name in [name for name in file[case] if name.startswith("ev_")]:
                del file[case][name]
    results = open_results(tmp_path / "less.h5")
    merit = results.figures_of_merit()
    assert merit.loc[["demand_kwh", "no_equipment_cost", "ev_unmet_kwh"]].isna().all(axis=None)
    assert merit.loc[["cost", "water_heater_demand_kwh"]].notna().all(axis=None)
    assert "Only some datasets were recorded" in words(results) and " nan " not in words(results)


def test_the_boiler_heats_the_rooms_beside_a_scripts_own_chp(tmp_path):
    def extend(world, community):
        cell = scripted(world, "cell", lambda *_: {"kw": 0.5, "mj": 2.0}, attrs=("kw", "mj"))
        for home in community.homes.values():
            world.connect(cell, home.grid, ("kw", "fuel_cell[kW]"), ("mj", "gas[MJ]"))

    homes = {"a": {"space_heating": HOUSE}, "b": {"space_heating": HOUSE | {"source": "boiler"}}}
    study = at_zero_c(tmp_path) | {"simulators": {"chp": "external"}, "homes": homes}
    results = results_of(tmp_path, study, [[1.0, 1.0]] * 2, extend)
    found = results.figures_by_home()[["demand_kwh", "gas_mj", "cost"]].to_numpy()
    assert found == pytest.approx(np.array([[1.5, 4, 8 + 30], [1, 4 + 9, 26 + 15]]))
    assert "space heating in 2 homes" in words(results)


@pytest.mark.parametrize(("litres", "warned"), [(0, False), (2000, True)])
def test_gas_for_the_rooms_gives_a_cells_heat_no_worth(tmp_path, litres, warned):
    study = at_zero_c(tmp_path) | THIRSTY | {"start": "2024-01-01 19:00", "tariff": {}, "gas": {"price": 3.2}}
    study |= {"fuel_cell": {}, "hot_water": {"litres_per_day": litres}}
    study["space_heating"] = HOUSE | {"source": "boiler"}
    demand = demand_frame([[0.2, 1.2]] * 4, study["start"])
    results = open_results(run_study(study, out=tmp_path / "run.h5", demand=demand))
    assert (ECONOMIC in words(results)) == warned


def test_pv_that_is_curtailed_for_the_price_is_not_blamed_on_the_feeder(tmp_path):
    roof = pv_homes(tmp_path, {"a": [3, 3]}, operation="economic")
    study = NO_CELLS | {"tariff": {"price": 30, "export_price": -4}, "homes": roof}
    results = results_of(tmp_path, study, [[1, 0.5], [1, 3]])
    merit = results.figures_of_merit()
    assert merit.loc["price_curtailed_kwh"].tolist() == merit.loc["curtailed_kwh"].tolist() == [2, 0.75]
    assert merit.loc["capped_kwh"].tolist() == [0, 0] and "feeder's cap" not in words(results)
    assert "PV is curtailed by 2.000 kWh without P2P and 0.750 kWh with P2P" in words(results)
    assert merit.loc["self_consumption"].tolist() == pytest.approx([1 / 3, 0.75])
    # Without P2P nothing is exported, so the saving is power that would not have been made.
    assert merit["with_p2p"][["netting_saving", "operation_saving"]].tolist() == pytest.approx([0, 37.5])
    assert results.bills_by_rule()["mid_market"].tolist() == pytest.approx([-1.25 * 13, 1.25 * 13 + 15])


def test_the_pictures_of_power_hold_the_figures_energy(economic):
    merit, figure = economic.figures_of_merit(), figures.community_supply(economic)
    for column, case in enumerate(economic.cases):
        supply, uses = figure.axes[column::2]
        expected = [216, *(merit[case][f"{name}_demand_kwh"] for name in LOADS)]
        assert list(map(area, uses.collections)) == pytest.approx([each for each in expected if each])
        sources = sum(area(band) for band in supply.collections if band.get_alpha() is None)
        stored_kwh = sum(
            area(band)
            for band in supply.collections
            if band.get_alpha() and to_hex(band.get_facecolor()) != "#d55e00"
        )
        assert stored_kwh == pytest.approx(merit[case]["charged_kwh"])
        assert merit[case]["demand_kwh"] - 1e-6 <= sources <= merit[case]["demand_kwh"] + stored_kwh + 1e-6
    bands = figures.demand(economic, ["d"]).axes[0].collections
    assert sum(map(area, bands)) == pytest.approx(economic.figures_by_home("without_p2p")["demand_kwh"]["d"])


def test_the_picture_of_each_load(dark):
    def drawn(line):
        return line.get_ydata()[:-1]

    power, heat, temperature = figures.device(dark, "space_heating", "b").axes
    assert [drawn(axes.lines[0])[0] for axes in (power, heat)] == pytest.approx([0.5, 2])
    _, indoors, setpoint, outdoors = temperature.lines
    assert drawn(indoors) == pytest.approx(dark.table("indoor_c")["b"].to_numpy())
    assert setpoint.get_ydata() == [20, 20] and not drawn(outdoors).any()
    assert area(power.collections[0]) == pytest.approx(48)
    mean_c = drawn(figures.device(dark, "space_heating").axes[2].lines[1])
    assert mean_c == pytest.approx(dark.table("indoor_c").mean(axis=1).to_numpy())

    for name, level in (("water_heater", "water_heater_tank_mj"), ("ev", "ev_level_kwh")):
        for axes, dataset in zip(figures.device(dark, name, "d").axes, (f"{name}_kw", level), strict=True):
            assert drawn(axes.lines[1]) == pytest.approx(dark.table(dataset)["d"].to_numpy())
    shaded_hours = sum(map(area, figures.device(dark, "ev").axes[0].collections))
    assert shaded_hours == pytest.approx(48 + kwh(dark, "ev_plugged_share").sum() / 4)
    with pytest.raises(InputError, match="there is no home 'e' with the device ev"):
        figures.device(dark, "ev", "e")
