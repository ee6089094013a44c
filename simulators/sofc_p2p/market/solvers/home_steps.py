"""The steps of the ADMM between homes, as one home or one link carries them out.

The method is Douglas-Rachford splitting, with a node for each home and a link for each buyer and seller who
could gain from a trade. The in-process solver compiles these functions, and the peers call them as they are.
Prices are signed so that more is better: a bid is positive, and an ask negative.

- A home's `value`, y, is what one more unit is worth to it. D(y) is the amount that it wants at that value.
- A link has a pair cost c and a `weight` w, which is an amount for each unit of price.
- Each end of a link has a `threshold` t. The home trades on the link once y is above t.
"""

from math import inf, sqrt

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.solvers.admm_steps import Values, bounded_weight
from sofc_p2p.market.solvers.home_curves import Segments, value_at
from sofc_p2p.market.solvers.jit import helper, inlined

RELAXATION = 0.75
ADAPT_EVERY = 3
"""Iterations between the first calls of `adapted_weight`."""

# Tuned on measured and random markets. None of them has a unit.
_FLATTEST_SPAN, _FAVOUR_AMOUNTS = 0.15, 1.5
_TINY = 1e-300


@helper
def first_threshold(own_best: Values, partners_best: Values, cost: Values) -> Values:
    """t = (v_own - v_partner + c) / 2 from the two homes' best orders, so each gets half of the gain."""
    return (own_best - partners_best + cost) / 2


@helper
def home_share(curve: Segments, size: float, partners_size: float, gain: float) -> float:
    """s = size / sqrt(partners_size * max(span, 0.15 gain)), the home's factor in `first_weight`.

    `gain` is the most that one of its links gains on a first unit, and `size` the most that it could trade.
    The span is how far its value falls over that size.
    """
    span = curve[0]["top"] - value_at(curve, size)
    return size / sqrt(partners_size * max(span, _FLATTEST_SPAN * gain))


@helper
def first_weight(share: float, partners_share: Values) -> Values:
    """w = s_buyer s_seller."""
    return share * partners_share


@inlined
def respond(curve: Segments, threshold: Floats, weight: Floats, guess: float) -> float:
    """The value y that solves sum(w max(0, y - t)) = D(y) over the home's links.

    Newton's method takes the links with y > t as open, and solves the equation for them. It is exact once
    that set repeats. Any `guess` works, and the last iteration's value is a good one.
    """
    value = guess
    for trial in range(len(weight) + 2):
        total_weight, pull, nearest = 0.0, 0.0, inf
        for link in range(len(weight)):
            open_weight = weight[link] * (threshold[link] < value)  # Multiplying is faster than branching.
            total_weight, pull = total_weight + open_weight, pull + open_weight * threshold[link]
            nearest = min(nearest, abs(threshold[link] - value))
        better = _balancing_value(curve, total_weight, pull)
        if trial > 0 and better > value:  # After the first step it only falls, so this is rounding error.
            break
        moved, value = abs(better - value), better
        if moved <= nearest:  # It has passed no threshold.
            break
    return value


@inlined
def _balancing_value(curve: Segments, total_weight: float, pull: float) -> float:
    """The y that solves total_weight * y - pull = D(y)."""
    if total_weight == 0:
        return curve[0]["top"]
    for k in range(len(curve)):
        segment = curve[k]
        amount = (total_weight * segment["top"] - pull) / (1 + total_weight * segment["slope"])
        pull += min(max(amount, 0.0), segment["size"])
    return min(pull / total_weight, curve[0]["top"])


@helper
def surplus(value: float, threshold: Values) -> Values:
    """u = max(0, y - t). The home's amount on the link is w u."""
    above = value - threshold
    return (above + abs(above)) * 0.5  # max(above, 0), for a number or an array


@helper
def message(cost: Values, threshold: Values, surplus: Values) -> Values:
    """m = c - t - 2 u, which a home sends along a link. A seller takes it as its next threshold."""
    return cost - threshold - 2 * surplus


@helper
def relaxed_threshold(threshold: Values, message: Values) -> Values:
    """t + 0.75 (m - t): a buyer moves only part of the way to the seller's message."""
    return threshold + RELAXATION * (message - threshold)


@helper
def link_price(buyers_threshold: Values, sold: Values, weight: Values) -> Values:
    """L = t_buyer + z / w, where z is the seller's amount. It includes the whole pair cost."""
    return buyers_threshold + sold / weight


@helper
def threshold_at_price(price: Values, sold: Values, weight: Values) -> Values:
    """t_buyer = L - z / w, which keeps a link's price and amount when its weight changes."""
    return price - sold / weight


@helper
def moves(sold_change: Values, price_change: Values, weight: Values) -> tuple[Values, Values]:
    """dz^2 / w and w dL^2: how far a link's amount and its price have moved, both as money."""
    return sold_change * sold_change / weight, weight * price_change * price_change


@helper
def weight_factor(amounts_moved: float, prices_moved: float) -> float:
    """f = (1.5 sum(dz^2 / w) / sum(w dL^2))^(1/8), from the `moves` of a home's links since the last call.

    Where amounts move and prices do not, the weights are in the way, and the other way round they are too
    large. The arguments are the two sums.
    """
    return sqrt(sqrt(sqrt(_FAVOUR_AMOUNTS * amounts_moved + _TINY) / sqrt(prices_moved + _TINY)))


@helper
def adapted_weight(weight: float, first_weight: float, factor: float, partners_factor: float) -> float:
    """w f_buyer f_seller, within the limits of `bounded_weight`."""
    return bounded_weight(weight, first_weight, factor * partners_factor)


@helper
def next_adaptation(iteration: int) -> int:
    """k + 3 + k // 25. The waits grow, so that the weights come to rest."""
    return iteration + ADAPT_EVERY + iteration // 25
