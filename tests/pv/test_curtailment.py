"""PV that is curtailed where exporting would cost money."""

import numpy as np
import pytest

from sofc_p2p import least_cost, open_results
from tests.helpers import run
from tests.loads import ECONOMIC, series_file, sessions, study_with

NOON = slice(20, 28)
NEGATIVE_NOON = {"export_price": 8, "export_periods": [{"start": "10:00", "end": "14:00", "price": -6}]}
KW = [[0.5, 1.0]] * 48


@pytest.fixture
def sunny(tmp_path):
    """Home a has 3 kW of PV from 08:00 to 16:00."""
    roof = series_file(tmp_path / "pv.csv", {"pv_kw": 3.0 * (np.abs(np.arange(24) - 11.5) < 4)})

    def run_with(changes=None, operation="economic"):
        keys = {"homes.a.pv": {"file": roof, "operation": operation}, "tariff": NEGATIVE_NOON}
        return run(tmp_path, study_with(keys | (changes or {})), KW)

    return run_with


@pytest.mark.parametrize(
    "market", [{}, {"method": "central"}, {"settlement": "metered"}, {"method": "peers"}]
)
def test_it_curtails_only_at_a_negative_price_and_only_what_no_neighbour_takes(sunny, tmp_path, market):
    alone, p2p = sunny({"market": market})
    for case, left_kw in ((alone, 2.5), (p2p, 1.5)):
        assert case.curtailed_kw[NOON, 0] == pytest.approx(left_kw, abs=2e-3)
        assert case.curtailed_kw.sum() == case.curtailed_kw[NOON].sum() == case.price_curtailed_kw.sum()
        assert case.grid_kw[NOON, 0] == pytest.approx(0) and case.generation_kw[NOON, 0] == pytest.approx(3)
    assert (p2p.cost[NOON, 0] <= 0).all(), "it paid a neighbour to take what it could have curtailed"
    least = least_cost(tmp_path / "run.h5")
    assert (alone.cost.sum(), p2p.cost.sum()) == pytest.approx(
        (least.cost_without_p2p, least.cost_with_p2p), 1e-3
    )
    assert not any("below zero" in each for each in open_results(tmp_path / "run.h5").warnings)


def test_by_default_it_pays_to_export_and_the_warning_names_the_setting(sunny, tmp_path):
    alone, _ = sunny(operation="always")
    assert alone.cost[NOON, 0] == pytest.approx(6 * 2.5 / 2) and not alone.curtailed_kw.any()
    assert any('pv.operation = "economic"' in each for each in open_results(tmp_path / "run.h5").warnings)


def test_an_export_price_of_zero_curtails_nothing(sunny):
    np.testing.assert_equal(sunny({"tariff": {}}), sunny({"tariff": {}}, "always"))


@pytest.mark.parametrize("operation", ["self_consumption", "economic"])
def test_a_battery_has_its_turn_first(sunny, operation):
    alone, _ = sunny({"homes.a.battery": {"capacity_kwh": 100, "power_kw": 0.8, "operation": operation}})
    assert alone.battery_kw[NOON, 0] == pytest.approx(-0.8)
    assert alone.curtailed_kw[NOON, 0] == pytest.approx(1.7)


def test_a_neighbours_car_charges_on_what_would_be_curtailed(sunny, tmp_path):
    _, p2p = sunny({"homes.b.ev": ECONOMIC | {"sessions": sessions(tmp_path, [(8, 16, 5)])}})
    assert p2p.ev_kw[NOON].sum() / 2 == pytest.approx(5, abs=0.01)
    assert p2p.curtailed_kw.sum() / 2 == pytest.approx(1.5 * 4 - 5, abs=0.01)


@pytest.mark.parametrize(("neighbours_price", "sold_kw"), [(-10, 0), (20, 1)])
def test_when_paid_to_import_it_stops_unless_a_neighbour_would_buy(
    sunny, tmp_path, neighbours_price, sold_kw
):
    def at_noon(price):
        return NEGATIVE_NOON | {"periods": [{"start": "10:00", "end": "14:00", "price": price}]}

    tariffs = {"tariff": at_noon(-10) | {"export_periods": [], "export_price": -12}}
    tariffs["homes.b.tariff"] = at_noon(neighbours_price) | {"export_periods": [], "export_price": -12}
    alone, p2p = sunny(tariffs | {"homes.a.ev": ECONOMIC | {"sessions": sessions(tmp_path, [(8, 13, 1.8)])}})
    assert alone.curtailed_kw[NOON, 0] == pytest.approx(3) == alone.price_curtailed_kw[NOON, 0]
    assert alone.cost[NOON, 0].sum() == pytest.approx(-10 * (4 * 0.5 + 1.8))
    assert least_cost(tmp_path / "run.h5").cost_without_p2p == pytest.approx(alone.cost.sum())
    assert np.median(p2p.p2p_kw[NOON, 1]) == pytest.approx(sold_kw, abs=1e-6)


def test_it_curtails_no_more_than_the_pv_gives(sunny):
    alone, _ = sunny({"homes.a.fuel_cell.operation": "rated"})
    assert alone.curtailed_kw[NOON, 0] == pytest.approx(3)
    assert alone.grid_kw[NOON, 0] == pytest.approx(0.5 - 0.7)


@pytest.mark.parametrize("method", ["persistence", "noisy"])
def test_with_wrong_forecasts_it_still_exports_nothing_at_a_negative_price(sunny, method):
    for case in sunny({"forecast.method": method}):
        assert case.grid_kw[NOON, 0].min() >= 0
