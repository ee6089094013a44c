"""Who may trade with whom, and at what cost."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError, suggest

MAX_PAIRS = 5_000_000
"""The most pairs that are ever listed. The ADMM needs about 1.2 GB for as many."""


@dataclass(frozen=True, eq=False)
class TradingGraph:
    """An undirected graph over homes 0..n-1. Build it with one of the class methods.

    A pair's cost is per unit traded and counted once. It steers trades and is not money.
    """

    homes: int
    # A home is linked to a list of groups, and trades with all their members. A pooled graph links each
    # home to its own group alone, so it needs no list of pairs. Otherwise each home is a group of one.
    _pooled: bool
    _group: Ints
    _start: Ints
    _linked: Ints
    _cost: Floats

    @classmethod
    def all_to_all(cls, n: int) -> Self:
        """Every home may trade with every other."""
        return cls._pools(np.zeros(_whole("the number of homes", n, 0), dtype=np.int64))

    @classmethod
    def groups(cls, labels: Iterable[Hashable | None]) -> Self:
        """Homes with the same label may trade. A home labelled None or NaN is isolated."""
        first: dict[Hashable, int] = {}
        group = [
            home if label is None or label != label else first.setdefault(label, home)
            for home, label in enumerate(labels)
        ]
        return cls._pools(np.array(group, dtype=np.int64))

    @classmethod
    def nearest(cls, n: int, k: int, positions: ArrayLike | None = None) -> Self:
        """Link each home to its `k` nearest, and them to it, so a home may have more than `k` partners.

        Without `positions`, of shape (n, 2), the homes stand in a ring in their order. Each has k / 2
        partners on either side, rounded up.
        """
        n, k = _whole("the number of homes", n, 0), _whole("the number of neighbours", k, 1)
        points = None if positions is None else _points(positions, n)
        if k >= n - 1:
            return cls.all_to_all(n)
        _check_listable(n * k // 2)
        homes = np.arange(n)[:, None]
        if points is None:
            others = (homes + np.arange(1, (k + 1) // 2 + 1)) % n
        else:
            from scipy.spatial import KDTree

            found = KDTree(points).query(points, k + 1)[1]
            # Among homes at one spot, a home need not be the first of its own neighbours.
            itself_last = np.argsort(found == homes, axis=1, kind="stable")
            others = np.take_along_axis(found, itself_last[:, :k], axis=1)
        return cls.from_edges(n, np.column_stack([np.repeat(homes, others.shape[1]), others.ravel()]))

    @classmethod
    def from_edges(cls, n: int, edges: ArrayLike, costs: ArrayLike | None = None) -> Self:
        """Only the listed pairs of home indices may trade. A pair listed twice must have one cost."""
        n = _whole("the number of homes", n, 0)
        keys, cost = _directed_keys(n, edges, 0.0 if costs is None else costs)
        home, partner = np.divmod(keys, max(n, 1))
        return cls(n, False, np.arange(n), np.searchsorted(home, np.arange(n + 1)), partner, cost)

    @classmethod
    def from_networkx(cls, graph: Any, names: Sequence[Hashable], cost: str = "cost") -> Self:
        """Take the edges of a networkx graph whose nodes are among `names`, the homes in order.

        `cost` names the edge attribute, 0 where it is absent. A home not in the graph is isolated.
        """
        index = {name: home for home, name in enumerate(names)}
        if len(index) < len(names):
            raise InputError("two homes have the same name; give each its own")
        for node in graph.nodes:
            if node not in index:
                remedy = suggest(str(node), map(str, names))
                raise InputError(f"the graph's node {node!r} is not a home; {remedy}")
        edges = list(graph.edges(data=cost, default=0.0))
        return cls.from_edges(len(names), [(index[i], index[j]) for i, j, _ in edges], [e[2] for e in edges])

    def with_costs(self, edges: ArrayLike, costs: ArrayLike) -> Self:
        """Return this graph with `costs` added to the cost of the pairs `edges`."""
        keys, extra = _directed_keys(self.homes, edges, costs)
        if not len(keys):
            return self
        home, partner, cost = self.directed_pairs()
        own_keys = home * self.homes + partner
        missing = keys[~np.isin(keys, own_keys)]
        if len(missing):
            i, j = divmod(int(missing[0]), self.homes)
            raise InputError(
                f"homes {i} and {j} have a pair cost but are not partners in the trading graph; "
                "link them or remove the cost"
            )
        cost[np.searchsorted(own_keys, keys)] += extra
        return self._priced(home, partner, cost)

    def with_distance_cost(self, positions: ArrayLike, cost_per_distance: float) -> Self:
        """Return this graph with a cost in proportion to straight-line distance added to every pair."""
        points = _points(positions, self.homes)
        if not 0 <= cost_per_distance < np.inf:
            raise InputError(f"the cost per distance is {cost_per_distance}; it must be finite, 0 or more")
        if cost_per_distance == 0:
            return self
        home, partner, cost = self.directed_pairs()
        distance = np.hypot(*(points[home] - points[partner]).T)
        return self._priced(home, partner, cost + cost_per_distance * distance)

    def partners(self, home: int) -> tuple[Ints, Floats]:
        """Return the homes that `home` may trade with, in order, and the cost of each pair."""
        if not 0 <= home < self.homes:
            raise InputError(f"there is no home {home} in a graph of {self.homes}; they count from 0")
        if self._pooled:
            members = np.flatnonzero(self._group == self._group[home])
            return members[members != home], np.zeros(len(members) - 1)
        links = slice(self._start[home], self._start[home + 1])
        return self._linked[links].copy(), self._cost[links].copy()

    @property
    def pools(self) -> Ints | None:
        """Each home's group, if all in a group may trade at no pair cost and no others may. Else None."""
        return self._group if self._pooled else None

    def pairs_between(self, first: Ints, second: Ints) -> tuple[Ints, Ints, Floats]:
        """The partners among two lists of homes: a position in each list, and the pair's cost.

        A list may repeat a home, but no home may be in both. The pairs come sorted by `first`, and then by
        home where `second` is.
        """
        second_group = self._group[second]
        by_group, group_size = (
            second_group.argsort(kind="stable"),
            np.bincount(second_group, None, self.homes),
        )
        position, links = np.arange(len(first)), first
        if not self._pooled:
            stop = self._start[first + 1]
            degree = stop - self._start[first]
            position, links = position.repeat(degree), _ranges(stop, degree)
        group = self._linked[links]
        count = group_size[group]
        self.check_pair_count(int(count.sum()), "this market has")
        others = by_group[_ranges(group_size.cumsum()[group], count)]
        return position.repeat(count), others, self._cost[links].repeat(count)

    def most_trading_pairs(self) -> int:
        """A bound on the pairs of partners that can be on opposite sides at once."""
        if self._pooled:
            return int((np.bincount(self._group) ** 2 // 4).sum())
        return min(len(self._linked) // 2, self.homes**2 // 4)

    def check_pair_count(self, count: int, subject: str) -> None:
        """Refuse more pairs of orders than fit in memory, naming the setting that would work."""
        if count > MAX_PAIRS:
            central = 'market.method = "central", or ' if self._pooled else ""
            raise InputError(
                f"{subject} {count:,} buyer-seller pairs, and the limit is {MAX_PAIRS:,}; "
                f'set {central}market.graph = "nearest" with few neighbours'
            )

    def connected_parts(self) -> Ints:
        """For each home, a number from 0 on, shared with all homes that a chain of partners reaches."""
        if self._pooled:
            return np.unique(self._group, return_inverse=True)[1].astype(np.int64)
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        links = csr_array((np.ones(len(self._linked)), self._linked, self._start), (self.homes, self.homes))
        return connected_components(links, directed=False)[1].astype(np.int64)

    @classmethod
    def _pools(cls, group: Ints) -> Self:
        return cls(len(group), True, group, np.arange(len(group) + 1), group, np.zeros(len(group)))

    def _priced(self, home: Ints, partner: Ints, cost: Floats) -> Self:
        start = np.searchsorted(home, np.arange(self.homes + 1))
        return type(self)(self.homes, False, np.arange(self.homes), start, partner, cost)

    def directed_pairs(self) -> tuple[Ints, Ints, Floats]:
        """Every pair in both directions, sorted."""
        homes = np.arange(self.homes)
        if not self._pooled:
            return np.repeat(homes, np.diff(self._start)), self._linked, self._cost.copy()
        sizes = np.bincount(self._group)
        _check_listable(int(sizes @ (sizes - 1)) // 2)
        partners = [self.partners(home)[0] for home in range(self.homes)]
        home = np.repeat(homes, sizes[self._group] - 1)
        return home, np.concatenate([homes[:0], *partners]), np.zeros(len(home))


def _ranges(stop: Ints, length: Ints) -> Ints:
    """Join the ranges that have these ends and lengths."""
    shift = (stop - length.cumsum()).repeat(length)
    return shift + np.arange(len(shift))


def _check_listable(pairs: int) -> None:
    if pairs > MAX_PAIRS:
        raise InputError(
            f"this trading graph needs a list of {pairs:,} pairs of homes, and the limit is {MAX_PAIRS:,}; "
            'set market.graph = "nearest" with few neighbours, or trade all-to-all without pair costs'
        )


def _whole(name: str, value: int, least: int) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}; it must be a whole number, {least} or more")
    return int(value)


def _points(positions: ArrayLike, n: int) -> Floats:
    points = np.asarray(positions, dtype=np.float64)
    if points.shape != (n, 2) or not np.isfinite(points).all():
        raise InputError(f"positions must hold a finite x and y for each of the {n} homes")
    return points


def _directed_keys(n: int, edges: ArrayLike, costs: ArrayLike) -> tuple[Ints, Floats]:
    """Check an edge list. Return `i * n + j` for both directions, sorted and unique, and their costs."""
    ends, cost = np.asarray(edges), np.asarray(costs, dtype=np.float64)
    if not ends.size:
        ends = np.empty((0, 2), dtype=np.int64)
    if ends.ndim != 2 or ends.shape[1] != 2 or ends.dtype.kind not in "iu":
        raise InputError("edges must be pairs of home indices, such as [(0, 1), (1, 2)]")
    if cost.shape not in ((), (len(ends),)):
        raise InputError(f"there are {cost.size} costs for {len(ends)} pairs; give one for each")
    cost = np.broadcast_to(cost, len(ends))
    i, j = ends.astype(np.int64).T
    for wrong, fault in (
        (((ends < 0) | (ends >= n)).any(axis=1), f"names no home; use indices from 0 to {n - 1}"),
        (i == j, "links a home to itself; remove it"),
        (~(np.isfinite(cost) & (cost >= 0)), "needs a finite cost, 0 or more"),
    ):
        if wrong.any():
            raise InputError(f"the pair ({i[wrong][0]}, {j[wrong][0]}) {fault}")
    both, cost = np.concatenate([i * n + j, j * n + i]), np.tile(cost, 2)
    keys, first, position = np.unique(both, return_index=True, return_inverse=True)
    clash = both[cost != cost[first][position]]
    if len(clash):
        raise InputError(f"the pair {divmod(int(clash[0]), n)} is listed with two costs; keep one")
    return keys, cost[first]
