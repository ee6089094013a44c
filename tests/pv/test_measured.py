"""Measured PV, and how a home's keys override the study's."""

import sys

import numpy as np
import pytest

from sofc_p2p import InputError, Study, open_results
from sofc_p2p.pv.output import pv_of
from sofc_p2p.study.plan import plan_study
from tests.helpers import demand_frame, run

KW = [0.0, 1.0, 3.0, 2.0]


@pytest.fixture(autouse=True)
def roof(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "pvlib", None)
    demand_frame(np.c_[KW], "2024-06-01 10:00").to_csv("roof.csv", index_label="time")


def opened(**keys):
    plan = plan_study(Study(**keys), demand_frame(np.full((4, 2), 0.5), "2024-06-01 10:00"))
    return pv_of(plan.run).kw_between(0, 4).T.tolist(), " ".join(plan.warnings)


def test_a_file_is_scaled_only_where_its_own_size_is_given():
    assert opened(pv={"file": "roof.csv"})[0] == [KW, KW]
    power_kw, warnings = opened(pv={"file": "roof.csv", "peak_kw": 8})
    assert power_kw == [KW, KW]
    assert "give the measured system's size as pv.file_peak_kw" in warnings
    scaled = {"file": "roof.csv", "file_peak_kw": 4, "peak_kw": 8}
    assert opened(pv=scaled, homes={"b": {"pv": {"peak_kw": 2}}})[0] == [[0, 2, 6, 4], [0, 0.5, 1.5, 1]]
    assert opened(pv=scaled, homes={"b": {"pv": {"peak_kw": 0}}})[0][1] == [0] * 4
    assert opened(pv=scaled, homes={"b": {"pv": {"file": "roof.csv"}}})[0][1] == KW


@pytest.mark.parametrize(
    ("common", "own", "expected"),
    [
        ({"peak_kw": 4, "tilt": 20}, {"azimuth": 90}, {"peak_kw": 4, "tilt": 20, "azimuth": 90}),
        ({"peak_kw": 4, "tilt": 20}, {"file": "x"}, {"file": "x"}),
        ({"file": "x", "surplus": True}, {"peak_kw": 3}, {"peak_kw": 3}),
        ({"file": "x", "surplus": True}, {"file": "y"}, {"file": "y", "surplus": True}),
        ({"file": "x", "file_peak_kw": 1, "peak_kw": 4}, {"tilt": 10}, {"peak_kw": 4, "tilt": 10}),
    ],
)
def test_a_home_inherits_only_what_fits_its_own_system(common, own, expected):
    study = Study(pv=common, homes={"a": {"pv": own}})
    for each in (study, Study(**study.to_dict())):
        assert each.settings_by_home(["a"])[0].pv.model_dump(exclude_defaults=True) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pv": {"file": "x", "tilt": 10}}, "pv.tilt: has no effect"),
        ({"pv": {"peak_kw": 4, "surplus": True}}, "pv.surplus: describes a file"),
        ({"pv": {"file": "x", "surplus": True, "file_peak_kw": 2}}, "cannot scale a surplus"),
        ({"pv": {"file": "x"}, "homes": {"a": {"pv": {"tilt": 10}}}}, "homes.a.pv.peak_kw: is missing"),
        ({"pv": {"peak_kw": 4, "losses": 14}}, "pv.losses"),
        ({"pv": {"peak_kw": 4, "azimuth": -45}}, "pv.azimuth"),
    ],
)
def test_keys_that_would_be_ignored_or_misread_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Study(**keys)


def test_a_meters_export_gives_its_net_load_and_is_called_surplus(tmp_path):
    meter = demand_frame([[0.6, 0], [0.1, 0.4], [0, 2.0], [0.3, 0]], "2024-06-01 10:00")
    meter.set_axis(["Import [kW]", "Export [kW]"], axis=1).to_csv("meter.csv", index_label="time")
    pv = {"file": {"path": "meter.csv", "column": "Export [kW]"}, "surplus": True}
    without, _ = run(tmp_path, {"demand": {"files": "meter.csv"}, "fuel_cell_share": 0, "pv": pv})
    assert without.grid_kw[:, 0] == pytest.approx([0.6, -0.3, -2.0, 0.3])
    assert "leave out the PV that the home used itself" in " ".join(open_results("run.h5").warnings)


@pytest.mark.parametrize(
    ("name", "zone", "options"),
    [
        ("enphase_pv.csv", "Europe/Amsterdam", {}),
        ("pvgis.csv", "Europe/Berlin", {"column": "P", "unit": "W", "file_timezone": "UTC"}),
    ],
)
def test_an_inverters_and_a_pvgis_file_have_their_output_by_day(name, zone, options, shared):
    year = 2020 if options else 2024
    pv = {"file": {"path": shared / "hard_files" / name, **options}}
    plan = plan_study(Study(pv=pv, timezone=zone, start=f"{year}-06-14", days=1))
    power_kw = pv_of(plan.run).kw_between(0, 48)[:, 0]
    assert 11 < np.average(np.arange(48) / 2, weights=power_kw) < 15.5
    assert "of this PV comes" not in " ".join(plan.warnings)


def test_output_in_the_homes_night_is_pointed_out():
    assert "of this PV comes" not in opened(pv={"file": "roof.csv"})[1]
    assert "100% of this PV comes between" in opened(pv={"file": "roof.csv"}, timezone="Pacific/Honolulu")[1]
