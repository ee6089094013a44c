"""Our simulators in other processes, on loopback."""

import asyncio
import contextlib
import gc
import os
import re
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from sofc_p2p import SIM_CONFIG, InputError, SimulationError, run_study
from tests.helpers import read_cases, run, scripted

STUDY = {"days": 0.5, "forecast": {"method": "noisy"}, "fuel_cell": {"ramp_kw_per_minute": 0.01}}


def simulator_processes():
    found = []
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if {"serve", "faulty"} & set(child.cmdline()):
                found.append(child)
    return found


@pytest.fixture(autouse=True)
def no_orphans():
    yield
    assert not simulator_processes()


@contextlib.contextmanager
def serving(simulator):
    command = [sys.executable, "-m", "sofc_p2p", "serve", simulator, "--listen", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


def test_every_simulator_by_cmd_gives_the_same_numbers(tmp_path, capfd):
    roles = [re.sub(r"\B([A-Z])", r"_\1", name.removeprefix("Home")).lower() for name in SIM_CONFIG]
    remote = run(tmp_path, STUDY | {"simulators": dict.fromkeys(roles, "cmd")})
    np.testing.assert_equal(remote, run(tmp_path, STUDY))
    assert not simulator_processes()
    assert capfd.readouterr().err == ""


def test_connect_serves_both_cases_on_loopback(tmp_path):
    with serving("Chp") as chp, serving("Recorder") as recorder:
        assert chp.startswith("127.0.0.1:")
        remote = run(tmp_path, STUDY | {"simulators": {"chp": chp, "recorder": recorder}})
    np.testing.assert_equal(remote, run(tmp_path, STUDY))


def test_nobody_listening_is_named(earlier):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening, so that it refuses
        with pytest.raises(SimulationError, match="sofc-grid could not be started or reached"):
            run_study({"simulators": {"grid": f"127.0.0.1:{ours.getsockname()[1]}"}}, out=earlier)


@pytest.mark.parametrize(
    ("fault", "message"), [("kill", "died"), ("suspend", "did not answer .* within 8 s")]
)
def test_one_of_ours_that_dies_or_hangs_between_calls_ends_the_run(earlier, fault, message):
    def extend(world, community):
        def sabotage(now, _):
            if now == 7200:
                getattr(simulator_processes()[0], fault)()
            return {}

        world.connect(community.homes["house1"].grid, scripted(world, "saboteur", sabotage), "cost")

    with pytest.raises(SimulationError, match=f"sofc-chp {message}"):
        run_study({"simulators": {"chp": "cmd", "timeout_seconds": 8}}, out=earlier, extend=extend)


def test_one_of_ours_that_raises_is_named(earlier):
    def extend(world, community):
        bad = scripted(world, "bad", lambda *_: {"out": None})
        world.connect(bad, community.homes["house1"].chp, ("out", "p2p[kW]"))

    with pytest.raises(InputError, match=r"sofc-chp raised InputError in step: .*p2p\[kW\] of 'house1'"):
        run_study({"simulators": {"chp": "cmd"}}, out=earlier, extend=extend)


@pytest.mark.parametrize(
    ("fault", "message"), [("raise", "raised ValueError in step: no sun"), ("exit", "died")]
)
def test_a_users_remote_simulator_that_fails_in_the_last_step(earlier, fault, message):
    def extend(world, community):
        script = Path(__file__).with_name("faulty.py")
        world.sim_config["Faulty"] = {"cmd": f"%(python)s {script} faulty %(addr)s"}
        thing = world.start("Faulty", fault=fault, at=community.until - 1800).Thing()
        world.connect(community.homes["house1"].grid, thing, "cost")

    with pytest.raises(SimulationError, match=f"Faulty-0 {message}"):
        run_study(out=earlier, extend=extend)


def test_the_command_exits_non_zero_and_killing_it_leaves_no_orphan(earlier):
    (earlier.parent / "study.toml").write_text('days = 3000\n[simulators]\ngrid = "cmd"')
    command = [sys.executable, "-m", "sofc_p2p", "run", earlier.parent / "study.toml", "--out", earlier]
    for victim in ("simulator", "runner"):
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            while not ((found := simulator_processes()) and any(c.raddr for c in found[0].net_connections())):
                assert process.poll() is None
                time.sleep(0.05)
            (found[0] if victim == "simulator" else process).kill()
            message = process.communicate(timeout=60)[1]  # returns once no process holds the pipe
        if victim == "simulator":
            assert process.returncode == 1
            assert "the simulator sofc-grid" in message
            assert message.count("\n") == 1
    assert read_cases(earlier)[1].price[7] == pytest.approx(17.8, abs=1e-3)


def test_a_simulator_ends_when_its_connection_is_reset():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        with subprocess.Popen(
            [sys.executable, "-m", "sofc_p2p", "serve", "Chp", "--connect", address]
        ) as process:
            connection, _ = server.accept()
            time.sleep(0.5)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            connection.close()
            try:
                assert process.wait(timeout=30) == 0
            finally:
                process.kill()


def test_ctrl_c_does_not_wait_for_a_simulator_that_is_starting(earlier):
    def extend(world, community):
        # This one interrupts us and ends, as if Ctrl-C had reached both.
        command = f"%(python)s -c 'import os; os.kill({os.getpid()}, 2)'"
        world.sim_config["Late"] = {"cmd": command, "posix": True}
        try:
            world.start("Late")
        except BaseException as error:
            ended_by.append(type(error))
            raise

    ended_by = []
    with pytest.raises(KeyboardInterrupt):
        run_study({"simulators": {"timeout_seconds": 30}}, out=earlier, extend=extend)
    assert ended_by == [asyncio.CancelledError]  # and not the time limit


def test_a_users_process_that_is_to_end_by_itself_is_not_killed(tmp_path):
    def extend(world, community):
        if community.p2p:
            script = Path(__file__).with_name("faulty.py")
            world.sim_config["Slow"] = {
                "cmd": f"%(python)s {script} faulty %(addr)s",
                "auto_terminate": False,
            }
            thing = world.start("Slow", fault=str(tmp_path / "last words"), at="finalize").Thing()
            world.connect(community.homes["house1"].grid, thing, "cost")

    run_study(out=tmp_path / "run.h5", extend=extend)
    gc.collect()  # asyncio would kill the process along with its handle
    assert simulator_processes()
    (tmp_path / "go on").touch()
    psutil.wait_procs(simulator_processes(), timeout=60)
    assert (tmp_path / "last words").read_text() == "written"


def test_an_apostrophe_in_pythons_path(tmp_path, monkeypatch):
    (tmp_path / "O'Neil's 100%").symlink_to(sys.prefix)
    python = tmp_path / "O'Neil's 100%" / Path(sys.executable).relative_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(python))
    assert run(tmp_path, {"simulators": {"market": "cmd"}})[1].price[7] == pytest.approx(17.8, abs=1e-3)
