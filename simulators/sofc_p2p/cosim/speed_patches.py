"""Replacing some of the waiting in mosaik's scheduler by cheaper equivalents.

The patches change no result, and a run works without them. They rely on mosaik's private parts, so they are
applied only to the versions of mosaik on which patched and plain runs are tested to agree.
"""

import asyncio
import os
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import mosaik

from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.mosaik_internals import Runner

TESTED_VERSIONS = ("3.6.0", "3.7.1")
"""`.ci/run` reads this list, installs each version, and runs `tests/cosim/test_speed_patches.py` on it."""

SWITCH = "SOFC_P2P_SPEED_PATCHES"
_IS_ON_BY_VALUE = {"": True, "on": True, "1": True, "off": False, "0": False}

# Assigning to a name that mosaik no longer has would raise no error, so these are looked for first.
_NAMES_IN_RUNNER = ("input_delays", "successors", "from_world_time", "progress")
_NAMES_IN_PROGRESS = ("time", "set", "has_reached", "has_passed")


def patches_enabled() -> bool:
    """Whether the user has left the patches on, and the installed mosaik is one that they are tested on."""
    value = os.environ.get(SWITCH, "")
    switched_on = _IS_ON_BY_VALUE.get(value.strip().lower())
    if switched_on is None:
        raise InputError(f"the environment variable {SWITCH} is {value!r}; set it to on or off, or unset it")
    return switched_on and mosaik.__version__ in TESTED_VERSIONS


def apply_patches(world: mosaik.World, runners: dict[str, Runner], *, only_ours: bool) -> None:
    """Patch a world that is about to run. `only_ours` says that no script has added to it.

    If mosaik lacks a name that the patches rely on, this warns and leaves the world as it is.
    """
    sims = [runner._sim for runner in runners.values()]
    missing = sorted({name for sim in sims for name in _missing_names(sim)})
    if not hasattr(world._async_world, "_get_sim_runners"):
        missing.append("AsyncWorld._get_sim_runners")
    if missing:
        warnings.warn(
            f"this copy of mosaik {mosaik.__version__} lacks {', '.join(missing)}, so the run goes without "
            f"the speed patches; reinstall mosaik, or set {SWITCH}=off to silence this",
            stacklevel=2,
        )
    elif only_ours and all(runner.is_time_based for runner in runners.values()):
        _streamline_chain(sims)
        _update_only_who_stepped(world._async_world)
    else:
        _skip_idle_updates(sims)


def _missing_names(sim: Any) -> list[str]:
    missing = [f"SimRunner.{name}" for name in _NAMES_IN_RUNNER if not hasattr(sim, name)]
    return missing or [f"Progress.{name}" for name in _NAMES_IN_PROGRESS if not hasattr(sim.progress, name)]


def _skip_idle_updates(sims: list[Any]) -> None:
    """Check who waits for a simulator only when its time has moved. mosaik checks after every step."""

    def only_if_moved(progress: Any) -> Callable[[Any], None]:
        update = progress.set
        return lambda time: None if time.tiers == progress.time.tiers else update(time)

    for sim in sims:
        sim.progress.set = only_if_moved(sim.progress)


def _streamline_chain(sims: list[Any]) -> None:
    """Make mosaik's waiting cheaper, and leave the order of the steps as it was.

    Only for simulators that are all time-based, with one step length, and in no group. Then one that waits
    for B need not wait for B's sources. And none can step again before the ends of the chain have taken its
    outputs, if those at its start wait for the ends. So none need wait for what the last step feeds back.
    """
    from mosaik.tiered_time import TieredTime  # private, so only a tested version is sure to have it

    class NoDelay(TieredTime):
        """mosaik adds a delay of zero dozens of times a step. As a subclass, this gets to do the adding."""

        def __radd__(self, time: TieredTime) -> TieredTime:
            return time

    direct = {sim: {each for each, wait in sim.input_delays.items() if wait.contains_zero()} for sim in sims}

    @cache
    def before(sim: Any) -> frozenset[Any]:
        return frozenset(direct[sim]).union(*map(before, direct[sim]))

    ends = set(sims).difference(*direct.values())
    no_delay = NoDelay(0)
    for sim in sims:
        implied = direct[sim] & frozenset().union(*map(before, direct[sim]))
        for source in implied | (sim.input_delays.keys() - direct[sim]):  # the rest feed back the last step
            del sim.input_delays[source]
        sim.successors = {} if direct[sim] else dict.fromkeys(ends - {sim}, no_delay)
        sim.from_world_time, sim.progress = no_delay, _PlainProgress(sim.progress.time)


def _update_only_who_stepped(world: Any) -> None:
    """After each step mosaik goes over all simulators, to move their times on and drop their old outputs.

    That work grows with the square of their number. In a chain only the time of the one that stepped has
    moved, and all have taken its earlier outputs. So within its own task, mosaik is shown that one alone.
    """
    sims, alone = world._get_sim_runners(), dict[Any, dict[str, Any]]()

    def sims_to_update() -> dict[str, Any]:
        task = asyncio.current_task() if asyncio._get_running_loop() else None
        if task not in alone:
            alone[task] = {sid: sim for sid, sim in sims.items() if task and sim.task is task} or sims
        return alone[task]

    world._get_sim_runners = sims_to_update


class _PlainProgress:
    """mosaik's `Progress` for times of one tier. Its waits are futures, which need no task each."""

    def __init__(self, time: Any) -> None:
        self.time = time
        self._waiting: list[tuple[int, asyncio.Future[None]]] = []

    def set(self, time: Any) -> None:
        if time is not self.time:
            self.time, waiting, self._waiting = time, self._waiting, []
            for tick, future in waiting:
                self._resolve_at(tick, future)

    def has_reached(self, target: Any) -> asyncio.Future[None]:
        return self._resolve_at(target.tiers[0], asyncio.Future())

    def has_passed(self, target: Any, shift: Any) -> asyncio.Future[None]:
        return self._resolve_at(target.tiers[0] - shift.tiers[0] + 1, asyncio.Future())

    def _resolve_at(self, tick: int, future: asyncio.Future[None]) -> asyncio.Future[None]:
        if self.time.tiers[0] < tick:
            self._waiting.append((tick, future))
        elif not future.cancelled():
            future.set_result(None)
        return future
