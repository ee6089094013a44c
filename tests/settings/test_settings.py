import re
import tomllib

import h5py
import numpy as np
import pytest

from sofc_p2p import InputError, Study, load_study, open_results, run_study
from sofc_p2p.settings.home.fuel_cell import FuelCellSettings
from tests.helpers import read_cases, run


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dayz = 2", "dayz: there is no such key; did you mean 'days'?"),
        ("fee = 2", "did you mean 'market.fee'?"),
        ("[fuel_cell]\nrated_kW = 1", "fuel_cell.rated_kW: there is no such key; did you mean 'rated_kw'?"),
        (
            "[homes.house1.gas]\nprize = 1",
            "homes.house1.gas.prize: there is no such key; did you mean 'price'?",
        ),
        ("[homes.huose1.gas]\nprice = 1", "homes.huose1: there is no such home; did you mean 'house1'?"),
        ('days = "2"', "days: should be a valid number, not '2'"),
        ("days = true", "days: should be a valid number"),
        ("days = nan", "days: should be a finite number"),
        ("days = 0.001", "less than one step"),
        ("seed = 1.5", "seed: should be a valid integer"),
        ("homes = 6", "demand.homes"),
        ("gas = 2", "gas: should be a table"),
        ("step_minutes = 7", "does not divide a day"),
        ('start = "1/2/2024"', "is not a date"),
        ('timezone = "Asia/Tokio"', "did you mean 'Asia/Tokyo'?"),
        ("[fuel_cell]\nmin_kw = 0.9", "fuel_cell.min_kw: 0.9 must be below rated_kw"),
        ("[homes.house2.fuel_cell]\nrated_kw = 0.01", "homes.house2.fuel_cell.min_kw"),
        ("[fuel_cell]\nheat_eta_max = 0.9", "yields 134% of its gas"),
        ('[market]\nmethod = "osqp"', "market.method: should be 'admm'"),
        ("[market]\nneighbours = 3", 'set graph = "nearest"'),
        ('[market]\ngraph = "edges"\nedges = [["house1", "hose2"]]', "did you mean 'house2'?"),
        ("[market]\nhistory_steps = [48]", "steps 0 to 47"),
        ("[bidding]\nbuy = {a = 1, b = 20}", "write -20"),
        ("[bidding]\nbuy = {a = 1}", "bidding.buy.b: is missing"),
        ("[forecast]\nerror = 0.5", 'set method = "noisy"'),
        ('currency = "EUR"\n[tariff]\nprice = 0.3', "gas.price: the default is in JPY"),
        ('[gas]\nunit = "m3"', "state it per m3"),
        ('[gas]\nprice = 2\n[homes.house1.gas]\nunit = "m3"', "state it per m3"),
        ('[gas]\nunit = "kWh"\nprice = 9', "gas.heating_value"),
        ('[tariff]\nperiods = [{start = "25:00", end = "1:00", price = 1}]', "tariff.periods[0].start"),
        ('[demand]\nunit = "kW"', "applies only to meter files"),
        ('[simulators]\nmarket = "rm -rf x"', "is no place to run"),
        ("[demand]\nhomes = 20000", 'market.method = "central"'),
        ("days = ", "is not a TOML study file"),
    ],
)
def test_a_bad_study_is_refused_by_name_before_anything_is_written(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        run_study(tmp_path / "study.toml", out=tmp_path / "run.h5")
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_typed_objects_and_the_file_give_the_same_study(tmp_path):
    (tmp_path / "study.toml").write_text("days = 2\n[fuel_cell]\nrated_kw = 1\n")
    typed = Study(days=np.int64(2), fuel_cell=FuelCellSettings(rated_kw=1.0))
    assert load_study(tmp_path / "study.toml") == typed
    with pytest.raises(InputError, match="did you mean 'rated_kw'"):
        FuelCellSettings(rated=1.0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_study_files_as_windows_saves_them(tmp_path, encoding):
    text = '# 燃料電池の設定です\r\n[homes."山田さんの家".gas]\r\nprice = 2\r\n'
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    assert load_study(tmp_path / "study.toml").homes["山田さんの家"].gas.price == 2


def test_a_home_inherits_all_that_it_does_not_state():
    study = Study(
        fuel_cell={"rated_kw": 2.0, "ramp_kw_per_minute": 0.1},
        tariff={"tiers": [{"above_kwh": 120, "price": 30}], "export_price": 8},
        homes={
            "a": {"fuel_cell": {"min_kw": 1.0}, "tariff": {"price": 20}},
            "b": {"fuel_cell": {"preset": "bluegen"}},
        },
    )
    for each in (study, Study(**tomllib.loads(study.to_toml()))):
        a, b, c = each.settings_by_home(["a", "b", "c"])
        assert [home.fuel_cell.numbers()["rated_kw"] for home in (a, b, c)] == [2.0, 1.5, 2.0]
        assert b.fuel_cell.ramp_kw_per_minute == 0.1
        assert (a.tariff.tiers, a.tariff.export_price, len(c.tariff.tiers)) == ((), 8, 1)


def test_a_larger_share_of_fuel_cells_only_adds_homes():
    names = [f"home{number}" for number in range(20)]
    few, many = (
        np.array([home.fuel_cell.installed for home in Study(fuel_cell_share=share).settings_by_home(names)])
        for share in (0.25, 0.5)
    )
    assert (few.sum(), many.sum()) == (5, 10)
    assert many[few].all()


def test_paths_are_relative_to_the_study_file(tmp_path):
    (tmp_path / "study.toml").write_text('[demand]\nfiles = "a.csv"\n[homes.x.hot_water]\nfile = "b.csv"')
    study = load_study(tmp_path / "study.toml")
    assert study.demand.files == (str(tmp_path / "a.csv"),)
    assert study.homes["x"].hot_water.file == str(tmp_path / "b.csv")


@pytest.mark.parametrize(
    "study",
    [
        {},
        {"days": 0.5, "timezone": "Asia/Tokyo", "fuel_cell_share": 0.5, "forecast": {"method": "noisy"}},
        {"grid": {"outages": [{"start": "2024-01-01T05:00", "end": "2024-01-01T07:00"}]}},
    ],
)
def test_a_run_can_be_repeated_from_its_file_alone(tmp_path, study):
    first = run_study(study, out=tmp_path / "first.h5")
    with h5py.File(first) as file:
        (tmp_path / "again.toml").write_text(file.attrs["settings"])
    second = run_study(tmp_path / "again.toml", out=tmp_path / "second.h5")
    np.testing.assert_equal(read_cases(first), read_cases(second))


@pytest.mark.parametrize(
    "change",
    [{"fuel_cell.preset": "bluegen"}, {"gas.price": 3.5}, {"tariff.price": 14.0}, {"market.fee": 1.0}],
)
def test_changing_stored_settings_is_like_changing_the_study(tmp_path, change):
    stored = open_results(run_study(out=tmp_path / "first.h5")).study
    np.testing.assert_equal(run(tmp_path, stored.replace(change)), run(tmp_path, Study().replace(change)))


@pytest.mark.parametrize("others", [{"fuel_cell_share": 0.5}, {"fuel_cell": {"installed": False}}])
def test_a_home_that_describes_its_cell_has_one(others):
    study = Study(homes={name: {"fuel_cell": {"preset": "bluegen"}} for name in "abc"}, **others)
    assert [home.fuel_cell.installed for home in study.settings_by_home("abcdef")] == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("study", "key"),
    [
        ({"forecast": {"error": 0.2}}, "forecast.error"),
        ({"simulators": {"peers": "cmd"}}, "simulators.peers"),
        ({"fuel_cell": {"rated_kw": 700}}, "fuel_cell.rated_kw"),
    ],
)
def test_a_slip_that_would_pass_unnoticed_is_refused(study, key):
    with pytest.raises(InputError, match=key):
        Study(**study)


@pytest.mark.parametrize(
    ("study", "doubted"), [({}, False), ({"gas": {"price": 98.0}}, True), ({"tariff": {"price": 24e3}}, True)]
)
def test_prices_in_the_wrong_unit_are_doubted(tmp_path, study, doubted):
    warnings = open_results(run_study(study, out=tmp_path / "run.h5")).warnings
    assert any("unusual ratio" in each for each in warnings) == doubted
