"""The trading graph that a study's market settings describe."""

from collections.abc import Sequence

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.market.graph import TradingGraph
from sofc_p2p.settings.market import MarketSettings
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.section import SettingError, check_homes_exist


def trading_graph(market: MarketSettings, homes: Sequence[str]) -> TradingGraph:
    if key := market.key_that_needs_feeder:  # planning a study turns it into groups and pair costs
        raise SettingError(
            f"market.{key}", "needs a network; set feeder.net, and use run_study or add_community"
        )
    names, count = _Names(homes), len(homes)
    positions = names.positions(market.positions) if market.positions else None
    if market.neighbours:
        graph = TradingGraph.nearest(count, market.neighbours, positions)
    elif market.groups:
        graph = TradingGraph.groups(names.labels(market.groups))
    elif market.edges:
        graph = TradingGraph.from_edges(count, *names.pairs("edges", market.edges))
    else:
        graph = TradingGraph.all_to_all(count)
    if market.pair_costs:
        pairs, costs = names.pairs("pair_costs", market.pair_costs)
        for first, second in pairs:
            if second not in graph.partners(first)[0]:
                raise SettingError(
                    "market.pair_costs",
                    f"{homes[first]!r} and {homes[second]!r} are no partners on this graph; remove them",
                )
        graph = graph.with_costs(pairs, costs)
    if market.distance_cost and positions is not None:
        graph = graph.with_distance_cost(positions, market.distance_cost)
    return graph


class _Names:
    """Turns the home names in the settings into indices."""

    def __init__(self, homes: Sequence[str]) -> None:
        self._index = {name: index for index, name in enumerate(homes)}

    def index(self, key: str, name: str) -> int:
        check_homes_exist(f"market.{key}", [name], self._index)
        return self._index[name]

    def pairs(self, key: str, pairs: Sequence[tuple[str, str, float]]) -> tuple[Ints, Floats]:
        seen = set()
        for first, second, _ in pairs:
            if first == second or frozenset((first, second)) in seen:
                raise SettingError(f"market.{key}", f"{first!r} with {second!r} is a repeat; remove it")
            seen.add(frozenset((first, second)))
        indices = [[self.index(key, first), self.index(key, second)] for first, second, _ in pairs]
        return np.array(indices), np.array([cost for _, _, cost in pairs])

    def labels(self, groups: dict[str, tuple[str, ...]]) -> list[str | None]:
        labels: list[str | None] = [None] * len(self._index)
        for group, members in groups.items():
            for name in members:
                if labels[self.index("groups", name)] is not None:
                    raise SettingError("market.groups", f"{name!r} is listed twice; keep it in one group")
                labels[self.index("groups", name)] = group
        return labels

    def positions(self, positions: dict[str, tuple[float, float]]) -> Floats:
        for name in positions:
            self.index("positions", name)
        if missing := [name for name in self._index if name not in positions]:
            raise SettingError("market.positions", f"{missing[0]!r} has none; give every home its [x, y]")
        return np.array([positions[name] for name in self._index])


@once_per_run
def graph_of(run: Run) -> TradingGraph:
    return trading_graph(run.study.market, run.names)
