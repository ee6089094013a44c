"""A progress bar in simulated time."""

from typing import Self

from tqdm import tqdm

from sofc_p2p.core.clock import Clock

_QUIET_SECONDS = 2.0  # short runs show no bar


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's own thread would outlive the run, and rule out forking for the next


class Progress:
    """One case's bar on standard error. With `shown` None, it appears only on a terminal."""

    def __init__(self, case: str, clock: Clock, steps: int, shown: bool | None) -> None:
        self._clock, self._title = clock, case.replace("_p2p", " P2P")
        self._bar = _Bar(
            total=steps,
            desc=self._title,
            delay=_QUIET_SECONDS,
            leave=False,
            disable=None if shown is None else not shown,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def show(self, steps_done: int) -> None:
        self._bar.set_description_str(f"{self._title}, {self._clock.label(steps_done)}", refresh=False)
        self._bar.update(steps_done - self._bar.n)
