"""What a clearing says of itself is true, converged or not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.market.markets import assert_feasible, markets, random_market, surpluses

admm_methods = st.sampled_from(["admm", "admm_ordered", "admm_by_home"])


@settings(max_examples=150)
@given(markets(), admm_methods, st.sampled_from([1, 2, 3, 7, 15, 30]))
def test_an_early_stop_is_feasible_and_its_gap_bounds_the_loss(market, method, limit):
    result = market.clear(method=method, max_iterations=limit)
    quantity, welfare = market.optimum()
    assert result.iterations <= limit
    assert_feasible(market, result)
    assert (surpluses(market, result) >= -market.noise).all()
    assert -market.noise <= welfare - result.welfare <= result.welfare_gap + market.noise
    assert (market.orders.a * (result.quantity - quantity) ** 2 <= result.welfare_gap + market.noise).all()
    if result.converged:
        assert result.welfare == pytest.approx(welfare, rel=1e-4, abs=market.noise)


def test_an_early_stop_is_not_called_converged():
    result = random_market(1, 30).clear(max_iterations=3)
    assert not result.converged and result.iterations == 3
    assert result.welfare_gap > 1e-4 * result.welfare and result.primal_residual > 0


@given(markets(), admm_methods)
def test_history_changes_nothing_and_ends_at_the_result(market, method):
    plain, result = market.clear(method=method), market.clear(method=method, history=True)
    assert plain.history is None and plain.iterations == result.iterations
    assert np.array_equal(plain.amount, result.amount)
    assert np.array_equal(plain.trade_price, result.trade_price)
    for name, rows in vars(result.history).items():
        assert len(rows) == result.iterations
        if result.iterations:
            np.testing.assert_array_equal(rows[-1], getattr(result, name))


@pytest.mark.parametrize("iteration", [1, 6, 17])
def test_a_row_of_history_is_what_stopping_there_gives(iteration):
    market = random_market(1, 30, graph="distance")
    history, stopped = market.clear(history=True).history, market.clear(max_iterations=iteration)
    for name, rows in vars(history).items():
        np.testing.assert_array_equal(rows[iteration - 1], getattr(stopped, name))
