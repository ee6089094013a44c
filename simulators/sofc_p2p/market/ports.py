"""What a home sends to a market and gets back, whether the market is one simulator or many peers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.home_simulator import Attribute, HomeSimulator
from sofc_p2p.market.caps import within_caps
from sofc_p2p.market.orders import Orders, SoundColumns

ORDER_INPUTS = (
    Attribute("orders", 'A list of `{"side", "capacity", "price", "a"}`, all on one side.'),
    Attribute(
        "own_orders", "Your rule's orders, which replace those unless None. They must fit their bounds."
    ),
    Attribute("outflow_cap[kW]", "The feeder's cap on the home's asks. The dearest are trimmed first."),
    Attribute("inflow_cap[kW]", "The feeder's cap on its bids. The lowest are trimmed first."),
)
TRADE_OUTPUTS = (
    Attribute("p2p[kW]", "Power bought (positive) or sold (negative)."),
    Attribute("payment", "Money paid (positive) or received in the step, before the fee."),
    Attribute("trades", 'The home\'s trades, as a list of `{"partner", "kW", "price"}`.'),
)
PRICE_OUTPUTS = (
    Attribute("price[/kWh]", "The step's volume-weighted mean price; None if nothing traded."),
    Attribute("price_per_kwh", "The same with NaN in place of None, for recorders that take only numbers."),
)

ROUNDING_KW = 1e-9
"""By how much a home's own orders may pass its bounds."""

_COLUMNS = ("home", "is_buyer", "capacity", "price", "a")
_ORDER_ATTRS = ("orders", "own_orders")
_IS_BUYER = {"buy": True, "sell": False}
ORDER_FORM = '{"side": "buy" or "sell", "capacity": kW, "price": per kWh, "a": slope}'


def orders_by_home(columns: Mapping[str, Any], homes: int) -> list[list[dict[str, Any]]]:
    """The community's `orders`, which are the columns of `Orders`, in the form of each home's own."""
    by_home: list[list[dict[str, Any]]] = [[] for _ in range(homes)]
    rows = zip(*(columns[key].tolist() for key in _COLUMNS), strict=True)
    for home, is_buyer, capacity, price, a in rows:
        by_home[home].append(
            {"side": "buy" if is_buyer else "sell", "capacity": capacity, "price": price, "a": a}
        )
    return by_home


def as_orders(columns: Mapping[str, Any]) -> Orders:
    """The community's `orders`, which are lists if they come from another process."""
    return columns.as_orders() if isinstance(columns, SoundColumns) else Orders(**columns)


def own_orders_for_all(homes: Ints, orders: Orders) -> dict[str, Any]:
    """The community's `own_orders`, which replace the orders of `homes`. The sender checks their bounds."""
    return {"homes": homes, "orders": SoundColumns(vars(orders))}


def own_orders_by_home(own: Mapping[str, Any], homes: int) -> list[list[dict[str, Any]] | None]:
    """The community's `own_orders` in the form of each home's own."""
    replaced, by_home = set(own["homes"]), orders_by_home(vars(as_orders(own["orders"])), homes)
    return [orders if home in replaced else None for home, orders in enumerate(by_home)]


def received_orders(market: HomeSimulator) -> Orders:
    """The orders that the market's homes have sent in this step, within the feeder's caps."""
    orders = _sent_orders(market)
    for attr, is_buyer in (("outflow_cap[kW]", False), ("inflow_cap[kW]", True)):
        if (cap_kw := market.optional(attr, np.inf)) is not None:
            if cap_kw.min() < 0:
                raise market.input_error(int(cap_kw.argmin()), attr, "is negative; send 0 or more")
            orders = within_caps(orders, is_buyer, cap_kw)
    return orders


def _sent_orders(market: HomeSimulator) -> Orders:
    for_all = [as_orders(columns) for columns in market.received_for_all("orders").values()]
    own_for_all = market.received_for_all("own_orders")
    all_in_columns = all(isinstance(own, dict) for own in own_for_all.values())
    if len(for_all) == 1 and all_in_columns and not any(map(market.received_by_any_home, _ORDER_ATTRS)):
        orders = for_all[0]
        for own in own_for_all.values():
            orders = _replaced(orders, own, len(market.homes))
        return orders
    by_home = market.received("orders")
    for number, orders in enumerate(for_all):
        split = orders_by_home(vars(orders), len(by_home))
        by_home = [{str(number): listed, **others} for listed, others in zip(split, by_home, strict=True)]
    for home, own in enumerate(_own_orders_by_source(market)):
        if own and any(orders is not None for orders in own.values()):
            _check_bounds(market, home, _parsed(market, home, "own_orders", own), by_home[home])
            by_home[home] = own
    try:
        return _from_lists(by_home)
    except (KeyError, TypeError, ValueError):
        for home, received in enumerate(by_home):
            _parsed(market, home, "orders", received)
        raise


def _own_orders_by_source(market: HomeSimulator) -> list[dict[str, Any]]:
    """For each home, what was sent to its own entity and its part of what was sent to the community's."""
    by_home = market.received("own_orders")
    for source, own in market.received_for_all("own_orders").items():
        if own is None:
            continue
        lists = own_orders_by_home(own, len(by_home)) if isinstance(own, dict) else own
        if not isinstance(lists, list | tuple) or len(lists) != len(by_home):
            raise InputError(
                f"{market.sid}: the community's own_orders got {own!r:.40} from {source}; "
                f"send a list of orders, or None, for each of the {len(by_home)} homes"
            )
        by_home = [{source: listed, **others} for listed, others in zip(lists, by_home, strict=True)]
    return by_home


def _replaced(orders: Orders, own: Mapping[str, Any], homes: int) -> Orders:
    """The result is in the order of the homes, so that unchanged orders clear exactly as they would have."""
    keeps = np.ones(homes, dtype=bool)
    keeps[own["homes"]] = False
    kept, new = keeps[orders.home], as_orders(own["orders"])
    joined = {key: np.concatenate([getattr(orders, key)[kept], getattr(new, key)]) for key in _COLUMNS}
    by_home = joined["home"].argsort(kind="stable")
    return SoundColumns({key: values[by_home] for key, values in joined.items()}).as_orders()


def _parsed(market: HomeSimulator, home: int, attr: str, received: Any) -> Orders:
    try:
        return _from_lists([received])
    except InputError as error:
        raise market.input_error(home, attr, f"is refused: {error}") from None
    except (KeyError, TypeError, ValueError):
        raise market.input_error(home, attr, f"must be a list of {ORDER_FORM}") from None


def _check_bounds(market: HomeSimulator, home: int, own: Orders, default: Any) -> None:
    """Bounds (14) are physical, so a bidding rule may change prices but not pass them."""
    if not default:
        return
    bounds = _parsed(market, home, "orders", default)
    for side, is_buyer in _IS_BUYER.items():
        wanted_kw = own.capacity[own.is_buyer == is_buyer].sum()
        most_kw = bounds.capacity[bounds.is_buyer == is_buyer].sum()
        if wanted_kw > most_kw + ROUNDING_KW:
            problem = f"would {side} {wanted_kw:g} kW, but it can {side} {most_kw:g}; offer less"
            raise market.input_error(home, "own_orders", problem)


def _from_lists(by_home: list[Any]) -> Orders:
    flat: list[float] = []
    for home, received in enumerate(by_home):
        for orders in received.values():
            for order in orders or ():
                flat += (home, _IS_BUYER[order["side"]], order["capacity"], order["price"], order["a"])
    owner, side, capacity, price, a = np.array(flat, dtype=float).reshape(-1, 5).T
    if ((owner[1:] == owner[:-1]) & (side[1:] != side[:-1])).any():
        raise InputError("it both buys and sells; keep to one side in a step")
    return Orders(is_buyer=side > 0, capacity=capacity, price=price, a=a, home=owner.astype(np.int64))
