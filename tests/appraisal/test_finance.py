"""The figures against closed forms, and against a ledger that is kept year by year."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sofc_p2p.appraisal.finance import Piece, appraised
from sofc_p2p.devices.purchases import Purchase
from sofc_p2p.settings.appraisal import AppraisalSettings
from sofc_p2p.settings.section import Equipment


def figures(pieces, saving, years=12, rate=0.02):
    """`pieces` are pairs of a price and further keys. P2P saves 10 more."""
    terms = AppraisalSettings(years=years, discount_rate=rate)
    bought = [Piece.of(Purchase("price", price, Equipment(**keys)), terms) for price, keys in pieces]
    costs = {"baseline": 500.0, "without_p2p": 500.0 - saving, "with_p2p": 490.0 - saving}
    return appraised(bought, costs, terms)


def test_equipment_with_no_lifetime_is_an_annuity():
    found = figures([(1000, {"subsidy": 200, "upkeep_per_year": 20})], saving=100)
    annuity = (1 - 1.02**-12) / 0.02
    assert annuity == pytest.approx(10.5753, abs=5e-5)  # as in any table of annuities
    for case, yearly in (("without_p2p", 80), ("with_p2p", 90)):
        assert found[f"yearly_saving_{case}"] == yearly + 20
        assert found[f"npv_{case}"] == pytest.approx(-800 + yearly * annuity)
        assert found[f"payback_years_{case}"] == pytest.approx(800 / yearly)
        assert found[f"break_even_price_{case}"] == pytest.approx(200 + yearly * annuity)


@pytest.mark.parametrize(
    ("lifetime_years", "cost_of_owning"),
    [
        (12, 1),
        (6, 1 + 1.05**-6),
        (10, 1 + 1.05**-10 - 0.8 * 1.05**-12),
        (20, 1 - 0.4 * 1.05**-12),
        (4.5, 1 + 1.05**-4.5 + 1.05**-9 - 1.05**-12 / 3),
    ],
)
def test_replacements_have_no_subsidy_and_the_life_left_is_credited(lifetime_years, cost_of_owning):
    found = figures([(1000, {"subsidy": 300, "lifetime_years": lifetime_years})], saving=0, rate=0.05)
    assert found["npv_without_p2p"] == pytest.approx(300 - 1000 * cost_of_owning)


PIECES = st.lists(
    st.tuples(
        st.integers(1, 5000),
        st.fixed_dictionaries(
            {
                "subsidy": st.integers(0, 500),
                "upkeep_per_year": st.integers(0, 50),
                "lifetime_years": st.integers(1, 30),
            }
        ),
    ),
    min_size=1,
    max_size=3,
)


def npv_by_ledger(pieces, saving, years, rate):
    cash = [0.0] + [saving] * years
    for price, keys in pieces:
        cash[0] += keys["subsidy"]
        years_left = 0
        for year in range(years):
            if not years_left:
                cash[year] -= price
                years_left = keys["lifetime_years"]
            years_left -= 1
            cash[year + 1] -= keys["upkeep_per_year"]
        cash[years] += price * years_left / keys["lifetime_years"]
    return sum(amount / (1 + rate) ** year for year, amount in enumerate(cash))


@given(PIECES, st.integers(-100, 900), st.integers(1, 40), st.sampled_from([-0.01, 0.0, 0.02, 0.3]))
def test_a_ledger_gives_the_same_value_and_zero_at_the_break_even_price(pieces, saving, years, rate):
    found = figures(pieces, saving, years, rate)
    assert found["npv_without_p2p"] == pytest.approx(npv_by_ledger(pieces, saving, years, rate), abs=1e-6)
    scale = found["break_even_price_without_p2p"] / found["equipment_price"]
    repriced = [(scale * price, keys) for price, keys in pieces]
    assert npv_by_ledger(repriced, saving, years, rate) == pytest.approx(0, abs=1e-6)


def test_a_payback_is_never_negative():
    assert math.isnan(figures([(1000, {"upkeep_per_year": 100})], saving=100)["payback_years_without_p2p"])
    assert math.isnan(figures([(1000, {})], saving=-5)["payback_years_without_p2p"])
    assert figures([(1000, {"subsidy": 1200})], saving=5)["payback_years_without_p2p"] == 0


def test_free_equipment_has_a_break_even_price_and_no_equipment_has_none():
    free = figures([(0, {"lifetime_years": 6})], saving=100, rate=0.0)
    assert free["break_even_price_without_p2p"] == pytest.approx(600)
    none = figures([], saving=0, rate=0.0)
    assert (none["npv_without_p2p"], none["npv_with_p2p"]) == (0, 120)
    assert math.isnan(none["break_even_price_with_p2p"]) and math.isnan(none["payback_years_with_p2p"])
