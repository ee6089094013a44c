"""Fitting the market's method to the number of orders that a study's homes can send."""

import numpy as np

from sofc_p2p.devices.registry import any_economic, devices_of
from sofc_p2p.grid.tariff import tariffs_of
from sofc_p2p.market import check_size
from sofc_p2p.market.study_graph import graph_of
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.simulators import EXTERNAL


def default_method(run: Run) -> str | None:
    """The method that replaces the ADMM where the study has left the choice open, if any does.

    Economic homes bid at many prices, on which the ADMM would take most of the run's time.
    """
    market = run.study.market
    chosen = "method" in market.model_fields_set or market.history_steps or market.max_iterations
    is_ours = run.study.simulators.market != EXTERNAL
    return "central" if is_ours and not chosen and any_economic(run) else None


def check_market_size(run: Run) -> None:
    """Refuse a market whose worst step would be too large for its method."""
    method = run.study.market.method
    if method != "peers" and run.study.simulators.market != EXTERNAL:
        bids, asks = most_orders(run)
        check_size(graph_of(run), method, bids=bids, asks=asks)


def most_orders(run: Run) -> tuple[int, int]:
    """The most bids and the most asks of a home: one for its need or its surplus, and its devices'."""
    outages = bool(run.study.grid.outages)
    # Beside the tranches between the grid's prices, another tariff can open one more on either side.
    beyond = 2 * (outages or tariffs_of(run).differ)
    counts = np.ones((2, len(run.names)), dtype=int)
    for device in devices_of(run):
        economic = sum(between + beyond for between in device.economic_orders if between)
        for count, by_rule in zip(counts, device.orders_by_rule(outages), strict=True):
            count[device.homes] += np.where(device.economic, economic, by_rule)
    return int(counts[0].max()), int(counts[1].max())
