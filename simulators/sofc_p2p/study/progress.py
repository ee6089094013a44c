"""A progress bar in simulated time."""

from typing import Self

from sofc_p2p.core.clock import Clock
from sofc_p2p.core.progress_bar import progress_bar


class Progress:
    """One case's bar. With `shown` None, it appears only on a terminal."""

    def __init__(self, case: str, clock: Clock, steps: int, shown: bool | None) -> None:
        self._clock, self._title = clock, case.replace("_p2p", " P2P")
        self._bar = progress_bar(self._title, steps, shown)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.close()

    def show(self, steps_done: int) -> None:
        self._bar.set_description_str(f"{self._title}, {self._clock.label(steps_done)}", refresh=False)
        self._bar.update(steps_done - self._bar.n)
