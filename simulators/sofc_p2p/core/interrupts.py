"""Stopping a run between steps, so that Ctrl-C never lands in the middle of a write."""

import asyncio
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FrameType
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Interrupted(KeyboardInterrupt):
    """The run was stopped by the signal of this number."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def handling(handler: Any, *numbers: signal.Signals) -> Iterator[None]:
    """Give these signals to `handler` for a while. Only the main thread can, so others change nothing.

    A handler that was set from C stays, since Python could not put it back.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    ours = [number for number in numbers if on_main_thread and signal.getsignal(number) is not None]
    earlier = {number: signal.signal(number, handler) for number in ours}
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


def unwinding_on_sigterm() -> AbstractContextManager[None]:
    """Where SIGTERM would end the process on the spot, have it raise `Interrupted`, so that cleanup runs."""

    def interrupt(number: int, _: FrameType | None) -> None:
        raise Interrupted(number)

    unhandled = signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    return handling(interrupt, signal.SIGTERM) if unhandled else nullcontext()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block is done."""
    received: list[int] = []
    try:
        with handling(lambda number, _: received.append(number), *_SIGNALS):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


def run_stoppably(work: Callable[[threading.Event], None]) -> None:
    """Call `work` with an event that a first signal sets. A second signal interrupts at once."""
    stop, received = threading.Event(), []

    def ask_to_stop(number: int, _: FrameType | None) -> None:
        received.append(number)
        if stop.is_set():
            raise Interrupted(number)
        stop.set()

    try:
        with handling(ask_to_stop, *_SIGNALS):
            if in_event_loop():  # mosaik needs a loop of its own, and a notebook's thread already runs one
                with ThreadPoolExecutor(1) as pool:
                    pool.submit(work, stop).result()
            else:
                work(stop)
    except BaseException:
        if not received:
            raise
    if received:
        raise Interrupted(received[0])


def in_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
