"""From orders at true marginal costs to the sloped orders that the market takes."""

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats, Ints

_ENDS = np.array([-1, np.inf], dtype=complex)


def ladder_spans(is_buyer: Bools, price: Floats, part: Ints) -> Floats:
    """How far each ask rises, or each bid falls, over its capacity. Bids are net of the fee.

    Within a connected `part` of the trading graph, an ask rises to the next dearer ask or halfway to the next
    higher bid, whichever is lower, and a bid falls likewise. That keeps the order of all prices, so the
    clearing is also the best at true costs, and equal orders share pro rata. An order with no level beyond it
    is flat.
    """
    # Complex numbers sort by their real part first, so one key serves all parts. The ends belong to none.
    key = part + 1j * price
    spans = np.full(len(price), np.inf)
    for on_side in (is_buyer, ~is_buyer):
        keys = np.concatenate([key[on_side], _ENDS])
        keys.sort()
        beyond = keys[np.where(is_buyer, keys.searchsorted(key) - 1, keys.searchsorted(key, "right"))]
        gap = np.abs(beyond.imag - price) / (2 - on_side)
        np.minimum(spans, gap, out=spans, where=beyond.real == part)
    return np.where(spans < np.inf, spans, 0.0)


def sells(home: Ints, is_buyer: Bools, capacity_kw: Floats, price: Floats, part_by_home: Ints) -> Bools:
    """For each home, whether it should keep its asks rather than its bids. Bids are net of the fee.

    It takes the side that gains at the price at which its part of the graph would balance as one pool.
    """
    part, parts, homes = part_by_home[home], part_by_home.max() + 1, len(part_by_home)
    rising = np.lexsort((price, part))
    total_kw = np.bincount(part, capacity_kw, parts)
    # As the price passes an order, an ask comes in or a bid drops out: either way the excess grows.
    before_kw = total_kw.cumsum() - total_kw + np.bincount(part, capacity_kw * is_buyer, parts)
    balanced = rising[capacity_kw[rising].cumsum() >= before_kw[part[rising]] - 1e-9][::-1]
    pool_price = np.zeros(parts)
    pool_price[part[balanced]] = price[balanced]  # the lowest is written last

    gains = np.where(is_buyer, price > pool_price[part], price < pool_price[part])
    wanted_kw = capacity_kw * gains * np.where(is_buyer, 1, -1)
    own_kw = np.bincount(home, wanted_kw, homes)
    # Homes right at the price make up whichever side is short.
    return np.where(own_kw == 0, np.bincount(part, wanted_kw, parts)[part_by_home] >= 0, own_kw < 0)
