"""Compiled or not, the solver gives the same numbers."""

import subprocess
import sys
from unittest.mock import patch

import numpy as np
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
