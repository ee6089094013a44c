"""Checking the orders that a user's bidder returns."""

import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Any

from sofc_p2p.core.errors import suggest
from sofc_p2p.market.ports import ORDER_FORM, ROUNDING_KW

OrderRow = tuple[bool, float, float, float]
"""Whether it buys, and its capacity, price and a."""

_KEYS = ("side", "capacity", "price", "a")
# Beside a larger price, rounding would swallow the other homes' prices. A tiny order has a steep slope.
_RANGES = {"capacity": (0, 1e9), "price": (-1e9, 1e9), "a": (0, 1e30)}


class WrongAnswer(Exception):
    """The message starts with a verb, and ends with the remedy."""


def offered_kw(orders: list[dict[str, Any]]) -> dict[str, float]:
    """By side, the capacity of a home's default orders."""
    return {
        side: sum(each["capacity"] for each in orders if each["side"] == side) for side in ("buy", "sell")
    }


def checked_rows(answer: Any, most_kw: Mapping[str, float]) -> list[OrderRow]:
    """The orders that have any capacity. `most_kw` holds the home's physical bounds (14), by side."""
    if answer is None:  # more likely a forgotten `return` than a wish for the default
        raise WrongAnswer("returned None; return its orders, which may be the default ones, or [] for none")
    if not isinstance(answer, list | tuple) or not all(isinstance(each, Mapping) for each in answer):
        raise WrongAnswer(f"returned {reprlib.repr(answer)}; return a list of {ORDER_FORM}")
    rows = [row for row in map(_row, answer) if row[1] > 0]
    for side, limit_kw in most_kw.items():
        wanted_kw = sum(kw for is_buyer, kw, _, _ in rows if is_buyer == (side == "buy"))
        # Not even rounding may open the other side, since a home keeps to one in a step.
        if wanted_kw > (limit_kw + ROUNDING_KW if limit_kw else 0):
            raise WrongAnswer(
                f"would {side} {wanted_kw:.9g} kW, but the home can {side} {limit_kw:.9g}; "
                "keep to the side and the total capacity of the default orders"
            )
    return rows


def _row(order: Mapping[Any, Any]) -> OrderRow:
    for key in order:
        if key not in _KEYS:
            raise WrongAnswer(f"returned an order with the unknown key {key!r}; {suggest(str(key), _KEYS)}")
    for key in _KEYS:
        if key not in order:
            raise WrongAnswer(f"returned an order with no {key!r}; write it as {ORDER_FORM}")
    side = order["side"]
    if not isinstance(side, str) or side not in ("buy", "sell"):
        raise WrongAnswer(f'returned an order whose side is {reprlib.repr(side)}; use "buy" or "sell"')
    return side == "buy", _number(order, "capacity"), _number(order, "price"), _number(order, "a")


def _number(order: Mapping[Any, Any], key: str) -> float:
    value, (lowest, highest) = order[key], _RANGES[key]
    if isinstance(value, Real) and not isinstance(value, bool) and lowest <= float(value) <= highest:
        return float(value)
    remedy = f"give a number from {lowest:g} to {highest:g}"
    raise WrongAnswer(f"returned an order whose {key} is {reprlib.repr(value)}; {remedy}")
