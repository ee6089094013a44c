"""The totals of a connected part of the trading graph, which are all that its homes share in planning."""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints

_HALVINGS = 7


class Pool:
    """`part` numbers each home's part from 0 on. In all arrays, the homes are the last axis unless said."""

    def __init__(self, part: Ints) -> None:
        self._part, self._by_part = part, part.argsort(kind="stable")
        self._starts = np.flatnonzero(np.diff(part[self._by_part], prepend=-1))

    def total(self, values: Floats) -> Floats:
        """For each home, the sum over its part."""
        return np.add.reduceat(values[..., self._by_part], self._starts, axis=-1)[..., self._part]

    def share(self, values: Floats, weight: Floats) -> Floats:
        """Each home's share of that, by `weight`."""
        return self.total(values) * weight / np.maximum(self.total(weight), 1e-12)

    def price(self, cost: Floats, width_kw: Floats, wanted_kw: Floats, floor: Floats, buy: Floats) -> Floats:
        """The price between the grid's two at which `wanted_kw` is met. Tranches are a third axis."""
        low, high = floor, buy
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self.total(wanted_kw - (width_kw * (cost < middle[..., None])).sum(axis=2)) > 0
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(high == buy, buy, np.where(low == floor, floor, (low + high) / 2))
