"""Settings of the market, and the trading graph that they describe."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from sofc_p2p.arrays import Floats, Ints
from sofc_p2p.errors import suggest
from sofc_p2p.market.peers.settings import PeerSettings
from sofc_p2p.section import Number, Section, SettingError, Whole

if TYPE_CHECKING:
    from sofc_p2p.market import TradingGraph


def _pairs(value: Any) -> Any:
    if hasattr(value, "edges"):  # a networkx graph
        value = list(value.edges(data="cost", default=0.0))
    if not isinstance(value, list | tuple):
        return value
    return [(*pair, 0.0) if isinstance(pair, list | tuple) and len(pair) == 2 else pair for pair in value]


Pairs = Annotated[tuple[tuple[str, str, Annotated[Number, Field(ge=0)]], ...], BeforeValidator(_pairs)]


class MarketSettings(Section):
    """Who may trade with whom, at what charge, and how the market is cleared."""

    method: Literal["admm", "admm_ordered", "central", "peers"] = Field(
        "admm",
        description="The paper's parallel ADMM, the ordered-update ADMM, an exact central solver, or the "
        "parallel ADMM between a simulator for each home.",
    )
    fee: Number = Field(0.0, ge=0, description="Per kWh traded; each side pays half to the operator.")
    graph: Literal["all", "nearest", "groups", "edges"] = Field("all", description="Who may trade.")
    neighbours: Whole | None = Field(
        None, ge=1, description="For `nearest`: how many, by `positions` or else on a ring in home order."
    )
    groups: dict[str, tuple[str, ...]] = Field(
        {}, description='For `groups`: `{street = ["a", "b"]}`. A home in no group does not trade.'
    )
    edges: Pairs = Field(
        (), description='For `edges`: `[["a", "b"], ["b", "c", cost]]`, or from Python a networkx graph.'
    )
    positions: dict[str, tuple[Number, Number]] = Field({}, description="Each home's `[x, y]`, in any unit.")
    pair_costs: Pairs = Field(
        (), description='`[["a", "b", cost]]` per kWh. They steer trades and are not billed.'
    )
    distance_cost: Number = Field(0.0, ge=0, description="Such a cost per kWh and unit of distance.")
    max_iterations: Whole | None = Field(None, ge=1, description="In place of the solver's own limit.")
    history_steps: tuple[Annotated[Whole, Field(ge=0)], ...] = Field(
        (), description="Steps, counted from 0, whose iterations are recorded beside the hardest step's."
    )
    peers: PeerSettings = Field(default_factory=PeerSettings)

    def check(self) -> None:
        for graph, key in (("nearest", "neighbours"), ("groups", "groups"), ("edges", "edges")):
            if self.graph == graph and not getattr(self, key):
                raise SettingError(key, f'is needed for graph = "{graph}"; add it')
            if self.graph != graph and getattr(self, key):
                raise SettingError(key, f'has no effect on graph = "{self.graph}"; set graph = "{graph}"')
        if self.distance_cost and not self.positions:
            raise SettingError("positions", "is needed for distance_cost; add each home's [x, y]")
        for key in ("history_steps", "max_iterations"):
            if getattr(self, key) and self.method in ("central", "peers"):
                raise SettingError(key, f'has no effect on method = "{self.method}"; set method = "admm"')
        if self.method != "peers" and self.peers.model_dump() != PeerSettings().model_dump():
            raise SettingError("peers", f'has no effect on method = "{self.method}"; set method = "peers"')
        self.peers.check()

    def trading_graph(self, homes: Sequence[str]) -> "TradingGraph":
        from sofc_p2p.market import TradingGraph

        names, count = _Names(homes), len(homes)
        positions = names.positions(self.positions) if self.positions else None
        if self.neighbours:
            graph = TradingGraph.nearest(count, self.neighbours, positions)
        elif self.groups:
            graph = TradingGraph.groups(names.labels(self.groups))
        elif self.edges:
            graph = TradingGraph.from_edges(count, *names.pairs("edges", self.edges))
        else:
            graph = TradingGraph.all_to_all(count)
        if self.pair_costs:
            pairs, costs = names.pairs("pair_costs", self.pair_costs)
            for first, second in pairs:
                if second not in graph.partners(first)[0]:
                    raise SettingError(
                        "market.pair_costs",
                        f"{homes[first]!r} and {homes[second]!r} are no partners on this graph; remove them",
                    )
            graph = graph.with_costs(pairs, costs)
        if self.distance_cost and positions is not None:
            graph = graph.with_distance_cost(positions, self.distance_cost)
        return graph


class _Names:
    """Turns the home names in the settings into indices."""

    def __init__(self, homes: Sequence[str]) -> None:
        self._index = {name: index for index, name in enumerate(homes)}

    def index(self, key: str, name: str) -> int:
        if name not in self._index:
            raise SettingError(f"market.{key}", f"there is no home {name!r}; {suggest(name, self._index)}")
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
