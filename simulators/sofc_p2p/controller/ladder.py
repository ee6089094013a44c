"""From orders at true marginal costs to the sloped orders that the market takes.

A group is a set of homes that a chain of trading partners joins. All bids here are net of the fee.
"""

import numpy as np

from sofc_p2p.controller.position import SMALLEST_ORDER_KW
from sofc_p2p.core.arrays import Bools, Floats, Ints


def ladder_spans(is_buyer: Bools, price: Floats, group: Ints) -> Floats:
    """How far each ask rises, or each bid falls, over its capacity.

    Within a group, an ask rises to the next dearer ask or halfway to the next higher bid, whichever is lower,
    and a bid falls likewise. That keeps the order of all prices, so the clearing is also the best at true
    costs, and equal orders share pro rata. An order with no level beyond it is flat.
    """
    # A level is one price within one group. The levels are numbered in rising order, group after group.
    rising = np.lexsort((price, group))
    sorted_price, sorted_group = price[rising], group[rising]
    is_new = np.ones(len(price), dtype=bool)
    is_new[1:] = (sorted_price[1:] != sorted_price[:-1]) | (sorted_group[1:] != sorted_group[:-1])
    level = np.empty(len(price), dtype=np.int64)
    level[rising] = is_new.cumsum() - 1
    # Both the level -1 and that after the last are this one, which belongs to no group.
    level_price, level_group = np.append(sorted_price[is_new], 0.0), np.append(sorted_group[is_new], -1)

    spans = np.full(len(price), np.inf)
    for on_side in (is_buyer, ~is_buyer):
        levels = np.concatenate([level[on_side], [-1, len(level_price) - 1]])
        levels.sort()
        beyond = levels[levels.searchsorted(level + ~is_buyer) - is_buyer]
        gap = np.abs(level_price[beyond] - price) / (2 - on_side)
        np.minimum(spans, gap, out=spans, where=level_group[beyond] == group)
    return np.where(spans < np.inf, spans, 0.0)


def sells(home: Ints, is_buyer: Bools, capacity_kw: Floats, price: Floats, group_by_home: Ints) -> Bools:
    """For each home, whether it should keep its asks rather than its bids.

    It takes the side that gains at the price at which its group would balance as one pool.
    """
    group, groups, homes = group_by_home[home], group_by_home.max() + 1, len(group_by_home)
    rising = np.lexsort((price, group))
    total_kw = np.bincount(group, capacity_kw, groups)
    # As the price passes an order, an ask comes in or a bid drops out: either way the excess grows.
    before_kw = total_kw.cumsum() - total_kw + np.bincount(group, capacity_kw * is_buyer, groups)
    balanced = rising[capacity_kw[rising].cumsum() >= before_kw[group[rising]] - SMALLEST_ORDER_KW][::-1]
    pool_price = np.zeros(groups)
    pool_price[group[balanced]] = price[balanced]  # the lowest is written last

    gains = np.where(is_buyer, price > pool_price[group], price < pool_price[group])
    wanted_kw = capacity_kw * gains * np.where(is_buyer, 1, -1)
    own_kw = np.bincount(home, wanted_kw, homes)
    # Homes right at the price make up whichever side is short. If only rounding says which, they sell.
    lack_kw = np.bincount(group, wanted_kw, groups)[group_by_home]
    return np.where(np.abs(own_kw) > SMALLEST_ORDER_KW, own_kw < 0, lack_kw >= -SMALLEST_ORDER_KW)
