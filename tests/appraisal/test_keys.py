"""The appraisal's keys in a study, and what a plain run makes of them."""

import re
import tomllib

import pytest

from sofc_p2p import InputError, Study, open_results, run_study
from sofc_p2p.study.plan import plan_study
from sofc_p2p.sweep.cases import cases_of

KEYS = {"subsidy": 100.0, "upkeep_per_year": 5.0, "lifetime_years": 8.0}
NO_CELL = {"fuel_cell": {"installed": False}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"appraisal.years": 0}, "appraisal.years: should be greater than or equal to 1"),
        ({"appraisal.discount_rate": 2}, "appraisal.discount_rate: 2 is not from -0.1 to below 1; write"),
        ({"appraisal.baseline": 3}, "appraisal.baseline: should be a table"),
        ({"appraisal.baseline.gas.prize": 1}, "appraisal.baseline.gas.prize: there is no such key; did you"),
        ({"appraisal.baseline.gas.price": -1}, "appraisal.baseline.gas.price: should be greater"),
        ({"appraisal.baseline.gas.unit": "m3"}, "appraisal.baseline.gas.price: is missing; state it per m3"),
        ({"appraisal.baseline.days": 2}, "appraisal.baseline.days: there is no such key"),
        (
            {"appraisal.baseline.pv.peak_kw": 4},
            "appraisal.baseline.pv: the baseline is the same homes with no",
        ),
        ({"appraisal.baseline.ev.installed": False}, "appraisal.baseline.ev.installed: the baseline is"),
        ({"appraisal.baseline.space_heating.source": "heat_pump"}, "appraisal.baseline.space_heating.source"),
        ({"homes.a.appraisal.years": 5}, "homes.a.appraisal: there is no such key"),
        ({"homes.a.battery.lifetime_years": 0}, "homes.a.battery.lifetime_years: should be greater"),
        ({"fuel_cell.subsidy": -1}, "fuel_cell.subsidy: should be greater"),
    ],
)
def test_a_bad_key_is_refused_by_its_full_name(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Study().replace(changes)


def test_the_keys_differ_by_home_and_survive_being_written_out():
    sizes = {
        "pv": {"peak_kw": 3},
        "battery": {"capacity_kwh": 5},
        "space_heating": {"preset": "england_1965"},
    }
    tables = ("fuel_cell", "pv", "battery", "water_heater", "space_heating", "ev")
    study = Study(
        **{table: sizes.get(table, {}) | KEYS for table in tables},
        fuel_cell_share=0.5,
        homes={"a": {"pv": {"subsidy": 7}}},
        appraisal={"years": 20, "baseline": {"tariff": {"export_price": 3}}},
    )
    again = Study(**tomllib.loads(study.to_toml()))
    assert again.to_toml() == study.to_toml()
    assert again.to_dict()["appraisal"] == {
        "years": 20,
        "discount_rate": 0.02,
        "baseline": {"tariff": {"export_price": 3}},
    }
    a, b = again.settings_by_home(["a", "b"])
    assert (a.pv.subsidy, a.pv.lifetime_years) == (7, 8)
    assert all(getattr(b, table).model_dump(include=set(KEYS)) == KEYS for table in tables)


def test_the_papers_day_ignores_the_keys_and_keeps_its_payback(tmp_path):
    priced = Study(fuel_cell={"equipment_price": 1e6})
    terms = {"years": 3, "discount_rate": 0.5, "baseline": {"gas": {"price": 3.0}}}
    with_keys = priced.replace({"appraisal": terms, "fuel_cell": {"equipment_price": 1e6} | KEYS})
    before, after = (
        open_results(run_study(study, out=tmp_path / f"{number}.h5"))
        for number, study in enumerate((priced, with_keys))
    )
    assert after.figures_as_dict()["saving"] == pytest.approx(62.35, abs=0.005)
    assert after.figures_of_merit().equals(before.figures_of_merit())
    assert after.table("highest_bid").equals(before.table("highest_bid"))
    assert not before.warnings and "`sofc-p2p appraise`" in after.warnings[0]


@pytest.mark.parametrize(
    ("study", "warns"),
    [
        ({"homes": {"house1": NO_CELL | {"gas": {"price": 2.0}}}}, True),
        ({"homes": {"house1": NO_CELL | {"tariff": {"export_price": 2.0}}}}, True),
        (NO_CELL | {"homes": {"house1": {"ev": {"operation": "economic"}, "tariff": {"price": 20}}}}, True),
        ({"appraisal": {"baseline": {"tariff": {"price": 30}}}}, True),
        ({"homes": {"house1": NO_CELL | {"tariff": {"price": 24}}}}, False),  # the default, spelt out
        ({"homes": {"house1": {"gas": {"price": 2.0}}}}, False),  # every home has a cell
        (NO_CELL | {"homes": {"house1": {"ev": {"charger_kw": 3}, "tariff": {"price": 20}}}}, False),
        ({"fuel_cell_share": 0.5, "appraisal": {"years": 20}}, False),
    ],
)
def test_a_plain_run_warns_where_prices_go_with_the_equipment(study, warns):
    assert any("sofc-p2p appraise" in each for each in plan_study(Study(**study)).warnings) == warns


def test_a_sweep_refuses_to_vary_what_it_does_not_use():
    with pytest.raises(InputError, match=r"sweep\.vary\.appraisal\.years: has no effect"):
        cases_of(Study(sweep={"vary": {"appraisal.years": [5, 10]}}))
