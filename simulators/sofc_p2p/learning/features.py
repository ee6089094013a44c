"""What a home observes, as the vector of numbers that a learning algorithm takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sofc_p2p.controller.own_bidders.observation import observed_devices
from sofc_p2p.core.arrays import Ints
from sofc_p2p.learning.simulators import Turn
from sofc_p2p.settings.run import Run

_FOR_EVERY_STUDY = (
    "hour",
    "weekday",
    "has_forecast",
    "forecast_kw",
    "import_price",
    "export_price",
    "outage",
    "bid_kw",
    "bid_price",
    "ask_kw",
    "ask_price",
    "last_p2p_kw",
    "last_price",
    "last_cost",
)


def feature_names(run: Run) -> tuple[str, ...]:
    return (*_FOR_EVERY_STUDY, *(device.level_attr() for device in observed_devices(run)))


def features(turn: Turn, homes: Ints, names: Sequence[str]) -> NDArray[np.float32]:
    """A row for each of `homes`. What is not defined is 0, since a NaN would spoil a network's weights."""
    (seen, orders), count = turn, len(turn.seen.figures["forecast_kw"])
    by_name: dict[str, Any] = {
        "hour": seen.time.hour + seen.time.minute / 60,
        "weekday": seen.time.weekday(),
        "has_forecast": ~np.isnan(seen.figures["forecast_kw"]),
        "outage": seen.outage,
        **seen.figures,
        **seen.levels,
    }
    for side, on_side in (("bid", orders.is_buyer), ("ask", ~orders.is_buyer)):
        capacity_kw = orders.capacity * on_side
        total_kw = by_name[f"{side}_kw"] = np.bincount(orders.home, capacity_kw, count)
        worth = np.bincount(orders.home, capacity_kw * orders.price, count)
        by_name[f"{side}_price"] = worth / np.where(total_kw > 0, total_kw, 1)
    table = np.empty((count, len(names)), np.float32)
    for column, name in zip(table.T, names, strict=True):
        column[:] = by_name.get(name, 0)  # another seed may leave no home with some kind of device
    table[np.isnan(table)] = 0
    return table[homes]
