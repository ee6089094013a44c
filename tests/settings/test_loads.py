"""Which homes get a water heater, space heating or a car, and which values are refused."""

import re
import tomllib

import pytest

from sofc_p2p import InputError, Study
from sofc_p2p.study.plan import plan_study

NAMES = [f"home{number}" for number in range(1, 8)]
HOUSE = {"preset": "japan_grade_5"}
UNSIZED = {"space_heating": HOUSE, "weather": {"file": "greensboro"}, "forecast": {"method": "yesterday"}}


def having(table, **keys):
    return [home.has(table) for home in Study(**keys).settings_by_home(NAMES)]


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("water_heater", "cop", 0.9),
        ("water_heater", "cop", [[7, 3], [2, 2.5]]),
        ("water_heater", "cop", [[3.5, -7]]),
        ("water_heater", "cop", [[280, 3]]),
        ("water_heater", "cop", "3"),
        ("water_heater", "cop", []),
        ("water_heater", "cop", float("nan")),
        ("water_heater", "heat_kw", 0),
        ("water_heater", "tank_litres", -1),
        ("water_heater", "preset", "eco"),
        ("water_heater", "operation", "thermostat"),
        ("space_heating", "cop", 0.5),
        ("space_heating", "cop", 350),
        ("space_heating", "max_c", 19),
        ("space_heating", "setpoint_c", 68),
        ("space_heating", "months", [0]),
        ("space_heating", "months", []),
        ("space_heating", "heat_loss_w_per_k", 0.235),
        ("space_heating", "capacity_kwh_per_k", 0),
        ("space_heating", "source", "oil"),
        ("ev", "charger_kw", 0),
        ("ev", "charger_kw", 3600),
        ("ev", "kwh_per_year", -1),
        ("ev", "discharge_kw", -3),
        ("ev", "charge_efficiency", 95),
        ("pv", "operation", "curtail"),
    ],
)
def test_an_impossible_value_is_refused_by_name(table, key, value):
    keys = {table: (HOUSE if table == "space_heating" else {}) | {key: value}}
    for study, prefix in ((keys, ""), ({"homes": {"a": keys}}, "homes.a.")):
        with pytest.raises(InputError, match=re.escape(f"setting {prefix}{table}.{key}")):
            Study(**study)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"space_heating": {"setpoint_c": 21}}, "space_heating.preset: is missing"),
        ({"space_heating_share": 0.5}, "space_heating.preset: is missing"),
        ({"space_heating": {"heat_loss_w_per_k": 200}}, "space_heating.capacity_kwh_per_k: is missing"),
        ({"water_heater": {"cop": 3}}, "water_heater: a home cannot have both"),
        ({"water_heater_share": 0.6, "fuel_cell_share": 0.6}, "water_heater_share: .* sum to 1 at most"),
        ({"homes": {"home2": {"water_heater": {"cop": 3}}}}, "set homes.home2.fuel_cell.installed = false"),
    ],
)
def test_a_device_that_cannot_be_had_is_refused_with_the_remedy(keys, named):
    with pytest.raises(InputError, match=named):
        Study(**keys).settings_by_home(NAMES)


def test_any_key_or_a_share_gives_a_car():
    assert not any(having("ev")) and all(having("ev", ev={"charger_kw": 3.6}))
    assert sum(having("ev", ev_share=0.3)) == 2 and not any(having("ev", ev_share=0, ev={"charger_kw": 7}))
    assert having("ev", homes={"home2": {"ev": {"operation": "economic"}}}) == [False, True] + [False] * 5
    assert sum(having("ev", ev_share=1, homes={"home2": {"ev": {"installed": False}}})) == 6


@pytest.mark.parametrize("keys", [{"water_heater": {"cop": 3}}, {"water_heater_share": 0.5}])
def test_water_heaters_go_to_the_homes_with_no_cell_even_if_the_shares_round_up(keys):
    cells = having("fuel_cell", fuel_cell_share=0.5)
    assert having("fuel_cell", fuel_cell_share=0.5, **keys) == cells
    assert having("water_heater", fuel_cell_share=0.5, **keys) == [not each for each in cells]


def test_the_lot_for_cells_passes_over_a_home_with_its_own_water_heater():
    for name in NAMES:
        cells = having("fuel_cell", fuel_cell_share=0.85, homes={name: {"water_heater": {"cop": 3}}})
        assert cells == [each != name for each in NAMES]


def test_a_homes_preset_replaces_the_studys_figures_and_its_flow_the_studys_cop():
    common = HOUSE | {"heat_loss_w_per_k": 100, "cop": 3, "setpoint_c": 24}
    own = {"home1": {"space_heating": {"preset": "germany_2002", "flow_c": 35}}}
    first, second, *_ = (
        home.space_heating for home in Study(space_heating=common, homes=own).settings_by_home(NAMES)
    )
    assert (first.figure("heat_loss_w_per_k"), first.cop, first.highest_c) == (195, None, 27)
    assert (second.figure("heat_loss_w_per_k"), second.figure("capacity_kwh_per_k"), second.cop) == (
        100,
        3,
        3,
    )


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"ev_share": 0.4, "fuel_cell_share": 0.3, "water_heater": {"cop": [[0, 2], [10, 3.5]]}},
        {"space_heating": HOUSE | {"months": [1, 2]}, "homes": {"home3": {"ev": {"charger_kw": 3.6}}}},
    ],
)
def test_the_written_study_gives_the_same_homes(keys):
    def devices(study):
        tables = ("water_heater", "space_heating", "ev")
        homes = study.settings_by_home(NAMES)
        return [[home.has(each) and getattr(home, each).model_dump() for each in tables] for home in homes]

    study = Study(**keys)
    assert devices(Study(**tomllib.loads(study.to_toml()))) == devices(study)


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        ({"ev": {}}, "[ev], but no home has that device; give it a key"),
        ({"water_heater": {"cop": 3}, "fuel_cell_share": 1}, "every home has a fuel cell"),
        ({"ev": {"discharge_kw": 3}}, "gives no power back"),
        (
            UNSIZED | {"grid": {"outages": [{"start": "2024-01-01", "end": "2024-01-02"}]}},
            "coldest hour so far",
        ),
    ],
)
def test_a_table_or_key_with_no_effect_is_warned_of(keys, warned):
    assert any(warned in each for each in plan_study(Study(**keys)).warnings)


def test_a_study_that_is_written_out_and_read_again_draws_no_warning():
    assert not plan_study(Study(**tomllib.loads(Study().to_toml()))).warnings
