"""The private parts of mosaik that runs need. They differ between 3.6 and 3.7, and both must work.

What only makes a run faster is in `speed_patches`.

A simulator in its own process needs only `end_requests_on_reset`, so mosaik itself is imported late.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from math import lcm
from typing import TYPE_CHECKING, Any

from mosaik_api_v3.connection import Channel, EndOfRequests

from sofc_p2p.core.errors import SimulationError

if TYPE_CHECKING:
    import mosaik


def _require(owner: object, name: str) -> None:
    """Check a private name before it is replaced. Assigning to one that mosaik has dropped would not fail."""
    if not hasattr(owner, name):
        raise SimulationError(
            f"this version of mosaik has no {type(owner).__name__}.{name}, which mosaik-sofc-p2p needs; "
            "install a version of mosaik that docs/performance.md lists as tested"
        )


# Worlds


def allow_same_time_rounds(world: mosaik.World, rounds: int) -> None:
    """Raise the limit on a same-time loop. It is an argument of the world, which may be a user's own."""
    scheduler = world._async_world
    scheduler.max_loop_iterations = max(scheduler.max_loop_iterations, rounds)


def runs_in_real_time(world: mosaik.World) -> bool:
    """Known from `setup_done` on."""
    return bool(world._async_world.rt_factor)


def run_as_task(world: mosaik.World, until: int) -> asyncio.Task[None]:
    """The world's run, which moves on only while the caller runs the world's loop."""
    return world.loop.create_task(world._async_world.run(until, print_progress=False))


def blocking_view(world: mosaik.AsyncWorld, loop: Any) -> mosaik.World:
    """A `World` around an existing `AsyncWorld`. It hands each coroutine to `loop.run_until_complete`."""
    import mosaik

    view = mosaik.World.__new__(mosaik.World)
    view._async_world, view.loop = world, loop
    return view


def abandon_if_empty(world: mosaik.World) -> None:
    """End a world whose loop cannot run, so that leaving its `with` block raises no second error."""
    if not world._async_world._proxies:
        _require(world._async_world, "_shutdown_performed")
        world._async_world._shutdown_performed = True
        world.loop.close()


# Remote simulators


def end_requests_on_reset(channel: Channel) -> None:
    """A channel reports a connection that was closed, but would wait for ever on one that was reset."""

    def end_requests(receiver: asyncio.Task[None]) -> None:
        if not receiver.cancelled() and receiver.exception():
            channel._incoming_requests.put_nowait(EndOfRequests())

    channel._receiver_task.add_done_callback(end_requests)


class RemoteEnd:
    """The connection behind a remote simulator's proxy, and its process if mosaik started one."""

    def __init__(self, proxy: Any) -> None:
        self.connection: asyncio.Task[None] = proxy._channel._receiver_task
        self.tasks = (self.connection, proxy._reader_task)
        # How to end it is a flag in 3.6, and a callable from 3.7 on.
        process, ending = proxy._process or (None, True)
        self._process: Any = process
        self.ours_to_end = ending is True or type(ending).__name__ == "auto_terminate"

    def process_runs(self) -> bool:
        if isinstance(self._process, asyncio.subprocess.Process):
            return self._process.returncode is None
        return self._process is not None and self._process.poll() is None

    def kill(self) -> None:
        if self._process is not None:
            with contextlib.suppress(ProcessLookupError):
                self._process.kill()

    def leave_running(self) -> None:
        if isinstance(self._process, asyncio.subprocess.Process):  # asyncio kills what it collects unclosed
            self._process._transport._closed = True  # type: ignore[attr-defined]


# The scheduler


def runners_of(world: mosaik.World) -> dict[str, Runner]:
    """By simulator id. They are those of the run only if nothing is started or connected afterwards."""
    return {sid: Runner(sim) for sid, sim in world.compile(use_cache=True).items()}


@dataclass(frozen=True)
class Runner:
    """What mosaik's scheduler knows of one simulator. Times are mosaik's."""

    _sim: Any

    @property
    def sid(self) -> str:
        return self._sim.sid

    @property
    def is_time_based(self) -> bool:
        return self._sim.type == "time-based"

    @property
    def task(self) -> asyncio.Task[None] | None:
        return self._sim.task

    @property
    def reached(self) -> int:
        """It takes no more steps before this time."""
        return self._sim.progress.time.time

    @property
    def last_step(self) -> int:
        return self._sim.last_step.time

    def output_times(self) -> list[int]:
        """The times of the outputs that mosaik still holds."""
        return list(self._sim.outputs or ())

    def next_event_times(self) -> list[int]:
        """The time of the first event that waits for it, if any does."""
        return [event[0] for event in self._sim.timed_input_buffer.input_queue[:1]]

    def sources(self) -> list[Runner]:
        return [Runner(source) for source in self._sim.input_delays]

    def shifts(self) -> list[tuple[Runner, int]]:
        """Each source with the time by which its values are shifted."""
        by_source = self._sim.input_delays.items()
        return [(Runner(source), each.tiers[0]) for source, delays in by_source for each in delays.durations]

    def consumers(self) -> list[Runner]:
        return [Runner(each) for each in self._sim.successors]

    def same_time_consumers(self) -> list[Runner]:
        return [Runner(each) for each in self._sim.successors if each.input_delays[self._sim].contains_zero()]

    def connections(self) -> Iterator[tuple[str, str, str, tuple[str, str]]]:
        """Into it: the source's simulator, entity and attribute, and its own entity and attribute."""
        for (source, _), pulled in self._sim.pulled_inputs.items():
            yield from ((source.sid, *each.src_port, each.dest_port) for each in pulled)
        for source in self._sim.input_delays:
            for port, pushed in source.output_to_push.items():
                yield from (
                    (source.sid, *port, each.dest_port) for each in pushed if each.dest_sim is self._sim
                )

    def run_ahead_within(self, step_ticks: int, in_lockstep: set[Runner]) -> None:
        """Let it run to the end of our step before any consumer but those `in_lockstep` has caught up."""
        sim = self._sim
        _require(sim, "successors")
        _require(sim, "outputs")
        if not isinstance(sim.successors, _AheadWithinStep):
            sim.__class__ = _keeping_outputs(sim.__class__)
        sim.successors = _AheadWithinStep(sim, {each._sim for each in in_lockstep}, step_ticks)


class _AheadWithinStep(dict[Any, Any]):
    """A source's consumers, for whom lazy stepping now waits only up to the start of our current step.

    Otherwise PV that also feeds a power flow would wait for it, the power flow for us, and we for the PV.
    """

    def __init__(self, source: Any, in_lockstep: set[Any], step_ticks: int) -> None:
        super().__init__(dict.items(source.successors))
        if isinstance(source.successors, _AheadWithinStep):  # it feeds another community too
            in_lockstep = in_lockstep | source.successors._in_lockstep
            step_ticks = lcm(step_ticks, source.successors._step_ticks)
        self._source = source
        self._in_lockstep: set[Any] = in_lockstep
        self._step_ticks: int = step_ticks

    def items(self) -> Iterator[tuple[Any, Any]]:  # type: ignore[override]
        lead = self._source.next_steps[0].time % self._step_ticks
        for consumer, wait in super().items():
            if consumer not in self._in_lockstep:
                first, *rest = wait.tiers
                wait = type(wait)(first - lead, *rest, cutoff=wait.cutoff, pre_length=wait.pre_length)
            yield consumer, wait


@cache
def _keeping_outputs(runner_class: type) -> type:
    """mosaik drops the outputs from before the slowest simulator's last step, by assigning the others.

    The newest of them still holds for a consumer that its source has run ahead of, so it is put back.
    """

    def assign(sim: Any, kept: dict[int, Any]) -> None:
        held = vars(sim)["outputs"]
        newest = max(held.keys() - kept.keys(), default=None)
        vars(sim)["outputs"] = kept if newest is None else {newest: held[newest], **kept}

    outputs = property(lambda sim: vars(sim)["outputs"], assign)
    return type(runner_class.__name__, (runner_class,), {"outputs": outputs})
