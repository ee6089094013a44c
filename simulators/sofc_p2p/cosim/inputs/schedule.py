"""When the simulators that feed a community step, read from mosaik's scheduler.

Our step at time t needs the mean power over [t, t + step), so a faster source must run ahead of it. mosaik's
simulator API can neither tell when a source steps nor allow that. This module alone reaches past the API,
to the runners that `World.compile` gives.
"""

from collections.abc import Callable, Iterable, Iterator
from math import lcm
from typing import Any

from mosaik.simmanager import SimRunner
from mosaik.tiered_time import TieredDuration

from sofc_p2p.core.errors import InputError


class SourceSchedule:
    """The sources of the simulator `sampler`, whose means reach the community through `averager`."""

    def __init__(self, runners: dict[str, SimRunner], sampler: str, averager: str, step_ticks: int) -> None:
        self._sampler = runners[sampler]
        self._shifts = [
            (source, delay.tiers[0])
            for source, delays in self._sampler.input_delays.items()
            for delay in delays.durations
        ]
        self._downstream = _reachable(runners[averager], lambda sim: sim.successors)
        self._refuse_loops(runners[averager])
        self._refuse_overwriting()

        upstream = _reachable(self._sampler, lambda sim: sim.input_delays)
        # For each time-based one: its last step, and the longest that it has waited between two.
        self._rhythms = {each: (0, 0) for each in upstream - self._downstream if each.type == "time-based"}
        in_lockstep = (upstream - self._downstream) | {self._sampler}
        for source in upstream:
            source.successors = _AheadWithinStep(source, in_lockstep, step_ticks)

    @property
    def has_sources(self) -> bool:
        return bool(self._shifts)

    def next_change(self, time: int, step_end: int) -> int:
        """The first time after `time` at which an input can change, or else `step_end`."""
        changes = [
            output_time + shift
            for source, shift in self._shifts
            # Time-shifted feedback is meant to hold for the whole step.
            if not (shift and source in self._downstream)
            for output_time in (*(source.outputs or ()), source.progress.time.time)
            if output_time + shift > time
        ]
        changes += [event[0] for event in self._sampler.timed_input_buffer.input_queue[:1] if event[0] > time]
        change = min([*changes, step_end])
        for source, shift in self._shifts:
            if (
                change < step_end
                and source in self._downstream
                and source.progress.time.time + shift <= change
            ):
                raise InputError(
                    f"{source.sid} both depends on the community and feeds it within a step, which cannot be "
                    "averaged; step it with the community, and put time_shifted on the connection into it"
                )
        return change

    def newly_stopped(self, until: int) -> list[tuple[str, int]]:
        """The sources that have ended well before the run, as mosaik-csv silently does, and when."""
        stopped = []
        for source, (earlier, longest_wait) in list(self._rhythms.items()):
            last = max(source.last_step.time, earlier)
            longest_wait = max(longest_wait, last - earlier)
            self._rhythms[source] = last, longest_wait
            if source.progress.time.time >= until:
                del self._rhythms[source]
                if 0 < longest_wait < until - last:
                    stopped.append((source.sid, last))
        return sorted(stopped)

    def _refuse_loops(self, averager: SimRunner) -> None:
        """mosaik would refuse these itself, but it cannot see the link from sampler to averager."""
        same_time = _reachable(
            averager, lambda sim: [each for each in sim.successors if each.input_delays[sim].contains_zero()]
        )
        for source, shift in self._shifts:
            if source in same_time and not shift:
                raise InputError(
                    f"{source.sid} feeds the community and depends on the same step of it; "
                    "connect into it with time_shifted=True and initial_data"
                )

    def _refuse_overwriting(self) -> None:
        pulled = [
            (source.sid, *connection.src_port, connection.dest_port)
            for (source, _), connections in self._sampler.pulled_inputs.items()
            for connection in connections
        ]
        pushed = [
            (source.sid, *port, connection.dest_port)
            for source in self._sampler.input_delays
            for port, connections in source.output_to_push.items()
            for connection in connections
            if connection.dest_sim is self._sampler
        ]
        seen: dict[Any, str] = {}
        for sid, eid, attr, destination in pulled + pushed:
            if seen.setdefault((sid, eid, destination), attr) != attr:
                raise InputError(
                    f"two attributes of {sid}.{eid} feed one {destination[1]}, and mosaik would drop one; "
                    "send them from two entities"
                )


def _reachable(start: SimRunner, neighbours: Callable[[SimRunner], Iterable[SimRunner]]) -> set[SimRunner]:
    found: set[SimRunner] = set()
    pending = [start]
    while pending:
        new = set(neighbours(pending.pop())) - found
        found |= new
        pending += new
    return found


class _AheadWithinStep(dict[SimRunner, TieredDuration]):
    """A source's consumers, for whom lazy stepping now waits only up to the start of our current step.

    Otherwise PV that also feeds a power flow would wait for it, the power flow for us, and we for the PV.
    """

    def __init__(self, source: SimRunner, in_lockstep: set[SimRunner], step_ticks: int) -> None:
        super().__init__(dict.items(source.successors))
        if isinstance(source.successors, _AheadWithinStep):  # it feeds another community too
            in_lockstep = in_lockstep | source.successors._in_lockstep
            step_ticks = lcm(step_ticks, source.successors._step_ticks)
        self._source = source
        self._in_lockstep: set[SimRunner] = in_lockstep
        self._step_ticks: int = step_ticks

    def items(self) -> Iterator[tuple[SimRunner, TieredDuration]]:  # type: ignore[override]
        lead = self._source.next_steps[0].time % self._step_ticks
        for consumer, wait in super().items():
            if consumer not in self._in_lockstep:
                first, *rest = wait.tiers
                wait = TieredDuration(first - lead, *rest, cutoff=wait.cutoff, pre_length=wait.pre_length)
            yield consumer, wait
