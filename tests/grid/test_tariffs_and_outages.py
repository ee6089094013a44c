import numpy as np
import pytest

from sofc_p2p import InputError, Study
from tests.helpers import run, source

NO_CELL = {"fuel_cell": {"installed": False}, "hot_water": {"litres_per_day": 0}}


def test_time_of_use_follows_local_time_and_weekdays(tmp_path):
    periods = [
        {"start": "22:00", "end": "07:15", "price": 10},
        {"start": "00:00", "end": "24:00", "price": 5, "weekdays": ["sat"]},
        {"start": "00:00", "end": "24:00", "price": 99, "months": [7]},
    ]
    study = NO_CELL | {"tariff": {"price": 30, "periods": periods}, "timezone": "Asia/Tokyo"}
    alone, _ = run(tmp_path, study, [[2.0]] * 50, start="2024-01-04 15:00")  # Friday 00:00 in Tokyo
    assert alone.cost[:, 0] == pytest.approx([10] * 14 + [20] + [30] * 29 + [10] * 4 + [5] * 2)


def test_tiers_split_a_step_reset_each_month_and_set_the_recorded_price(tmp_path):
    tiers = [{"above_kwh": 12, "price": 25}, {"above_kwh": 18, "price": 40}]
    study = NO_CELL | {"tariff": {"price": 20, "tiers": tiers}}
    _, p2p = run(tmp_path, study, [[10.0]] * 7, start="2024-01-31 21:30")
    assert p2p.cost[:, 0] == pytest.approx([100, 100, 2 * 20 + 3 * 25, 3 * 25 + 2 * 40, 200, 100, 100])
    assert p2p.import_price[:, 0].tolist() == [20, 20, 20, 25, 40, 20, 20]


def test_a_price_series_is_averaged_over_each_step(tmp_path):
    rows = "".join(f"2024-01-01 00:{15 * n:02},{price}\n" for n, price in enumerate([10, 20, -8, 4]))
    (tmp_path / "prices.csv").write_text("time,price\n" + rows)
    study = NO_CELL | {"tariff": {"price_file": tmp_path / "prices.csv"}}
    alone, _ = run(tmp_path, study, [[2.0]] * 2)
    assert alone.cost[:, 0] == pytest.approx([15, -2])
    with pytest.raises(InputError, match=r"prices\.csv covers"):
        run(tmp_path, study, [[2.0]] * 3)


@pytest.mark.parametrize(
    ("header", "currency", "per_kwh"),
    [
        ("Day-ahead [EUR/MWh]", "EUR", 0.08),
        ("price_eur_per_mwh", "€", 0.08),
        ("RRP ($/MWh)", "AUD", 0.08),
        ("システムプライス(円/kWh)", "JPY", 80),
        ("p/kWh", "pence", 80),
        ("Preis [ct/kWh]", "EUR", 0.8),
        ("EUR/kWh", "JPY", None),
        ("priceMWh", "EUR", 0.08),
        ("Price (EURMWh)", "EUR", 0.08),
        ("Eurocent/kWh", "EUR", 0.8),
        ("SpotPriceDKK", "EUR", None),
        ("PLN/MWh", "EUR", None),
    ],
)
def test_a_price_headers_unit_is_converted_or_refused(tmp_path, header, currency, per_kwh):
    (tmp_path / "prices.csv").write_text(
        f"time,{header}\n2024-01-01 00:00,80\n2024-01-01 00:30,80\n", "utf-8"
    )
    study = {"currency": currency, "gas": {"price": 1}, "tariff": {"price_file": tmp_path / "prices.csv"}}
    if per_kwh is None:
        with pytest.raises(InputError, match=f"the study's currency is {currency}"):
            run(tmp_path, study, [[2.0]] * 2)
    else:
        assert run(tmp_path, study, [[2.0]] * 2)[0].import_price == pytest.approx(per_kwh)


@pytest.mark.parametrize(
    ("gas", "per_mj"),
    [
        ({"price": 98, "unit": "m3"}, 98 / 40.6),
        ({"price": 7.2, "unit": "kWh", "heating_value": "LHV"}, 2),
        ({"price": 7.2, "unit": "kWh", "heating_value": "HHV"}, 2 * 45 / 40.6),
        ({"price": 98 / 45, "heating_value": "HHV"}, 98 / 40.6),
    ],
)
def test_gas_units(gas, per_mj):
    assert Study(gas=gas).gas.price_per_mj == pytest.approx(per_mj)


def test_co2_counts_gas_and_imports(tmp_path):
    alone, _ = run(
        tmp_path, {"grid": {"co2_kg_per_kwh": 0.65}, "hot_water": {"litres_per_day": 0}}, [[1.7]] * 2
    )
    assert alone.co2_kg[0, 0] == pytest.approx(0.35 * 3.6 / 0.4639 / 0.95 / 40.6 * 2.21 + 0.5 * 0.65)


def outage(start="2024-01-01T00:30", end="2024-01-01T01:00"):
    return {"grid": {"outages": [{"start": start, "end": end}]}}


@pytest.mark.parametrize("gas_price", [1.4556, 9])
def test_neighbours_serve_load_in_an_outage_whatever_gas_costs(tmp_path, gas_price):
    alone, p2p = run(tmp_path, outage() | {"gas": {"price": gas_price}}, [[0.02, 1.5]] * 3)
    assert alone.outage.tolist() == [0, 1, 0]
    assert alone.unserved_kw[:, 1] == pytest.approx([0, 0.8, 0])
    assert alone.curtailed_kw[:, 0] == pytest.approx([0, 0.03, 0])
    assert p2p.unserved_kw[:, 1] == pytest.approx([0, 0.12, 0], abs=1e-4)
    assert not alone.grid_kw[1].any()
    assert not p2p.grid_kw[1].any()


def test_an_island_never_sells_sunshine_that_does_not_come(tmp_path):
    def sunset(world, community):
        pv = source(world, "pv", lambda time: 0.003 * (time == 0))
        world.connect(pv, community.homes["a"].inputs, ("out", "P_gen[MW]"))

    _, p2p = run(
        tmp_path, outage() | {"forecast": {"method": "persistence"}}, [[0.1, 4.0]] * 2, extend=sunset
    )
    assert -p2p.p2p_kw[1, 0] <= p2p.fuel_cell_kw[1, 0] + 1e-12
    assert np.all(p2p.unserved_kw <= p2p.demand_kw + 1e-12)


@pytest.mark.parametrize(
    ("window", "message"),
    [
        (outage(end="2024-01-01T00:45"), "cuts through"),
        (outage("2025-01-01", "2025-01-02"), "outside the run"),
        (outage(end="2024-01-01T00:00"), "ends before"),
    ],
)
def test_an_outage_that_cannot_happen_as_written_is_refused(tmp_path, window, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, window)
