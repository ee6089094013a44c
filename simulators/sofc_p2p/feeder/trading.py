"""A trading graph and pair costs from the wires."""

from collections.abc import Sequence
from typing import Any

from sofc_p2p.feeder.network import Network
from sofc_p2p.market.study_graph import trading_graph
from sofc_p2p.settings.market import MarketSettings
from sofc_p2p.settings.section import SettingError

_MOST_PRICED_PAIRS = 50_000


def market_by_the_wires(market: MarketSettings, network: Network, homes: Sequence[str]) -> dict[str, Any]:
    """The market's keys that say the same without the net, so that peers and a results file need none."""
    changes: dict[str, Any] = {}
    if market.graph == "feeder":
        groups: dict[str, list[str]] = {}
        for home, number in zip(homes, network.transformer, strict=True):
            groups.setdefault(f"transformer{number + 1}", []).append(home)
        changes |= {"graph": "groups", "groups": groups}
    if market.electrical_distance_cost:
        changes["electrical_distance_cost"] = 0.0
        graph = trading_graph(market.model_copy(update=changes | {"distance_cost": 0.0}), homes)
        partners = [graph.partners(home) for home in range(len(homes))]
        if sum(len(others) for others, _ in partners) > 2 * _MOST_PRICED_PAIRS:
            raise SettingError(
                "market.electrical_distance_cost",
                f'would price over {_MOST_PRICED_PAIRS:,} pairs; set market.graph = "feeder" or "nearest"',
            )
        by_distance = market.electrical_distance_cost * network.electrical_distance_ohm()
        changes["pair_costs"] = [
            (homes[home], homes[other], float(stated + by_distance[home, other]))
            for home, (others, costs) in enumerate(partners)
            for other, stated in zip(others, costs, strict=True)
            if home < other
        ]
    return changes
