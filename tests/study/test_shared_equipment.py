"""Equipment that homes own together: it trades like a home with no load, and its owners get its bill."""

import numpy as np
import pandas as pd
import pytest

from sofc_p2p import (
    InputError,
    Study,
    add_bidder,
    add_community,
    appraise,
    least_cost,
    load_study,
    open_results,
    run_study,
    write_report,
)
from sofc_p2p.learning import MarketEnv
from tests.helpers import demand_frame, quiet_world

OWNERS = {"a": 0.75, "b": 0.25}
DEMAND = demand_frame([[1.0, 0.5, 0.5]] * 4, start="2024-01-01 11:00")
NO_GAS = {"fuel_cell": {"installed": False}, "hot_water": {"litres_per_day": 0}}


@pytest.fixture
def roof(tmp_path):
    """The homes draw 2 kW for two hours, and in the first the roof gives 3 kW."""
    pd.Series([3.0, 3, 0, 0], DEMAND.index.rename("time"), name="pv [kW]").to_csv(tmp_path / "roof.csv")
    pv = {"file": tmp_path / "roof.csv", "file_peak_kw": 3, "peak_kw": 3, "equipment_price_per_kw": 1000}
    tariff = {"price": 30, "export_price": 10}
    return Study(**NO_GAS, tariff=tariff, shared={"roof": {"pv": pv, "owners": OWNERS}})


def results_of(study, folder, demand=DEMAND):
    return open_results(run_study(study, demand=demand, out=folder / "run.h5"))


def test_the_owners_get_its_bill_in_both_cases(roof, tmp_path):
    results = results_of(roof, tmp_path)
    imports = 30 * np.array([2.0, 1, 1])
    assert results.figures_by_home("without_p2p")["cost"].tolist() == pytest.approx(imports - [22.5, 7.5, 0])
    price = results.figures_as_dict()["mean_price"]
    earned = 2 * price + 1 * 10
    own = imports / 2 + price * np.array([1, 0.5, 0.5])
    costs = own - earned * np.array([0.75, 0.25, 0])
    assert results.figures_by_home()["cost"].tolist() == pytest.approx(costs, abs=1e-2)
    assert results.table("cost").sum().tolist() == pytest.approx([*costs, 0], abs=1e-2)
    assert results.figures_of_shared().loc["roof", "cost"] == pytest.approx(-earned, abs=1e-2)
    assert results.figures_as_dict()["saving"] == pytest.approx(2 * (30 - 10), abs=1e-2)
    bill = results.bill()
    assert bill["shared_equipment"].tolist() == pytest.approx(costs - own, abs=1e-2)
    assert bill.sum(axis=1).tolist() == pytest.approx(results.figures_by_home()["cost"].tolist())
    # The mid-market price is 20, so the roof earns 2 x 20 + 10.
    by_rule = results.bills_by_rule()["mid_market"]
    assert by_rule.tolist() == pytest.approx(imports / 2 + [20 - 37.5, 10 - 12.5, 10], abs=1e-2)


def test_it_is_never_counted_as_a_home_and_draws_no_warning(roof, tmp_path):
    results = results_of(roof, tmp_path)
    figures, savings = results.figures_as_dict(), results.figures_by_home()["saving"]
    assert (results.homes, results.shared) == (("a", "b", "c"), ("roof",))
    assert (figures["homes_better_off"], figures["smallest_saving"]) == (3, savings.min())
    assert savings.sum() == pytest.approx(figures["saving"])
    summary = " ".join(results.summary().split())
    assert "3 homes and 1 shared plant" in summary and "All 3 homes pay less" in summary
    assert "plant roof has 2 owners. It earns 30.00 JPY without P2P" in summary
    assert [each for each in results.warnings if "DataFrame" not in each] == []


def test_it_trades_like_a_home_with_no_load_and_counts_in_the_yardstick(roof, tmp_path):
    battery = {"capacity_kwh": 2.0, "power_kw": 2.0, "charge_efficiency": 1, "discharge_efficiency": 1}
    study = roof.replace({"shared.roof.battery": battery})
    tables = {"pv": study.shared["roof"].pv.stated(), "battery": battery | {"operation": "economic"}}
    fake = results_of(
        study.replace({"shared": {}, "homes.roof": tables}), tmp_path, DEMAND.assign(**{"roof [kW]": 0.0})
    )
    p2p_kw = fake.table("p2p_kw")
    results = results_of(study, tmp_path)
    assert results.table("p2p_kw").equals(p2p_kw)
    # All 3 kWh stay in the community, which imports the fourth.
    least = least_cost(results)
    assert (least.cost_without_p2p, least.cost_with_p2p) == pytest.approx((4 * 30 - 3 * 10, 30))
    assert results.figures_as_dict()["cost_with_p2p"] == pytest.approx(30, abs=1)


def test_the_appraisal_gives_each_owner_its_share_of_the_price_and_of_the_return(roof, tmp_path):
    charge = {"name": "meter", "per": "month", "price": 372.0}  # 1 JPY in these two hours
    graph = {"graph": "groups", "groups": {"all": ["a", "b", "c", "roof"]}}
    study = roof.replace({"tariff.charges": [charge], "market": graph, "shared.roof.pv.subsidy": 400})
    table = appraise(study, demand=DEMAND)
    assert table["equipment_price"].to_dict() == pytest.approx({"a": 2250, "b": 750, "c": 0})
    assert table["subsidy"].tolist() == pytest.approx([300, 100, 0])
    yearly = (30 - 1) * 12 * 365
    assert table["yearly_saving_without_p2p"].tolist() == pytest.approx([0.75 * yearly, 0.25 * yearly, 0])
    assert table.community["payback_years_without_p2p"] == pytest.approx(2600 / yearly)
    assert not any("No home has any equipment" in each for each in table.warnings)
    results = results_of(study, tmp_path)
    paybacks = results.figures_by_home("without_p2p")["payback_years"]
    assert paybacks.tolist() == pytest.approx([3000 / yearly] * 2 + [np.nan], nan_ok=True)
    assert results.figures_as_dict()["payback_years_without_p2p"] == pytest.approx(3000 / yearly)
    unpriced = results_of(study.replace({"shared.roof.pv.equipment_price_per_kw": None}), tmp_path)
    assert unpriced.figures_by_home()["equipment_price"].isna().tolist() == [True, True, False]
    with pytest.raises(InputError, match=r"shared\.roof\.battery\.equipment_price_per_kwh"):
        appraise(study.replace({"shared.roof.battery.capacity_kwh": 5}), demand=DEMAND)


def test_the_studys_equipment_and_its_lots_are_the_homes_alone():
    homes = {"pv": {"peak_kw": 4}, "pv_share": 0.5, "ev_share": 1.0, "weather": {"file": "greensboro"}}
    names, shared = list("abcdef"), {"store": {"battery": {"capacity_kwh": 9}}}
    *of_homes, store = Study(**homes, shared=shared).settings_by_home([*names, "store"])
    assert of_homes == Study(**homes).settings_by_home(names)
    assert [store.has(table) for table in ("pv", "ev", "fuel_cell", "battery")] == [False, False, False, True]


def test_on_a_feeders_bus_it_raises_the_voltage_and_moves_no_home(roof, tmp_path):
    feeder = {"net": "cigre_lv", "buses": {"roof": "Bus R11"}}
    alone = results_of(roof.replace({"shared": {}, "feeder.net": "cigre_lv"}), tmp_path).table("voltage_pu")
    voltage = results_of(roof.replace({"feeder": feeder}), tmp_path).table("voltage_pu")
    assert voltage.iloc[2:, :3].equals(alone.iloc[2:])
    assert (voltage.iloc[:2, :3] > alone.iloc[:2]).all(axis=None)
    assert voltage["roof"].equals(voltage["b"])


@pytest.mark.parametrize(
    "changes",
    [
        {"market.method": "peers"},
        {"market.settlement": "netted", "forecast.method": "persistence"},
        {"market.timing": "real_time"},
    ],
)
def test_it_sells_in_every_kind_of_market(roof, tmp_path, changes):
    sold_kwh = results_of(roof.replace(changes), tmp_path).figures_of_shared()["sold_kwh"]
    assert sold_kwh["roof"] == pytest.approx(2, abs=1e-3)


def test_its_battery_sells_on_the_first_day_and_what_is_left_is_worth_an_export_without_p2p(roof, tmp_path):
    study = roof.replace({"shared.roof.battery.capacity_kwh": 5, "market.timing": "real_time"})
    assert (results_of(study, tmp_path).table("p2p_kw")["roof"].iloc[2:] < 0).any()  # after the sun has gone
    results = results_of(study.replace({"shared.roof.battery.operation": "self_consumption"}), tmp_path)
    left = results.figures_of_shared("without_p2p").loc["roof"]
    assert (
        left["stores_worth"] == pytest.approx(left["battery_left_kwh"] * 0.95 * 10) and left["stores_worth"]
    )


def test_only_homes_take_a_bidder_and_an_agents_reward_holds_its_share(roof, tmp_path):
    with pytest.raises(InputError, match="'roof' is shared equipment"):
        run_study(
            roof,
            demand=DEMAND,
            out=tmp_path / "run.h5",
            extend=lambda *both: add_bidder(*both, print, ["roof"]),
        )
    env = MarketEnv(roof, demand=DEMAND)
    env.reset()
    rewards = env.step(dict.fromkeys("abc", (0, 0)))[1]
    env.close()
    assert rewards == (-results_of(roof, tmp_path).table("cost").iloc[0, :3]).to_dict()


def test_a_script_finds_it_apart_from_the_homes(roof):
    with quiet_world() as world:
        community = add_community(world, roof, demand=DEMAND)
        assert list(community.homes) == ["a", "b", "c"]
        assert community.shared["roof"].grid.extra_info == {"name": "roof"}


def test_a_study_file_keeps_it_and_finds_its_files_beside_it(roof, tmp_path):
    (tmp_path / "study.toml").write_text('[shared."a.b"]\npv.file = "roof.csv"\n')
    study = load_study(tmp_path / "study.toml").replace({"shared.a.b.battery.capacity_kwh": 2})
    (tmp_path / "again.toml").write_text(study.to_toml())
    (shared,) = load_study(tmp_path / "again.toml").shared.values()
    assert (shared.pv.file, shared.battery.capacity_kwh) == (str(tmp_path / "roof.csv"), 2)


@pytest.mark.slow
def test_its_name_stays_text_in_the_report_and_the_export(roof, tmp_path):
    name = "=<b>/roof"
    results = results_of(roof.replace({"shared": {name: roof.shared["roof"]}}), tmp_path)
    page = write_report(results.path).read_text(encoding="utf-8")
    assert "=&lt;b&gt;/roof" in page and name not in page
    assert f'"\'{name}"' in (results.to_csv(tmp_path / "csv") / "with_p2p/figures_of_shared.csv").read_text()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shared.roof.owners": {"a": 60, "b": 40}}, "shared.roof.owners: the shares sum to 100"),
        ({"shared.roof.owners": {"a": 1.5, "b": -0.5}}, "'b' has the share -0.5"),
        ({"shared.roof.owners": {"roof": 1}}, "shared.roof.owners: 'roof' is shared equipment"),
        ({"shared.roof.owners": {}}, "the shares sum to 0"),
        ({"shared.a.battery.capacity_kwh": 1}, "shared.a: a home has that name too"),
        ({"shared.empty": {}}, "shared.empty.pv.peak_kw: is missing"),
        ({"shared.roof.battery.power_kw": 1}, "shared.roof.battery.capacity_kwh: is missing"),
        ({"shared.roof.pv.tilt": 10}, "shared.roof.pv.tilt: has no effect"),
        ({"shared.roof.ev": {}}, "shared.roof.ev: there is no such key; .* takes pv, battery"),
        ({"shared.pv.peak_kw": 3}, r"written as \[shared.NAME\]"),
        ({"tariff.charges": [{"name": "shared_equipment", "per": "kWh", "price": 1}]}, "rename the charge"),
        ({"homes.roof.tariff.price": 9}, "homes.roof: that is shared equipment; move its keys"),
    ],
)
def test_bad_settings_are_refused_by_their_key(roof, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        results_of(roof.replace(changes), tmp_path)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"market": {"graph": "groups", "groups": {"all": ["a", "b"]}}}, "has no partner"),
        (
            {"tariff.export_price": -1, "pv.operation": "economic", "pv.peak_kw": 0},
            "set shared.roof.pv.operation",
        ),
        ({"shared.roof.battery": {"capacity_kwh": 1, "operation": "self_consumption"}}, "gives nothing back"),
    ],
)
def test_equipment_that_cannot_serve_the_homes_is_warned_of(roof, tmp_path, changes, warning):
    assert any(warning in each for each in results_of(roof.replace(changes), tmp_path).warnings)
