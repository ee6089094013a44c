import numpy as np
import pytest

from sofc_p2p import Study
from sofc_p2p.demand.sources import open_demand
from tests.helpers import run

# The paper's Table 1: the buyers in each slot. All other houses sell.
BUYERS = {
    (2, 16, 32, 33, 36, 37, 38, 47): {1},
    (6, 27, 28): {3},
    (7,): {2, 3},
    (8,): {3, 4, 6},
    (9, 10): {3, 6},
    (11,): {3, 4, 5, 6},
    (12,): {1, 3, 4, 5, 6},
    (13,): {1, 4, 6},
    (14, 15): {1, 4, 5, 6},
    (17,): {1, 4},
    (18, 19, 20, 21): {4},
    (29,): {1, 3},
    (42, 43): {2},
    (44,): {2, 5},
    (45,): {5},
    (46,): {1, 5},
}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return run(tmp_path_factory.mktemp("day"))


def series_kw(**study):
    demand = open_demand(Study(**study))
    return np.array([demand.kw_at(step) for step in range(demand.steps)])


def test_the_papers_day_has_the_roles_of_table_1(day):
    roles = np.full((48, 6), -1)
    for slots, houses in BUYERS.items():
        roles[np.ix_(np.array(slots) - 1, np.array(list(houses)) - 1)] = 1
    assert np.array_equal(day[1].role, roles)
    assert np.isfinite(day[1].price).sum() == 31


def test_slot_8_clears_as_published(day):
    assert 1000 * (day[1].demand_kw[7] - 0.7) == pytest.approx([-492, -14, 254, 68, -168, 30])
    assert 1000 * day[1].p2p_kw[7] == pytest.approx([-235, -14, 254, 68, -103, 30], abs=0.05)
    assert day[1].price[7] == pytest.approx(17.8, abs=0.001)


def test_only_slot_12_is_short_and_every_house_gains(day):
    alone, p2p = day
    assert np.flatnonzero(p2p.grid_kw.sum(axis=1) > 1e-6).tolist() == [11]
    assert np.all(p2p.cost.sum(axis=0) < alone.cost.sum(axis=0))
    assert np.nanmin(p2p.price) > 11.89
    assert np.nanmax(p2p.price) < 24


def test_the_papers_bids_give_way_when_prices_change(tmp_path):
    _, p2p = run(tmp_path, {"gas": {"price": 4}})
    assert not p2p.p2p_kw.any()


def test_the_same_input_gives_the_same_numbers(tmp_path):
    study = {"days": 1, "seed": 3, "forecast": {"method": "noisy"}}
    np.testing.assert_equal(run(tmp_path, study), run(tmp_path, study))


@pytest.mark.parametrize("source", ["paper", "synthetic"])
@pytest.mark.parametrize("step_minutes", [5, 20, 45, 120])
def test_other_step_lengths_keep_the_energy(source, step_minutes):
    kwh = series_kw(demand={"source": source}, step_minutes=step_minutes).sum(axis=0) * step_minutes / 60
    assert kwh == pytest.approx(series_kw(demand={"source": source}).sum(axis=0) / 2)


def test_synthetic_homes_are_near_the_london_statistics():
    kw = series_kw(days=365, demand={"homes": 400})
    assert kw.mean() == pytest.approx(0.442, rel=0.05)
    assert (kw > 0.7).mean() == pytest.approx(0.158, abs=0.02)
    assert (kw < 0.05).mean() == pytest.approx(0.051, abs=0.015)
    assert np.percentile(kw.sum(axis=0) / 2, [10, 50, 90]) == pytest.approx([1630, 3290, 6910], rel=0.1)
    assert np.median([np.corrcoef(home[1:], home[:-1])[0, 1] for home in kw.T]) == pytest.approx(
        0.62, abs=0.04
    )
    assert np.median(np.corrcoef(kw.T)) == pytest.approx(0.11, abs=0.03)
    by_day = kw.mean(axis=1).reshape(365, 48)
    assert by_day[:30].mean() > 1.3 * by_day[180:210].mean()
    assert by_day[:, 38].mean() > 2 * by_day[:, 9].mean()


def test_a_larger_synthetic_study_contains_a_smaller_one():
    large = series_kw(days=3, demand={"homes": 9})
    assert np.array_equal(series_kw(days=1, start="2024-01-02", demand={"homes": 4}), large[48:96, :4])
    assert not np.array_equal(series_kw(days=3, seed=1, demand={"homes": 9}), large)


def test_a_day_with_a_clock_change_has_46_steps():
    assert len(series_kw(days=1, start="2024-03-31", timezone="Europe/Berlin")) == 46
