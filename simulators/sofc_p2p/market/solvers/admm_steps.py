"""The steps of the paper's ADMM, (32)-(41), as one order or one pair carries them out.

Each is plain Python over scalars or one order's own arrays, with an entry for each partner, and the
in-process solver compiles the very same functions. Amounts are unsigned on both sides of a pair:

- `agreed` is the paper's P, equal at both ends. `wanted` is X, within the order's own bounds.
- `dual` is the scaled multiplier u. `weight` is 1 / rho of the pair.
- `b` is the cost of the order's first unit: its ask, or minus its bid, plus half the pair's cost.
- `proximal` is phi / rho = psi / rho, and `kappa` the dual step.
"""

from math import sqrt
from typing import TypeVar

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.solvers.jit import helper

Values = TypeVar("Values", float, Floats)

KAPPA = 0.4
PROXIMAL = 0.252
"""Just meets (34) with mu_1 = mu_2 = 1 - KAPPA / 2."""
ADAPT_EVERY = 10
"""Iterations between the first calls of `adapted_weight`."""

# Tuned on measured and random markets. None of them has a unit.
_RHO_PER_SPAN, _FLATTEST_SPAN = 1.25, 0.15
_LARGEST_STEP = 4.0
_LIGHTEST, _HEAVIEST = 1e-3, 3e3
_TINY = 1e-300


@helper
def order_share(size: float, partners_size: float, gain: float, a: float) -> float:
    """An order's factor in `pair_weight`, which is larger the flatter its bid.

    `size` is the most that it could trade, and `gain` the most that one of its pairs gains on a first unit.
    The scale of prices is how far its own price moves over its size, so no outlier sets it for all.
    """
    span = max(2 * a * size, _FLATTEST_SPAN * gain)
    return size / sqrt(partners_size * _RHO_PER_SPAN * span)


@helper
def pair_weight(share: float, partner_share: Values, rho: float = 1.0) -> Values:
    """1 / rho of a pair, in place of the scalar of (33).

    An order's share is its size over the square root of its partners' summed sizes, or `order_share`.
    """
    return share * partner_share / rho


@helper
def adapted_weight(
    weight: float, first_weight: float, wanted_moved: float, dual_moved: float, favour: float = 2.0
) -> float:
    """A pair's next 1 / rho, from the squares of how far X and u have moved, summed over its two ends.

    Where amounts move and multipliers do not, the penalty is in the way, and the other way round it is too
    weak. Both ends must then scale u by the new weight over the old, which keeps rho * u.
    `favour` is how much more the amounts' moves count.
    """
    factor = sqrt(sqrt((favour * wanted_moved + _TINY) / (dual_moved + _TINY)))
    return bounded_weight(weight, first_weight, factor)


@helper
def bounded_weight(weight: float, first_weight: float, factor: float) -> float:
    """The weight times a factor of 1/4 to 4, held within 1e-3 and 3e3 times the first weight."""
    weight *= min(max(factor, 1 / _LARGEST_STEP), _LARGEST_STEP)
    return min(max(weight, _LIGHTEST * first_weight), _HEAVIEST * first_weight)


@helper
def next_adaptation(iteration: int) -> int:
    """When to adapt again. The waits grow, or flat bids with pair costs would never settle."""
    return iteration + ADAPT_EVERY + iteration // 25


@helper
def offer(b: Values, agreed: Values, wanted: Values, dual: Values, weight: Values, proximal: float) -> Values:
    """v of (37): what an order tells its partner."""
    return b + (dual - wanted - proximal * agreed) / weight


@helper
def price_shift(a: float, pull: float, total_weight: float, proximal: float) -> float:
    """One order's row of (41), solved for its own 2 a P_tr.

    `pull` is the sum over its pairs of weight * (own offer + partner's offer + partner's shift).
    Repeating this with the partners' latest shifts converges, as (41) is diagonally dominant.
    """
    return -a * pull / (1 + proximal + a * total_weight)


@helper
def agreed_amount(own: Values, partner: Values, weight: Values, proximal: float) -> Values:
    """P of (39a), from each side's offer plus its price shift."""
    return (own + partner) * weight * (-0.5 / (1 + proximal))


@helper
def pair_price(buyer: Values, seller: Values) -> Values:
    """Minus lambda of (39b), from each side's offer plus its price shift."""
    return (seller - buyer) / 2


@helper
def unbounded_wish(agreed: Values, wanted: Values, dual: Values, proximal: float) -> Values:
    """The X that minimises (35a) with no bounds."""
    return (agreed + dual + proximal * wanted) * (1 / (1 + proximal))


@helper
def capacity_rent(wish: Floats, weight: Floats, capacity: float, guess: float) -> float:
    """The multiplier of (35b): the least rent at which the order's `wanted_amount`s fit its capacity.

    Newton's method on a convex piecewise-linear sum is exact once the set of positive amounts stops
    changing. Any `guess` of 0 or more works, and the last iteration's rent is a good one.
    """
    rent, previous = guess, -1
    for trial in range(len(wish) + 3):
        positive = 0
        for j in range(len(wish)):
            positive += wish[j] > rent * weight[j]
        # After the first step the rent only rises, so a larger set is rounding error.
        if positive == previous or (trial > 1 and positive > previous):
            break
        total, slope = 0.0, 0.0
        for j in range(len(wish)):
            counts = 1.0 if wish[j] > rent * weight[j] else 0.0  # Multiplying is faster than branching.
            total, slope = total + counts * wish[j], slope + counts * weight[j]
        better = (total - capacity) / slope if total > capacity else 0.0
        if better == rent:
            break
        rent, previous = better, positive
    return rent


@helper
def wanted_amount(wish: Values, weight: Values, rent: float) -> Values:
    """X of (35): the projection on the order's capacity and side."""
    free = wish - rent * weight
    return (free + abs(free)) * 0.5  # max(free, 0), for a number or an array


@helper
def next_dual(dual: Values, agreed: Values, wanted: Values, kappa: float) -> Values:
    """u of (32). The printed update, with a minus sign and a factor rho, diverges."""
    return dual + kappa * (agreed - wanted)
