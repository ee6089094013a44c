"""Fitting the market's method to the number of orders that a study's homes can send."""

from collections.abc import Sequence

from sofc_p2p.controller.economic_battery import BATTERY_ORDERS
from sofc_p2p.controller.economic_cell import CELL_ORDERS
from sofc_p2p.controller.look_ahead import economic_batteries, economic_cells
from sofc_p2p.market import TradingGraph, check_size
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import HomeSettings, Study

_MOST_PAIRS_BY_DEFAULT_ADMM = 400  # 40 homes all-to-all; beyond, it would take most of the run's time
_CENTRAL_NOTE = (
    "With this many economic homes the ADMM is slow, so the central solver cleared the market. It "
    'finds the same optimum. Set market.method = "admm" to study the ADMM itself.'
)


def with_market_method(
    study: Study, homes: Sequence[HomeSettings], graph: TradingGraph
) -> tuple[Study, list[str]]:
    """The study with the method that it will use, and a note if that is not the usual default.

    A market whose worst step would be too large for that method is refused.
    """
    market = study.market
    notes: list[str] = []
    if market.method == "peers" or study.simulators.market == EXTERNAL:
        return study, notes
    if (
        not ("method" in market.model_fields_set or market.history_steps or market.max_iterations)
        and (economic_cells(homes) | economic_batteries(homes)).any()
        and graph.most_trading_pairs() > _MOST_PAIRS_BY_DEFAULT_ADMM
    ):
        study, notes = study.replace({"market.method": "central"}), [_CENTRAL_NOTE]
    bids, asks = most_orders(homes, bool(study.grid.outages))
    check_size(graph, study.market.method, bids=bids, asks=asks)  # type: ignore[arg-type]
    return study, notes


def most_orders(homes: Sequence[HomeSettings], outages: bool) -> tuple[int, int]:
    """The most bids and the most asks of a home: one for its need or surplus, and its resources'."""
    # Beside the tranches between the grid's prices, another tariff can open one more on either side.
    beyond = 2 * bool(outages or len({id(home.tariff) for home in homes}) > 1 or homes[0].tariff.tiers)
    bids = asks = 0
    for home, cell, battery in zip(homes, economic_cells(homes), economic_batteries(homes), strict=True):
        own = int(cell) * (CELL_ORDERS + beyond) + 2 * int(battery) * (BATTERY_ORDERS + beyond)
        backup = outages and home.battery.present and not battery
        by_rule = 0 if cell else 1 + bool(home.fuel_cell.part_load)
        bids, asks = max(bids, 1 + own + backup), max(asks, 1 + own + by_rule + 2 * backup)
    return bids, asks
