"""Slips in a study file get one line that names the cause."""

import math
import re

import numpy as np
import pytest

from sofc_p2p import InputError, Study, load_study
from sofc_p2p.settings.section import LARGEST_LIMIT, LARGEST_NUMBER
from sofc_p2p.study.plan import plan_study
from tests.helpers import run


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("days = " + "[" * 600 + "]" * 600, "nests lists or tables"),
        ("days = " + "[" * 200 + "]" * 200, "nests lists or tables"),
        ("[sweep.vary" + ".a" * 900 + "]", "nests lists or tables"),
        ("seed = " + "9" * 5000, "thousands of digits"),
        ("seed = 0x" + "f" * 5000, "seed: is far too large"),
        (r'demand.files = "a\u0000.csv"', "NUL"),
        (r'demand.files = "C:\Users\x.csv"', "single quotes"),
        (r'results.out = "results\new.h5"', r"results\.out: .*single quotes"),
        (r'tariff.price_file = {path = "data\tariff.csv"}', "single quotes"),
        ("[homes.田中]\n", r'\[homes\."田中"\]'),
        ("days =\u00a01", "no-break"),
        ("tariff.price = 1e308", "tariff.price: 1e.308 is too large"),
        ("demand.days = 3", "did you mean 'days'"),
        ("market.export_price = 3", "did you mean 'tariff.export_price'"),
        ("DAYS = 3", "did you mean 'days'"),
        ("battery.capacity = 3", "did you mean 'capacity_kwh'"),
        ("colour = 3", "no such key; remove it"),
        ('timezone = "JST"', "no time zone; name a place"),
        ('timezone = "AEST"', "no time zone; name a place"),
        ('timezone = "Tokyo"', "did you mean 'Asia/Tokyo'"),
        ("battery_share = 0.5", "battery.capacity_kwh: is missing"),
        ("homes.a.battery.power_kw = 2", "homes.a.battery.capacity_kwh: is missing"),
        ("hot_water.cold_c = [5, 10]", "list of twelve"),
        ("fuel_cell.part_load = [[0.2, 30, 40], [0.7, 46, 43]]", "46% is 0.46"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_the_cause_is_named(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause) as caught:
        load_study(tmp_path / "study.toml")
    assert "\n" not in str(caught.value)


def test_a_file_name_that_is_not_utf8_is_refused():
    with pytest.raises(InputError, match="not UTF-8"):
        Study(demand={"files": ["meter\udce9.csv"]})


def test_a_file_whose_name_starts_with_a_tilde_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~meter.csv").write_text("time,a [kW]\n2024-01-01 00:00,1\n2024-01-01 00:30,2\n")
    (tmp_path / "study.toml").write_text('demand.files = "~meter.csv"')
    for study in (Study(demand={"files": "~meter.csv"}), load_study("study.toml")):
        assert plan_study(study).demand.kw_at(1).tolist() == [2]


@pytest.mark.parametrize("table", ["tariff", "gas"])
def test_no_yen_default_reaches_another_currency(table):
    euros = {"currency": "EUR", "tariff": {"price_file": "a.csv"}, "gas": {"price_file": "b.csv"}}
    night, day = (
        {"start": "22:00", "end": "06:00", "price": 0.1},
        {"start": "06:00", "end": "22:00", "price": 0.3},
    )
    for study in (euros, Study(**euros).to_dict()):
        with pytest.raises(InputError, match=f"homes.house2.{table}.price: the default is in JPY.* 06:00"):
            plan_study(Study(**study | {"homes": {"house2": {table: {"periods": [night]}}}}))
        with pytest.raises(InputError, match=f"homes.house2.{table}.price: the default is in JPY"):
            Study(**study | {"homes": {"house2": {table: {"periods": []}}}})
    assert Study(**euros, homes={"a": {table: {"periods": [night, day]}}}).currency == "EUR"


@pytest.mark.parametrize("name", ["円", "jpy", "ＪＰＹ"])
def test_yen_by_any_name(name):
    assert Study(currency=name).currency == "JPY"


@pytest.mark.parametrize(
    ("study", "doubt"),
    [
        ({"tariff": {"export_price": 800}}, "export_price"),
        ({"tariff": {"export_price": -1}}, "pay to export"),
        ({"sweep": {"vary": {"seed": [1, 2]}}}, "sofc-p2p sweep"),
    ],
)
def test_a_likely_slip_is_warned_of(study, doubt):
    assert re.search(doubt, " ".join(plan_study(Study(**study)).warnings))
    assert not plan_study(Study(tariff={"export_price": 42})).warnings


@pytest.mark.parametrize("operation", ["follow_load", "economic"])
def test_the_most_extreme_settings_give_finite_costs(tmp_path, operation):
    study = {
        "tariff": {"price": LARGEST_NUMBER, "export_price": -LARGEST_NUMBER},
        "gas": {"price": LARGEST_NUMBER, "unit": "m3", "lhv_mj_per_m3": 1, "hhv_mj_per_m3": 1},
        "hot_water": {"litres_per_day": 1e6, "boiler_efficiency": 0.01, "tank_loss_per_day": 0.999999},
        "fuel_cell": {
            "eta_g2h": 0.01,
            "electrical_eta_0": 1e-9,
            "tank_litres": LARGEST_LIMIT,
            "operation": operation,
        },
        "battery": {"capacity_kwh": math.ulp(0), "wear_cost": 1e9},
        "market": {"fee": LARGEST_NUMBER},
    }
    for case in run(tmp_path, study, kw=[[0.0, 90.0]] * 4, start="2024-01-01 20:00"):
        assert np.isfinite([case.cost, case.grid_cost, case.co2_kg]).all()
