import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p.chp.fuel_cell import FuelCells, hot_water_litres, linear_fits
from sofc_p2p.devices.hot_water import run_tank
from sofc_p2p.settings.home.fuel_cell import PRESETS, FuelCellSettings


def cell(**settings):
    return FuelCells.from_settings([FuelCellSettings(**settings)])


def test_curve_is_the_papers_exponential_form():
    power_kw = np.linspace(0.05, 0.7, 14)
    b = (0.4639 - 0.1292) / (1 - np.exp(-7.753))
    assert cell().electrical_efficiency(power_kw) == pytest.approx(
        b + 0.1292 - b * np.exp(-7.753 * power_kw / 0.7)
    )


def test_a_kwh_costs_what_the_paper_says():
    power_kw = np.array([0.7, 0.05])
    assert 1.4556 * cell().gas_mj(power_kw, 1.0) / power_kw == pytest.approx([11.89, 20.31], abs=0.01)


def test_lines_are_the_papers():
    fits = linear_fits(FuelCellSettings())
    assert (fits.alpha_fc, fits.beta_fc) == pytest.approx((2.042, 0.06323), rel=1e-3)
    assert (fits.alpha_wt, fits.beta_wt) == pytest.approx((0.9439, 0.006502), abs=1e-3)


def test_a_constant_efficiency_gives_a_line_through_zero():
    fits = linear_fits(FuelCellSettings(electrical_eta_0=0.4, electrical_eta_max=0.4))
    assert (fits.alpha_fc, fits.beta_fc, fits.steepest_fc) == pytest.approx((2.5, 0, 2.5), abs=1e-9)


@pytest.mark.parametrize("preset", PRESETS)
def test_no_extra_kwh_costs_more_than_the_steepest_slope(preset):
    one = cell(preset=preset)
    power_kw = np.linspace(one.min_kw[0], one.rated_kw[0], 777)
    secants = np.diff(power_kw / one.electrical_efficiency(power_kw)) / np.diff(power_kw)
    steepest = linear_fits(FuelCellSettings(preset=preset)).steepest_fc
    assert steepest - 0.01 < secants.max() <= steepest + 1e-6


@pytest.mark.parametrize(
    ("preset", "rated_kw", "electrical", "total"),
    [
        ("ene_farm_2012", 0.7, 0.465, 0.90),
        ("ene_farm_2020", 0.7, 0.54, 0.87),
        ("aisin_lpg", 0.7, 0.51, 0.85),
        ("bluegen", 1.5, 0.60, 0.60 * (1.5 + 0.61) / 1.5),
    ],
)
def test_presets_meet_their_product_figures(preset, rated_kw, electrical, total):
    one = cell(preset=preset)
    gas_kw = one.gas_mj(one.rated_kw, 1.0) / 3.6
    assert one.rated_kw == pytest.approx(rated_kw)
    assert rated_kw / gas_kw == pytest.approx(electrical)
    assert electrical + one.heat_efficiency(one.rated_kw) == pytest.approx(total)


def test_hot_water_volume():
    assert hot_water_litres(4.186, 65, 15) == pytest.approx(20)


@given(*[st.floats(0, 30)] * 4, st.floats(0, 0.5))
def test_tank_conserves_heat_and_never_dumps_while_the_boiler_burns(stored, recovered, draw, capacity, loss):
    stored = min(stored, capacity)
    flows = run_tank(*map(np.float64, (stored, recovered, draw, capacity, loss)))
    assert flows.stored_mj + flows.lost_mj + flows.used_mj + flows.dumped_mj == pytest.approx(
        stored + recovered
    )
    assert flows.used_mj + flows.lack_mj == pytest.approx(draw)
    assert min(vars(flows).values()) >= 0
    assert flows.stored_mj <= capacity
    assert flows.dumped_mj * flows.lack_mj == 0
