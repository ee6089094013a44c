"""From the agents' actions to their orders."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError, suggest
from sofc_p2p.learning.simulators import Turn
from sofc_p2p.market import Orders
from sofc_p2p.market.caps import within_caps
from sofc_p2p.market.orders import SoundColumns

_LOWEST, _HIGHEST = np.array([-1, 0], np.float32), np.array([1, 1], np.float32)
_REMEDY = "give two numbers: a price change from -1 to 1, and a withheld share from 0 to 1"


def action_space() -> Box:
    return Box(_LOWEST, _HIGHEST)


def checked_actions(actions: Any, agents: Sequence[str], when: str) -> Floats:
    """A row for each agent. An action out of range is refused, as clipping it would hide the fault."""
    if not isinstance(actions, Mapping):
        raise InputError(f"{when}: the actions are {reprlib.repr(actions)}; give a dict by the agents' names")
    for name in actions.keys() - set(agents):
        raise InputError(f"{when}: {name!r} has an action but is no agent; {suggest(str(name), agents)}")
    rows = np.empty((len(agents), len(_LOWEST)))
    for row, name in zip(rows, agents, strict=True):
        if name not in actions:
            raise InputError(f"{when}: {name!r} has no action; give [0, 0] to keep its default orders")
        row[:] = _as_pair(actions[name])
    for wrong in np.flatnonzero(~((rows >= _LOWEST) & (rows <= _HIGHEST)).all(axis=1)).tolist():
        name = agents[wrong]
        raise InputError(f"{when}: the action of {name!r} is {actions[name]!r:.60}; {_REMEDY}")
    return rows


def _as_pair(action: Any) -> Floats | float:
    """NaN for anything but two numbers."""
    try:
        numbers = np.asarray(action)
    except (TypeError, ValueError):
        return np.nan
    return numbers if numbers.shape == _LOWEST.shape and numbers.dtype.kind in "iuf" else np.nan


def orders_for(turn: Turn, homes: Ints, actions: Floats) -> Orders:
    """The default orders of `homes`, changed by their actions. Zeros leave every number exactly as it is."""
    import_price, default = turn.seen.figures["import_price"], turn.orders
    is_agent, (price_change, withheld) = np.zeros(len(import_price), bool), np.zeros((2, len(import_price)))
    is_agent[homes] = True
    price_change[homes], withheld[homes] = actions.T

    own = is_agent[default.home]
    columns = SoundColumns({key: values[own] for key, values in vars(default).items()})
    columns["price"] += (price_change * np.abs(import_price))[columns["home"]]
    orders = columns.as_orders()
    offered_kw = np.bincount(orders.home, orders.capacity, len(withheld))
    for is_buyer in (True, False):
        orders = within_caps(orders, is_buyer, offered_kw * (1 - withheld))
    return orders
