"""Inputs that 5dc4875 got right and 4d5744a refused. The expected numbers are those that 5dc4875 gave."""

import gzip
from pathlib import Path

import mosaik
import pytest
from mosaik.starters import PythonStarter

from sofc_p2p import SIM_CONFIG, InputError, least_cost, open_results, run_study, write_report
from tests.helpers import Scripted, source

WITHOUT_P2P_JPY = 1028.876643
COOKER_MJ, COOKER_JPY = 4.8, 6.98688


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(study=None, out="run.h5", **options):
    return open_results(run_study(study, out=out, **options))


def costs_and_trade(results):
    figures = results.figures_as_dict()
    return [figures[name] for name in ("cost_without_p2p", "cost_with_p2p", "traded_kwh")]


def add_cooker(world, community):
    cooker = source(world, "cooker", lambda time: 0.1)
    world.connect(cooker, community.homes["house1"].grid, ("out", "gas[MJ]"))


def test_a_cookers_gas_is_billed_recorded_and_counted():
    plain, cooking = run(out="plain.h5"), run(extend=add_cooker)
    assert costs_and_trade(cooking) == pytest.approx([1035.863523, 973.514613, 4.566])
    assert "other_gas_mj" not in plain.datasets()
    added = {"gas_mj": COOKER_MJ, "co2_kg": COOKER_MJ * 2.21 / 40.6}
    added |= dict.fromkeys(("cost", "gas_cost", "no_equipment_cost"), COOKER_JPY)
    for case in cooking.cases:
        assert cooking.table("other_gas_mj", case).sum().tolist() == pytest.approx([COOKER_MJ, 0, 0, 0, 0, 0])
    before, after = plain.figures_as_dict(), cooking.figures_as_dict()
    for name, value in before.items():
        more = added.get(name.removesuffix("_without_p2p").removesuffix("_with_p2p"), 0)
        if name != "saving_share":
            assert after[name] == pytest.approx(value + more, nan_ok=True), name
    more_by_rule = (cooking.bills_by_rule() - plain.bills_by_rule()).loc["house1"]
    assert more_by_rule.to_numpy() == pytest.approx(COOKER_JPY)


class Meals(Scripted):
    """Sends its gas as an event at noon, and nothing in the other steps."""

    def get_data(self, outputs):
        return {"thing": self.outputs}


@pytest.mark.filterwarnings("ignore:A connection between the non-persistent")
def test_a_cooker_may_send_gas_in_only_some_steps():
    def add_meals(world, community):
        script = (
            lambda time, _: {"out": COOKER_MJ} if time == 12 * 3600 else {},
            1800,
            ["out"],
            [],
            "event-based",
        )
        cooker = world.start(PythonStarter(Meals, args=script), "cooker").Thing()
        world.set_initial_event("cooker")
        world.connect(cooker, community.homes["house1"].grid, ("out", "gas[MJ]"))

    plain, cooking = run(out="plain.h5").figures_as_dict(), run(extend=add_meals).figures_as_dict()
    for name in ("cost_with_p2p", "gas_cost_with_p2p"):
        assert cooking[name] - plain[name] == pytest.approx(COOKER_JPY)


def test_a_cookers_gas_is_part_of_the_least_cost():
    plain, cooking = least_cost(run(out="plain.h5")), least_cost(run(extend=add_cooker))
    assert cooking.cost_with_p2p - plain.cost_with_p2p == pytest.approx(COOKER_JPY, abs=1e-3)


def in_euros(months):
    hours = "".join(f"2024-01-01 {hour:02}:00,0.3\n" for hour in range(24))
    Path("prices.csv").write_text(f"time,EUR/kWh\n{hours}", encoding="utf-8")
    own = {"tariff": {"periods": [{"start": "00:00", "end": "24:00", "months": months, "price": 0.4}]}}
    common = {"tariff": {"price_file": "prices.csv"}, "gas": {"price": 0.02}}
    return {"currency": "EUR", **common, "homes": {"house3": own}}


def test_periods_that_cover_the_run_need_no_flat_price():
    results = run(in_euros(months=[1]))
    assert costs_and_trade(results) == pytest.approx([14.082432, 13.272329, 4.566], rel=1e-3)
    assert (results.table("import_price")["house3"] == 0.4).all()
    assert results.study.currency == "EUR"


def test_periods_that_miss_the_run_are_refused_also_when_wired_by_hand():
    study, message = in_euros(months=[2]), "homes.house3.tariff.price: the default is in JPY"
    with pytest.raises(InputError, match=message):
        run(study)
    with mosaik.World(SIM_CONFIG, skip_greetings=True, configure_logging=False) as world:
        (meter,) = world.start("Grid", study=study).Home.create(1, names=["house3"])
        world.connect(source(world, "load", lambda time: 1.0), meter, ("out", "net_load[kW]"))
        with pytest.raises(InputError, match=message):
            world.run(1800, print_progress=False)


def without_limits(huge):
    return {
        "fuel_cell": {"tank_litres": huge, "ramp_kw_per_minute": huge},
        "market": {"method": "central", "pair_costs": [["house1", "house3", huge]]},
        "simulators": {"timeout_seconds": huge},
    }


@pytest.mark.parametrize(
    ("study", "expected"),
    [
        (without_limits(1e15), [973.755061, 899.669693, 4.53]),
        (without_limits(1e300), [973.755061, 899.669693, 4.53]),
        ({"tariff": {"tiers": [{"above_kwh": 1e300, "price": 30}]}}, [WITHOUT_P2P_JPY, 966.48324, 4.566]),
        ({"market": {"fee": 1e15}}, [WITHOUT_P2P_JPY, WITHOUT_P2P_JPY, 0]),
        (
            {"homes": {"house1": {"bidding": {"sell": {"a": 1, "b": -1e15}}}}},
            [WITHOUT_P2P_JPY, 969.08151, 4.376],
        ),
        ({"fuel_cell": {"electrical_eta_0": 1e-6}}, [1031.023064, 968.034517, 4.566]),
        ({"fuel_cell": {"electrical_k": 1e-6}}, [1221.645298, 1221.645298, 0]),
        ({"fuel_cell": {"rated_kw": 1e-6, "min_kw": 0}}, [2172.378633, 2172.378633, 0]),
    ],
)
def test_a_huge_number_means_no_limit_and_a_tiny_one_nothing(study, expected):
    assert costs_and_trade(run(study)) == pytest.approx(expected)


def test_the_readers_limits_may_be_huge():
    Path("meter.csv").write_text("time,kW\n2024-01-01 00:00,200\n2024-01-01 00:30,1\n", encoding="utf-8")
    results = run({"demand": {"files": "meter.csv", "max_kw": 1e15, "short_gap_minutes": 1e15}})
    assert results.figures_as_dict()["demand_kwh_with_p2p"] == 100.5


def test_a_stored_file_without_limits_gives_its_study_and_least_cost():
    """5dc4875 wrote it from `without_limits(1e15)`. No day reaches the limits that it is compared with."""
    packed = Path(__file__).with_name("no_limits_5dc4875.h5.gz")
    Path("stored.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    stored = open_results("stored.h5")
    assert stored.study.fuel_cell.tank_litres == stored.study.simulators.timeout_seconds == 1e15
    best, reference = least_cost(stored, save=True), least_cost(run(without_limits(1e4)))
    assert best.cost_without_p2p == pytest.approx(reference.cost_without_p2p)
    assert best.cost_with_p2p == pytest.approx(reference.cost_with_p2p)
    assert write_report("stored.h5").stat().st_size
