"""What a run does about memory that is no longer used."""

import ctypes
import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_RARE_THRESHOLD = 200_000
_lock = threading.Lock()
_earlier: list[tuple[int, int, int]] = []
"""One entry for each run that is going on. The first is the user's own setting."""


def return_free_memory() -> None:
    """glibc keeps what reading a large file has used and freed. Other C libraries lack the call."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """mosaik makes and drops several dicts a home in each step, and Python would keep searching them."""
    with _lock:
        _earlier.append(found := gc.get_threshold())
        gc.set_threshold(found[0] and max(found[0], _RARE_THRESHOLD), *found[1:])
    try:
        yield
    finally:
        with _lock:  # runs on several threads can end in any order, and the last restores the first's
            gc.set_threshold(*_earlier.pop())
