"""Who could trade with whom, from the settings alone. Pair costs are left out, as they are no money."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.results.store.stored import StoredRun
from sofc_p2p.settings.market import MarketSettings


@dataclass(frozen=True)
class Partners:
    """The connected parts of the trading graph, and its pairs unless each part is a pool of all with all."""

    parts: list[Ints]
    pairs: Ints | None = None
    """Shape (pair, 2), in both directions."""


def partners_of(run: StoredRun) -> Partners | None:
    """None if the settings cannot be read. They hold a feeder's graph as plain groups."""
    if run.study is None or not run.home_settings:
        return None
    return partners_in(run.study.market, run.homes)


def partners_in(market: MarketSettings, names: Sequence[str]) -> Partners:
    """Of a resolved study's market."""
    homes = np.arange(len(names))
    if market.graph == "all":
        return Partners([homes])

    from sofc_p2p.market.study_graph import trading_graph

    keys = ("graph", "neighbours", "groups", "edges", "positions")
    graph = trading_graph(MarketSettings(**{key: getattr(market, key) for key in keys}), names)
    parts = _parts(graph.connected_parts())
    if market.graph == "groups":
        return Partners(parts)
    others = [graph.partners(home)[0] for home in range(len(homes))]
    pairs = np.column_stack([np.repeat(homes, list(map(len, others))), np.concatenate(others)])
    pooled = len(pairs) == sum(len(part) * (len(part) - 1) for part in parts)
    return Partners(parts, None if pooled else pairs)


def _parts(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
