"""Which buying and selling homes the ADMM between homes links.

A pool is a group of homes who may all trade with each other at no pair cost. It has many more pairs than its
optimum needs, so in a large one each home picks a few partners.
"""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.graph import MAX_PAIRS, TradingGraph
from sofc_p2p.market.solvers.home_curves import Traders, amount_within, part
from sofc_p2p.market.solvers.jit import kernel
from sofc_p2p.market.solvers.order_pairs import Pairs

_PICKS = 5
PICKED_LINKS_PER_HOME = 13
"""About the most links that picking gives, as a mean over the homes."""


def all_links(traders: Traders, graph: TradingGraph) -> Pairs:
    """The pairs of traders that the graph allows and that would gain from a first unit."""
    buyers = traders.buyers
    buyer, seller, cost = graph.pairs_between(traders.home[:buyers], traders.home[buyers:])
    return _with_a_gain(traders, Pairs(buyer, seller + buyers, cost))


def picking_saves_links(traders: Traders, pools: Ints) -> bool:
    return _pairs_in_pools(traders, pools, None) > PICKED_LINKS_PER_HOME * len(traders.home)


def all_can_be_listed(traders: Traders, pools: Ints) -> bool:
    """Whether all pairs of orders in the pools fit in memory."""
    return _pairs_in_pools(traders, pools, traders.order_counts) <= MAX_PAIRS


def _pairs_in_pools(traders: Traders, pools: Ints, orders: Ints | None) -> int:
    by_side = np.bincount(_sides(traders, pools), orders, 2 * len(pools))
    return int(by_side[::2] @ by_side[1::2])


def _sides(traders: Traders, pools: Ints) -> Ints:
    """Number the two sides of each pool, so that the side opposite to `side` is `side ^ 1`."""
    return 2 * pools[traders.home] + traders.is_buyer


def picked_links(traders: Traders, pools: Ints) -> Pairs:
    """Link each trader to its best-priced partner, and to others that it draws in proportion to their mass.

    It draws ceil(5 max(1, mass / mean mass) max(1, others / own)) times, where `own` counts the traders on
    its side of the pool and `others` those opposite. Where those are many, only the best of them will trade.
    The draws have a fixed seed.
    """
    count, best, side = len(traders.home), traders.best_values, _sides(traders, pools)
    ranked = np.lexsort((-best, side))
    members = np.bincount(side, None, 2 * len(pools))
    stop = members.cumsum()[side ^ 1]
    first = stop - members[side ^ 1]
    best_partner = ranked[np.minimum(first, count - 1)]
    gain = np.where(first < stop, np.maximum(best + best[best_partner], 0.0), 0.0)
    share = _share_of_mass(traders, side, gain)

    active = gain.nonzero()[0]
    gaining = np.bincount(side[active])
    own, others = gaining[side[active]], gaining[side[active] ^ 1]
    draws = _PICKS * np.maximum(share[active] * own, 1) * np.maximum(others / own, 1)
    picker = active.repeat(np.ceil(draws).astype(np.int64))
    # The shares of a side lie end to end on a line of length 1, and a draw is a point on that line.
    line = np.concatenate(([0.0], share[ranked].cumsum()))
    point = line[first[picker]] + np.random.default_rng(0).random(len(picker))
    drawn = ranked[np.minimum(line.searchsorted(point, "right"), stop[picker]) - 1]

    one, other = np.concatenate((active, picker)), np.concatenate((best_partner[active], drawn))
    keys = np.sort(np.minimum(one, other) << 32 | np.maximum(one, other))  # Buyers come first.
    keys = np.concatenate((keys[:1], keys[1:][keys[1:] != keys[:-1]]))  # This is faster than np.unique.
    return _with_a_gain(traders, Pairs(keys >> 32, keys & 0xFFFFFFFF, np.zeros(len(keys))))


def _share_of_mass(traders: Traders, side: Ints, gain: Floats) -> Floats:
    """Each trader's share of its side's mass. A mass is its best gain times the most that it could trade."""
    size = np.empty(len(gain))
    _amounts_within_gain(traders, gain, size)
    size = np.minimum(size, np.bincount(side, size, (side.max() | 1) + 1)[side ^ 1])
    mass = size * gain
    return np.divide(mass, np.bincount(side, mass)[side], out=np.zeros(len(mass)), where=mass > 0)


@kernel
def _amounts_within_gain(traders: Traders, gain: Floats, size: Floats) -> None:
    for trader in range(len(gain)):
        curve = traders.segments[part(traders.first_segment, trader)]
        size[trader] = amount_within(curve, gain[trader]) if gain[trader] > 0 else 0.0


def _with_a_gain(traders: Traders, links: Pairs) -> Pairs:
    best = traders.best_values
    gains = best[links.buyer] + best[links.seller] > links.cost
    return links if gains.all() else Pairs._make(column[gains] for column in links)
