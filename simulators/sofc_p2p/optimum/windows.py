"""Cutting a long run into windows that are solved one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from sofc_p2p.core.clock import MINUTES_PER_DAY
from sofc_p2p.core.errors import InputError
from sofc_p2p.optimum.plant import Group

# Counts of variables. The solver's time grows about with their square.
_MOST_IN_ONE_PIECE = 150_000
_WANTED_IN_A_WINDOW = 60_000
_MOST_IN_A_WINDOW = 600_000
_MOST_HOME_STEPS_HELD = 2_000_000
_LOOK_AHEAD_DAYS = 2
_KEPT_DAYS = (2, 12)


@dataclass(frozen=True)
class Windows:
    """Each window plans `kept` steps and `look_ahead` more, and the next begins after the kept ones."""

    steps: int
    kept: int
    look_ahead: int
    month_starts: tuple[int, ...] = ()
    """If there are any, each window keeps one calendar month instead."""

    @classmethod
    def for_groups(
        cls, groups: Sequence[Group], steps: int, step_minutes: int, months: Sequence[range]
    ) -> Self:
        """`months` holds the steps of each month that the bill ties together, if it does."""
        day, homes = MINUTES_PER_DAY // step_minutes, sum(len(group.homes) for group in groups)
        largest = max(groups, key=lambda group: group.variables_per_step)
        width = max(largest.variables_per_step, homes * _MOST_IN_ONE_PIECE // _MOST_HOME_STEPS_HELD)
        has_stores = any(group.device_variables for group in groups)
        longest, look_ahead = max(map(len, months), default=0), _LOOK_AHEAD_DAYS * day * has_stores
        fits_in_one_piece = steps * width <= _MOST_IN_ONE_PIECE
        if months and fits_in_one_piece:
            return cls(steps, steps, 0)
        if months and width * min(longest + look_ahead, steps) <= _MOST_IN_A_WINDOW:
            return cls(steps, longest, look_ahead, tuple(month.start for month in months))
        if not has_stores:  # no step then bears on the next
            return cls(steps, max(_WANTED_IN_A_WINDOW // width, 1), 0)
        if fits_in_one_piece:
            return cls(steps, steps, 0)
        days = min(max(_WANTED_IN_A_WINDOW // (width * day) - _LOOK_AHEAD_DAYS, _KEPT_DAYS[0]), _KEPT_DAYS[1])
        windows = cls(steps, days * day, _LOOK_AHEAD_DAYS * day)
        if (size := width * min(windows.kept + windows.look_ahead, steps)) > _MOST_IN_A_WINDOW:
            raise InputError(
                f"the least cost of these {homes:,} homes needs about {size:,} variables at once, and the "
                f"limit is {_MOST_IN_A_WINDOW:,}; use fewer homes, smaller trading groups or longer steps"
            )
        return windows

    @property
    def overlap(self) -> bool:
        """Whether a window lacks sight of later steps that it bears on."""
        return self.look_ahead > 0 and next(iter(self))[1] < self.steps

    @property
    def hold_whole_months(self) -> bool:
        return bool(self.month_starts) or self.kept >= self.steps

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        """Each window's first step, the end of its kept steps, and its own end."""
        starts = self.month_starts or range(0, self.steps, self.kept)
        for first, kept_until in pairwise((*starts, self.steps)):
            if kept_until + self.look_ahead >= self.steps:
                yield first, self.steps, self.steps
                return
            yield first, kept_until, kept_until + self.look_ahead
