"""Each home's orders, merged into one curve of its value against its amount.

Prices are signed so that more is better: a bid is positive, and an ask negative. A curve is a run of
segments, best first. Along each, the value falls from `top` by `slope` for each unit, over `size` units.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.market.solvers.admm import Indices
from sofc_p2p.market.solvers.jit import helper, kernel
from sofc_p2p.market.solvers.order_pairs import Book

SEGMENT = np.dtype([(name, float) for name in ("top", "slope", "size")])
Segments = NDArray[np.void]


class Traders(NamedTuple):
    """The homes that have something to trade, with the buyers first."""

    home: Ints
    """Each trader's index in the trading graph."""
    is_buyer: Bools
    orders: Ints
    """The orders that have a capacity, trader by trader."""
    first_order: Ints
    """Where each trader's `orders` start, and then where the last one's end."""
    segments: Segments
    first_segment: Ints
    buyers: int

    @property
    def order_counts(self) -> Ints:
        return self.first_order[1:] - self.first_order[:-1]

    @property
    def best_values(self) -> Floats:
        """The signed price of each trader's best order."""
        return self.segments["top"][self.first_segment[:-1]]


def merge_by_home(book: Book, home: Ints) -> Traders:
    """Group the orders by their homes, and merge each home's into its curve."""
    live = book.capacity > 0
    sides = [(live & on_side).nonzero()[0] for on_side in (book.is_buyer, ~book.is_buyer)]
    orders = np.concatenate([side[home[side].argsort(kind="stable")] for side in sides])
    owner = np.concatenate(([-1], home[orders], [-1]))
    first_order = (owner[1:] != owner[:-1]).nonzero()[0] if len(orders) else np.zeros(1, np.int64)
    first = orders[first_order[:-1]]
    segments, first_segment = np.empty(2 * len(orders), SEGMENT), np.zeros(len(first_order), np.int64)
    is_buyer = book.is_buyer[first]
    buyers = int(np.count_nonzero(is_buyer))
    traders = Traders(home[first], is_buyer, orders, first_order, segments, first_segment, buyers)
    _merge_all(book, traders)
    return traders


def own_curve(book: Book) -> Segments:
    """The curve of a home that has all of these orders."""
    curve = np.empty(2 * len(book.price), SEGMENT)
    return curve[: _merge(book, (book.capacity > 0).nonzero()[0], curve)]


def mean_value(curve: Segments, amount: float) -> float:
    """What the first `amount` is worth for each unit."""
    before = curve["size"].cumsum() - curve["size"]
    used = np.clip(amount - before, 0, curve["size"])
    fall = curve[0]["top"] - curve["top"] + curve["slope"] * used / 2
    return float(curve[0]["top"] - (used @ fall / amount if amount > 0 else 0.0))


@helper
def part(first: Ints | Indices, trader: int) -> slice:
    """Where a trader's entries are in an array whose runs start at `first`."""
    return slice(int(first[trader]), int(first[trader + 1]))


@kernel
def _merge_all(book: Book, traders: Traders) -> None:
    for trader in range(len(traders.home)):
        start = traders.first_segment[trader]
        count = _merge(book, traders.orders[part(traders.first_order, trader)], traders.segments[start:])
        traders.first_segment[trader + 1] = start + count


@helper
def _merge(book: Book, orders: Ints, curve: Segments) -> int:
    """Write D(y) = sum(clip((v - y) / 2a, 0, capacity)) over `orders` as segments, and return their number.

    It walks down through the levels of y at which an order starts or ends.
    """
    count, level = 0, -inf
    for order in orders:
        level = max(level, _top_and_bottom(book, order)[0])
    while level > -inf:
        flat_size, size_per_price, next_level = 0.0, 0.0, -inf
        for order in orders:
            top, bottom = _top_and_bottom(book, order)
            if top == level == bottom:
                flat_size += book.capacity[order]
            elif top >= level > bottom:
                size_per_price += book.capacity[order] / (top - bottom)
            if bottom < level:
                next_level = max(next_level, top if top < level else bottom)
        if flat_size > 0:
            count = _append(curve, count, level, 0.0, flat_size)
        if size_per_price > 0:
            count = _append(curve, count, level, 1 / size_per_price, (level - next_level) * size_per_price)
        level = next_level
    return count


@helper
def _top_and_bottom(book: Book, order: int) -> tuple[float, float]:
    """The signed value of an order's first unit, and of its last."""
    top = book.price[order] if book.is_buyer[order] else -book.price[order]
    return top, top - 2 * book.a[order] * book.capacity[order]


@helper
def _append(curve: Segments, count: int, top: float, slope: float, size: float) -> int:
    curve[count]["top"], curve[count]["slope"], curve[count]["size"] = top, slope, size
    return count + 1


@helper
def amount_within(curve: Segments, fall: float) -> float:
    """D(y) at a value that is `fall` below the best order's. It is above 0 however small the fall."""
    amount = 0.0
    for k in range(len(curve)):
        room, slope, size = fall - (curve[0]["top"] - curve[k]["top"]), curve[k]["slope"], curve[k]["size"]
        if room >= 0:
            amount += size if room >= slope * size else room / slope
    return amount


@helper
def value_at(curve: Segments, amount: float) -> float:
    """The value of the last unit of `amount`."""
    value = curve[0]["top"]
    for k in range(len(curve)):
        if amount > 0:
            value = curve[k]["top"] - curve[k]["slope"] * min(amount, curve[k]["size"])
        amount -= curve[k]["size"]
    return value
