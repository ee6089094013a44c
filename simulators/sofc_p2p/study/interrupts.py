"""Stopping a run between steps, so that Ctrl-C never lands in the middle of a write."""

import asyncio
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupted(KeyboardInterrupt):
    """The run was stopped by the signal of this number."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


def run_stoppably(work: Callable[[threading.Event], None]) -> None:
    """Call `work` with an event that a first signal sets. A second signal interrupts at once."""
    stop, received = threading.Event(), []

    def ask_to_stop(number: int, _: FrameType | None) -> None:
        received.append(number)
        if stop.is_set():
            raise Interrupted(number)
        stop.set()

    handled = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, ask_to_stop) for number in handled}
    try:
        if _in_event_loop():  # mosaik needs a loop of its own, and a notebook's thread already runs one
            with ThreadPoolExecutor(1) as pool:
                pool.submit(work, stop).result()
        else:
            work(stop)
    except BaseException:
        if not received:
            raise
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
    if received:
        raise Interrupted(received[0])


def _in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
