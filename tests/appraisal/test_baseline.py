"""Appraisals against costs that are worked out by hand, and against baselines that are written by hand."""

import re
import tempfile

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError, SimulationError, Study, appraise, open_results, run_study
from sofc_p2p.appraisal import runner
from sofc_p2p.appraisal.doubts import doubts_about_length
from sofc_p2p.devices import register
from sofc_p2p.settings.run import Run
from sofc_p2p.study import progress
from tests import loads
from tests.devices.kinds import Generator, PoolPump
from tests.helpers import demand_frame, source

STEADY = demand_frame([[1.0, 0.5]] * 6, minutes=240)
SHORT_RUN = "The run covers only 1 day, and its costs are scaled up to a year."


def solar_study(folder, changes=()):
    """Home a has PV that gives 1.5 kW for 8 hours, and b has nothing. No gas is burnt."""
    sun = loads.series_file(folder / "sun.csv", {"pv_kw": [0, 0, 1.5, 1.5, 0, 0]}, minutes=240)
    file = {"path": sun, "column": "pv_kw"}
    pv = {"file": file, "peak_kw": 2, "file_peak_kw": 2, "equipment_price_per_kw": 250_000}
    return loads.study_with({"step_minutes": 240, "tariff.price": 20, "homes.a.pv": pv, **dict(changes)})


def yearly_costs(study, folder, case, demand):
    results = open_results(run_study(study, out=folder / "by_hand.h5", demand=demand))
    return 365 * results.table("cost", case).sum().to_numpy()


def warned(appraisal, words):
    return any(words in warning for warning in appraisal.warnings)


@pytest.fixture
def nothing_runs(monkeypatch):
    monkeypatch.setattr(runner, "run_plan", lambda *_, **__: pytest.fail("a run began"))


def test_a_solar_home_and_its_neighbour_by_hand(tmp_path):
    terms = {"years": 10, "discount_rate": 0.0, "baseline": {"tariff": {"price": 30}}}
    keys = {"subsidy": 40_000, "upkeep_per_year": 1000, "lifetime_years": 20}
    study = solar_study(tmp_path, {"appraisal": terms} | {f"homes.a.pv.{key}": keys[key] for key in keys})
    appraisal = appraise(study, demand=STEADY)

    assert isinstance(appraisal, pd.DataFrame) and appraisal.index.tolist() == ["a", "b"]
    a, b, community = appraisal.loc["a"], appraisal.loc["b"], appraisal.community
    saving = 365 * (24 * 30 - 16 * 20)
    assert a["yearly_saving_without_p2p"] == pytest.approx(saving)
    assert a["npv_without_p2p"] == pytest.approx(40_000 - 500_000 / 2 + 10 * (saving - 1000))
    assert a["payback_years_without_p2p"] == pytest.approx(460_000 / (saving - 1000))
    # With no equipment, b keeps its own price of 20.
    assert (b["yearly_cost_baseline"], b["npv_without_p2p"]) == (pytest.approx(365 * 12 * 20), 0)
    # Trade spares b 4 kWh of imports a day.
    assert community["yearly_saving_with_p2p"] == pytest.approx(saving + 365 * 4 * 20)
    assert community["npv_with_p2p"] == pytest.approx(appraisal["npv_with_p2p"].sum())
    assert community["break_even_price_with_p2p"] == pytest.approx(500_000 + 2 * community["npv_with_p2p"])
    short_run, own_prices = appraisal.warnings
    assert short_run.startswith(SHORT_RUN) and "to 1 home with no equipment" in own_prices
    assert SHORT_RUN in repr(appraisal) and type(appraisal[["npv_with_p2p"]]) is pd.DataFrame


def test_every_kind_of_equipment_against_a_baseline_written_by_hand(tmp_path):
    register(Generator), register(PoolPump)
    demand = demand_frame(np.random.default_rng(1).uniform(0.2, 1.2, (12, 6)), minutes=120)
    sun = loads.series_file(tmp_path / "sun.csv", {"pv_kw": [0] * 4 + [2] * 4 + [0] * 4}, minutes=120)
    car = {"sessions": loads.sessions(tmp_path, [[17, 23, 8]])}
    common = {
        "step_minutes": 120,
        "seed": 3,
        "weather": loads.weather(tmp_path, *loads.winter_days(1)),
        "hot_water": {"occupants": 4},
        "tariff": loads.CHEAP_NIGHTS,
        "gas": {"unit": "m3", "price": 90},
        "space_heating_share": 0.5,
        "devices": {"pool_pump": {"share": 0.5, "equipment_price": 7}},
    }
    study = Study(
        **common,
        fuel_cell={"equipment_price": 1e6},
        space_heating=loads.HOUSE | {"equipment_price": 4e5},
        homes={
            "a": {"pv": {"file": sun, "peak_kw": 3, "file_peak_kw": 3, "equipment_price_per_kw": 2e5}},
            "b": {"battery": {"capacity_kwh": 5, "equipment_price_per_kwh": 1e4}, "gas": {"price": 80}},
            "c": {"fuel_cell": {"installed": False}, "water_heater": {"cop": 3, "equipment_price": 5e5}},
            "d": {"ev": car | {"discharge_kw": 2, "equipment_price": 3e3}, "hot_water": {"occupants": 1}},
            "e": {"devices": {"generator": {"equipment_price": 200}}},
        },
        appraisal={"baseline": {"gas": {"price": 144.5}, "tariff": {"price": 31}, "ev": {"charger_kw": 2}}},
    )
    by_hand = Study(
        **common | {"gas": {"unit": "m3", "price": 144.5}, "tariff": {"price": 31}},
        fuel_cell_share=0,
        space_heating=loads.HOUSE | {"source": "boiler"},
        homes={"d": {"ev": car | {"charger_kw": 2}, "hot_water": {"occupants": 1}}},
    )
    appraisal = appraise(study, demand=demand)

    expected = yearly_costs(by_hand, tmp_path, "without_p2p", demand)
    assert appraisal["yearly_cost_baseline"].to_numpy() == pytest.approx(expected, rel=1e-12)
    expected = yearly_costs(study, tmp_path, "with_p2p", demand)
    assert appraisal["yearly_cost_with_p2p"].to_numpy() == pytest.approx(expected, rel=1e-12)
    assert appraisal.community["equipment_price"] == 5 * 1e6 + 3 * 4e5 + 6e5 + 5e4 + 5e5 + 3e3 + 200
    assert warned(appraisal, "The device pool_pump is a load")
    assert not warned(appraisal, "sofc-p2p appraise") and not warned(appraisal, "that difference")


def test_a_car_that_plans_charges_on_arrival_in_the_baseline(tmp_path):
    car = {"sessions": loads.sessions(tmp_path, [[0, 20, 4]]), "charger_kw": 2} | loads.ECONOMIC
    cheap_noon = {"price": 30, "periods": [{"start": "12:00", "end": "16:00", "price": 10}]}
    study = loads.study_with({"step_minutes": 240, "tariff": cheap_noon, "homes.a.ev": car})
    appraisal = appraise(study, demand=STEADY)
    assert appraisal["yearly_saving_without_p2p"].tolist() == pytest.approx([365 * 4 * (30 - 10), 0])
    assert warned(appraisal, "have no ev.equipment_price")


def test_with_unchanged_prices_the_payback_is_that_of_the_plain_run(tmp_path):
    study = {"step_minutes": 240, "fuel_cell": {"equipment_price": 1e6, "lifetime_years": 2}}
    appraisal, results = appraise(study), open_results(run_study(study, out=tmp_path / "run.h5"))
    for case in results.cases:
        plain = results.figures_by_home(case)["payback_years"].to_numpy()
        assert appraisal[f"payback_years_{case}"].to_numpy() == pytest.approx(plain, rel=1e-5)
    assert warned(appraisal, "In 6 homes, some equipment wears out before the payback")


def test_a_longer_run_gives_its_mean_over_a_year():
    demand = demand_frame([[1.0]] * 365 + [[3.0]] * 35, start="2021-01-01", minutes=1440)
    appraisal = appraise(loads.study_with({"step_minutes": 1440}), demand=demand)
    assert appraisal["yearly_cost_baseline"].item() == pytest.approx((365 + 3 * 35) / 400 * 8760 * 24)
    assert warned(appraisal, "covers 400 days") and warned(appraisal, "No home has any equipment")


@pytest.mark.parametrize(
    ("days", "words"),
    [(364, "only 364 days"), (365, ""), (366, ""), (500, "no whole number"), (731, ""), (1461, "")],
)
def test_only_whole_years_have_no_warning(days, words):
    found = " ".join(doubts_about_length(Run(Study(), ["a"], Study().clock(), 48 * days)))
    assert words in found and bool(found) == bool(words)


def test_what_an_outage_leaves_unserved_is_told_for_the_baseline_too(tmp_path):
    appraisal = appraise(solar_study(tmp_path, loads.outage(8, 12)), demand=STEADY)
    assert warned(appraisal, "6.000 kWh in the baseline, 2.000 kWh without P2P and 0 kWh with P2P")


def test_the_baseline_warns_of_its_own_slips(tmp_path):
    baseline = {"gas": {"price": 144.5}, "hot_water": {"occupants": 1}}  # the study's gas is per MJ
    keys = {"appraisal.baseline": baseline, "homes.a.pv.subsidy": 1e6, "tariff.export_price": -1}
    appraisal = appraise(solar_study(tmp_path, keys | {"homes.a.pv.operation": "economic"}), demand=STEADY)
    assert warned(appraisal, "In the baseline: A kWh of electricity costs 20 and a kWh of gas 520")
    assert warned(appraisal, "The homes' hot water is") and warned(appraisal, "pv.subsidy is more than")
    assert not warned(appraisal, "PV is not curtailed")


def test_a_tariff_that_only_the_equipped_have_and_wear_that_may_count_twice_are_told(tmp_path):
    battery = {"capacity_kwh": 2, "wear_cost": 5, "equipment_price_per_kwh": 1e4}
    keys = {"homes.a.tariff.price": 15, "homes.a.battery": battery}
    appraisal = appraise(solar_study(tmp_path, keys), demand=STEADY)
    assert appraisal.at["a", "yearly_cost_baseline"] == pytest.approx(8760 * 15)
    assert warned(appraisal, "state in appraisal.baseline.tariff") and not warned(appraisal, "baseline.gas")
    assert warned(appraisal, "battery.wear_cost is part of the yearly costs")


def test_what_a_script_adds_stays_in_the_baseline(tmp_path):
    def add_wind(world, community):
        wind = source(world, "wind", lambda time: 0.0002, step_size=4 * 3600)
        world.connect(wind, community.homes["b"].inputs, ("out", "P_gen[MW]"))

    b = (appraisal := appraise(solar_study(tmp_path), demand=STEADY, extend=add_wind)).loc["b"]
    assert b["yearly_cost_baseline"] == pytest.approx(8760 * 0.3 * 20)
    assert b["yearly_saving_without_p2p"] == 0 and warned(appraisal, "is in the baseline too")


def test_a_failed_baseline_is_named_and_leaves_nothing(tmp_path, monkeypatch):
    def fail_at_noon(time):
        if time >= 12 * 3600:
            raise SimulationError("the wind has dropped")
        return 0.0

    def add_wind(world, community):
        wind = source(world, "wind", fail_at_noon, step_size=4 * 3600)
        world.connect(wind, community.homes["b"].inputs, ("out", "P_gen[MW]"))

    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with pytest.raises(SimulationError) as raised:
        appraise(solar_study(tmp_path), demand=STEADY, extend=add_wind)
    assert raised.value.__notes__ == ["This happened in the baseline, in which the homes have no equipment"]
    assert not list(scratch.iterdir())


def test_three_runs_show_their_progress_and_write_no_results(tmp_path, monkeypatch):
    bars, make_bar = [], progress.progress_bar
    monkeypatch.setattr(progress, "progress_bar", lambda *given: bars.append(given) or make_bar(*given))
    appraise(solar_study(tmp_path, {"results.out": tmp_path / "run.h5"}), demand=STEADY, progress=True)
    assert bars == [(title, 6, True) for title in ("baseline", "without P2P", "with P2P")]
    assert not (tmp_path / "run.h5").exists()


def test_the_baselines_paths_are_relative_to_the_study_file(tmp_path):
    loads.series_file(tmp_path / "prices.csv", {"price": [10, 20, 30, 40, 50, 60]}, minutes=240)
    (path := tmp_path / "study.toml").write_text(
        solar_study(tmp_path).to_toml().replace("[appraisal.baseline]", "")
        + '[appraisal.baseline]\ntariff.price_file = "prices.csv"\n'
    )
    assert appraise(path, demand=STEADY).at["a", "yearly_cost_baseline"] == pytest.approx(8760 * 35)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"homes.b.fuel_cell.installed": True},
            "fuel_cell.equipment_price: is missing, so the equipment of 'b'",
        ),
        ({"homes.a.pv.equipment_price_per_kw": None}, "pv.equipment_price_per_kw: is missing"),
        ({"homes.a.pv.peak_kw": None}, "pv.peak_kw: is missing"),
        (
            {"battery.capacity_kwh": 5, "water_heater.cop": 3},
            "1 other home has no price to appraise; state it, and also",
        ),
        ({"ev.discharge_kw": 2}, "ev.equipment_price: is missing"),
        ({"ev.subsidy": 100}, "ev.equipment_price: is missing"),
        ({"devices.generator": {}}, "devices.generator.equipment_price: is missing"),
        (
            {"homes.a.pv.file_peak_kw": None, "homes.a.pv.surplus": True},
            "homes.a.pv.surplus: a meter's import",
        ),
        ({"simulators.chp": "external"}, "simulators.chp: is external, and an appraisal"),
        ({"appraisal.baseline.gas.price_file": "absent.csv"}, "baseline cannot be run with the keys of"),
        (
            {"homes.a.gas": {"unit": "m3", "price": 90}, "appraisal.baseline.gas.unit": "MJ"},
            "appraisal.baseline.gas.price: is missing; state it per MJ",
        ),
    ],
)
def test_what_cannot_be_appraised_is_refused_before_anything_runs(tmp_path, nothing_runs, changes, message):
    register(Generator)
    with pytest.raises(InputError, match=re.escape(message)):
        appraise(solar_study(tmp_path, changes), demand=STEADY)


def test_a_price_that_only_the_baseline_lacks_is_put_down_to_it(tmp_path, nothing_runs):
    all_day = [
        {"start": "00:00", "end": "12:00", "price": 0.02},
        {"start": "12:00", "end": "00:00", "price": 0.03},
    ]
    in_euros = {"currency": "EUR", "gas.periods": all_day, "hot_water": {}}
    study = solar_study(tmp_path, in_euros | {"appraisal.baseline.gas.periods": all_day[:1]})
    with pytest.raises(
        InputError, match=r"appraisal\.baseline\.gas\.price: .*the baseline that needs this key"
    ):
        appraise(study, demand=STEADY)


def test_one_baseline_price_for_homes_with_different_prices_is_warned_of():
    homes = {
        "home1": {"fuel_cell": {"equipment_price": 1e6}, "gas": {"price": 1.0}},
        "home2": {"battery": {"capacity_kwh": 5, "equipment_price_per_kwh": 0}},
    }
    study = {"demand": {"homes": 2}, "fuel_cell_share": 0.0, "homes": homes}
    appraisal = appraise(study | {"appraisal": {"baseline": {"gas": {"price": 3.0}}}})
    assert any("gives them all the same" in warning for warning in appraisal.warnings)
