"""`add_bidder`: a plain function in place of a home's bidding rule."""

import asyncio
import math
from dataclasses import asdict

import mosaik
import numpy as np
import pytest

from sofc_p2p import InputError, add_bidder, add_community, add_market, run_study
from sofc_p2p.devices import Corner, Description, Device, Store, register
from tests.helpers import demand_frame, quiet_world, read_cases, run, scripted

# With 0.7 kW cells, a lacks 0.3 and then 0.2 kW, b can spare 0.5 and 0.1, and c 0.4 twice.
KW = [[1.0, 0.2, 0.3], [0.9, 0.6, 0.3]]
CENTRAL = {"market": {"method": "central"}}
EXTERNAL = {"simulators": {"market": "external"}}
MIXED = {
    "days": 0.5,
    "start": "2024-01-31T18:00",
    "timezone": "Asia/Tokyo",
    "demand": {"homes": 5},
    "fuel_cell_share": 0.6,
    "homes": {"home2": {"battery": {"capacity_kwh": 3}, "fuel_cell": {"operation": "rated"}}},
    "forecast": {"method": "persistence"},
    "tariff": {
        "tiers": [{"above_kwh": 1, "price": 35}],
        "vat": 0.1,
        "export_periods": [{"start": "20:00", "end": "22:00", "price": 3}],
    },
    "market": {"settlement": "metered", "fee": 0.5},
}


def bidding(function, homes=None):
    return lambda world, community: add_bidder(world, community, function, homes)


def as_they_are(observation, orders):
    return orders


def flat_at(price):
    return lambda observation, orders: [each | {"price": price, "a": 0} for each in orders]


def watching(seen):
    def bidder(observation, orders):
        seen.append((observation, orders))
        return orders

    return bidder


def pro_rata_at_18(orders):
    kw = orders.capacity * np.where(orders.is_buyer, orders.price > 18, orders.price < 18)
    wanted, offered = kw[orders.is_buyer].sum(), kw[~orders.is_buyer].sum()
    kw *= min(wanted, offered) / np.where(orders.is_buyer, wanted or 1, offered or 1)
    return kw, np.where(orders.is_buyer, 18 * kw, -18 * kw)


def test_the_default_orders_give_exactly_the_plain_run(tmp_path):
    plain = run(tmp_path, MIXED)
    own = run(tmp_path, MIXED, extend=bidding(as_they_are, ["home4", "home2"]))
    assert np.abs(plain[1].p2p_kw).sum() > 1
    for ours, theirs in zip(own, plain, strict=True):
        for name in ("cost", "p2p_kw", "battery_kwh", "fuel_cell_kw"):
            assert np.array_equal(ours[name], theirs[name])


@pytest.mark.parametrize(
    "study",
    [
        CENTRAL,
        {"market": {"method": "peers"}},
        pytest.param(
            {"simulators": {"market": "cmd", "controller": "cmd", "grid": "cmd"}}, marks=pytest.mark.slow
        ),
    ],
    ids=["central", "peers", "other processes"],
)
def test_each_home_gets_its_own_function_and_the_cheaper_ask_sells_first(tmp_path, study):
    def extend(world, community):
        add_bidder(world, community, flat_at(16), ["c"])
        add_bidder(world, community, flat_at(14), ["b"])

    _, p2p = run(tmp_path, study, KW, extend=extend)
    assert p2p.p2p_kw == pytest.approx(np.array([[0.3, -0.3, 0], [0.2, -0.1, -0.1]]), abs=1e-3)
    assert p2p.price == pytest.approx([14, 16], abs=0.02)


@pytest.mark.parametrize("market_first", [True, False])
def test_a_market_function_clears_the_bidders_orders(tmp_path, market_first):
    def extend(world, community):
        calls = [lambda *to: add_market(*to, pro_rata_at_18), bidding(flat_at(19), ["b"])]
        for call in calls if market_first else reversed(calls):
            call(world, community)

    _, p2p = run(tmp_path, EXTERNAL, KW, extend=extend)
    assert p2p.p2p_kw == pytest.approx(np.array([[0.3, 0, -0.3], [0.2, 0, -0.2]]))


def test_bids_that_no_market_would_hear_are_refused(tmp_path):
    def extend(world, community):
        if community.p2p:
            market = scripted(world, "market", lambda *_: {"out": 0.0})
            for home in community.homes.values():
                world.connect(market, home.chp, ("out", "p2p[kW]"))
                world.connect(market, home.grid, ("out", "p2p[kW]"), ("out", "payment"))
        add_bidder(world, community, as_they_are)

    with pytest.raises(InputError, match="would reach no market; call add_market"):
        run(tmp_path, EXTERNAL, KW, extend=extend)


def test_a_function_works_beside_a_bidding_simulator(tmp_path):
    def extend(world, community):
        add_bidder(world, community, lambda observation, orders: [], ["b"])
        if market := community.homes["c"].market:
            ask = [{"side": "sell", "capacity": 0.05, "price": 15, "a": 0}]
            world.connect(scripted(world, "rule", lambda *_: {"out": ask}), market, ("out", "own_orders"))

    _, p2p = run(tmp_path, CENTRAL, KW, extend=extend)
    assert p2p.p2p_kw == pytest.approx(np.array([[0.05, 0, -0.05]] * 2))


def test_the_markets_community_entity_takes_a_list_over_the_homes(tmp_path):
    def sending(own_orders):
        def extend(world, community):
            if community.p2p:
                rule = scripted(world, "rule", lambda *_: {"out": own_orders})
                world.connect(rule, community._whole["market"], ("out", "own_orders"))

        return extend

    _, p2p = run(tmp_path, CENTRAL, KW, extend=sending([None, [], None]))
    assert p2p.p2p_kw == pytest.approx(np.array([[0.3, 0, -0.3], [0.2, 0, -0.2]]))
    with pytest.raises(InputError, match="for each of the 3 homes"):
        run(tmp_path, CENTRAL, KW, extend=sending([None]))


def test_a_feeders_cap_trims_a_bidders_orders(tmp_path):
    from tests.feeder.nets import street

    study = CENTRAL | {
        "fuel_cell": {"rated_kw": 40},
        "gas": {"price": 0.1},
        "homes": {"a": {"fuel_cell": {"installed": False}}},
        "feeder": {"net": street(2, metres=900), "enforce_limits": True},
    }
    kw = [[30.0, 0.2]] * 2
    _, plain = run(tmp_path, study, kw)
    _, own = run(tmp_path, study, kw, extend=bidding(flat_at(5), ["b"]))
    assert 1 < plain.p2p_kw[0, 0] < 29
    assert own.p2p_kw == pytest.approx(plain.p2p_kw)
    assert own.lowest_ask == pytest.approx(5)


def test_in_an_async_world():
    seen = []

    async def main():
        async with mosaik.AsyncWorld({}, skip_greetings=True, configure_logging=False) as world:
            community = await add_community(world, CENTRAL, demand=demand_frame(KW))
            await add_bidder(world, community, flat_at(5), ["b"])
            await add_bidder(world, community, watching(seen), ["a"])
            await world.run(community.until, print_progress=False)

    asyncio.run(main())
    assert (seen[1][0].last_p2p_kw, seen[1][0].last_price) == pytest.approx((0.3, 5))


def test_an_observation_agrees_with_the_results_file(tmp_path):
    seen = []
    _, p2p = run(tmp_path, MIXED, extend=bidding(watching(seen)))
    steps, homes = p2p.cost.shape
    assert [(each.step, each.home) for each, _ in seen] == [
        (step, f"home{home + 1}") for step in range(steps) for home in range(homes)
    ]
    assert seen[homes][0].time.isoformat() == "2024-01-31T18:30:00+09:00"

    def observed(name):
        return np.reshape([getattr(each, name) for each, _ in seen], (steps, homes))

    def a_step_later(values):
        return np.concatenate([np.zeros_like(values[:1]), values[:-1]])

    assert observed("forecast_kw")[1:] == pytest.approx(p2p.demand_kw[:-1])
    assert observed("import_price") == pytest.approx(p2p.import_price)
    assert set(observed("import_price").round(6).flat) == {26.4, 38.5}
    assert observed("export_price")[:, 0].tolist() == [0] * 4 + [3] * 4 + [0] * 16
    assert observed("last_cost") == pytest.approx(a_step_later(p2p.cost))
    assert observed("last_p2p_kw") == pytest.approx(a_step_later(p2p.p2p_kw))
    paid = np.nan_to_num(observed("last_price")) * observed("last_p2p_kw") / 2
    assert paid == pytest.approx(a_step_later(p2p.p2p_payment))
    assert np.array_equal(np.isnan(observed("last_price")), observed("last_p2p_kw") == 0)
    stored_kwh = [each["battery[kWh]"] for each in observed("levels")[:, 1]]
    assert stored_kwh == pytest.approx(a_step_later(p2p.battery_kwh[:, 1]))
    assert max(stored_kwh) > 0
    assert ["battery[kWh]" in each for each in observed("levels")[0]] == [False, True, False, False, False]


@pytest.mark.parametrize("method", ["persistence", "yesterday"])
@pytest.mark.parametrize("step", [0, 2])
def test_a_home_with_a_forecast_sees_nothing_of_this_step_or_a_later(tmp_path, method, step):
    def seen_with(kw):
        seen = []
        study = {"forecast": {"method": method}, "battery": {"capacity_kwh": 2, "operation": "economic"}}
        with quiet_world() as world:
            community = add_community(world, study, demand=demand_frame(kw))
            add_bidder(world, community, watching(seen))
            world.run(community.until, print_progress=False)
        return [repr((asdict(observation), orders)) for observation, orders in seen]

    kw = np.array(KW * 2)
    changed_kw = kw + 0.25 * (np.arange(4) >= step)[:, None]
    first, second, known = seen_with(kw), seen_with(changed_kw), 3 * (step + 1)
    assert first[:known] == second[:known]
    assert first[known] != second[known]


def test_the_level_of_an_own_device_is_observed_from_its_first(tmp_path):
    @register
    class Pond(Device):
        name, label, unit = "pond", "Pond", "m3"

        def describe(self, steps):
            corners = [Corner(output_kw=-0.1, inflow=2.0), Corner(output_kw=0.0)]
            return Description(Store(highest=9.0), corners)

        def rule(self, step, level):
            return -0.1

        def first_level(self):
            return 3.0

    seen = []
    run(
        tmp_path,
        CENTRAL | {"devices": {"pond": {"installed": True}}},
        KW,
        extend=bidding(watching(seen), ["a"]),
    )
    assert [each.levels["pond[m3]"] for each, _ in seen] == pytest.approx([3, 4])


def test_an_outage_is_observed(tmp_path):
    seen, outage = [], {"start": "2024-01-01T00:30", "end": "2024-01-01T01:00"}
    run(tmp_path, CENTRAL | {"grid": {"outages": [outage]}}, KW, extend=bidding(watching(seen), ["a"]))
    assert [(each.outage, each.forecast_kw) for each, _ in seen] == [(False, 1.0), (True, 0.9)]


def changed(**changes):
    return lambda orders: [orders[0] | changes]


def doubled_in_place(orders):
    orders[0]["capacity"] *= 2
    return orders


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda orders: orders[9], r"raised IndexError \(list index .* of test_own_bidder.py"),
        (lambda orders: None, "returned None; return its orders"),
        (lambda orders: orders[0], "returned {.*; return a list of"),
        (lambda orders: [20.0], r"returned \[20.0\]; return a list of"),
        (lambda orders: [{"side": "sell"}], "with no 'capacity'"),
        (changed(prize=20), "unknown key 'prize'; did you mean 'price'"),
        (changed(side="ask"), "side is 'ask'"),
        (changed(price=math.nan), "price is nan"),
        (changed(price=1e30), "price is 1e\\+30"),
        (changed(price="20"), "price is '20'"),
        (changed(a=-1), "a is -1; give a number from 0"),
        (changed(capacity=np.ones(1)), r"capacity is array\(\[1.\]\)"),
        (changed(side="buy", capacity=1e-10), "would buy 1e-10 kW, but the home can buy 0"),
        (lambda orders: orders * 2, "would sell 0.2 kW, but the home can sell 0.1"),
        (doubled_in_place, "would sell 0.2 kW, but the home can sell 0.1"),
    ],
)
def test_a_fault_ends_the_run_with_the_step_the_home_and_the_cause(tmp_path, answer, message):
    def bidder(observation, orders):
        return answer(orders) if (observation.step, observation.home) == (1, "b") else orders

    with pytest.raises(InputError, match=rf"^2024-01-01 00:30 \(step 1\): the bidder of 'b' .*{message}"):
        run(tmp_path, CENTRAL, KW, extend=bidding(bidder))


def test_a_fault_leaves_no_complete_file(earlier):
    with pytest.raises(InputError, match=r"\(step 0\): the bidder of 'house1' raised TypeError"):
        run_study(out=earlier, extend=bidding(lambda orders: orders))
    assert len(read_cases(earlier)[1].cost) == 48


@pytest.mark.parametrize(
    ("function", "homes", "message"),
    [
        ([], None, "pass it uncalled"),
        (as_they_are, "a", r"give a list of names, as \['a'\]"),
        (as_they_are, ["z"], "there is no home 'z'"),
        (as_they_are, [0], "there is no home 0"),
        (as_they_are, ["a", "a"], "lists 'a' twice"),
        (as_they_are, None, "'c' has a bidder already"),
    ],
)
def test_wrong_arguments_are_refused(function, homes, message):
    with quiet_world() as world:
        community = add_community(world, CENTRAL, demand=demand_frame(KW))
        add_bidder(world, community, as_they_are, ["c"])
        with pytest.raises(InputError, match=message):
            add_bidder(world, community, function, homes)
