"""The yardstick with heat pumps and cars, against a programme that shares no code with it.

That programme has temperatures, a sum for each session and a balance for each home, written from the models'
equations and the test's own inputs.
"""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import dok_array

from sofc_p2p import least_cost, run_study
from tests.helpers import demand_frame
from tests.loads import ECONOMIC, outage, series_file, sessions, study_with, weather, winter_days

STEPS, HOMES = 48, 4
HOURS = np.arange(STEPS) % 24
OUTDOOR_C, GHI = winter_days(2)
RANDOM = np.random.default_rng(3)
DEMAND_KW = RANDOM.uniform(0.1, 1.0, (STEPS, HOMES))
PV_KW = 9 * GHI / 450
LITRES = RANDOM.uniform(0, 190, STEPS) * np.isin(HOURS, (0, 7, 19, 20, 21))
BUY = np.where((HOURS >= 1) & (HOURS < 5), 14.0, 35.0)
SELL = np.where((HOURS >= 11) & (HOURS < 13), -3.0, 5.0)
STAYS = [(2.5, 9.75, 11), (17.25, 31, 19), (34, 39.5, 6)]


class Programme:
    def __init__(self):
        self.cost, self.bounds, self.rows = [], [], []

    def variables(self, least, most, cost=0.0):
        first = len(self.cost)
        least, most, cost = (np.broadcast_to(each, STEPS) for each in (least, most, cost))
        self.cost += list(cost)
        self.bounds += zip(least, most, strict=True)
        return np.arange(first, first + STEPS)

    def equal(self, terms, value):
        self.rows.append((terms, value))

    def store(self, level, kept, first_level, flows, given):
        """level = kept * the level before + flows + given, in each step."""
        for step in range(STEPS):
            terms = [(level[step], 1)] + [(each[step], -factor) for each, factor in flows]
            terms += [(level[step - 1], -kept)] if step else []
            self.equal(terms, given[step] + (0 if step else kept * first_level))

    def least(self):
        matrix = dok_array((len(self.rows), len(self.cost)))
        for row, (terms, _) in enumerate(self.rows):
            for variable, factor in terms:
                matrix[row, variable] += factor
        result = linprog(self.cost, A_eq=matrix, b_eq=[value for _, value in self.rows], bounds=self.bounds)
        assert result.success
        return result.fun


def add_water_heater(lp):
    draw_kwh = LITRES * 4.186 * (40 - 15) / 3600
    pump, element = lp.variables(0, 3), lp.variables(0, np.maximum(draw_kwh - 3, 0))
    tank = lp.variables(0, 150 * 4.186 * (65 - 15) / 3600)
    lp.store(tank, 0.8 ** (1 / 24), 0, [(pump, 1), (element, 1)], -draw_kwh)
    return [(pump, 1 / np.interp(OUTDOOR_C, [-7, 2, 5, 7, 16], [2.27, 2.66, 3.41, 3.47, 3.89])), (element, 1)]


def add_building(lp, gas_price=None):
    kept, lift_k = np.exp(-0.235 / 3), 45 - OUTDOOR_C
    heat = lp.variables(0, 6, gas_price * 3.6 / 0.905 if gas_price else 0)
    indoor, aired = lp.variables(20, 23), lp.variables(0, np.inf)
    given = (1 - kept) * (OUTDOOR_C + (620 + 13.2 * GHI) / 235)
    lp.store(indoor, kept, 20, [(heat, (1 - kept) / 0.235), (aired, -1)], given)
    return [] if gas_price else [(heat, 1 / (6.81 - 0.121 * lift_k + 0.00063 * lift_k**2))]


def add_car(lp, discharge_kw=0.0):
    draws, steps = [], np.arange(STEPS)
    for arrival, departure, kwh in STAYS:
        share = (np.minimum(departure, steps + 1) - np.maximum(arrival, steps)).clip(0)
        taken, given = lp.variables(0, 3.6 * share), lp.variables(0, discharge_kw * share, 2)
        needed = 0.95 * kwh
        gained = lp.variables(np.where(steps + 1 >= departure, needed, -5), needed)
        lp.store(gained, 1, 0, [(taken, 0.95), (given, -1 / 0.95)], np.zeros(STEPS))
        draws += [(taken, 1), (given, -1)]
    return draws


def independent_cost(fee):
    """With no fee given, there is no trade."""
    lp = Programme()
    draws = [
        [*add_water_heater(lp), (lp.variables(0, PV_KW), 1)],
        add_building(lp) + add_car(lp),
        add_building(lp, gas_price=1.4556) + add_car(lp, discharge_kw=2),
        add_water_heater(lp) + add_building(lp),
    ]
    traded, most_kw = [], 0 if fee is None else np.inf
    for home, own in enumerate(draws):
        bought, sold = lp.variables(0, most_kw, fee or 0), lp.variables(0, most_kw)
        flows = [
            (lp.variables(0, np.inf, BUY), -1),
            (lp.variables(0, np.inf, -SELL), 1),
            (bought, -1),
            (sold, 1),
        ]
        traded += [(bought, 1), (sold, -1)]
        for step in range(STEPS):
            terms = [(each[step], np.broadcast_to(factor, STEPS)[step]) for each, factor in own + flows]
            lp.equal(terms, PV_KW[step] * (home == 0) - DEMAND_KW[step, home])
    for step in range(STEPS):
        lp.equal([(each[step], factor) for each, factor in traded], 0)
    return lp.least()


def street(folder, operation, changes):
    water = {"hot_water": {"file": series_file(folder / "water.csv", {"litres": LITRES})}}
    heater = {"water_heater": {"heat_kw": 3, "tank_litres": 150} | operation} | water
    building = {"preset": "japan_grade_5", "heat_kw": 6} | operation
    car = {"sessions": sessions(folder, STAYS)} | operation
    homes = {
        "a": heater | {"pv": {"file": series_file(folder / "pv.csv", {"pv_kw": PV_KW})} | ECONOMIC},
        "b": {"space_heating": building, "ev": car},
        "c": {
            "space_heating": building | {"source": "boiler"},
            "ev": car | {"discharge_kw": 2, "spare_kwh": 5, "wear_cost": 2},
        },
        "d": heater | {"space_heating": building},
    }
    tariff = {
        "price": 35,
        "periods": [{"start": "01:00", "end": "05:00", "price": 14}],
        "export_price": 5,
        "export_periods": [{"start": "11:00", "end": "13:00", "price": -3}],
    }
    keys = {"step_minutes": 60, "homes": homes, "tariff": tariff, "weather": weather(folder, OUTDOOR_C, GHI)}
    return run_study(
        study_with(keys | changes), out=folder / "run.h5", demand=demand_frame(DEMAND_KW, minutes=60)
    )


@pytest.mark.parametrize(("fee", "operation"), [(0, {}), (0, ECONOMIC), (4, ECONOMIC)])
def test_the_least_cost_is_that_of_a_programme_written_apart(tmp_path, fee, operation):
    path = street(tmp_path, operation, {"market.fee": fee})
    for file in tmp_path.glob("*.csv"):
        file.unlink()  # the results file alone must do
    least = least_cost(path)
    assert least.cost_without_p2p == pytest.approx(independent_cost(None), rel=1e-6)
    assert least.cost_with_p2p == pytest.approx(independent_cost(fee), rel=1e-6)
    excess = np.array([least.run_cost_without_p2p, least.run_cost_with_p2p])
    excess = excess / [least.cost_without_p2p, least.cost_with_p2p] - 1
    assert np.all((excess >= 0) & (excess < 0.01)) if operation else np.all(excess > 0.05)


def test_a_house_that_the_sun_has_filled_cannot_be_aired_to_make_room_for_paid_power(tmp_path):
    house = {
        "heat_loss_w_per_k": 200,
        "capacity_kwh_per_k": 4,
        "solar_aperture_m2": 20,
        "heat_kw": 6,
        "cop": 2,
    }
    keys = {
        "space_heating": house,
        "weather": weather(tmp_path, [20.0] * 24, 900.0 * (np.arange(24) == 11)),
        "tariff": {"export_price": -9, "periods": [{"start": "12:00", "end": "13:00", "price": -5}]},
        "step_minutes": 60,
    }
    path = run_study(study_with(keys), out=tmp_path / "run.h5", demand=demand_frame([[0]] * 24, minutes=60))
    assert least_cost(path).cost_with_p2p == pytest.approx(-5 * 0.2 * 3 / 2)


def test_a_light_building_beside_a_heavy_one_is_still_kept_warm(tmp_path):
    homes = {
        name: {"space_heating": {"heat_loss_w_per_k": 200, "capacity_kwh_per_k": kwh_per_k, "cop": 2}}
        for name, kwh_per_k in (("a", 0.001), ("b", 50))
    }
    study = study_with({"homes": homes, "weather": weather(tmp_path, [0.0] * 24), "step_minutes": 240})
    least = least_cost(run_study(study, out=tmp_path / "run.h5", demand=demand_frame([[0, 0]] * 48)))
    assert least.cost_with_p2p == pytest.approx(2 * 0.2 * 20 / 2 * 24 * 24) and not least.notes


@pytest.mark.parametrize("operation", [{}, ECONOMIC])
def test_a_run_that_left_needs_unmet_never_beats_the_least_cost(tmp_path, operation):
    least = least_cost(street(tmp_path, operation, outage(18, 34)))
    assert least.cost_without_p2p <= least.run_cost_without_p2p
    assert least.cost_with_p2p <= least.run_cost_with_p2p
    assert any("only as far as the run did" in note for note in least.notes)
    assert not any("No schedule" in note for note in least.notes)
