"""Names for the array types used throughout, and arrays over homes from their settings."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Item = TypeVar("Item")


def distinct(items: Sequence[Item]) -> tuple[list[Item], Ints]:
    """The different objects among `items`, and which of them each item is. Homes mostly share settings."""
    by_id = {id(item): item for item in items}
    number = {key: index for index, key in enumerate(by_id)}
    return list(by_id.values()), np.array([number[id(item)] for item in items], dtype=np.int64)


def column(items: Sequence[Item], value_of: Callable[[Item], Any]) -> np.ndarray:
    """`value_of` each item, worked out once for each different one."""
    kinds, kind = distinct(items)
    return np.array([value_of(each) for each in kinds])[kind]


def highest_in_group(values: Floats, group: Ints) -> Floats:
    """For each value, the highest in its group."""
    highest = np.full(group.max(initial=0) + 1, -np.inf)
    np.maximum.at(highest, group, values)
    return highest[group]
