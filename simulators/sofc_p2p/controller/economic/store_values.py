"""What the heat in a tank, or the charge in a battery, is worth: a dynamic programme, run backwards.

The cost to go is convex in a store's level, so it is known from its slope, the worth of one more unit. The
programme keeps that as its inverse: for each worth w on a grid, the level X(w) up to which the content is
worth at least w. At a given worth, a step's best inflow does not depend on the level, so that

    X_t(keep w) = clip((X_t+1(w) - inflow_t(w)) / keep, 0, capacity),

with `keep` the share that outlasts a step. Levels are exact, and only the worth is rounded. What is left at
the end of the outlook is worth nothing.
"""

from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats


@dataclass(frozen=True)
class Prospect:
    """What a store's owner expects of the coming steps. The arrays have the shape (step, home)."""

    own_kw: Floats
    """Its own net load."""
    shared_kw: Floats
    """Its share of the community's. Without P2P that is its own."""
    floor: Floats
    buy: Floats
    """The grid's two prices."""
    fee: float

    def load_kw(self, price: Floats, own_kw: Floats, shared_kw: Floats) -> Floats:
        """The load that a resource meets at this cost: its share only where the trade would cover the fee.

        Each argument has the shape (step, home, worth), or broadcasts to it.
        """
        if not self.fee:
            return shared_kw
        trades = np.where(
            shared_kw > own_kw,
            price + self.fee < self.buy[..., None],
            price - self.fee > self.floor[..., None],
        )
        return np.where(trades, shared_kw, own_kw)


def levels_by_worth(inflow: Floats, capacity: Floats, keep: Floats | None = None) -> Floats:
    """X at the end of each step. `inflow` has the shape (step, home, worth), and `capacity` (step, home)."""
    levels = np.zeros_like(inflow)
    for step in range(len(inflow) - 1, 0, -1):
        before = np.subtract(levels[step], inflow[step], out=levels[step - 1])
        if keep is not None:
            before /= keep[:, None]
        np.minimum(np.maximum(before, 0, out=before), capacity[step - 1, :, None], out=before)
    return levels


def worth_along(levels: Floats, inflow: Floats, start: Floats, capacity: Floats, keep: Floats) -> Floats:
    """Shape (step, home): the worth, as a share of the highest, on the best path from the level `start`."""
    homes, count = np.arange(len(start)), levels.shape[2]
    worth, level = np.empty(levels.shape[:2]), start
    for step, (wanted, gained) in enumerate(zip(levels, inflow, strict=True)):
        reached = (keep * level)[:, None] + gained
        index = worth[step] = (wanted > reached).sum(axis=1)
        below, above = np.maximum(index - 1, 0), np.minimum(index, count - 1)
        level = np.minimum(np.maximum(reached[homes, below], wanted[homes, above]), reached[homes, above])
        level = np.minimum(np.maximum(level, 0), capacity[step])
    return worth / count


def worth_grid(count: int) -> Floats:
    """The middles of `count` equal parts of the highest worth, as shares of it."""
    return (np.arange(count) + 0.5) / count
