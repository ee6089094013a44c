"""Which buying and selling homes the ADMM between homes links.

A pool is a group of homes who may all trade with each other at no pair cost. It has many more pairs than its
optimum needs, so in a large one each home picks a few partners.
"""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.market.solvers.home_curves import Traders, amount_at, part
from sofc_p2p.market.solvers.jit import kernel
from sofc_p2p.market.solvers.order_pairs import Pairs

_PICKS = 6
MOST_PICKS_PER_HOME = 2 * _PICKS + 2
"""A bound on the mean number of partners that a home picks."""


def all_links(traders: Traders, graph: TradingGraph) -> Pairs:
    """The pairs of traders that the graph allows and that would gain from a first unit."""
    buyers = traders.buyers
    buyer, seller, cost = graph.pairs_between(traders.home[:buyers], traders.home[buyers:])
    return _with_a_gain(traders, Pairs(buyer, seller + buyers, cost))


def count_pool_pairs(traders: Traders, pools: Ints, each: Ints | None = None) -> int:
    """The pairs of a buyer and a seller in one pool. With `each`, a trader counts so many times."""
    by_side = np.bincount(2 * pools[traders.home] + traders.is_buyer, each, 2 * len(pools))
    return int(by_side[::2] @ by_side[1::2])


def picked_links(traders: Traders, pools: Ints) -> Pairs:
    """Link each trader to its best-priced partner, and to ceil(6 max(1, mass / mean mass)) others.

    It draws those from the other side of its pool, in proportion to their mass. The draws have a fixed seed.
    """
    count, best = len(traders.home), _best_values(traders)
    side = 2 * pools[traders.home] + traders.is_buyer  # of a pool, so the other side is `side ^ 1`
    ranked = np.lexsort((-best, side))
    first, stop = (side[ranked].searchsorted(side ^ 1, end) for end in ("left", "right"))
    best_partner = ranked[np.minimum(first, count - 1)]
    gain = np.where(first < stop, best + best[best_partner], 0.0)
    share = _share_of_mass(traders, side, np.maximum(gain, 0.0))

    active = (gain > 0).nonzero()[0]
    relative_mass = share[active] * np.bincount(side[active])[side[active]]
    picker = active.repeat(np.ceil(_PICKS * np.maximum(relative_mass, 1)).astype(np.int64))
    # The traders of a side lie end to end on a line of length 1, and a draw is a point on that line.
    line = np.concatenate(([0.0], share[ranked].cumsum()))
    point = line[first[picker]] + np.random.default_rng(0).random(len(picker))
    drawn = ranked[np.minimum(line.searchsorted(point, "right"), stop[picker]) - 1]

    one, other = np.concatenate((active, picker)), np.concatenate((best_partner[active], drawn))
    keys = np.sort(np.minimum(one, other) * count + np.maximum(one, other))
    buyer, seller = np.divmod(keys[np.diff(keys, prepend=-1) > 0], count)
    return _with_a_gain(traders, Pairs(buyer, seller, np.zeros(len(buyer))))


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
        size[trader] = amount_at(curve, curve[0]["top"] - gain[trader]) if gain[trader] > 0 else 0.0


def _best_values(traders: Traders) -> Floats:
    return traders.segments["top"][traders.first_segment[:-1]]


def _with_a_gain(traders: Traders, links: Pairs) -> Pairs:
    best = _best_values(traders)
    gains = best[links.buyer] + best[links.seller] > links.cost
    return links if gains.all() else Pairs._make(column[gains] for column in links)
