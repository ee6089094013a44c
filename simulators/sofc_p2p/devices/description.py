"""A device as a store that a converter fills. The controller and the yardstick both work on this alone.

In a step of h hours, the store's level goes from L to

    kept_share * L + inflow * h - draw + lack - dumped,

which lies between `lowest` and `highest`. Each number may be one value, an array with a value for each home
that has the device, or an array of the shape (step, home).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints

Numbers = Any
"""A number, or an array that broadcasts to the shape (step, home)."""
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class Store:
    """What a device holds from one step to the next, in its own unit: charge, heat or hours of running."""

    highest: Numbers
    """The highest level at the end of each step."""
    lowest: Numbers = 0.0
    """The lowest level at the end of each step."""
    draw: Numbers = 0.0
    """What is taken from the store in each step."""
    kept_share: Numbers = 1.0
    """The share of the level that outlasts a step."""
    backup_gas_mj: Numbers = np.inf
    """The gas that makes up for one unit that the store lacks, as a boiler does.

    By default nothing can, so the draw is a need that comes before any saving.
    """
    may_dump: Numbers = False
    """Whether an inflow that finds the store full is thrown away. Otherwise the converter must stop."""


@dataclass(frozen=True, kw_only=True)
class Corner:
    """One point of a converter's range. Between two corners, all four figures follow a straight line."""

    output_kw: Numbers
    """Electric power given to the home. It is negative where the device draws power."""
    inflow: Numbers = 0.0
    """What the store gains in an hour, or loses if negative."""
    gas_mj: Numbers = 0.0
    """Gas burnt in an hour."""
    cost: Numbers = 0.0
    """Any other cost of an hour, such as wear. It is part of the home's bill."""


@dataclass(frozen=True)
class Description:
    """A store, and the corners of its converter in rising order of `output_kw`."""

    store: Store
    corners: Sequence[Corner]

    def table(self, figure: str) -> Floats:
        """One figure of all corners, with the shape (corner, step, home). Call `filled` first."""
        return np.array([getattr(corner, figure) for corner in self.corners])

    def at_output(self, figure: str, output_kw: Floats) -> Floats:
        """One figure of a filled description, on the lines between its corners. The shape is (step, home)."""
        corner_kw, values = self.table("output_kw"), self.table(figure)
        width_kw = np.diff(corner_kw, axis=0)
        passed = np.clip((output_kw - corner_kw[:-1]) / np.where(width_kw > 0, width_kw, np.inf), 0, 1)
        return values[0] + (passed * np.diff(values, axis=0)).sum(axis=0)

    def filled(self, steps: int, homes: int) -> Self:
        """The same description, with every number as an array of the shape (step, home)."""
        return self.mapped(lambda numbers: np.broadcast_to(np.asarray(numbers, dtype=float), (steps, homes)))

    def of(self, homes: Ints) -> Self:
        """A filled description, for some of its homes, which are in rising order."""
        if len(homes) == self.store.draw.shape[1]:
            return self
        return self.mapped(lambda numbers: numbers[:, homes])

    def with_draw(self, draw: Floats) -> Self:
        return replace(self, store=replace(self.store, draw=draw))

    def mapped(self, change: Callable[[Numbers], Numbers]) -> Self:
        def changed(part: Any) -> Any:
            return type(part)(**{each.name: change(getattr(part, each.name)) for each in fields(part)})

        return type(self)(changed(self.store), [changed(corner) for corner in self.corners])


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What a device really did in one step. Each figure has a value for each home that has the device."""

    output_kw: Floats
    level: Floats
    """The store's level at the end of the step."""
    gas_mj: Numbers = 0.0
    """All gas burnt in the step, the backup's included."""
    cost: Numbers = 0.0
    """Any other cost of the step."""
    unmet: Numbers = 0.0
    """What the store lacked in the step, where no backup could make it up."""
    details: Mapping[str, Floats] = field(default_factory=dict)
    """The further datasets of a built-in device, by name."""


def described_step(described: Description, level: Floats, wanted_kw: Floats, hours: float) -> Outcome:
    """Take the one step of a filled description, as near to `wanted_kw` as the store allows."""
    store = Store(**{name: numbers[0] for name, numbers in vars(described.store).items()})
    corner_kw, inflow = (described.table(figure)[:, 0] for figure in ("output_kw", "inflow"))
    carried = store.kept_share * level - store.draw
    # The converter must neither overfill the store nor drain it, but it need not make up for the draw.
    most_inflow = np.where(store.may_dump > 0, np.inf, np.maximum(store.highest - carried, 0) / hours)
    least_inflow = np.minimum(store.lowest - carried, 0) / hours
    output_kw = np.clip(wanted_kw, *_output_range_kw(corner_kw, inflow, least_inflow, most_inflow))

    def in_the_step(figure: str) -> Floats:
        return described.at_output(figure, output_kw)[0] * hours

    reached = carried + in_the_step("inflow")
    lack = np.where(
        store.lowest - reached > _ROUNDING * (1 + np.abs(store.draw)), store.lowest - reached, 0.0
    )
    has_backup = np.isfinite(store.backup_gas_mj)
    return Outcome(
        output_kw=output_kw + 0.0,
        level=np.clip(reached, store.lowest, store.highest),
        gas_mj=in_the_step("gas_mj") + lack * np.where(has_backup, store.backup_gas_mj, 0.0),
        cost=in_the_step("cost"),
        unmet=lack * ~has_backup,
    )


def _output_range_kw(corner_kw: Floats, inflow: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """The outputs between which the inflow is within its limits, or as near to them as it can be."""
    least, most = np.minimum(least, inflow.max(axis=0)), np.maximum(most, inflow.min(axis=0))
    width_kw = np.diff(corner_kw, axis=0)
    bottom, top = np.minimum(inflow[:-1], inflow[1:]), np.maximum(inflow[:-1], inflow[1:])
    is_flat = top - bottom <= _ROUNDING

    def cut_kw(excess: Floats) -> Floats:
        """A segment along which the inflow does not change is within a limit as a whole, or not at all."""
        share = np.where(is_flat, excess > _ROUNDING, excess / np.maximum(top - bottom, _ROUNDING))
        return (width_kw * np.clip(share, 0, 1)).sum(axis=0)

    too_much_kw, too_little_kw = cut_kw(top - most), cut_kw(least - bottom)
    rises = inflow[-1] > inflow[0]
    return (
        corner_kw[0] + np.where(rises, too_little_kw, too_much_kw),
        corner_kw[-1] - np.where(rises, too_much_kw, too_little_kw),
    )
