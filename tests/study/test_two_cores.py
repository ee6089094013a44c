"""A long run takes a second process for its case without P2P, and nothing else about it changes."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap
import time

import h5py
import highspy
import numpy as np
import psutil
import pytest
import xarray as xr

from sofc_p2p import run_study
from tests.helpers import read_cases

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)

# A fresh interpreter, since the suite's own threads rule out a fork. It has no guard on `__main__`.
PRELUDE = """
import os, signal, sys, threading, warnings
import sofc_p2p.study.runner
from sofc_p2p import InputError, run_study
from sofc_p2p.grid.simulator import GridSimulator

sofc_p2p.study.runner._LEAST_STEPS_FOR_TWO_CORES = 0
parent, forks, advance = os.getpid(), [], GridSimulator.advance
alongside = sofc_p2p.study.runner.alongside
sofc_p2p.study.runner.alongside = lambda *arguments: forks.append(1) or alongside(*arguments)

def in_child_at(at, act):
    GridSimulator.advance = lambda self, step: (
        step == at and os.getpid() != parent and act(), advance(self, step)
    )
"""


def script(folder, body):
    (folder / "script.py").write_text(PRELUDE + textwrap.dedent(body))
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def attributes(path):
    """Of every object, with a dataset's scales by name."""
    found = {}

    def note(name, item):
        found[name] = {key: value for key, value in item.attrs.items() if not key.endswith("_LIST")}
        if isinstance(item, h5py.Dataset):
            found[name]["layout"] = item.chunks, [[scale.name for scale in dim.values()] for dim in item.dims]

    with h5py.File(path) as file:
        note("/", file)
        file.visititems(note)
    return found


def test_the_file_is_that_of_one_process_and_only_a_plain_run_forks(tmp_path, monkeypatch):
    study = {
        "days": 1,
        "demand": {"homes": 5},
        "battery": {"capacity_kwh": 2},
        "forecast": {"method": "noisy"},
        "fuel_cell": {"ramp_kw_per_minute": 0.01},
    }
    forks = script(
        tmp_path,
        f"""
        import sofc_p2p.results.store.writer
        sofc_p2p.results.store.writer._MOST_BUFFER_STEPS = 12  # so that the two take many turns
        for out in ("first.h5", "two.h5"):
            run_study({study}, out=out)
        print(len(forks))
        run_study(extend=lambda *_: None)
        thread = threading.Thread(target=run_study)
        thread.start()
        thread.join()
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        run_study()
        print(len(forks))
        """,
    )
    assert forks == ["2", "2"]
    monkeypatch.setattr("sofc_p2p.results.store.writer._MOST_BUFFER_STEPS", 12)
    one, two = run_study(study, out=tmp_path / "one.h5", extend=lambda *_: None), tmp_path / "two.h5"
    np.testing.assert_equal(read_cases(two), read_cases(one))
    np.testing.assert_equal(attributes(two), attributes(one))
    with xr.open_dataset(two, group="without_p2p", engine="h5netcdf") as data:
        assert dict(data.grid_kw.sizes) == {"time": 48, "home": 5}
        assert data.time[1] - data.time[0] == np.timedelta64(30, "m")


def test_a_users_device_runs_in_the_second_process_and_its_fault_comes_back(tmp_path):
    body = """
        from sofc_p2p.devices import Corner, Description, Device, Store, register

        @register
        class Pump(Device):
            name, label, fails = "pump", "Pump", False

            def describe(self, steps):
                return Description(Store(highest=9), [Corner(output_kw=-1, inflow=1), Corner(output_kw=0)])

            def rule(self, step, level):
                return None if self.fails and step == 3 and os.getpid() != parent else -0.5

        study = {"devices": {"pump": {"share": 0.5}}}
        run_study(study, out="two.h5")
        run_study(study, out="one.h5", extend=lambda *_: None)
        Pump.fails = True
        try:
            run_study(study)
        except InputError as error:
            print(len(forks), error)
        """
    (printed,) = script(tmp_path, body)
    assert printed.startswith("2 the device pump, at 2024-01-01 01:30: `rule` gave None")
    two, one = (read_cases(tmp_path / name) for name in ("two.h5", "one.h5"))
    np.testing.assert_equal(two, one)
    assert two[0].pump_kw.sum() / 2 == pytest.approx(3 * 9)


def test_the_idle_threads_of_numpy_and_scipy_do_not_cost_the_second_process(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    body = """
        import numpy as np, scipy.linalg

        scipy.linalg.inv(np.eye(300) @ np.eye(300))
        print(len(os.listdir("/proc/self/task")) > 1)
        in_child_at(3, lambda: print("in the second process", flush=True))
        sys.stdout.flush()
        run_study()
        """
    assert script(tmp_path, body) == ["True", "in the second process"]


def test_a_native_thread_keeps_the_run_in_one_process_with_the_same_results(tmp_path):
    body = """
        import ctypes

        libc, thread, semaphore = ctypes.CDLL(None), ctypes.c_ulong(), (ctypes.c_long * 8)()
        libc.sem_init(semaphore, 0, 0)
        libc.pthread_create(ctypes.byref(thread), None, libc.sem_wait, semaphore)
        run_study(out="one.h5")
        print(len(forks))
        libc.sem_post(semaphore)
        libc.pthread_join(thread, None)
        run_study(out="two.h5")
        print(len(forks))
        """
    assert script(tmp_path, body) == ["0", "1"]
    np.testing.assert_equal(read_cases(tmp_path / "two.h5"), read_cases(tmp_path / "one.h5"))


def test_jemallocs_thread_does_not_cost_the_second_process(tmp_path):
    body = """
        import ctypes

        libc, thread = ctypes.CDLL(None), ctypes.c_ulong()
        libc.pthread_create(ctypes.byref(thread), None, libc.pause, None)
        libc.pthread_setname_np(thread, b"jemalloc_bg_thd")
        run_study()
        print(len(forks))
        """
    assert script(tmp_path, body) == ["1"]


@pytest.mark.parametrize("can_stop", [True, False], ids=["HiGHS can end its threads", "it cannot"])
def test_no_thread_of_highs_is_left_at_a_fork_after_least_cost(tmp_path, can_stop):
    if can_stop and not hasattr(highspy.Highs, "resetGlobalScheduler"):
        pytest.skip("this highspy cannot end its threads")
    body = f"""
        import highspy
        from sofc_p2p import least_cost

        def threads():
            return set(os.listdir("/proc/self/task"))

        run_study(out="before.h5")
        # By itself, HiGHS may start no worker on a small machine. Later solves use the pool of the first.
        others, solver = threads(), highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", 3)
        solver.run()
        workers = threads() - others
        cost = least_cost("before.h5").cost_with_p2p
        print(len(workers & threads()))
        if not {can_stop}:
            highspy.Highs.resetGlobalScheduler = None
        run_study(out="after.h5")
        print(len(forks) - 1, len(workers & threads()), least_cost("after.h5").cost_with_p2p == cost)
        """
    assert script(tmp_path, body) == ["2", "1 0 True" if can_stop else "0 2 True"]
    np.testing.assert_equal(read_cases(tmp_path / "after.h5"), read_cases(tmp_path / "before.h5"))


def test_the_second_process_warns_fails_and_dies_in_the_users_sight(tmp_path):
    warned, refused, crashed, killed, children = script(
        tmp_path,
        """
        import psutil

        in_child_at(3, lambda: warnings.warn("look here", FutureWarning))
        with warnings.catch_warnings(record=True) as caught:
            run_study(out="run.h5")
        print([(each.category.__name__, str(each.message)) for each in caught])

        def refuse():
            raise InputError("not so")

        for act in (refuse, lambda: 1 / 0, lambda: os.kill(os.getpid(), signal.SIGKILL)):
            in_child_at(3, act)
            try:
                run_study({"days": 300, "demand": {"homes": 2}}, out="failed.h5")
            except Exception as error:
                print(repr(error), repr(getattr(error, "__notes__", "")))
        print(psutil.Process().children())
        """,
    )
    assert warned == "[('FutureWarning', 'look here')]"
    assert refused.startswith("InputError('not so') ['The steps that finished are in")
    assert crashed.startswith("ZeroDivisionError")
    assert "in <lambda>" in crashed
    assert killed.startswith("SimulationError('the process that ran the case without P2P was ended")
    assert children == "[]"
    assert not (tmp_path / "failed.h5").exists()


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_keeps_the_finished_steps_and_leaves_no_orphan(earlier, number, status):
    body = """
        from sofc_p2p.cli.main import main

        in_child_at(20, lambda: print("stepping", flush=True))
        sys.exit(main(["run", "--days", "3000", "--out", sys.argv[1]]))
        """
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(body), earlier]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, text=True, start_new_session=True) as process:
        assert "stepping\n" in process.stdout
        (child,) = psutil.Process(process.pid).children()
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # Ctrl-C reaches both
        message = process.communicate(timeout=60)[1]  # returns once no process holds the pipes
    assert process.returncode == status
    deadline = time.monotonic() + 30
    with contextlib.suppress(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
    (draft,) = earlier.parent.glob("*.partial")
    with h5py.File(draft) as file:
        assert not file.attrs["complete"]
        written = file["without_p2p"].attrs["steps_written"]
        assert written >= 20
        assert np.isfinite(file["without_p2p/cost"][:written]).all()
    stopped = f"sofc-p2p: interrupted. The steps that finished are in {draft}\n"
    assert message == ("" if number == signal.SIGKILL else stopped)
