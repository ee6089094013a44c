"""Conservation laws over random mixes of every feature."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sofc_p2p import InputError, least_cost, open_results, run_study
from sofc_p2p.results.store.schema import BUILT_IN_RECORDS
from sofc_p2p.settings.home.fuel_cell import PRESETS
from tests.helpers import demand_frame, read_cases, source
from tests.loads import LACKS, sessions, weather

STEPS = 16
START = "2024-01-31 19:00"  # the evening's hot water, and the turn of a month

cells = st.fixed_dictionaries({"preset": st.sampled_from(sorted(PRESETS)), "installed": st.booleans()})
tariffs = st.sampled_from(
    [
        {"price": 24},
        {"price": 36, "export_price": 12},
        {"price": 10, "export_price": 15},
        {"price": 20, "export_price": -4},
        {"price": 30, "periods": [{"start": "22:15", "end": "07:00", "price": 14}]},
        {"price": 18, "tiers": [{"above_kwh": 1, "price": 27}]},
    ]
)
gases = st.sampled_from([{"price": 1.4556, "unit": "MJ"}, {"price": 98, "unit": "m3"}, {"price": 0.5}])
plain_homes = st.fixed_dictionaries({"fuel_cell": cells, "tariff": tariffs, "gas": gases})
batteries = st.fixed_dictionaries(
    {
        "capacity_kwh": st.sampled_from([0, 0.6, 5]),
        "power_kw": st.sampled_from([0.4, 2.5]),
        "charge_efficiency": st.sampled_from([0.9, 1]),
        "discharge_efficiency": st.sampled_from([0.85, 1]),
        "wear_cost": st.sampled_from([0, 3]),
        "operation": st.sampled_from(["self_consumption", "economic"]),
    }
)
absent = st.just({})
water_heaters = absent | st.fixed_dictionaries(
    {
        "tank_litres": st.sampled_from([0, 30, 370]),
        "heat_kw": st.sampled_from([0.5, 4.5]),
        "operation": st.sampled_from(["night", "economic"]),
    }
)
buildings = absent | st.fixed_dictionaries(
    {
        "preset": st.sampled_from(["japan_grade_6", "england_1965"]),
        "source": st.sampled_from(["heat_pump", "heat_pump", "boiler"]),
        "months": st.sampled_from([None, [1]]),
        "operation": st.sampled_from(["thermostat", "economic"]),
    }
)
cars = absent | st.fixed_dictionaries(
    {
        "discharge_kw": st.sampled_from([0, 2]),
        "spare_kwh": st.sampled_from([0, 4]),
        "operation": st.sampled_from(["on_arrival", "economic"]),
    }
)
SESSIONS = [(-1, 1.25, 4), (1.25, 3.9, 5), (4.5, 7.75, 6)]
"""Hours from the start, and kWh. The first has 0.4 kWh left when the run begins."""
any_homes = st.fixed_dictionaries(
    {
        "fuel_cell": st.builds(
            dict,
            cells,
            ramp_kw_per_minute=st.sampled_from([None, 0.004]),
            operation=st.sampled_from(["follow_load", "rated", "economic"]),
        ),
        "battery": batteries,
        "water_heater": water_heaters,
        "space_heating": buildings,
        "ev": cars,
        "tariff": tariffs,
        "gas": gases,
        "forecast": st.builds(dict, method=st.sampled_from(["perfect", "persistence", "yesterday", "noisy"])),
        "bidding": st.builds(dict, value_heat=st.booleans()),
        "hot_water": st.builds(dict, occupants=st.integers(1, 4)),
    }
)
markets = st.builds(
    lambda fee, method, graph: {"fee": fee, "method": method, **graph},
    st.sampled_from([0, 2.5]),
    st.sampled_from(["admm", "admm_ordered", "central"]),
    st.sampled_from([{}, {"graph": "nearest", "neighbours": 2}]),
)


def run_random(homes, market, seed, grid, read=read_cases):
    random = np.random.default_rng(seed)
    kw = random.choice([0, 0.02, 0.7, *random.uniform(0, 2, 12)], (STEPS, len(homes)))
    pv_mw = random.uniform(0, 0.003, 3 * STEPS) * (random.random(3 * STEPS) < 0.5)

    def add_pv(world, community):
        pv = source(world, "pv", lambda time: pv_mw[time // 600], 600)
        world.connect(pv, community.homes["a"].inputs, ("out", "P_gen[MW]"))

    with tempfile.TemporaryDirectory() as folder:
        roof = Path(folder, "roof.csv")
        demand_frame(random.uniform(0, 4, (STEPS, 1)) * (random.random((STEPS, 1)) < 0.6), START).to_csv(roof)
        stays = sessions(Path(folder), SESSIONS, start=START)
        by_name = {name: completed(home, stays) for name, home in zip("abcde", homes, strict=False)}
        by_name["b"]["pv"] = {"file": roof, "operation": ["always", "economic"][seed % 2]}
        sky = weather(Path(folder), random.uniform(-5, 12, STEPS // 2), start=START)
        study = {"seed": seed, "market": market, "grid": grid, "homes": by_name, "weather": sky}
        return read(
            run_study(study, out=Path(folder, "run.h5"), demand=demand_frame(kw, START), extend=add_pv)
        )


def completed(home, stays):
    """A home with a water heater gives up its cell, and one with a car gets the sessions."""
    no_cell = {"fuel_cell": {"installed": False}} if home.get("water_heater") else {}
    return home | no_cell | ({"ev": home["ev"] | {"sessions": stays}} if home.get("ev") else {})


@given(st.lists(any_homes, min_size=3, max_size=5), markets, st.integers(0, 999), st.booleans())
def test_power_heat_and_money_balance(homes, market, seed, outage):
    check_balances(homes, market, seed, outage)


@settings(max_examples=3)
@given(st.lists(any_homes, min_size=3, max_size=3), st.integers(0, 999))
def test_they_balance_between_peers_too(homes, seed):
    check_balances(homes, {"fee": 0, "method": "peers"}, seed, outage=True)


def check_storage(case, homes):
    def each(key):
        return np.array([home["battery"][key] for home in homes])

    charge_kw, discharge_kw = np.maximum(-case.battery_kw, 0), np.maximum(case.battery_kw, 0)
    # One signed power explains the whole change, so no battery both charges and discharges.
    gained_kwh = (charge_kw * each("charge_efficiency") - discharge_kw / each("discharge_efficiency")) / 2
    assert case.battery_kwh == pytest.approx(gained_kwh.cumsum(axis=0), abs=1e-10)
    assert np.all((case.battery_kwh >= 0) & (case.battery_kwh <= each("capacity_kwh")))
    assert np.all(np.abs(case.battery_kw) <= each("power_kw"))
    assert case.get("wear_cost", 0 * discharge_kw) == pytest.approx(
        discharge_kw * each("wear_cost") / 2, abs=1e-5
    )


def check_needs(case, homes, outage):
    """Each load's energy is accounted for, and only an outage leaves a need unmet."""
    heater, building, car = (
        np.array([bool(home[table]) for home in homes]) for table in ("water_heater", "space_heating", "ev")
    )
    assert outage or not any(case[name].any() for name in LACKS)
    given_mj = case.heat_demand_mj * heater - case.hot_water_unmet_mj + case.water_heater_lost_mj
    stored_mj = np.diff(case.water_heater_tank_mj, axis=0, prepend=0)
    assert case.water_heater_heat_mj == pytest.approx(given_mj + stored_mj, abs=1e-5)
    assert np.all(case.water_heater_heat_mj >= 3.6 * case.water_heater_kw / 2 - 1e-5)
    assert np.all(case.water_heater_heat_mj <= 3.6 * 4.43 * case.water_heater_kw / 2 + 1e-5)
    assert outage or np.all(case.indoor_c[:10, building] >= 20)  # January
    assert np.all(case.indoor_c[:, building] <= 23 + 1e-9)
    charged_kwh = np.where(case.ev_kw > 0, case.ev_kw, case.ev_kw / 0.95**2).sum(axis=0) / 2
    assert charged_kwh + case.ev_unmet_kwh.sum(axis=0) == pytest.approx(11.4 * car, abs=1e-7)

    by_boiler = np.array([home["space_heating"].get("source") == "boiler" for home in homes])
    heat_mj = case.heat_demand_mj * ~heater + 3.6 * case.space_heat_kw / 2 * by_boiler
    assert case.heat_used_mj + 0.905 * case.boiler_gas_mj == pytest.approx(heat_mj, abs=1e-4)


def check_balances(homes, market, seed, outage):
    outages = [{"start": "2024-01-31T21:00", "end": "2024-01-31T23:00"}] * outage
    alone, p2p = run_random(homes, market, seed, {"outages": outages})
    for case in (alone, p2p):
        for name in (name for kind in BUILT_IN_RECORDS for name in kind.datasets):
            case.setdefault(name, 0 * case.demand_kw)
        check_needs(case, homes, outage)
        load_kw = case.water_heater_kw + case.space_heating_kw + case.ev_kw
        supply_kw = (
            -load_kw + case.fuel_cell_kw + case.generation_kw + case.battery_kw + case.p2p_kw + case.grid_kw
        )
        check_storage(case, homes)
        assert supply_kw + case.unserved_kw - case.curtailed_kw == pytest.approx(case.demand_kw, abs=1e-11)
        assert np.all(case.fuel_cell_kw <= case.rated_kw)
        assert np.all(case.unserved_kw <= case.demand_kw + 1e-11)
        assert not case.grid_kw[case.outage == 1].any()

        heat_out_mj = case.heat_used_mj + case.heat_dumped_mj + case.heat_lost_mj
        stored_mj = np.diff(case.tank_mj, axis=0, prepend=0)
        assert stored_mj + heat_out_mj == pytest.approx(case.heat_recovered_mj, abs=1e-5)

        gas_cost = (case.fuel_cell_gas_mj + case.boiler_gas_mj) * case.gas_price
        assert gas_cost + case.grid_cost + case.p2p_payment + case.p2p_fee == pytest.approx(
            case.cost - case.get("wear_cost", 0), abs=1e-4
        )
        # No device draws power while its home goes dark.
        drawn_kw = np.maximum(-case.battery_kw, 0) + np.maximum(load_kw, 0)
        assert not (case.unserved_kw * drawn_kw).round(9).any()

    assert p2p.converged.all() or market["method"] == "peers"
    sure = np.array([home["forecast"]["method"] == "perfect" for home in homes])
    assert (p2p.p2p_kw * p2p.grid_kw)[:, sure].min(initial=0) > -1e-9, (
        "a home resold grid power, or exported a purchase"
    )
    bought_kw, paid = np.zeros((2, STEPS, len(homes)))
    trades = p2p.trades
    for side, sign in ((trades.buyer, 1), (trades.seller, -1)):
        np.add.at(bought_kw, (trades.step, side), sign * trades.kw)
        np.add.at(paid, (trades.step, side), sign * trades.kw * trades.price / 2)
    assert p2p.p2p_kw == pytest.approx(bought_kw, abs=1e-12)
    assert p2p.p2p_payment == pytest.approx(paid, abs=1e-5)
    assert p2p.p2p_fee.sum() == pytest.approx(market["fee"] * trades.kw.sum() / 2, abs=1e-4)
    assert p2p.pairs.kwh.sum() == pytest.approx(trades.kw.sum() / 2)


@given(st.lists(plain_homes, min_size=3, max_size=5), markets, st.integers(0, 999))
def test_with_default_bids_no_home_pays_more(homes, market, seed):
    alone, p2p = run_random(homes, market, seed, {})
    assert np.all(p2p.cost.sum(axis=0) <= alone.cost.sum(axis=0) + 1e-9)


charges = st.lists(
    st.sampled_from(
        [
            {"name": "network", "per": "kWh", "price": 7, "on_shared": 0.5},
            {"name": "incentive", "per": "kWh", "price": 2, "on_shared": -2},
            {
                "name": "levy",
                "per": "kWh",
                "price": 1,
                "periods": [{"start": "20:00", "end": "23:00", "price": 9}],
            },
            {"name": "capacity", "per": "kW", "price": 3000, "min_kw": 1},
            {"name": "standing", "per": "month", "price": 900},
        ]
    ),
    unique_by=lambda charge: charge["name"],
)
gas_items = st.fixed_dictionaries(
    {
        "tiers": st.sampled_from([[], [{"above_mj": 8, "price": 0.3}], [{"above_mj": 8, "price": 120}]]),
        "charges": st.sampled_from([[], [{"name": "standing", "per": "month", "price": 1300}]]),
    }
)
billed_homes = st.builds(
    lambda home, charges, vat, gas: (
        home
        | {
            "tariff": home["tariff"] | {"charges": charges, "vat": vat},
            "gas": home["gas"] | gas,
            "forecast": {"method": "perfect"},
        }
    ),
    any_homes,
    charges,
    st.sampled_from([0, 0.2]),
    gas_items,
)


@settings(max_examples=6)
@given(st.lists(billed_homes, min_size=3, max_size=4), markets, st.integers(0, 999), st.booleans())
def test_any_bill_adds_up_and_is_no_less_than_the_least_cost(homes, market, seed, outage):
    def check(path):
        results = open_results(path)
        for case in results.cases:
            figures = results.figures_by_home(case)
            assert results.bill(case).sum(axis=1).tolist() == pytest.approx(figures.cost.tolist(), rel=1e-10)
            parts = figures[["gas_cost", "grid_cost", "p2p_payment", "p2p_fee", "wear_cost"]].sum(axis=1)
            assert parts.tolist() == pytest.approx(figures.cost.tolist(), abs=1e-3)
        try:
            least = least_cost(results)
        except InputError as error:
            assert "exports earn more than imports cost" in str(error)
            return
        assert least.cost_without_p2p <= least.run_cost_without_p2p + 0.2
        assert least.cost_with_p2p <= least.run_cost_with_p2p + 0.2

    outages = [{"start": "2024-01-31T21:00", "end": "2024-01-31T23:00"}] * outage
    run_random(homes, market, seed, {"outages": outages}, check)
