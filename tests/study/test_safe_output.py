"""A run that goes wrong never damages an earlier result, or leaves a file that passes for complete."""

import asyncio
import gc
import os
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError, Study, open_results, run_study
from sofc_p2p.core.garbage import rare_garbage_collection
from sofc_p2p.core.interrupts import Interrupted, handling
from sofc_p2p.core.safe_writing import replacing
from sofc_p2p.results.store.draft import Draft
from sofc_p2p.settings.run import Run
from tests.helpers import read_cases, source


def test_a_failure_keeps_the_finished_steps_in_a_draft(earlier):
    def fails_at_noon(world, community):
        pv = source(world, "pv", lambda time: 0 / (time - 43_200))
        world.connect(pv, community.homes["house1"].inputs, ("out", "P_gen[MW]"))

    with pytest.raises(ZeroDivisionError) as caught:
        run_study(out=earlier, extend=fails_at_noon)
    (draft,) = earlier.parent.glob("*.partial")
    assert str(draft) in caught.value.__notes__[0]
    with h5py.File(draft) as file:
        written = file["without_p2p"].attrs["steps_written"]
        assert not file.attrs["complete"]
        assert 20 <= written <= 24
        assert np.isfinite(file["without_p2p/cost"][:written]).all()
        assert np.isnan(file["without_p2p/cost"][written:]).all()


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_a_signal_leaves_only_an_incomplete_draft(earlier, number, status):
    # In one process, as on Windows and macOS. test_two_cores.py has the same for two.
    program = (
        "import sys, sofc_p2p.study.runner as runner, sofc_p2p.cli.main as cli; "
        "runner.can_fork = lambda: False; sys.exit(cli.main())"
    )
    command = [sys.executable, "-c", program, "run", "--days", "3000", "--out", earlier]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        deadline = time.monotonic() + 60
        while sum(path.stat().st_size for path in earlier.parent.glob("*.partial")) < 2_700_000:
            assert time.monotonic() < deadline
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(number)
        message = process.communicate(timeout=60)[1]
    assert process.returncode == status
    (draft,) = earlier.parent.glob("*.partial")
    with h5py.File(draft) as file:
        assert not file.attrs["complete"]
    if number != signal.SIGKILL:
        assert message == f"sofc-p2p: interrupted. The steps that finished are in {draft}\n"


def test_an_unwritable_path_is_found_before_the_run(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    started = []
    for out, message in [
        ("notes.txt/run.h5", "cannot write"),
        ("notes.txt", "would be lost"),
        (".", "not a file"),
    ]:
        with pytest.raises(InputError, match=message):
            run_study(out=tmp_path / out, extend=lambda *_: started.append(True))
    assert not started
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_default_names_never_replace_a_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [str(run_study()) for _ in range(2)] == ["results/paper-day.h5", "results/paper-day-2.h5"]


def test_names_stay_text(tmp_path):
    names = ['<b>a/b&"c"</b>', "time", "../x", "山田", "a.b"]
    frame = pd.DataFrame(
        0.3, pd.date_range("2024-01-01", periods=3, freq="30min"), [f"{n} [kW]" for n in names]
    )
    study = {"homes": {"a.b": {"fuel_cell": {"rated_kw": 0.2}}}}
    _, p2p = read_cases(run_study(study, out=tmp_path / "run.h5", demand=frame))
    assert [name.decode() for name in p2p.home] == names
    assert p2p.p2p_kw[0, -1] == pytest.approx(0.1, abs=1e-4)


def test_a_run_inside_a_notebooks_event_loop(tmp_path):
    async def cell():
        return run_study(out=tmp_path / "run.h5")

    assert read_cases(asyncio.run(cell()))[1].price[7] == pytest.approx(17.8, abs=1e-3)


def test_a_long_list_of_trades_is_left_out_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("sofc_p2p.study.plan._MOST_LISTED_TRADES", 100)
    with h5py.File(run_study(out=tmp_path / "run.h5")) as file:
        assert "trades" not in file["with_p2p"]
        assert 'results.trades = \\"all\\"' in file.attrs["warnings"]
    assert (
        len(read_cases(run_study({"results": {"trades": "all"}}, out=tmp_path / "run.h5"))[1].trades.kw) > 31
    )


def test_buffer_size_and_flushes_do_not_change_the_file(tmp_path, monkeypatch):
    whole = read_cases(run_study(out=tmp_path / "run.h5"))
    monkeypatch.setattr("sofc_p2p.results.store.writer._MOST_BUFFER_STEPS", 7)
    monkeypatch.setattr("sofc_p2p.results.store.writer._MOST_BUFFERED_TRADES", 9)
    np.testing.assert_equal(read_cases(run_study(out=tmp_path / "run.h5")), whole)


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("new/", r"new/ is a folder, not a file; give a path such as new.run\.h5"),
        ("x.CSV", r"would hold HDF5, not CSV; name it x\.h5"),
        ("a\0b.h5", "holds a NUL"),
        ("results\new.h5", "control character; write folders with /"),
        ("caf\udce9.h5", "is not UTF-8"),
        ("x" * 250 + ".h5", "cannot write"),
    ],
)
def test_a_path_that_cannot_be_meant_is_refused(tmp_path, monkeypatch, out, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        run_study(out=out)
    assert not list(tmp_path.iterdir())


def test_only_what_is_proven_ours_is_replaced(tmp_path):
    mine, ours, cut = tmp_path / "mine.h5", run_study(out=tmp_path / "ours.h5"), tmp_path / "cut.h5"
    with h5py.File(mine, "w") as file:
        file.attrs["format"] = [1, 2]
    cut.write_bytes(mine.read_bytes()[:200])
    holder = (
        "import sys, h5py; files = [h5py.File(p, 'r+') for p in sys.argv[1:]]; print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", holder, mine, ours], **pipes) as process:
        process.stdout.readline()
        try:
            for path in (mine, cut):
                with pytest.raises(InputError, match="would be lost"):
                    run_study(out=path)
            assert run_study(out=ours) == ours
        finally:
            process.communicate(b"\n")
    with h5py.File(mine) as file:
        assert list(file.attrs["format"]) == [1, 2]


@pytest.mark.parametrize("exists", [False, True])
def test_two_runs_with_one_path_keep_both_results(tmp_path, exists):
    out = tmp_path / "run.h5"
    if exists:
        out.touch()

    def another_run_finishes(world, community):
        if community.p2p:
            run_study({"days": 0.25}, out=out)

    with pytest.warns(RuntimeWarning, match=r"written by another run .* results are in .*run-2\.h5"):
        later = run_study({"days": 0.5}, out=out, extend=another_run_finishes)
    assert [len(read_cases(path)[0].time) for path in (out, later)] == [12, 24]


@pytest.mark.parametrize(("locked", "kept_as"), [("run.h5", "run-2.h5"), ("*", "run.h5.*.partial")])
def test_a_file_that_windows_will_not_replace_does_not_lose_the_run(tmp_path, monkeypatch, locked, kept_as):
    out, replace = tmp_path / "run.h5", os.replace
    out.touch()

    def as_on_windows(source, target):
        if target.match(locked):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.warns(RuntimeWarning, match="could not be"):
        path = run_study(out=out)
    assert path.match(kept_as)
    assert open_results(path).complete
    assert set(tmp_path.iterdir()) == {out, path}


def test_times_past_2038_where_numpy_counts_in_32_bits(tmp_path, monkeypatch):
    draft, arange = Draft.reserve(tmp_path / "run.h5"), np.arange
    study = Study(start="2030-01-01", timezone="UTC")
    monkeypatch.setattr(np, "arange", lambda count, dtype=np.int32: arange(count, dtype=dtype))
    draft.begin(Run(study, ["a"], study.clock(), 48 * 3652 + 1), "", [])
    with h5py.File(draft.path) as file:
        assert file["time"][-1] == pd.Timestamp("2040-01-01", tz="UTC").timestamp()


def test_sigterm_while_a_file_is_replaced_leaves_the_old_one_alone(tmp_path):
    (tmp_path / "report.html").write_text("old")
    with handling(signal.SIG_DFL, signal.SIGTERM):
        with pytest.raises(Interrupted), replacing(tmp_path / "report.html") as draft:
            draft.write_text("half")
            assert signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL  # or it would end the tests
            signal.raise_signal(signal.SIGTERM)
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_handler_that_was_set_from_c_stays(tmp_path, monkeypatch):
    changed = []
    monkeypatch.setattr(signal, "getsignal", lambda _: None)  # how Python shows such a handler
    monkeypatch.setattr(signal, "signal", lambda *arguments: changed.append(arguments))
    assert open_results(run_study(out=tmp_path / "run.h5")).complete
    assert not changed


def test_a_run_leaves_the_event_loop_and_the_collector_as_they_were(tmp_path):
    loop, usual = asyncio.new_event_loop(), gc.get_threshold()
    asyncio.set_event_loop(loop)
    gc.set_threshold(123, 4, 5)
    try:
        run_study(out=tmp_path / "run.h5")
        assert asyncio.get_event_loop() is loop
        assert not loop.is_closed()
        first, second = rare_garbage_collection(), rare_garbage_collection()  # runs on two threads
        first.__enter__(), second.__enter__()
        first.__exit__(None, None, None), second.__exit__(None, None, None)
        assert (gc.get_threshold(), gc.isenabled()) == ((123, 4, 5), True)
    finally:
        gc.set_threshold(*usual)
        asyncio.set_event_loop(None)
        loop.close()
