"""The measured homes, against figures that follow from the data alone."""

import numpy as np
import pytest

from tests.helpers import run


@pytest.mark.parametrize(
    ("homes", "demand_kwh", "alone_kwh", "p2p_kwh", "trading_steps"),
    [
        (6, 30_969.17, 10_749.02, 4_019.09, 14_050),
        pytest.param(129, 499_161.78, 136_107.21, 4_101.86, 17_509, marks=pytest.mark.slow),
    ],
)
def test_a_year(shared, tmp_path, homes, demand_kwh, alone_kwh, p2p_kwh, trading_steps):
    alone, p2p = run(tmp_path, {"demand": {"files": shared / "demand/london_2013.csv.gz", "homes": homes}})
    tolerance_kwh = 1e-3 * (alone_kwh - p2p_kwh)
    assert alone.demand_kw.sum() / 2 == pytest.approx(demand_kwh, abs=0.01)
    assert alone.grid_kw.clip(0).sum() / 2 == pytest.approx(alone_kwh, abs=0.01)
    assert p2p.grid_kw.clip(0).sum() / 2 == pytest.approx(p2p_kwh, abs=tolerance_kwh)
    assert np.isfinite(p2p.price).sum() == trading_steps
    assert p2p.converged.all()
    assert np.median(p2p.iterations[np.isfinite(p2p.price)]) <= 50
    assert np.all(p2p.cost <= alone.cost + 1e-9)
    assert (tmp_path / "run.h5").stat().st_size < 200e6
