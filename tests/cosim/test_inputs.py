"""Other simulators' power going in, and ours coming out."""

import h5py
import numpy as np
import pytest
from mosaik.starters import PythonStarter

from sofc_p2p import InputError, add_community, open_results
from tests.helpers import Scripted, quiet_world, run, scripted, source

KW = [[0.3, 1.0]] * 12
MW_BY_MINUTE = np.random.default_rng(0).uniform(0, 0.002, 360)


def feed(world, entity, community, attr="P_gen[MW]", **options):
    world.connect(entity, community.homes["a"].inputs, ("out", attr), **options)


def step_means_kw(source_minutes):
    held = MW_BY_MINUTE[np.arange(360) // source_minutes * source_minutes]
    return 1000 * held.reshape(12, 30).mean(axis=1)


@pytest.mark.parametrize("minutes", [1, 7, 15, 30, 45, 60, 120])
def test_each_step_gets_its_own_energy_at_any_source_rate(tmp_path, minutes):
    def extend(world, community):
        feed(world, source(world, "pv", lambda time: MW_BY_MINUTE[time // 60], 60 * minutes), community)

    for case in run(tmp_path, None, KW, extend=extend):
        assert case.generation_kw[:, 0] == pytest.approx(step_means_kw(minutes), abs=1e-12)


@pytest.mark.filterwarnings("ignore:A connection between the non-persistent")
@pytest.mark.parametrize("minutes", [7, 30, 60])
@pytest.mark.parametrize("beside_a_fast_load", [False, True])
def test_an_event_holds_until_the_next(tmp_path, minutes, beside_a_fast_load):
    def extend(world, community):
        arguments = (
            lambda time, _: {"out": MW_BY_MINUTE[time // 60]},
            60 * minutes,
            ["out"],
            [],
            "event-based",
        )
        feed(world, world.start(PythonStarter(Scripted, args=arguments), "events").Thing(), community)
        world.set_initial_event("events", 0)
        if beside_a_fast_load:
            feed(world, source(world, "load", lambda _: 0.0001, 300), community, "P_load[MW]")

    assert run(tmp_path, None, KW, extend=extend)[1].generation_kw[:, 0] == pytest.approx(
        step_means_kw(minutes)
    )


@pytest.mark.parametrize("rows", [4, 24])
def test_a_csv_file_that_ends_early_is_warned_of(tmp_path, recwarn, rows):
    lines = "".join(f"2024-01-01 {row // 4:02}:{15 * (row % 4):02}:00,0.002\n" for row in range(rows))
    (tmp_path / "roof.csv").write_text("Roof\nDate,out\n" + lines)

    def extend(world, community):
        world.sim_config["CSV"] = {"python": "mosaik_csv:CSV"}
        roof = world.start("CSV", sim_start="2024-01-01 00:00:00", datafile=str(tmp_path / "roof.csv")).Roof()
        feed(world, roof, community)

    run(tmp_path, None, KW, extend=extend)
    for said in (open_results(tmp_path / "run.h5").warnings, [each.message for each in recwarn]):
        assert any("CSV-0 took its last step at 2024-01-01 00:30" in str(each) for each in said) == (
            rows == 4
        )
        assert any("last step" in str(each) for each in said) == (rows == 4)


def test_any_number_of_sources_add_up(tmp_path):
    def extend(world, community):
        for minutes, attr in [(1, "P_gen[MW]"), (60, "P_gen[MW]"), (10, "P_load[MW]"), (45, "P_load[MW]")]:
            entity = source(world, f"every-{minutes}", lambda time: MW_BY_MINUTE[time // 60], 60 * minutes)
            feed(world, entity, community, attr)

    _, p2p = run(tmp_path, None, KW, extend=extend)
    assert p2p.generation_kw[:, 0] == pytest.approx(step_means_kw(1) + step_means_kw(60))
    assert p2p.demand_kw[:, 0] == pytest.approx(0.3 + step_means_kw(10) + step_means_kw(45))


@pytest.mark.parametrize("flow_minutes", [5, 15, 30])
def test_a_power_flow_sees_this_step_even_if_it_shares_a_fast_source_with_us(tmp_path, flow_minutes):
    log = []

    def extend(world, community):
        log.clear()
        weather = source(world, "weather", lambda time: MW_BY_MINUTE[time // 60], 60)
        pv = scripted(world, "pv", lambda _, inputs: {"out": inputs["sun"][0]}, 60)
        flow = scripted(world, "flow", step_size=60 * flow_minutes, log=log)
        world.connect(weather, pv, ("out", "sun"))
        world.connect(weather, flow, ("out", "sun"))
        world.connect(pv, flow, ("out", "pv"))
        world.connect(pv, community.recorder, ("out", "P[MW]"))
        world.connect(community.homes["a"].grid, flow, "P_gen[MW]", "P_load[MW]")
        feed(world, pv, community)

    _, p2p = run(tmp_path, None, KW, extend=extend)
    assert p2p.generation_kw[:, 0] == pytest.approx(step_means_kw(1))
    assert p2p.recorded.p_mw[:, 0] == pytest.approx(MW_BY_MINUTE[::30])
    assert len(log) == 360 // flow_minutes
    for time, seen in log:
        net_kw = 1000 * (seen["P_load[MW]"][0] - seen["P_gen[MW]"][0])
        assert net_kw == pytest.approx((p2p.grid_kw + p2p.p2p_kw)[time // 1800, 0])
        assert seen["pv"] == seen["sun"] == [MW_BY_MINUTE[time // 60]]


def echo(world, community, step_size=1800, shift_in=False, shift_out=False):
    """A load that copies home b's import into home a."""
    load = scripted(world, "echo", lambda _, inputs: {"out": inputs["P_load[MW]"][0]}, step_size)
    into = {"time_shifted": True, "initial_data": {"P_load[MW]": 0.0}} if shift_in else {}
    world.connect(community.homes["b"].grid, load, "P_load[MW]", **into)
    out_of = {"time_shifted": True, "initial_data": {"out": 0.0}} if shift_out else {}
    feed(world, load, community, "P_load[MW]", **out_of)


@pytest.mark.parametrize("shift", ["shift_in", "shift_out"])
def test_feedback_arrives_one_step_later(tmp_path, shift):
    kw = [[0.1, 0.8], [0.1, 0.9], [0.1, 1.0]]
    alone, _ = run(tmp_path, None, kw, extend=lambda *args: echo(*args, **{shift: True}))
    assert alone.demand_kw[:, 0] == pytest.approx([0.1, 0.2, 0.3])


def test_feedback_works_beside_a_fast_source(tmp_path):
    def extend(world, community):
        echo(world, community, shift_in=True)
        feed(world, source(world, "pv", lambda time: MW_BY_MINUTE[time // 60], 60), community)

    alone, _ = run(tmp_path, None, KW, extend=extend)
    assert alone.generation_kw[:, 0] == pytest.approx(step_means_kw(1))
    assert alone.demand_kw[1:, 0] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "time_shifted=True"), ({"step_size": 60, "shift_in": True}, "within a step")],
)
def test_a_loop_that_could_never_finish_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, None, KW, extend=lambda *args: echo(*args, **options))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-0.001, "both positive"),
        (450.0, "convert its unit"),
        (None, "finite"),
        (np.nan, "finite"),
        ("1", "finite"),
    ],
)
def test_power_that_cannot_be_right_is_refused(tmp_path, value, message):
    with pytest.raises(InputError, match=f"of 'a' got .* from pv.thing; .*{message}"):
        run(tmp_path, None, KW, extend=lambda world, c: feed(world, source(world, "pv", lambda _: value), c))


def test_two_attributes_that_mosaik_would_merge_are_refused(tmp_path):
    def extend(world, community):
        both = scripted(world, "both", lambda *_: {"x": 0.001, "y": 0.002}, attrs=["x", "y"])
        world.connect(both, community.homes["a"].inputs, ("x", "P_gen[MW]"), ("y", "P_gen[MW]"))

    with pytest.raises(InputError, match="two entities"):
        run(tmp_path, None, KW, extend=extend)


def test_demand_wholly_from_outside_must_reach_every_home(tmp_path):
    def extend(world, community):
        load = source(world, "load", lambda _: 0.001)
        world.connect(load, community.homes["home1"].inputs, ("out", "P_load[MW]"))

    alone, _ = run(tmp_path, {"demand": {"source": "external", "homes": 1}}, extend=extend)
    assert alone.grid_kw == pytest.approx(0.3)
    with pytest.raises(InputError, match="of 'home2' is not connected"):
        run(tmp_path, {"demand": {"source": "external", "homes": 2}}, extend=extend)


def own_rule(change):
    def extend(world, community):
        home = community.homes["a"]
        if home.market:
            rule = scripted(world, "rule", lambda _, inputs: {"out": [inputs["orders"][0][0] | change]})
            world.connect(home.controller, rule, "orders")
            world.connect(rule, home.market, ("out", "own_orders"))

    return extend


def test_an_own_bidding_rule_sets_the_price(tmp_path):
    _, p2p = run(tmp_path, None, KW, extend=own_rule({"price": 15.0, "a": 0.0}))
    assert p2p.price == pytest.approx(15, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": 5}, "can sell 0.4"),
        ({"side": "buy"}, "can buy 0"),
        ({"side": "x"}, "must be"),
        ({"a": -1}, "refused"),
    ],
)
def test_an_own_bidding_rule_cannot_pass_the_bounds(tmp_path, change, message):
    with pytest.raises(InputError, match=f"own_orders of 'a' .*{message}"):
        run(tmp_path, None, KW, extend=own_rule(change))


@pytest.mark.parametrize("time_resolution", [1, 60, 1800, 0.5])
def test_two_communities_in_a_users_own_world(tmp_path, time_resolution):
    with quiet_world(time_resolution=time_resolution) as world:
        trading = add_community(world, out=tmp_path / "with.h5")
        add_community(world, p2p=False, out=tmp_path / "without.h5")
        assert trading.until * time_resolution == 86_400
        world.run(trading.until, print_progress=False)

    with h5py.File(tmp_path / "with.h5") as with_p2p, h5py.File(tmp_path / "without.h5") as without_p2p:
        assert with_p2p.attrs["complete"]
        assert np.array_equal(with_p2p["with_p2p/cost"], run(tmp_path)[1].cost)
        assert np.array_equal(without_p2p["without_p2p/cost"], run(tmp_path)[0].cost)


@pytest.mark.parametrize("consumer_step", [900, 1800, 3600])
def test_a_source_off_our_grid_still_serves_its_other_consumers(tmp_path, consumer_step):
    """Hourly and stamped at ten past, it is made to run ahead of those who still need its last value."""

    class TenPast(Scripted):
        def step(self, time, inputs, max_advance):
            return super().step(time, inputs, max_advance) if time else super().step(0, {}, 0) - 3000

    def stamp(time):
        return 0 if time < 600 else time - (time - 600) % 3600

    def extend(world, community):
        log.clear()
        arguments = (lambda time, _: {"out": time * 1e-8}, 3600, ["out"], [])
        pv, home = world.start(PythonStarter(TenPast, args=arguments), "pv").Thing(), community.homes["a"]
        world.connect(pv, home.inputs, ("out", "P_gen[MW]"))
        world.connect(pv, community.recorder, "out")
        flow = scripted(world, "flow", step_size=consumer_step, log=log)
        world.connect(pv, flow, "out")
        world.connect(home.grid, flow, "P_load[MW]")

    log = []
    for case in run(tmp_path, kw=KW * 2, extend=extend):
        assert case.recorded.out[:, 0].tolist() == [stamp(1800 * step) * 1e-8 for step in range(24)]
        means_kw = [
            np.mean([stamp(1800 * step + part) for part in (0, 600, 1200)]) * 1e-5 for step in range(24)
        ]
        assert case.generation_kw[:, 0] == pytest.approx(means_kw)
    assert [seen["out"] for _, seen in log] == [
        [stamp(time) * 1e-8] for time in range(0, 43_200, consumer_step)
    ]
