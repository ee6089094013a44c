"""A script's market or CHP in place of ours."""

import numpy as np
import pytest

from sofc_p2p import InputError, add_market, open_results, write_report
from sofc_p2p.market import clear
from tests.helpers import run, scripted, source

KW = [[0.2, 1.0], [0.3, 0.4]]
OWN_MARKET, OWN_CHP = {"simulators": {"market": "external"}}, {"simulators": {"chp": "external"}}
BATTERY = {"battery": {"capacity_kwh": 2.0, "operation": "economic"}}


def sending(values_by_home, roles, always=False):
    """An `extend` that sends constants to the inputs that the homes' `roles` take."""

    def extend(world, community):
        for name, values in values_by_home.items():
            for attr, value in values.items() if always or community.p2p else ():
                entity = source(world, name + attr, lambda _, value=value: value)
                for role in roles.get(attr, ()):
                    if destination := getattr(community.homes[name], role):
                        world.connect(entity, destination, ("out", attr))

    return extend


TRADES = {"a": {"p2p[kW]": -0.25, "payment": -2.0}, "b": {"p2p[kW]": 0.25, "payment": 2.0}}
TO_HOME = {"p2p[kW]": ["chp", "grid"], "payment": ["grid"]}
CELLS = {name: {"fuel_cell[kW]": 0.4, "gas[MJ]": 2.0} for name in "ab"}
TO_METER = {"fuel_cell[kW]": ["grid", "settlement"], "gas[MJ]": ["grid"]}


def assert_reported(folder):
    results = open_results(folder / "run.h5")
    assert "nan" not in str(results.summary()).lower().split()
    assert write_report(folder / "run.h5").stat().st_size


def test_an_own_market_moves_cells_and_bills(tmp_path):
    alone, case = run(tmp_path, OWN_MARKET, KW, extend=sending(TRADES, TO_HOME))
    assert not alone.p2p_kw.any()
    assert case.fuel_cell_kw[0] == pytest.approx([0.45, 0.7])
    assert case.grid_kw[0] == pytest.approx([0, 0.05])
    assert case.p2p_payment[0] == pytest.approx([-2, 2])
    assert_reported(tmp_path)


@pytest.mark.slow
def test_an_own_chp_is_billed_and_recorded(tmp_path):
    for case in run(tmp_path, OWN_CHP | BATTERY, KW, extend=sending(CELLS, TO_METER, always=True)):
        assert (case.fuel_cell_kw == 0.4).all() and (case.fuel_cell_gas_mj == 2).all()
        assert case.demand_kw == pytest.approx(0.4 + case.battery_kw + case.p2p_kw + case.grid_kw)
    assert_reported(tmp_path)


def test_an_own_chp_is_settled_by_its_meter(tmp_path):
    study = OWN_CHP | {"market": {"settlement": "metered"}}
    _, case = run(tmp_path, study, KW, extend=sending(CELLS, TO_METER, always=True))
    assert case.p2p_kw[0] == pytest.approx([-0.2, 0.2])


@pytest.mark.parametrize(
    ("study", "extend", "message"),
    [
        (None, sending(TRADES, TO_HOME), r'second source.*simulators\.market = "external"'),
        ({"market": {"method": "peers"}}, sending(TRADES, TO_HOME), r"second source.*simulators\.market"),
        (None, sending(CELLS, TO_METER), r'second source.*simulators\.chp = "external"'),
        (OWN_MARKET, sending({}, {}), r"not connected.*simulators\.market"),
        (OWN_MARKET, sending(TRADES, TO_HOME | {"p2p[kW]": ["grid"]}), "not connected.*`chp`"),
        (OWN_MARKET, sending(TRADES, TO_HOME | {"payment": []}), "payment of 'a' is not connected"),
        (OWN_MARKET, sending(TRADES, TO_HOME, always=True), r"only if community\.p2p"),
        (OWN_CHP, sending(CELLS, TO_METER), r"not connected.*simulators\.chp"),
        (None, lambda *ours: add_market(*ours, print), r'simulators\.market.*"external"'),
        (OWN_MARKET, lambda *ours: [add_market(*ours, print) for _ in "12"], "once"),
    ],
)
def test_a_link_that_is_doubled_or_missing_is_refused(tmp_path, study, extend, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, study, KW, extend=extend)


def by_our_solver(orders):
    result = clear(orders, method="central")
    return result.quantity, result.quantity * np.where(orders.is_buyer, 1, -1) * np.nan_to_num(result.price)


def test_our_solver_as_a_function_gives_our_results(tmp_path):
    groups = {"east": ["home1", "home2", "home3"], "west": ["home4", "home5", "home6"]}
    study = {"days": 1, "demand": {"homes": 6}, "market": {"fee": 1, "graph": "groups", "groups": groups}}
    _, ours = run(tmp_path, study | BATTERY)
    _, own = run(
        tmp_path, study | BATTERY | OWN_MARKET, extend=lambda *args: add_market(*args, by_our_solver)
    )
    assert ours.p2p_kw.any() and ours.battery_kw.any()
    for name in ("p2p_kw", "battery_kw", "cost", "price", "highest_bid"):
        assert own[name] == pytest.approx(ours[name], abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned None"),
        (([0.1], [1]), "each of the 2 orders"),
        (([0.1, 0.1], [np.nan, 1]), "finite"),
        (([0.4, 0.4], [-1, 1]), "'b' 0.4 kW; keep it between 0 and its capacity of 0.3"),
        (([-0.1, 0.1], [-1, 1]), "'a' -0.1 kW"),
        (([0.1, 0.2], [-1, 1]), "0.2 kW bought and 0.1 sold"),
        (([0.1, 0.1], [1, 1]), "sum to 2"),
    ],
)
def test_a_functions_answer_is_checked(tmp_path, answer, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, OWN_MARKET, KW, extend=lambda *ours: add_market(*ours, lambda _: answer))


def test_with_both_links_replaced_the_battery_needs_the_trades(tmp_path):
    study, cells = (
        {"simulators": {"market": "external", "chp": "external"}} | BATTERY,
        sending(CELLS, TO_METER, True),
    )
    with pytest.raises(InputError, match=r"not connected.*`battery`"):
        run(tmp_path, study, KW, extend=lambda *ours: (cells(*ours), sending(TRADES, TO_HOME)(*ours)))
    _, case = run(tmp_path, study, KW, extend=lambda *ours: (cells(*ours), add_market(*ours, by_our_solver)))
    assert case.p2p_kw[0] == pytest.approx([-0.3, 0.3])


def test_a_functions_rounding_error_is_taken_out(tmp_path):
    answer = [0.3, 0.3 + 1e-7], [-5, 5 + 1e-7]
    _, case = run(tmp_path, OWN_MARKET, KW, extend=lambda *ours: add_market(*ours, lambda _: answer))
    assert case.p2p_kw[0].tolist() == pytest.approx([-0.3, 0.3], abs=1e-14)


def test_a_function_cannot_trade_past_the_graph(tmp_path):
    study = OWN_MARKET | {"market": {"graph": "edges", "edges": [["a", "b"], ["b", "c"]]}}
    with pytest.raises(InputError, match="only 0 can pass between partners"):
        run(tmp_path, study, [[0.2, 0.7, 1.0]] * 2, extend=lambda *ours: add_market(*ours, by_our_solver))


def test_the_numeric_price_is_nan_where_nothing_trades(tmp_path):
    log = []

    def extend(world, community):
        if community.p2p:
            world.connect(
                community.homes["a"].market, scripted(world, "log", log=log), "price[/kWh]", "price_per_kwh"
            )

    run(tmp_path, None, KW, extend=extend)
    assert log[0][1]["price[/kWh]"] == log[0][1]["price_per_kwh"]
    assert log[1][1]["price[/kWh]"] == [None] and np.isnan(log[1][1]["price_per_kwh"])
