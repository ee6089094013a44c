"""Fitting the market's method to the number of orders that a study's homes can send."""

from collections.abc import Sequence

from sofc_p2p.controller.economic.battery import BATTERY_ORDERS
from sofc_p2p.controller.economic.cell import CELL_ORDERS
from sofc_p2p.controller.economic.look_ahead import economic_batteries, economic_cells
from sofc_p2p.market import TradingGraph, check_size
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import HomeSettings, Study


def with_market_method(study: Study, homes: Sequence[HomeSettings], graph: TradingGraph) -> Study:
    """The study with the method that it will use.

    Economic homes bid at many prices, on which the ADMM would take most of the run's time. A market
    whose worst step would be too large for its method is refused.
    """
    market = study.market
    if market.method == "peers" or study.simulators.market == EXTERNAL:
        return study
    if (
        not ("method" in market.model_fields_set or market.history_steps or market.max_iterations)
        and (economic_cells(homes) | economic_batteries(homes)).any()
    ):
        study = study.replace({"market.method": "central"})
    bids, asks = most_orders(homes, bool(study.grid.outages))
    check_size(graph, study.market.method, bids=bids, asks=asks)  # type: ignore[arg-type]
    return study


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
