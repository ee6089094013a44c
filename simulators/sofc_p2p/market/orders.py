"""The bids and asks of one market."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Orders:
    """One entry an order, in any consistent units.

    At a quantity q, a buyer's marginal value is `price - 2 a q` and a seller's marginal cost is
    `price + 2 a q`. A home may own several orders, all on one side. The arrays are copied.
    """

    is_buyer: Bools
    capacity: Floats
    price: Floats
    a: Floats
    home: Ints
    """The owner's index in the trading graph. By default order i belongs to home i."""

    def __init__(
        self,
        is_buyer: ArrayLike,
        capacity: ArrayLike,
        price: ArrayLike,
        a: ArrayLike,
        home: ArrayLike | None = None,
    ) -> None:
        sides = _sides(is_buyer)
        object.__setattr__(self, "is_buyer", sides)
        object.__setattr__(self, "capacity", _numbers("capacity", capacity, len(sides), signed=False))
        object.__setattr__(self, "price", _numbers("price", price, len(sides), signed=True))
        object.__setattr__(self, "a", _numbers("a", a, len(sides), signed=False))
        object.__setattr__(self, "home", np.arange(len(sides)) if home is None else _homes(home, sides))

    def __len__(self) -> int:
        return len(self.is_buyer)


class SoundColumns(dict[str, np.ndarray]):
    """The columns of orders that are valid by construction, as the controller's are."""

    def as_orders(self) -> Orders:
        """With no checks and no copies, which would take longer than clearing a small market."""
        orders = object.__new__(Orders)
        vars(orders).update(self)
        return orders


def _sides(is_buyer: ArrayLike) -> Bools:
    sides = np.array(is_buyer)
    # A cast alone would make a buyer of the string "sell" and of -1.
    if sides.ndim != 1 or (sides.dtype != bool and not set(sides.tolist()) <= {0, 1}):
        raise InputError("is_buyer must be a list of True and False, one for each order")
    return sides.astype(bool, copy=False)


def _numbers(name: str, given: ArrayLike, count: int, *, signed: bool) -> Floats:
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from error
    if values.shape != (count,):
        raise InputError(f"{name} has shape {values.shape}; give one value for each of the {count} orders")
    valid = np.isfinite(values) if signed else np.isfinite(values) & (values >= 0)
    if np.count_nonzero(valid) < count:
        first = int(valid.argmin())
        rule = "a finite number" if signed else "a finite number, 0 or more"
        raise InputError(f"order {first} has {name} = {values[first]}; it must be {rule}")
    return values


def _homes(given: ArrayLike, is_buyer: Bools) -> Ints:
    home = np.asarray(given)
    if home.shape != is_buyer.shape or (home.size and (home.dtype.kind not in "iu" or home.min() < 0)):
        raise InputError(
            f"home must hold one whole number, 0 or more, for each of the {len(is_buyer)} orders"
        )
    by_home = home.argsort(kind="stable")
    owner, side = home[by_home], is_buyer[by_home]
    for both in owner[1:][(owner[1:] == owner[:-1]) & (side[1:] != side[:-1])]:
        raise InputError(f"home {both} both buys and sells; net its orders so that it is on one side")
    return home.astype(np.int64)
