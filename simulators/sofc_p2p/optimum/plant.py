"""The homes' equipment and partners, as the programme needs them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from sofc_p2p.battery.storage import Batteries
from sofc_p2p.chp.fuel_cell import FuelCells
from sofc_p2p.chp.hot_water import Tanks
from sofc_p2p.core.arrays import Floats, Ints, distinct
from sofc_p2p.core.clock import Clock
from sofc_p2p.optimum.cell_points import cell_points
from sofc_p2p.results.analysis.partners import Partners
from sofc_p2p.settings.study import HomeSettings


@dataclass(frozen=True)
class ByHome:
    """Arrays whose last axis is the home."""

    def of(self, homes: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[..., homes] for field in fields(self)))


@dataclass(frozen=True)
class Plant(ByHome):
    """Sizes are 0 where a home has no such equipment."""

    points: Floats
    """Shape (3, point, home): see `cell_points`. A cell with fewer points repeats its first at the end."""
    reach_kw: Floats
    """The most that a cell's output changes from one step to the next; inf with no limit."""
    tank_kept_share: Floats
    boiler_efficiency: Floats
    capacity_kwh: Floats
    power_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    wear_cost: Floats

    @classmethod
    def from_settings(cls, homes: Sequence[HomeSettings], clock: Clock) -> Self:
        kinds, kind = distinct(homes)
        own = [
            cell_points(home.fuel_cell, home.hot_water.boiler_efficiency) * home.fuel_cell.installed
            for home in kinds
        ]
        most = max(each.shape[1] for each in own)
        padded = [np.hstack([each, each[:, :1].repeat(most - each.shape[1], axis=1)]) for each in own]
        tanks = tanks_of(homes, clock)
        return cls(
            points=np.stack(padded, axis=-1)[..., kind],
            reach_kw=_cells_of(homes).ramp_kw_per_minute * clock.step_minutes,
            tank_kept_share=1 - tanks.loss_share,
            boiler_efficiency=tanks.boiler_efficiency,
            **vars(Batteries.from_settings([home.battery for home in homes])),
        )

    @property
    def min_kw(self) -> Floats:
        return self.points[0, 0]

    @property
    def rated_kw(self) -> Floats:
        return self.points[0].max(axis=0)

    @property
    def has_memory(self) -> bool:
        """Whether one step can bear on the next."""
        return bool(self.rated_kw.any() or self.capacity_kwh.any())


def tanks_of(homes: Sequence[HomeSettings], clock: Clock) -> Tanks:
    cells = _cells_of(homes)
    return Tanks([home.hot_water for home in homes], cells.tank_litres * cells.installed, clock)


def _cells_of(homes: Sequence[HomeSettings]) -> FuelCells:
    return FuelCells.from_settings([home.fuel_cell for home in homes])


@dataclass(frozen=True)
class Part:
    """Homes that a chain of partners joins. No other home bears on their cost."""

    homes: Ints
    plant: Plant
    pairs: Ints | None
    """Rows of sellers and of buyers, as positions in `homes`; None where each may trade with every other."""

    @property
    def variables_per_step(self) -> int:
        """About as many as its programme has."""
        plant = self.plant
        cells = np.count_nonzero(plant.points[0] > plant.min_kw) + 2 * np.count_nonzero(plant.rated_kw)
        pairs = 0 if self.pairs is None else self.pairs.shape[1]
        return int(cells + 3 * np.count_nonzero(plant.capacity_kwh) + 2 * len(self.homes) + pairs)


def parts_of(plant: Plant, partners: Partners) -> list[Part]:
    return [Part(homes, plant.of(homes), _own_pairs(partners.pairs, homes)) for homes in partners.parts]


def _own_pairs(pairs: Ints | None, homes: Ints) -> Ints | None:
    if pairs is None:
        return None
    own = np.searchsorted(homes, pairs[np.isin(pairs[:, 0], homes)])
    return None if len(own) == len(homes) * (len(homes) - 1) else own.T
