"""The one price at which a set of orders balances."""

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.market.solvers.jit import helper
from sofc_p2p.market.solvers.order_pairs import Book

CURVE = np.dtype(
    [(name, float) for name in ("low", "high", "base", "slope", "least", "most", "held", "target")]
)
"""Supply rises from `least` at the price `low` to `most` at `high`, and is zero at `base`.

A buyer supplies a negative amount. `held` is what the order supplies now, and `target` the result.
"""
Curves = NDArray[np.void]

ROUNDING = 1e-15
"""Relative error of a sum of quantities."""


@helper
def set_curve(curve: np.void, book: Book, order: int, offset: float, quantity: float) -> None:
    """Describe an order that holds `quantity` and faces the common price plus `offset`."""
    base, capacity = book.price[order] - offset, book.capacity[order]
    span = 2 * book.a[order] * capacity
    curve["base"], curve["slope"] = base, 0.5 / book.a[order]
    if book.is_buyer[order]:
        curve["low"], curve["high"], curve["least"], curve["most"] = base - span, base, -capacity, 0.0
        curve["held"] = -quantity
    else:
        curve["low"], curve["high"], curve["least"], curve["most"] = base, base + span, 0.0, capacity
        curve["held"] = quantity


@helper
def _supply(curve: np.void, price: float, if_indifferent: float) -> float:
    if price <= curve["low"]:
        return if_indifferent if price >= curve["high"] else curve["least"]
    if price >= curve["high"]:
        return curve["most"]
    return min(max((price - curve["base"]) * curve["slope"], curve["least"]), curve["most"])


@helper
def balance(curves: Curves, guess: float) -> float:
    """Set each curve's `target` to its best supply at one price, keeping their sum. Return that price.

    The search narrows a bracket until no curve has a kink inside it. Interpolating the quantities, not
    the price, then keeps the balance exact however flat a bid is.
    """
    first_kink, last_kink, volume = np.inf, -np.inf, 0.0
    for k in range(len(curves)):
        first_kink, last_kink = min(first_kink, curves[k]["low"]), max(last_kink, curves[k]["high"])
        volume += abs(curves[k]["held"])
    noise = ROUNDING * volume

    low, high, shortage, surplus = -np.inf, np.inf, 0.0, 0.0
    price, trials = guess, 0
    while True:
        excess, room_up, room_down, below, above = 0.0, 0.0, 0.0, -np.inf, np.inf
        for k in range(len(curves)):
            curve = curves[k]
            excess += _supply(curve, price, curve["held"]) - curve["held"]
            if curve["low"] == price and curve["high"] == price:
                room_up += curve["most"] - curve["held"]
                room_down += curve["held"] - curve["least"]
            for kink in (curve["low"], curve["high"]):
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
            room = room_up if excess < 0 else room_down
            share = min(abs(excess) / room, 1.0) if room > 0 else 0.0
            for k in range(len(curves)):
                curve = curves[k]
                limit = curve["most"] if excess < 0 else curve["least"]
                curve["target"] = _supply(curve, price, curve["held"] + share * (limit - curve["held"]))
            return price
        if first_kink > last_kink:
            break
        if trials > 2:  # A good guess is within a kink or two of the answer. Otherwise bisect.
            price = 0.5 * (first_kink + last_kink)

    # Measure from the nearer end: a difference of two large supplies would lose a small one.
    share = min(shortage, surplus) / (shortage + surplus)
    for k in range(len(curves)):
        curve = curves[k]
        at_low, at_high = _supply(curve, low, curve["most"]), _supply(curve, high, curve["least"])
        step = share * (at_high - at_low)
        curve["target"] = at_low + step if shortage < surplus else at_high - step
    return low + share * (high - low) if shortage < surplus else high - share * (high - low)
