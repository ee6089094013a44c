"""A write that fails gives one line, and what that line promises can be opened."""

import errno
import subprocess
import sys
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p import InputError, SimulationError, open_results, run_study
from sofc_p2p.results.store import transaction
from sofc_p2p.results.store.transaction import changing
from tests.helpers import read_cases


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_limit_on_file_size(earlier):
    size = earlier.stat().st_size
    program = f"""
import resource, sys
from sofc_p2p.cli.main import main

for most in (3072, 60_000, {size * 3 // 4}):  # the first is `ulimit -f 6`
    resource.setrlimit(resource.RLIMIT_FSIZE, (most, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    assert main(["run", "--out", sys.argv[1]]) == 1
"""
    done = subprocess.run([sys.executable, "-B", "-c", program, earlier], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (draft,) = earlier.parent.glob("*.partial")
    line = (
        f"sofc-p2p: error: cannot write the results in {earlier.parent}: File too large; "
        "make room there, or choose another output path"
    )
    assert done.stderr.splitlines() == [line, line, f"{line}. The steps that finished are in {draft}"]
    assert open_results(draft, partial=True).cases == ("without_p2p",)
    np.testing.assert_equal(read_cases(draft)[0], read_cases(earlier)[0])


@given(room=st.integers(0, 60_000))
def test_a_change_is_made_wholly_or_not_at_all(tmp_path_factory, room):
    path, values = tmp_path_factory.mktemp("disk") / "file.h5", np.random.default_rng(0).random(5000)
    path.touch()
    with changing(path) as file:
        file.create_dataset("x", (5000,), "f8", chunks=(800,), compression="gzip")[:500] = values[:500]
    before, write = path.read_bytes(), transaction._PendingChanges._write_to_disk

    def write_until_full(pending, offset, data):
        fits = max(len(before) + room - offset, 0)
        write(pending, offset, data[:fits])
        if len(data) > fits:
            raise OSError(errno.ENOSPC, "No space left on device")

    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(transaction._PendingChanges, "_write_to_disk", write_until_full)
            with changing(path) as file:
                file["x"][500:] = values[500:]
                read_back = file["x"][:]
    except SimulationError:
        assert room < 50_000
        assert path.read_bytes() == before
    else:
        assert room > 30_000  # random numbers do not compress
        with h5py.File(path) as file:
            np.testing.assert_equal(file["x"][:], values)
    np.testing.assert_equal(read_back, values)


@pytest.mark.slow
def test_frequent_flushes_do_not_bloat_the_file(tmp_path, monkeypatch):
    study = {"days": 0.25, "demand": {"homes": 500}, "market": {"method": "central"}}
    size = run_study(study, out=tmp_path / "run.h5").stat().st_size
    monkeypatch.setattr("sofc_p2p.results.store.writer._FLUSH_SECONDS", -1)
    assert run_study(study, out=tmp_path / "run.h5").stat().st_size < 1.5 * size


def test_a_run_past_the_limit_or_the_free_disk_is_refused_at_once(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="3,000 homes times 52,704,000 steps is past the limit of 10,000,"):
        run_study({"days": 36_600, "step_minutes": 1, "demand": {"homes": 3000}}, out=tmp_path / "run.h5")
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=10**12, free=5_000_000))
    with pytest.raises(InputError, match=r"would take about .* MB or more, and its disk has 5\.0 MB free"):
        run_study({"days": 365, "demand": {"homes": 100}}, out=tmp_path / "run.h5")
    assert not list(tmp_path.iterdir())
