"""One step of any sound description."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sofc_p2p.devices import Corner, Description, Store
from sofc_p2p.devices.description import described_step


def quarters(least, most):
    """Round numbers, so that ties, flat stretches and repeated corners are common."""
    return st.integers(4 * least, 4 * most).map(lambda count: count / 4)


@st.composite
def descriptions(draw):
    output_kw, inflow, sign = draw(quarters(-4, 1)), draw(quarters(-3, 3)), draw(st.sampled_from([-1, 1]))
    corners = [Corner(output_kw=output_kw, inflow=inflow, gas_mj=draw(quarters(0, 9)))]
    for width_kw in draw(st.lists(quarters(0, 3), max_size=3)):
        output_kw, inflow = output_kw + width_kw, inflow + sign * width_kw * draw(quarters(0, 2))
        gas_mj, cost = draw(quarters(0, 9)), draw(quarters(-2, 2))
        corner = Corner(output_kw=output_kw, inflow=inflow, gas_mj=gas_mj, cost=cost)
        corners.append(corner if width_kw else corners[-1])
    lowest = draw(quarters(-2, 2))
    store = Store(
        lowest=lowest,
        highest=lowest + draw(quarters(0, 5)),
        draw=draw(quarters(-2, 3)),
        kept_share=draw(st.sampled_from([1, 0.75])),
        backup_gas_mj=draw(st.sampled_from([np.inf, 1.25])),
        may_dump=draw(st.booleans()),
    )
    return Description(store, corners)


def step(described, level, wanted_kw, hours):
    """A home for each of the outputs that are wanted."""
    wanted_kw = np.atleast_1d(wanted_kw)
    return described_step(
        described.filled(1, len(wanted_kw)), np.full(len(wanted_kw), level), wanted_kw, hours
    )


def on_the_lines(described, figure, output_kw):
    corners = described.corners
    return np.interp(
        output_kw, [each.output_kw for each in corners], [getattr(each, figure) for each in corners]
    )


any_step = given(descriptions(), quarters(-2, 7), st.sampled_from([0.25, 1.0]))
WANTED_KW = np.arange(-5, 11, 0.125)


@settings(max_examples=150)
@any_step
def test_the_store_and_the_gas_balance(described, level, hours):
    store, outcome = described.store, step(described, level, WANTED_KW, hours)
    inflow, gas_mj, cost = (
        hours * on_the_lines(described, figure, outcome.output_kw) for figure in ("inflow", "gas_mj", "cost")
    )
    reached = store.kept_share * level + inflow - store.draw
    lack, has_backup = np.maximum(store.lowest - reached, 0), np.isfinite(store.backup_gas_mj)
    assert outcome.level == pytest.approx(np.minimum(reached + lack, store.highest), abs=1e-9)
    assert outcome.unmet == pytest.approx(0 * lack if has_backup else lack, abs=1e-9)
    assert outcome.gas_mj == pytest.approx(
        gas_mj + (lack * store.backup_gas_mj if has_backup else 0), abs=1e-9
    )
    assert outcome.cost == pytest.approx(cost, abs=1e-9)
    assert (outcome.unmet >= 0).all()


@settings(max_examples=150)
@any_step
def test_the_output_is_the_nearest_that_neither_overfills_nor_drains_the_store(described, level, hours):
    store, corners = described.store, described.corners
    carried = store.kept_share * level - store.draw

    def trespass(output_kw):
        inflow = hours * on_the_lines(described, "inflow", output_kw)
        too_much = 0 if store.may_dump else np.maximum(inflow - max(store.highest - carried, 0), 0)
        return too_much + np.maximum(min(store.lowest - carried, 0) - inflow, 0)

    # Every corner is on this grid.
    grid_kw = np.arange(corners[0].output_kw, corners[-1].output_kw + 1e-9, 1 / 64)
    allowed_kw = grid_kw[trespass(grid_kw) <= trespass(grid_kw).min() + 1e-9]
    output_kw = step(described, level, WANTED_KW, hours).output_kw
    assert ((corners[0].output_kw - 1e-9 <= output_kw) & (output_kw <= corners[-1].output_kw + 1e-9)).all()
    assert (trespass(output_kw) <= trespass(grid_kw).min() + 1e-9).all()
    nearest_kw = np.abs(WANTED_KW[:, None] - allowed_kw).min(axis=1)
    assert (np.abs(output_kw - WANTED_KW) <= nearest_kw + 1e-9).all()


@any_step
def test_asking_for_what_it_gave_gives_the_same(described, level, hours):
    first = step(described, level, WANTED_KW, hours)
    again = step(described, level, first.output_kw, hours)
    np.testing.assert_equal(vars(again), vars(first))
