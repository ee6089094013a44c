"""`MarketEnv` against PettingZoo's own tests, and against the runs of `run_study`."""

import asyncio
import gc
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from sofc_p2p import InputError, add_bidder, add_market
from sofc_p2p.cosim.speed_patches import SWITCH
from sofc_p2p.learning import MarketEnv
from tests.helpers import demand_frame, run
from tests.study.test_own_bidder import CENTRAL, EXTERNAL, KW, MIXED, flat_at, pro_rata_at_18

SHORT = CENTRAL | {"days": 0.125, "demand": {"homes": 4}, "forecast": {"method": "noisy"}}


def rewards_of(env, action=(0, 0), seed=None):
    """One episode's, with the shape (step, agent)."""
    env.reset(seed=seed)
    rewards = []
    while env.agents:
        rewards.append(list(env.step(dict.fromkeys(env.agents, action))[1].values()))
    return np.array(rewards)


def small_env(agents=("b",), study=CENTRAL, **options):
    return MarketEnv(study, agents, demand=demand_frame(KW), **options)


@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass():
    parallel_api_test(MarketEnv(SHORT, ["home3", "home1"]))
    parallel_seed_test(lambda: MarketEnv(SHORT))


@pytest.mark.filterwarnings("ignore:The run covers only a part")
@pytest.mark.parametrize(
    ("study", "patches"),
    [
        (MIXED, "on"),
        (MIXED, "off"),
        (SHORT | {"market": {"method": "peers"}, "days": 1 / 24, "fuel_cell_share": 0.5}, "on"),
        pytest.param(MIXED | {"simulators": {"market": "cmd", "grid": "cmd"}}, "on", marks=pytest.mark.slow),
    ],
    ids=["patched", "unpatched", "peers", "other processes"],
)
def test_the_neutral_action_gives_exactly_the_plain_run(tmp_path, monkeypatch, study, patches):
    monkeypatch.setenv(SWITCH, patches)
    _, plain = run(tmp_path, study)
    assert plain.p2p_kw[:, [3, 1]].any()
    assert np.array_equal(rewards_of(MarketEnv(study, ["home4", "home2"])), -plain.cost[:, [3, 1]])


def test_the_studys_warnings_are_shown():
    with pytest.warns(UserWarning, match="covers only a part of a calendar month"):
        MarketEnv(MIXED)


def test_a_seed_replaces_the_studys_until_the_next_seed(tmp_path):
    env = MarketEnv(SHORT)
    own, seeded, again = rewards_of(env), rewards_of(env, seed=5), rewards_of(env)
    assert np.array_equal(seeded, -run(tmp_path, SHORT | {"seed": 5})[1].cost)
    assert np.array_equal(again, seeded)
    assert not np.array_equal(own, seeded)


def test_an_action_does_what_the_same_bidder_does(tmp_path):
    def bidder(observation, orders):
        (ask,) = orders
        return [ask | {"price": ask["price"] - 6, "capacity": ask["capacity"] / 4, "a": ask["a"] * 4}]

    _, p2p = run(tmp_path, CENTRAL, KW, extend=lambda *to: add_bidder(*to, bidder, ["b"]))
    assert p2p.p2p_kw[:, 1] == pytest.approx([-0.125, -0.025])
    assert rewards_of(small_env(), (-0.25, 0.75))[:, 0] == pytest.approx(-p2p.cost[:, 1])


@pytest.mark.parametrize(("agent", "action"), [("a", (0, 1)), ("a", (-1, 0)), ("b", (0, 1)), ("b", (1, 0))])
def test_a_home_that_stays_out_pays_what_it_would_without_p2p(tmp_path, agent, action):
    alone, _ = run(tmp_path, CENTRAL, KW)
    assert rewards_of(small_env([agent]), action)[:, 0] == pytest.approx(-alone.cost[:, "ab".index(agent)])


def last_p2p_kw(env, actions):
    env.reset()
    seen = env.step(actions)[0]
    return {name: seen[name][env.observation_names.index("last_p2p_kw")] for name in seen}


def test_each_agent_gets_its_own_action_in_any_order():
    traded_kw = last_p2p_kw(small_env(["c", "b"]), {"b": [0, 1], "c": [0, 0.5]})
    assert traded_kw == pytest.approx({"b": 0, "c": -0.2})


@pytest.mark.filterwarnings("ignore:The export price falls")
def test_a_positive_action_raises_a_bid_even_at_a_negative_import_price():
    def extend(world, community):
        add_bidder(world, community, flat_at(-5), ["b"])

    study = CENTRAL | {"homes": {"a": {"tariff": {"price": -20, "export_price": -30}}}}
    env = small_env(["a"], study, extend=extend)
    assert last_p2p_kw(env, {"a": [0, 0]}) == {"a": 0}
    assert last_p2p_kw(env, {"a": [1, 0]})["a"] > 0


def test_an_observations_numbers_are_what_their_names_say():
    study = CENTRAL | {"forecast": {"method": "persistence"}, "tariff": {"export_price": 2}}
    env = MarketEnv(study, ["b", "a"], demand=demand_frame([*KW, KW[0]], start="2024-01-03T10:00"))

    def named(vector):
        assert env.observation_space("a").contains(vector)
        return dict(zip(env.observation_names, vector.tolist(), strict=True))

    first = named(env.reset()[0]["a"])
    assert {name: value for name, value in first.items() if value} == {
        "hour": 10,
        "weekday": 2,
        "import_price": 24,
        "export_price": 2,
    }
    neutral = dict.fromkeys("ab", (0, 0))
    seen, rewards, *_ = env.step(neutral)
    buyer, seller = named(seen["a"]), named(seen["b"])
    expected = {
        "hour": 10.5,
        "has_forecast": 1,
        "forecast_kw": 1,
        "bid_kw": 0.3,
        "bid_price": 24,
        "ask_kw": 0,
    }
    assert {name: buyer[name] for name in expected} == pytest.approx(expected)
    assert (seller["ask_kw"], seller["bid_kw"], seller["last_cost"]) == pytest.approx((0.5, 0, -rewards["b"]))
    seen, _, terminated, truncated, _ = env.step(neutral)
    assert named(seen["a"])["last_p2p_kw"] == pytest.approx(0.3)
    assert seller["ask_price"] < named(seen["a"])["last_price"] < 24
    assert (terminated["a"], truncated["a"]) == (False, False)
    assert env.step(neutral)[2:4] == ({"b": False, "a": False}, {"b": True, "a": True})


def test_a_script_can_add_a_market_and_other_homes_bidders():
    def extend(world, community):
        add_market(world, community, pro_rata_at_18)
        add_bidder(world, community, flat_at(19), ["c"])

    env = small_env(["b"], EXTERNAL, extend=extend)
    env.reset()
    seen = dict(zip(env.observation_names, env.step({"b": [0, 0.5]})[0]["b"], strict=True))
    assert (seen["last_p2p_kw"], seen["last_price"]) == pytest.approx((-0.25, 18))
    with pytest.raises(InputError, match="'c' is an agent and has a bidder too"):
        small_env(["c"], EXTERNAL, extend=extend).reset()
    with pytest.raises(InputError, match="pass extend="):
        small_env(["c"], EXTERNAL)


def test_a_failure_within_the_run_is_raised_and_ends_the_episode():
    def fails_later(observation, orders):
        return orders[9] if observation.step else orders

    env = small_env(extend=lambda *to: add_bidder(*to, fails_later, ["a"]))
    with pytest.raises(InputError, match=r"\(step 1\): the bidder of 'a' raised IndexError"):
        rewards_of(env)
    with pytest.raises(InputError, match=r"call reset\(\)"):
        env.step({"b": [0, 0]})


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 0], "give a dict"),
        ({}, "'b' has no action"),
        ({"b": [0, 0], "c": [0, 0]}, "'c' has an action but is no agent"),
        *(
            ({"b": action}, "the action of 'b' is .*; give two numbers")
            for action in (0, [0], [1.1, 0], [0, -0.1], [np.nan, 0], ["0", "0"], [[0], [0, 0]], None)
        ),
    ],
)
def test_a_wrong_action_is_refused_and_the_episode_goes_on(actions, message):
    env = small_env()
    env.reset()
    with pytest.raises(InputError, match=rf"^2024-01-01 00:00 \(step 0\): .*{message}"):
        env.step(actions)
    assert [env.step({"b": [0, 0]})[3]["b"] for _ in KW] == [False, True]


@pytest.mark.parametrize(("agents", "message"), [([], "agents is empty"), (["z"], "there is no home 'z'")])
def test_wrong_agents_are_refused(agents, message):
    with pytest.raises(InputError, match=message):
        small_env(agents)


def test_it_works_inside_an_event_loop_as_in_a_notebook():
    async def in_cell():
        return rewards_of(small_env())

    threads = threading.enumerate()
    assert np.array_equal(asyncio.run(in_cell()), rewards_of(small_env()))
    assert set(threading.enumerate()) <= set(threads)


def test_a_pickled_environment_is_a_new_one_of_the_same_study():
    env = small_env()
    env.reset()
    assert np.array_equal(rewards_of(pickle.loads(pickle.dumps(env))), rewards_of(env))


@pytest.mark.parametrize("place", ["python", pytest.param("cmd", marks=pytest.mark.slow)])
def test_ending_in_mid_episode_leaves_no_open_file_and_no_process(place):
    process = psutil.Process()
    env = small_env(study=CENTRAL | {"simulators": {"grid": place}})
    rewards_of(env)
    gc.collect()
    before = process.num_fds(), process.children()
    for _ in range(2):
        env.reset()
        env.step({"b": [0, 0]})
    assert process.num_fds() > before[0]
    env.close()
    env.close()
    assert (process.num_fds(), process.children()) == before
    env.reset()
    del env
    gc.collect()
    assert (process.num_fds(), process.children()) == before


LEAVES_NOTHING = """
import threading
from sofc_p2p.learning import MarketEnv

study = {"market": {"method": "central"}, "results": {"out": "run.h5"}}
closed, left_open = MarketEnv(study), MarketEnv(study)
for env in (closed, left_open):
    env.reset()
    env.step(dict.fromkeys(env.agents, (0, 0)))
closed.close()
print([thread.name for thread in threading.enumerate()])
"""


def test_no_thread_no_file_and_no_complaint_is_left(tmp_path):
    """In a new process, since an earlier test may have started the thread of mosaik's progress bars."""
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-c", LEAVES_NOTHING], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("['MainThread']\n", "")
    assert list(tmp_path.iterdir()) == []


def test_without_the_extra_the_import_names_it(monkeypatch):
    for name in ("sofc_p2p.learning", "sofc_p2p.learning.environment"):
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r'needs pettingzoo.*pip install "\.\[learning\]"'):
        import sofc_p2p.learning  # noqa: F401
