"""A run that goes wrong never damages an earlier result, or leaves a file that passes for complete."""

import asyncio
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pandas as pd
import pytest

from sofc_p2p import InputError, run_study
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
