"""The one price at which a set of orders balances."""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.solvers.jit import helper
from sofc_p2p.market.solvers.order_pairs import Book

# A supply curve is a row: supply rises from LEAST at the price LOW to MOST at HIGH, and is zero at BASE.
# A buyer supplies a negative amount. HELD is what the order supplies now, and TARGET the result.
LOW, HIGH, BASE, SLOPE, LEAST, MOST, HELD, TARGET = range(8)
CURVE_COLUMNS = 8

ROUNDING = 1e-15
"""Relative error of a sum of quantities."""


@helper
def set_curve(curve: Floats, book: Book, order: int, offset: float, quantity: float) -> None:
    """Describe an order that holds `quantity` and faces the common price plus `offset`."""
    base, capacity = book.price[order] - offset, book.capacity[order]
    span = 2 * book.a[order] * capacity
    curve[BASE], curve[SLOPE] = base, 0.5 / book.a[order]
    if book.is_buyer[order]:
        curve[LOW], curve[HIGH], curve[LEAST], curve[MOST] = base - span, base, -capacity, 0.0
        curve[HELD] = -quantity
    else:
        curve[LOW], curve[HIGH], curve[LEAST], curve[MOST] = base, base + span, 0.0, capacity
        curve[HELD] = quantity


@helper
def _supply(curve: Floats, price: float, if_indifferent: float) -> float:
    if price <= curve[LOW]:
        return if_indifferent if price >= curve[HIGH] else curve[LEAST]
    if price >= curve[HIGH]:
        return curve[MOST]
    return min(max((price - curve[BASE]) * curve[SLOPE], curve[LEAST]), curve[MOST])


@helper
def balance(curves: Floats, guess: float) -> float:
    """Set each curve's TARGET to its best supply at one price, keeping their sum. Return that price.

    The search narrows a bracket until no curve has a kink inside it. Interpolating the quantities, not
    the price, then keeps the balance exact however flat a bid is.
    """
    first_kink, last_kink, volume = np.inf, -np.inf, 0.0
    for k in range(len(curves)):
        first_kink, last_kink = min(first_kink, curves[k, LOW]), max(last_kink, curves[k, HIGH])
        volume += abs(curves[k, HELD])
    noise = ROUNDING * volume

    low, high, shortage, surplus = -np.inf, np.inf, 0.0, 0.0
    price, trials = guess, 0
    while True:
        excess, room_up, room_down, below, above = 0.0, 0.0, 0.0, -np.inf, np.inf
        for k in range(len(curves)):
            curve = curves[k]
            excess += _supply(curve, price, curve[HELD]) - curve[HELD]
            if curve[LOW] == price and curve[HIGH] == price:
                room_up += curve[MOST] - curve[HELD]
                room_down += curve[HELD] - curve[LEAST]
            for column in range(LOW, HIGH + 1):
                kink = curve[column]
                below = max(below, kink if kink < price else -np.inf)
                above = min(above, kink if kink > price else np.inf)
        trials += 1
        if excess + room_up < -noise and above < np.inf:
            low, shortage, first_kink = price, -excess - room_up, above
            price = above
        elif excess - room_down > noise and below > -np.inf:
            high, surplus, last_kink = price, excess - room_down, below
            price = below
        else:
            # Orders that are indifferent at this price share what is left, in proportion to their room.
            room, limit = (room_up, MOST) if excess < 0 else (room_down, LEAST)
            share = min(abs(excess) / room, 1.0) if room > 0 else 0.0
            for k in range(len(curves)):
                curve = curves[k]
                curve[TARGET] = _supply(curve, price, curve[HELD] + share * (curve[limit] - curve[HELD]))
            return price
        if first_kink > last_kink:
            break
        if trials > 2:  # A good guess is within a kink or two of the answer. Otherwise bisect.
            price = 0.5 * (first_kink + last_kink)

    # Measure from the nearer end: a difference of two large supplies would lose a small one.
    share = min(shortage, surplus) / (shortage + surplus)
    for k in range(len(curves)):
        curve = curves[k]
        at_low, at_high = _supply(curve, low, curve[MOST]), _supply(curve, high, curve[LEAST])
        step = share * (at_high - at_low)
        curve[TARGET] = at_low + step if shortage < surplus else at_high - step
    return low + share * (high - low) if shortage < surplus else high - share * (high - low)
