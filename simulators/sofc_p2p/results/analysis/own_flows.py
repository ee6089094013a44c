"""Sorting the power of users' own devices into load, generation and storage."""

from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.devices.records import Records
from sofc_p2p.results.analysis.devices import homes_with
from sofc_p2p.results.store.stored import Block, StoredRun

# Keys of a block. They hold a space, so that no device's dataset can have the same name.
LOAD, GENERATION, CHARGE, DISCHARGE = "own load", "own generation", "own charge", "own discharge"
LOAD_GAS, EQUIPMENT_GAS = "gas of own loads", "gas of own equipment"


class Nature(NamedTuple):
    """For each home, what a device that is no load can do by its description."""

    draws: Bools
    makes_power: Bools
    """Whether it can give power that it did not draw before."""


def nature_of(run: StoredRun, kind: Records) -> Nature:
    homes = homes_with(run, kind)
    draws, makes_power = np.zeros((2, len(run.homes)), dtype=bool)
    for span in run.spans(run.steps):
        described = run.own_description(kind.name, range(span.start, span.stop))
        output_kw, inflow, gas_mj = map(described.table, ("output_kw", "inflow", "gas_mj"))
        gives_for_free = ((output_kw > 0) & (inflow >= 0)) | ((output_kw >= 0) & (inflow > 0))
        store_is_fed = (described.store.draw < 0) | np.isfinite(described.store.backup_gas_mj)
        draws[homes] |= (output_kw < 0).any(axis=(0, 1))
        makes_power[homes] |= (gives_for_free | (gas_mj > 0) | store_is_fed).any(axis=(0, 1))
    return Nature(draws, makes_power)


class OwnFlows:
    """A device that is no load is a generator if it cannot draw power, and storage if it makes none.

    The records cannot tell where the power came from if a load gives some back, or if a device both draws
    and makes it. The flows that this leaves open are NaN, so that no figure rests on a guess.
    """

    def __init__(self, run: StoredRun) -> None:
        self._loads = [kind for kind in run.own_devices if kind.is_load]
        self._equipment = [(kind, nature_of(run, kind)) for kind in run.own_devices if not kind.is_load]
        self.series = [name for kind in run.own_devices for name in (kind.power, kind.gas)]

    def of(self, block: Block) -> Block:
        """The sums over all own devices, by step and home: power in kW, and gas in MJ."""
        keys = (LOAD, GENERATION, CHARGE, DISCHARGE, LOAD_GAS, EQUIPMENT_GAS)
        flows = {key: np.zeros(block[self.series[0]].shape) for key in keys}
        for kind in self._loads:
            flows[LOAD] += block[kind.power]
            flows[LOAD_GAS] += block[kind.gas]
            for key in (CHARGE, DISCHARGE):
                flows[key][block[kind.power] < 0] = np.nan
        for kind, nature in self._equipment:
            output_kw = block[kind.power]
            output_kw = np.where(nature.draws & nature.makes_power & (output_kw != 0), np.nan, output_kw)
            flows[GENERATION] += np.maximum(output_kw, 0) * ~nature.draws
            flows[DISCHARGE] += np.maximum(output_kw, 0) * nature.draws
            flows[CHARGE] += np.maximum(-output_kw, 0)
            flows[EQUIPMENT_GAS] += block[kind.gas]
        return flows


def other_cost(run: StoredRun, kind: Records, span: slice, power_kw: Floats) -> Floats:
    """Each home's wear and the like for this device in these steps, read off its description.

    The file records only the sum over a home's devices.
    """
    homes, cost = homes_with(run, kind), np.zeros(len(run.homes))
    described = run.own_description(kind.name, range(span.start, span.stop))
    per_hour = described.at_output("cost", kind.output_sign * power_kw[:, homes])
    cost[homes] = per_hour.sum(axis=0) * run.clock.step_hours
    return cost
