"""The homes' devices and partners, as the programme needs them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.devices import Description, Device
from sofc_p2p.devices.records import Records
from sofc_p2p.results.analysis.partners import Partners
from sofc_p2p.results.store.stored import StoredRun


@dataclass(frozen=True)
class Plant:
    """One kind of device, in the homes that have it."""

    homes: Ints
    first_level: Floats
    ramp_kw: Floats
    """The most by which its output changes from one step to the next."""
    described: Callable[[range], Description]
    records: Records
    missed_draw: Callable[[range, Floats], Floats] = lambda steps, unmet: unmet

    @classmethod
    def of_device(cls, device: Device) -> Self:
        described, records = device.described, device.records()
        return cls(device.homes, device.start_level, device.ramp_kw(), described, records, device.missed_draw)

    @classmethod
    def of_file(cls, run: StoredRun, records: Records) -> Self:
        """A user's device, from the description that its run has stored."""
        homes, first_level = run.owners[records.name]
        described = partial(run.own_description, records.name)
        return cls(homes, first_level, np.full(len(homes), np.inf), described, records)


@dataclass(frozen=True)
class Units:
    """The devices of one kind in one group of homes, as a window of the programme finds them."""

    kind: int
    """The kind's position among the plants."""
    columns: Ints
    """The positions of these devices among those of their kind."""
    homes: Ints
    """The positions of their homes in the group."""
    ramp_kw: Floats
    level: Floats
    output_kw: Floats
    """That of the last step. It is NaN before the first step, which may have any output."""

    def after(self, level: Floats, output_kw: Floats) -> Self:
        return replace(self, level=level, output_kw=output_kw)


@dataclass(frozen=True)
class Group:
    """Homes that a chain of partners joins. No other home bears on their cost."""

    homes: Ints
    units: list[Units]
    """Their devices at the start of the run."""
    pairs: Ints | None
    """Rows of sellers and of buyers, as positions in `homes`; None where each may trade with every other."""
    device_variables: int
    """About as many variables as their devices add to each step of the programme."""

    @property
    def variables_per_step(self) -> int:
        return (
            self.device_variables + 2 * len(self.homes) + (0 if self.pairs is None else self.pairs.shape[1])
        )


def groups_of(plants: Sequence[Plant], partners: Partners, first_days: range) -> list[Group]:
    """`first_days` are the steps from which the size of the programme is judged."""
    variables = [_variables_per_step(plant.described(first_days)) for plant in plants]
    groups = []
    for homes in partners.parts:
        units = [
            units for kind, plant in enumerate(plants) if len((units := _units(kind, plant, homes)).homes)
        ]
        count = sum(int(variables[each.kind][each.columns].sum()) for each in units)
        groups.append(Group(homes, units, _own_pairs(partners.pairs, homes), count))
    return groups


def _units(kind: int, plant: Plant, homes: Ints) -> Units:
    _, columns, positions = np.intersect1d(plant.homes, homes, assume_unique=True, return_indices=True)
    unknown_kw = np.full(len(columns), np.nan)
    return Units(kind, columns, positions, plant.ramp_kw[columns], plant.first_level[columns], unknown_kw)


def _variables_per_step(described: Description) -> Ints:
    """One for each segment of a device's range, one for its level, and one for its lack if it has a draw."""
    store, segments = (
        described.store,
        (np.diff(described.table("output_kw"), axis=0) > 0).sum(axis=0).max(axis=0),
    )
    return (segments + 1 + store.draw.any(axis=0)) * (
        (segments > 0) | (store.highest > store.lowest).any(axis=0)
    )


def _own_pairs(pairs: Ints | None, homes: Ints) -> Ints | None:
    if pairs is None:
        return None
    own = np.searchsorted(homes, pairs[np.isin(pairs[:, 0], homes)])
    return None if len(own) == len(homes) * (len(homes) - 1) else own.T
