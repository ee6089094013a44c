"""Sorting the power of the built-in loads and of users' own devices into load, generation and storage."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Bools, Floats
from sofc_p2p.devices.records import Records
from sofc_p2p.results.analysis.devices import from_settings, further_kinds, homes_with, remembered, use_of
from sofc_p2p.results.store.stored import Block, StoredRun

# Keys of a block. They hold a space, so that no device's dataset can have the same name.
LOAD, GENERATION, CHARGE, DISCHARGE = "all loads", "all generators", "all charge", "all discharge"
LOAD_GAS, EQUIPMENT_GAS = "gas of own loads", "gas of own equipment"


class Nature(NamedTuple):
    """For each home, what a device that is no load can do by its description."""

    draws: Bools
    makes_power: Bools
    """Whether it can give power that it did not draw before."""


@remembered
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


def recharge_kwh(run: StoredRun, case: str, kind: Records) -> Floats:
    """What each home's load must draw to make up for the power that it gave back, losses included."""
    if not (kind.need and kind.need.round_trip):
        return np.zeros(len(run.homes))
    given_kwh, round_trip = use_of(run, case, kind).given_kwh, from_settings(run, kind, kind.need.round_trip)
    return np.divide(given_kwh, round_trip, out=np.zeros(len(given_kwh)), where=given_kwh != 0)


def charging_share(run: StoredRun, case: str, kind: Records) -> Floats:
    """For each home, the share of what this kind draws that charges storage. The rest is load.

    A built-in load that gives power back is storage to that extent. Nothing tells which kWh made up for what
    it gave, so every step's draw holds the same share.
    """
    if not kind.is_load:
        return np.ones(len(run.homes))
    share = recharge_kwh(run, case, kind)
    if share.any():
        np.divide(share, np.maximum(use_of(run, case, kind).drawn_kwh, share), out=share, where=share != 0)
    return share


class Parts(NamedTuple):
    """One kind's power by step and home. None of the three is negative."""

    load_kw: Floats
    charge_kw: Floats
    given_kw: Floats


class DeviceFlows:
    """A device that is no load is a generator if it cannot draw power, and storage if it makes none.

    The records cannot tell where the power came from if a user's load gives some back, or if a device both
    draws and makes it. The sums that this leaves open are NaN, so that no figure rests on a guess.
    """

    def __init__(self, run: StoredRun, case: str) -> None:
        self._run, self.kinds = run, further_kinds(run)
        self._charging_shares = [charging_share(run, case, kind) for kind in self.kinds]
        self.powers = [kind.power for kind in self.kinds]
        self.series = [*self.powers, *(kind.gas for kind in self.kinds if kind.gas in kind.datasets)]

    def parts(self, block: Block) -> Iterator[tuple[Records, Parts]]:
        """The block must hold the `powers`."""
        for kind, share in zip(self.kinds, self._charging_shares, strict=True):
            output_kw = kind.output_sign * block[kind.power]
            drawn_kw = np.maximum(-output_kw, 0)
            yield kind, Parts(drawn_kw * (1 - share), drawn_kw * share, np.maximum(output_kw, 0))

    def sums(self, block: Block) -> Block:
        """Over all kinds, by step and home: power in kW, and gas in MJ. The block must hold the `series`."""
        keys = (LOAD, GENERATION, CHARGE, DISCHARGE, LOAD_GAS, EQUIPMENT_GAS)
        flows = {key: np.zeros(block[self.series[0]].shape) for key in keys}
        for kind, (load_kw, charge_kw, given_kw) in self.parts(block):
            if not kind.is_load:
                draws, makes_power = nature_of(self._run, kind)
                unknown = np.where(draws & makes_power & (block[kind.power] != 0), np.nan, 0)
                flows[GENERATION] += given_kw * ~draws + unknown
                charge_kw, given_kw = charge_kw + unknown, given_kw * draws + unknown
            elif not kind.need:
                load_kw = load_kw - given_kw
                charge_kw = given_kw = np.where(given_kw > 0, np.nan, 0)
            flows[LOAD] += load_kw
            flows[CHARGE] += charge_kw
            flows[DISCHARGE] += given_kw
            if kind.gas in kind.datasets:
                flows[LOAD_GAS if kind.is_load else EQUIPMENT_GAS] += block[kind.gas]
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
