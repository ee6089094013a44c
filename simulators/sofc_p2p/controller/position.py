"""What each home could buy or sell in one step, at its true costs."""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.devices.merit_order import Supply, filled_kw
from sofc_p2p.devices.tranches import GridPrices

SMALLEST_ORDER_KW = 1e-9


@dataclass(frozen=True)
class Position:
    """The bounds (13)-(15), with the shape (home, order). Without a trade, column 0 goes to the grid."""

    bid_kw: Floats
    """The home's need, and then what it would rather buy than supply itself."""
    bid: Floats
    ask_kw: Floats
    """Its surplus, which exists anyway, and then what it could add."""
    ask: Floats


def position_of(supply: Supply, net_kw: Floats, reach: GridPrices) -> Position:
    """A home whose load is NaN trades nothing. `reach` is the best that a neighbour's tariff could offer."""
    tranches, prices = supply.tranches, supply.prices
    need_kw, surplus_kw = net_kw - supply.most_kw, supply.least_kw - net_kw
    supply_kw = np.minimum(np.maximum(net_kw, supply.least_kw), supply.most_kw)
    used_kw = filled_kw(tranches.width_kw, supply_kw - tranches.lowest_kw)
    # A home never sells while it imports, nor buys while it exports.
    imports, exports = (need_kw > SMALLEST_ORDER_KW)[:, None], (surplus_kw > SMALLEST_ORDER_KW)[:, None]
    offered = ~imports & (supply.pays | (tranches.rank < reach.buy[:, None]))
    wanted = ~exports & tranches.may_bid & (~supply.always_pays | (tranches.rank > reach.floor[:, None]))
    ask = np.where(exports, np.maximum(tranches.cost, prices.export[:, None]), tranches.cost)
    replaceable_kw = used_kw
    if supply.for_the_peak_kw is not None:  # a purchase in place of this supply would raise the home's peak
        replaceable_kw = used_kw - filled_kw(tranches.width_kw, supply.for_the_peak_kw - tranches.lowest_kw)
    bid_kw = np.concatenate([need_kw[:, None], (replaceable_kw * wanted)[:, ::-1]], axis=1)
    ask_kw = np.concatenate([surplus_kw[:, None], (tranches.width_kw - used_kw) * offered], axis=1)
    return Position(
        np.where(bid_kw > SMALLEST_ORDER_KW, bid_kw, 0.0),
        np.concatenate([prices.buy[:, None], tranches.cost[:, ::-1]], axis=1),
        np.where(ask_kw > SMALLEST_ORDER_KW, ask_kw, 0.0),
        np.concatenate([prices.export[:, None], ask], axis=1),
    )
