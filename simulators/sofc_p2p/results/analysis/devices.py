"""What each kind of device did in a run. It is all read from the file and from the kind's records."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints, column
from sofc_p2p.devices.records import Need, Records
from sofc_p2p.results.store.stored import StoredRun

_ROUNDING = 1e-9
Function = TypeVar("Function", bound=Callable[..., Any])


class Use(NamedTuple):
    """Each home's totals for one kind in one case."""

    drawn_kwh: Floats
    given_kwh: Floats
    unmet: Floats
    left: Floats
    """In the unit of its store."""


def remembered(function: Function) -> Function:
    """Work out a function of a run, and of any case and kind, only once. Callers must not change it."""

    @wraps(function)
    def once(run: StoredRun, *arguments: str | Records) -> Any:
        key = (function, *(each if isinstance(each, str) else each.name for each in arguments))
        if key not in run.worked_out:
            run.worked_out[key] = function(run, *arguments)
        return run.worked_out[key]

    return cast(Function, once)


@remembered
def homes_with(run: StoredRun, kind: Records) -> Ints:
    """The positions of the homes that have this kind of device."""
    if kind in run.own_devices:
        return run.owners[kind.name].homes
    if kind.need and run.home_settings and not run.has(run.cases[0], kind.sizes[0]):
        # A load that a script did not record must leave the demand not defined, and not too low.
        return np.flatnonzero(column(run.home_settings, lambda home: getattr(home, kind.name).present))
    return np.flatnonzero(run.by_home(run.cases[0], kind.sizes[0]) > 0)


def kinds_in(run: StoredRun) -> list[Records]:
    """The kinds of device that some home has."""
    return [kind for kind in run.devices if len(homes_with(run, kind))]


def needs_in(run: StoredRun) -> list[tuple[Records, Need]]:
    """The built-in loads that some home has."""
    return [(kind, kind.need) for kind in run.devices if kind.need and len(homes_with(run, kind))]


def further_kinds(run: StoredRun) -> list[Records]:
    """The built-in loads and users' own devices: all but the cell and the battery, which have own tallies."""
    return [*(kind for kind, _ in needs_in(run)), *run.own_devices]


def stated(run: StoredRun, kind: Records, key: str) -> dict[int, Any]:
    """What the study gives for one key of a user's device, by the position of each home that has the device.

    It is None where the key was left to its default, which only the device's code knows.
    """
    homes = homes_with(run, kind).tolist() if run.home_settings else []
    return {home: run.home_settings[home].devices.get(kind.name, {}).get(key) for home in homes}


def from_settings(run: StoredRun, kind: Records, value_of: Callable[[Any], float]) -> Floats:
    """A function of each home's table for a built-in kind; 0 with no such device, and NaN if not known."""
    homes, values = homes_with(run, kind), np.zeros(len(run.homes))
    owners = [run.home_settings[home] for home in homes] if run.home_settings else []
    values[homes] = column(owners, lambda home: value_of(getattr(home, kind.name))) if owners else np.nan
    return values


def economic_homes(run: StoredRun, kind: Records) -> int:
    """How many homes let this kind look ahead."""
    if kind in run.own_devices:
        return list(stated(run, kind, "operation").values()).count("economic")
    return int(np.nansum(from_settings(run, kind, lambda settings: settings.is_economic)))


def level_gain(run: StoredRun, case: str, kind: Records) -> Floats:
    """For each home, by how much the store of a user's device ends fuller than it began."""
    gain, owners = run.at_end(case, kind.level), run.owners[kind.name]
    gain[owners.homes] -= owners.first_level
    return gain


@remembered
def use_of(run: StoredRun, case: str, kind: Records) -> Use:
    drawn_kwh, given_kwh, unmet = np.zeros((3, len(run.homes)))
    for _, block in run.blocks(case, {kind.power, kind.unmet} & kind.datasets.keys()):
        output_kwh = kind.output_sign * block[kind.power] * run.clock.step_hours
        drawn_kwh += np.maximum(-output_kwh, 0).sum(axis=0)
        given_kwh += np.maximum(output_kwh, 0).sum(axis=0)
        if kind.unmet in block:
            unmet += block[kind.unmet].sum(axis=0)
    left = run.at_end(case, kind.level)
    if need := kind.need:
        month = run.clock.local(run.steps - 1).month
        left = left * from_settings(run, kind, lambda each: month in (need.months(each) or [month])) + 0.0
    return Use(drawn_kwh, given_kwh, unmet, left)


def has_lacked(run: StoredRun, kind: Records) -> bool:
    """Whether some of its need went unmet in either case."""
    return any(use_of(run, case, kind).unmet.sum() > _ROUNDING for case in run.cases)
