"""The mean of repeats, with its confidence interval."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sofc_p2p.core.arrays import Floats

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean of `count` repeats, and the ends of its interval. NaN means not defined."""

    count: int
    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan


def estimate(values: Floats, *, independent: bool = True) -> Estimate:
    """The mean of the values that are not NaN, with Student's t interval if two or more are independent."""
    values = values[~np.isnan(values)]
    count = len(values)
    if not count:
        return Estimate(0)
    mean = float(values.mean())
    if count < 2 or not independent:
        return Estimate(count, mean)
    half_width = _student_t(count - 1) * standard_error(values)
    return Estimate(count, mean, mean - half_width, mean + half_width)


def standard_error(values: Floats) -> float:
    """The standard error of the mean of two or more values."""
    return float(values.std(ddof=1)) / math.sqrt(len(values))


@cache
def _student_t(degrees_of_freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2))
