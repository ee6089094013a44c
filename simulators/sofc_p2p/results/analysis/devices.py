"""What each kind of device did in a run. It is all read from the file, so no device's code is needed."""

from typing import Any, NamedTuple

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.devices.records import Records
from sofc_p2p.results.store.stored import StoredRun


class Use(NamedTuple):
    """The totals of one kind in one case, over all homes. The last two are in the unit of its store."""

    drawn_kwh: float
    given_kwh: float
    unmet: float
    left: float


def homes_with(run: StoredRun, kind: Records) -> Ints:
    """The positions of the homes that have this kind of device."""
    if kind in run.own_devices:
        return run.owners[kind.name].homes
    return np.flatnonzero(run.by_home(run.cases[0], kind.sizes[0]) > 0)


def kinds_in(run: StoredRun) -> list[Records]:
    """The kinds of device that some home has."""
    return [kind for kind in run.devices if len(homes_with(run, kind))]


def stated(run: StoredRun, kind: Records, key: str) -> dict[int, Any]:
    """What the study gives for one key of a user's device, by the position of each home that has the device.

    It is None where the key was left to its default, which only the device's code knows.
    """
    homes = homes_with(run, kind).tolist() if run.home_settings else []
    return {home: run.home_settings[home].devices.get(kind.name, {}).get(key) for home in homes}


def level_gain(run: StoredRun, case: str, kind: Records) -> Floats:
    """For each home, by how much the store of a user's device ends fuller than it began."""
    gain, owners = run.at_end(case, kind.level), run.owners[kind.name]
    gain[owners.homes] -= owners.first_level
    return gain


def use_of(run: StoredRun, case: str, kind: Records) -> Use:
    drawn_kwh = given_kwh = unmet = 0.0
    for _, block in run.blocks(case, {kind.power, kind.unmet} & kind.datasets.keys()):
        output_kwh = kind.output_sign * block[kind.power] * run.clock.step_hours
        drawn_kwh += np.maximum(-output_kwh, 0).sum()
        given_kwh += np.maximum(output_kwh, 0).sum()
        unmet += np.sum(block.get(kind.unmet, 0.0))
    return Use(float(drawn_kwh), float(given_kwh), float(unmet), float(run.at_end(case, kind.level).sum()))
