"""The compiled loops that turn a store's plan into one step's tranches.

The plan cuts a store into layers, each with one worth. A piece is the part of a segment that moves
the level across one layer. Its cost is the segment's, less the worth of what it adds to the store.
"""

from typing import NamedTuple

import numpy as np

from sofc_p2p.controller.economic.store_loops import Converters, Stores
from sofc_p2p.controller.position import SMALLEST_ORDER_KW
from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.solvers.jit import compiled, helper

_SAME_PRICE = 1e-9
_STORAGE_SHARE = 0.99
"""Of what a need bids in an outage. Storage bids no more, so that it charges only after the needs are met."""


class Present(NamedTuple):
    """What holds in the step, for each home of the community."""

    floor: Floats
    buy: Floats
    covered_price: Floats
    """The cost up to which a home covers its own load: the import price, or more if it plans to sell."""
    shed_price: Floats
    """The most that it pays for what it draws. That is infinite, except in an outage."""


@compiled
def fill_offers(
    converters: Converters,
    stores: Stores,
    levels: Floats,
    step: int,
    homes: Ints,
    now: Present,
    level: Floats,
    reach_kw: Floats,
    hours: float,
    orders: Ints,
    is_load: bool,
    pieces: Floats,
    ends_kw: Floats,
    tranches: Floats,
) -> None:
    """Fill in the offers of a plan's `homes`. `level` and the last two arrays are those of all homes.

    `reach_kw` holds the lowest and the highest outputs that the converters can reach. `orders` holds the
    numbers of tranches between the grid's prices, for drawing and for giving. `pieces` is room for the widths
    and costs of one side's pieces. `ends_kw` takes the lowest output and the need, and `tranches` takes the
    widths, costs and ranks. Both begin as zeros.
    """
    for own, home in enumerate(homes):
        low_kw, high_kw, buy = reach_kw[0, own], reach_kw[1, own], now.buy[home]
        widths_kw, costs, ranks = tranches[0, home], tranches[1, home], tranches[2, home]
        lowest_kw, first = min(max(converters.lowest_kw[own, step], low_kw), high_kw), 0
        for side in range(2):
            if orders[side]:
                span_kw = (max(low_kw, 0.0), high_kw) if side else (low_kw, min(high_kw, 0.0))
                most_cost = np.inf if side else now.shed_price[home] * (1.0 if is_load else _STORAGE_SHARE)
                count, forced_kw = _cut(
                    converters,
                    stores,
                    levels[own, step],
                    own,
                    step,
                    level[home],
                    span_kw,
                    most_cost,
                    hours,
                    pieces,
                )
                lowest_kw += forced_kw
                last = first + orders[side] + 2
                # In an outage, a need must keep its own price, and not be merged with what can wait.
                top = min(buy, most_cost * (1 - _SAME_PRICE))
                _merge(
                    pieces[0, :count],
                    pieces[1, :count],
                    now.floor[home],
                    top,
                    widths_kw[first:last],
                    costs[first:last],
                )
                if side and is_load and now.shed_price[home] < np.inf:
                    # It may not get back what it gives, so only its home's lights are worth that.
                    for tranche in range(first, last):
                        costs[tranche] = (now.shed_price[home] + buy) / 2
                first = last
        highest_kw = lowest_kw
        for tranche, cost in enumerate(costs):
            highest_kw += widths_kw[tranche]
            ranks[tranche] = min(cost, buy) if cost <= now.covered_price[home] else cost
        ends_kw[0, home], ends_kw[1, home] = lowest_kw, max(-highest_kw, 0.0)


@helper
def _cut(
    converters: Converters,
    stores: Stores,
    levels: Floats,
    home: int,
    step: int,
    level: float,
    span_kw: tuple[float, float],
    most_cost: float,
    hours: float,
    pieces: Floats,
) -> tuple[int, float]:
    """List the pieces between the two outputs of `span_kw`. Return their count and the forced output.

    A piece is forced if the store would else overflow or miss a need, and left out if it would cause that.
    A sliver is left out too. It exists or not as rounding falls, and its cost would regroup the other pieces.
    """
    low_kw, high_kw = span_kw
    start_kw, count, forced_kw = converters.lowest_kw[home, step], 0, 0.0
    level = stores.kept_share[home, step] * level - stores.draw[home, step]
    level += converters.lowest_inflow[home, step]
    for segment in range(converters.width_kw.shape[2]):
        width_kw, cost = converters.width_kw[home, step, segment], converters.cost[home, step, segment]
        gain = converters.inflow[home, step, segment]
        from_kw, to_kw = max(low_kw - start_kw, 0.0), min(high_kw - start_kw, width_kw)
        if to_kw - from_kw > SMALLEST_ORDER_KW and gain == 0:
            pieces[0, count], pieces[1, count] = to_kw - from_kw, min(cost, most_cost)
            count += 1
        elif to_kw > from_kw and gain != 0:
            ends = level + gain * hours * from_kw, level + gain * hours * to_kw
            top, bottom = max(ends), min(ends)
            for layer in range(len(levels) + 3):
                edge = _lower_edge(stores, levels, home, step, layer)
                if edge < top:
                    piece_kw = (top - max(edge, bottom)) / abs(gain * hours)
                    piece_cost = min(cost - gain * _worth(stores, home, step, layer), most_cost)
                    if piece_cost == -np.inf:
                        forced_kw += piece_kw
                    elif piece_cost < np.inf and piece_kw > SMALLEST_ORDER_KW:
                        pieces[0, count], pieces[1, count] = piece_kw, piece_cost
                        count += 1
                    top = edge
                if top <= bottom:
                    break
        start_kw += width_kw
        level += gain * hours * width_kw
    return count, forced_kw


@helper
def _lower_edge(stores: Stores, levels: Floats, home: int, step: int, layer: int) -> float:
    """Layer 0 lies above the highest level, and the last one below the lowest."""
    if layer == 0:
        return stores.highest[home, step]
    if layer <= len(levels):
        return levels[layer - 1]
    return stores.lowest[home, step] if layer == len(levels) + 1 else -np.inf


@helper
def _worth(stores: Stores, home: int, step: int, layer: int) -> float:
    """Below the level of the grid's highest worth, the store could no longer meet its draws by itself."""
    worths = stores.worths[home]
    if layer == 0:
        return 0.0 if stores.may_dump[home] else -np.inf
    if layer > len(worths):
        return stores.backup_price[home, step]
    return worths[layer - 1] * stores.scale[home, step]


@helper
def _merge(
    piece_kw: Floats, piece_cost: Floats, floor: float, buy: float, widths_kw: Floats, costs: Floats
) -> None:
    """Many pieces as few tranches: one below the grid's prices, one above, and equal spans of cost between.

    The market's work grows with the square of its orders, so a home must not send one for each piece.
    """
    cheapest, dearest, last = buy, floor, len(costs) - 1
    for cost in piece_cost:
        if floor <= cost <= buy:
            cheapest, dearest = min(cheapest, cost), max(dearest, cost)
    # The margin keeps the dearest piece in the last span, and equal costs together.
    span = (dearest - cheapest + _SAME_PRICE * (1 + abs(buy))) / (last - 1)
    for piece in range(len(piece_kw)):
        cost = piece_cost[piece]
        tranche = 0 if cost < floor else last if cost > buy else 1 + int((cost - cheapest) / span)
        widths_kw[tranche] += piece_kw[piece]
        costs[tranche] += piece_kw[piece] * cost
    for tranche in range(last + 1):
        mean = costs[tranche] / widths_kw[tranche] if widths_kw[tranche] > 0 else 0.0
        mean = np.rint(mean / _SAME_PRICE) * _SAME_PRICE
        costs[tranche] = min(max(mean, floor), buy) if 0 < tranche < last else mean
