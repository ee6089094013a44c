"""From yearly costs and the equipment's prices to the figures of an appraisal."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from sofc_p2p.devices.purchases import Purchase
from sofc_p2p.results.store.schema import CASES
from sofc_p2p.settings.appraisal import AppraisalSettings

BASELINE = "baseline"
_ROUNDING = 1e-9  # of a cost: a smaller saving is none


class Piece(NamedTuple):
    """One piece of equipment whose price is known."""

    price: float
    subsidy: float
    upkeep_per_year: float
    ownership_factor: float

    @classmethod
    def of(cls, purchase: Purchase, terms: AppraisalSettings, share: float = 1.0) -> "Piece":
        assert purchase.price is not None
        settings = purchase.settings
        factor = ownership_factor(settings.lifetime_years or terms.years, terms)
        return cls(share * purchase.price, share * settings.subsidy, share * settings.upkeep_per_year, factor)


def present_worth(year: float, terms: AppraisalSettings) -> float:
    """What one unit of money, paid so many years from now, is worth today."""
    return (1 + terms.discount_rate) ** -year


def ownership_factor(lifetime_years: float, terms: AppraisalSettings) -> float:
    """What it costs today to own a piece of equipment for all the years, as a multiple of its price.

    It is bought now and whenever it wears out, and the life that the last one has left is credited pro rata.
    """
    purchases = math.ceil(terms.years / lifetime_years)
    share_of_life_left = purchases - terms.years / lifetime_years
    paid = sum(present_worth(number * lifetime_years, terms) for number in range(purchases))
    return paid - share_of_life_left * present_worth(terms.years, terms)


def appraised(
    pieces: Sequence[Piece], yearly_costs: Mapping[str, float], terms: AppraisalSettings
) -> dict[str, float]:
    """The figures of one home or of the community. `yearly_costs` holds the baseline's and both cases'."""
    price = math.fsum(piece.price for piece in pieces)
    subsidy = math.fsum(piece.subsidy for piece in pieces)
    upkeep_per_year = math.fsum(piece.upkeep_per_year for piece in pieces)
    annuity_factor = sum(present_worth(year, terms) for year in range(1, terms.years + 1))
    cost_of_owning = math.fsum(piece.price * piece.ownership_factor for piece in pieces)

    by_case = {}
    for case in CASES:
        saving = yearly_costs[BASELINE] - yearly_costs[case]
        if abs(saving) <= _ROUNDING * abs(yearly_costs[BASELINE]):
            saving = 0.0
        yearly_return = saving - upkeep_per_year
        gains = subsidy + annuity_factor * yearly_return
        pays_back = bool(pieces) and yearly_return > 0
        by_case[case] = {
            "yearly_cost": yearly_costs[case],
            "yearly_saving": saving,
            "npv": gains - cost_of_owning,
            "payback_years": max(price - subsidy, 0) / yearly_return if pays_back else math.nan,
            "break_even_price": gains / _mean_ownership_factor(pieces) if pieces else math.nan,
        }
    return {
        "equipment_price": price,
        "subsidy": subsidy,
        "upkeep_per_year": upkeep_per_year,
        "yearly_cost_baseline": yearly_costs[BASELINE],
    } | {f"{figure}_{case}": by_case[case][figure] for figure in by_case[CASES[0]] for case in CASES}


def _mean_ownership_factor(pieces: Sequence[Piece]) -> float:
    """Each piece keeps its share of the whole price as that changes. If all are free, they share equally."""
    weights = [piece.price for piece in pieces]
    return fmean([piece.ownership_factor for piece in pieces], weights if any(weights) else None)
