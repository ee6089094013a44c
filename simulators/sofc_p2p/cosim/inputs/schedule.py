"""When the simulators that feed a community step, read from mosaik's scheduler.

Our step at time t needs the mean power over [t, t + step), so a faster source must run ahead of it. mosaik's
simulator API can neither tell when a source steps nor allow that.
"""

from collections.abc import Callable, Iterable
from typing import Any

from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.mosaik_internals import Runner


class SourceSchedule:
    """The sources of the simulator `sampler`, whose means reach the community through `averager`."""

    def __init__(self, runners: dict[str, Runner], sampler: str, averager: str, step_ticks: int) -> None:
        self._sampler = runners[sampler]
        self._shifts = self._sampler.shifts()
        self._downstream = _reachable(runners[averager], Runner.consumers)
        self._refuse_loops(runners[averager])
        self._refuse_overwriting()

        upstream = _reachable(self._sampler, Runner.sources)
        # For each time-based one: its last step, and the longest that it has waited between two.
        self._rhythms = {each: (0, 0) for each in upstream - self._downstream if each.is_time_based}
        in_lockstep = (upstream - self._downstream) | {self._sampler}
        for source in upstream:
            source.run_ahead_within(step_ticks, in_lockstep)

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
            for output_time in (*source.output_times(), source.reached)
            if output_time + shift > time
        ]
        changes += [each for each in self._sampler.next_event_times() if each > time]
        change = min([*changes, step_end])
        for source, shift in self._shifts:
            if change < step_end and source in self._downstream and source.reached + shift <= change:
                raise InputError(
                    f"{source.sid} both depends on the community and feeds it within a step, which cannot be "
                    "averaged; step it with the community, and put time_shifted on the connection into it"
                )
        return change

    def newly_stopped(self, until: int) -> list[tuple[str, int]]:
        """The sources that have ended well before the run, as mosaik-csv silently does, and when."""
        stopped = []
        for source, (earlier, longest_wait) in list(self._rhythms.items()):
            last = max(source.last_step, earlier)
            longest_wait = max(longest_wait, last - earlier)
            self._rhythms[source] = last, longest_wait
            if source.reached >= until:
                del self._rhythms[source]
                if 0 < longest_wait < until - last:
                    stopped.append((source.sid, last))
        return sorted(stopped)

    def _refuse_loops(self, averager: Runner) -> None:
        """mosaik would refuse these itself, but it cannot see the link from sampler to averager."""
        same_time = _reachable(averager, Runner.same_time_consumers)
        for source, shift in self._shifts:
            if source in same_time and not shift:
                raise InputError(
                    f"{source.sid} feeds the community and depends on the same step of it; "
                    "connect into it with time_shifted=True and initial_data"
                )

    def _refuse_overwriting(self) -> None:
        seen: dict[Any, str] = {}
        for sid, eid, attr, destination in self._sampler.connections():
            if seen.setdefault((sid, eid, destination), attr) != attr:
                raise InputError(
                    f"two attributes of {sid}.{eid} feed one {destination[1]}, and mosaik would drop one; "
                    "send them from two entities"
                )


def _reachable(start: Runner, neighbours: Callable[[Runner], Iterable[Runner]]) -> set[Runner]:
    found: set[Runner] = set()
    pending = [start]
    while pending:
        new = set(neighbours(pending.pop())) - found
        found |= new
        pending += new
    return found
