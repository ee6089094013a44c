"""Export prices, gas prices and the grid's CO2 factor, by periods or from a file."""

import pytest

from sofc_p2p import open_results
from tests.helpers import demand_frame, run

SECOND_STEP = {"start": "00:30", "end": "01:00"}
KW = [[0.0, 0.0], [0.0, 0.0], [1.7, 0.7], [1.7, 0.7]]


def series(tmp_path, header, values):
    path = tmp_path / f"{header[:3]}.csv"
    demand_frame([[each] for each in values]).set_axis([header], axis=1).to_csv(path)
    return path


@pytest.mark.parametrize("way", ["periods", "files"])
def test_each_step_is_billed_at_its_own_prices(tmp_path, way):
    if way == "periods":
        tariff = {"export_price": 4, "export_periods": [SECOND_STEP | {"price": 10}]}
        gas = {"price": 1.0, "periods": [SECOND_STEP | {"price": 2.0}]}
        grid = {
            "co2_kg_per_kwh": 0.2,
            "co2_periods": [{"start": "01:30", "end": "02:00", "co2_kg_per_kwh": 0.6}],
        }
    else:
        tariff = {"export_price_file": series(tmp_path, "export [JPY/kWh]", [4, 10, 4, 4])}
        gas = {"price_file": series(tmp_path, "gas [JPY/MJ]", [1, 2, 1, 1])}
        grid = {"co2_file": series(tmp_path, "co2 [kg/kWh]", [0.2, 0.2, 0.2, 0.6])}
    alone, _ = run(tmp_path, {"tariff": tariff, "gas": gas, "grid": grid}, KW)
    gas_mj = (alone.fuel_cell_gas_mj + alone.boiler_gas_mj)[:, 0]
    assert alone.grid_cost[:, 0] == pytest.approx([-0.1, -0.25, 12, 12])
    assert (alone.cost - alone.grid_cost)[:, 0] == pytest.approx(gas_mj * [1, 2, 1, 1], abs=1e-5)
    assert alone.co2_kg[:, 0] - gas_mj * 2.21 / 40.6 == pytest.approx([0, 0, 0.1, 0.3], abs=1e-6)
    figures = open_results(tmp_path / "run.h5").figures_as_dict()
    assert figures["gas_cost_without_p2p"] == pytest.approx((alone.cost - alone.grid_cost).sum())


def test_bids_and_an_economic_cell_follow_them(tmp_path):
    gas = {"periods": [SECOND_STEP | {"price": 4.0}]}
    _, p2p = run(tmp_path, {"gas": gas}, kw=[[0.3, 1.0]] * 2)
    assert p2p.p2p_kw[:, 1] == pytest.approx([0.3, 0])
    study = {
        "tariff": {"export_periods": [SECOND_STEP | {"price": 20}]},
        "fuel_cell": {"operation": "economic"},
    }
    assert run(tmp_path, study, kw=[[0.3]] * 2)[0].fuel_cell_kw[:, 0] == pytest.approx([0.3, 0.7])


def test_a_homes_own_flat_price_replaces_the_studys_periods(tmp_path):
    study = {
        "tariff": {"export_periods": [SECOND_STEP | {"price": 10}]},
        "homes": {"b": {"tariff": {"export_price": 2}}},
    }
    assert run(tmp_path, study, KW)[0].export_price_by_step[:2].tolist() == [[0, 2], [10, 2]]
