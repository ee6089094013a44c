"""Compiled or not, the solver gives the same numbers."""

import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sofc_p2p.market.solvers import jit
from tests.market.markets import METHODS, markets


@settings(max_examples=90)
@given(markets(most_homes=10), st.sampled_from(METHODS), st.sampled_from([12, 10_000]))
def test_plain_python_and_machine_code_agree_to_the_bit(market, method, limit):
    with patch.multiple(jit, _orders_left=1000, _MOST_ORDERS_UNCOMPILED=1000):
        plain = market.clear(method=method, max_iterations=limit)
        assert jit._orders_left > 0
    jit.always_compile()
    np.testing.assert_equal(vars(market.clear(method=method, max_iterations=limit)), vars(plain))


def test_a_day_of_tiny_markets_does_not_load_numba():
    code = """
import sys
from sofc_p2p.market import Orders
from sofc_p2p.market import clear
from sofc_p2p.market.solvers import admm_steps as rules
for _ in range(50):
    result = clear(Orders([True] + [False] * 5, [1] * 6, [20] + [10] * 5, [1] * 6))
print(result.converged, "numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True", "False"]


def test_the_papers_day_does_not_load_numba(tmp_path):
    code = """
import sys
from sofc_p2p import open_results, run_study
print(open_results(run_study()).figures_as_dict()["traded_kwh"] > 0, "numba" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
    assert printed.split() == ["True", "False"]


def test_a_full_missing_or_damaged_cache_stops_nothing(tmp_path):
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    code = """
import pathlib, resource, numba, doubling
from sofc_p2p.market.solvers import jit
jit.always_compile()
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))  # each write fails, as on a full disk
print(jit.kernel(doubling.double)(1))
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
print(jit.kernel(doubling.double)(2))
[index] = pathlib.Path().rglob("*.nbi")
index.write_bytes(b"")
print(jit.kernel(doubling.double)(3))
print(jit.kernel(eval("lambda x: 2 * x"))(4))  # numba finds no folder for it
"""
    pytest.importorskip("resource")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", code], text=True, cwd=tmp_path, env=environment
    )
    assert printed.split() == ["2", "4", "6", "8"]
