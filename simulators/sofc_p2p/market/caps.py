"""Trimming orders to what the feeder can carry."""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.market.orders import Orders

_CRUMB_KW = 1e-9


def within_caps(orders: Orders, is_buyer: bool, cap_kw: Floats) -> Orders:
    """Trim each home's bids, lowest first, or its asks, dearest first, until they total its `cap_kw`.

    A trimmed order keeps its price span, so it steepens. One with nothing left is dropped.
    """
    on_side = orders.is_buyer == is_buyer
    total_kw = np.bincount(orders.home, orders.capacity * on_side, len(cap_kw))
    over = np.flatnonzero(on_side & (total_kw > cap_kw)[orders.home])
    if not len(over):
        return orders
    over = over[np.lexsort((orders.price[over] * (-1 if is_buyer else 1), orders.home[over]))]
    home = orders.home[over]
    offered_kw = np.minimum(orders.capacity[over], cap_kw[home])
    before_kw = offered_kw.cumsum() - offered_kw
    before_kw -= before_kw[home.searchsorted(home)]

    capacity, a = orders.capacity.copy(), orders.a.copy()
    capacity[over] = np.minimum(offered_kw, cap_kw[home] - before_kw)
    a[over] *= orders.capacity[over] / np.maximum(capacity[over], _CRUMB_KW)
    kept = np.ones(len(orders), bool)
    kept[over] = capacity[over] > _CRUMB_KW
    return Orders(orders.is_buyer[kept], capacity[kept], orders.price[kept], a[kept], orders.home[kept])
