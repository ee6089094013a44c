"""The threads that compiled libraries start, which Python's `threading` does not list. For Linux only.

A fork copies only the thread that calls it. The copy would wait for ever on a lock that another thread held,
or on a pool of threads that it does not have.
"""

import multiprocessing
import os
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path

_TASKS = Path("/proc/self/task")
_EXITING = 0x4  # the kernel's PF_EXITING: the thread has ended, but is listed for a moment longer
# pyarrow, which pandas imports if it is there, starts this thread. jemalloc guards its own locks in a fork.
_SAFE_IN_A_FORK = b"jemalloc_bg_thd"


def clear_native_threads() -> bool:
    """End the idle pools that their libraries start again on demand. Return whether a fork is now safe.

    Any other native thread, such as one of OpenMP or of numba's parallel loops, makes it unsafe. Call this
    only while no other Python thread can be computing.
    """
    try:
        if _any_native_thread():
            _stop_highs()
            _run_fork_handlers()
        return not _any_native_thread()
    except OSError:  # there is no /proc, or no room for another process
        return False


def _any_native_thread() -> bool:
    pythons = {threading.get_native_id(), *(thread.native_id for thread in threading.enumerate())}
    for task in _TASKS.iterdir():
        if int(task.name) in pythons:
            continue
        with suppress(FileNotFoundError, ProcessLookupError):  # it has ended meanwhile
            # The file reads "ID (NAME) STATE ...", and the flags are the seventh field after the name.
            name, _, fields = (task / "stat").read_bytes().partition(b"(")[2].rpartition(b")")
            if name != _SAFE_IN_A_FORK and not int(fields.split()[6]) & _EXITING:
                return True
    return False


def _stop_highs() -> None:
    """HiGHS keeps its workers after a solve, as in `least_cost`. An old highspy cannot end them."""
    highs = getattr(sys.modules.get("highspy"), "Highs", None)
    if reset := getattr(highs, "resetGlobalScheduler", None):
        reset(True)  # True waits until they have ended


def _run_fork_handlers() -> None:
    """Fork a process that does nothing, so that libraries which end their threads before a fork do so now.

    The OpenBLAS of numpy and scipy is one. Its threads start on import, and nothing else marks them out.
    """
    child = multiprocessing.get_context("fork").Process(target=os._exit, args=(0,))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        child.start()
    child.kill()  # it may be stuck on a lock that one of those threads held
    child.join()
