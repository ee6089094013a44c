"""Doing part of a run in a forked copy of this process.

A fork shares what has been read and imported, and never runs the user's script again as a new process would.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

from tqdm import TMonitor, tqdm

from sofc_p2p.core.errors import InputError, SimulationError
from sofc_p2p.core.garbage import return_free_memory
from sofc_p2p.core.interrupts import Interrupted
from sofc_p2p.study.native_threads import clear_native_threads


def can_fork() -> bool:
    """Whether a fork is safe here, and has a core to itself.

    A lock that another thread holds would stay held in the copy, which rules out notebooks. A worker of
    someone's pool has no core to spare. macOS's own libraries do not survive a fork, and Windows has none.
    """
    threads = [thread for thread in threading.enumerate() if not isinstance(thread, TMonitor)]
    return (
        sys.platform == "linux"
        and threads == [threading.main_thread()]
        and multiprocessing.parent_process() is None
        and len(os.sched_getaffinity(0)) > 1
        and clear_native_threads()
    )


@contextmanager
def alongside(work: Callable[[], None], stop: threading.Event, name: str) -> Iterator[None]:
    """Do `work` in a second process during the block, and wait for it. Its warnings and error come here.

    Both must end soon after their `stop` is set, which a failure of either, or the end of this process, does.
    """
    return_free_memory()  # or both would write into it, and so hold a copy each
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_work_and_report, args=(work, stop, receiver, sender), daemon=True)
    try:
        with sender, warnings.catch_warnings():
            # `can_fork` has checked the threads that Python would warn of.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            child.start()
    except OSError:  # out of memory or of processes
        receiver.close()
        work()
        yield
        return
    failed_first: list[BaseException] = []
    warned: list[tuple[Any, ...]] = []

    def listen() -> None:
        try:
            error, notes = receiver.recv()
        except (EOFError, OSError):
            problem = f"the process that ran {name} was ended from outside, as when memory runs out"
            error, notes = SimulationError(problem), []
        warned.extend(notes)
        if error and not stop.is_set():
            failed_first.append(error)
            stop.set()

    listener = threading.Thread(target=listen)
    try:
        listener.start()
        try:
            yield
        except BaseException:
            stop.set()
            if not failed_first:
                raise
        finally:
            while listener.is_alive():
                if stop.is_set():
                    child.terminate()
                listener.join(0.1)
    finally:
        child.kill()  # it has reported, or a second Ctrl-C will not wait for it
        child.join()
        listener.join()
        receiver.close()
        for message, category, filename, line in warned:
            warnings.warn_explicit(message, category, filename, line)
    if failed_first:
        raise failed_first[0]


def _work_and_report(
    work: Callable[[], None], stop: threading.Event, receiver: Connection, sender: Connection
) -> None:
    receiver.close()
    gc.freeze()  # a collection would write to every shared object, and so copy it
    tqdm.set_lock(threading.RLock())  # its own lock is shared with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which passes it on
    # The parent repeats SIGTERM, and a `set` that interrupts another would wait for its lock for ever.
    signal.signal(signal.SIGTERM, lambda *_: None if stop.is_set() else stop.set())
    threading.Thread(target=_stop_with_parent, args=(stop,), daemon=True).start()
    error = None
    with warnings.catch_warnings(record=True) as caught:
        try:
            work()
        except BaseException as raised:
            error = Interrupted(signal.SIGTERM) if stop.is_set() else _portable(raised)
    notes = [(str(each.message), each.category, each.filename, each.lineno) for each in caught]
    with suppress(BrokenPipeError):
        sender.send((error, notes))


def _stop_with_parent(stop: threading.Event) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        stop.set()


def _portable(error: BaseException) -> BaseException:
    """The error in a form that can cross to the parent. A traceback cannot, so a bug takes it as a note."""
    if not isinstance(error, InputError | SimulationError | OSError):
        error.add_note("".join(["In the second process:\n", *traceback.format_tb(error.__traceback__)]))
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        if isinstance(error, InputError):
            return InputError(str(error))
        return SimulationError("".join(traceback.format_exception_only(error)))
