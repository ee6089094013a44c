"""Run the solver's loops as plain Python or compiled by numba, with the same results to the last bit.

Loading numba takes longer than a day of tiny markets, and compiling takes seconds, so both wait until
there is enough work. To keep the two ways equal, the loops use only operations that IEEE 754 rounds
exactly (+, -, *, / and the square root), and the compiler may not reorder them.
"""

import gc
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from pickle import UnpicklingError
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels work in arrays that the caller allocates. Without reference counts (_nrt) a slice costs nothing.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_MOST_ORDERS_UNCOMPILED = 12
# The disk is full, no folder is writable (a RuntimeError), or a file in the cache is damaged.
_CACHE_FAULTS = (OSError, RuntimeError, EOFError, UnpicklingError)

_orders_left = 600
"""How many more orders may be cleared as plain Python: about as long as loading the machine code takes."""
_unregistered: list[tuple[Callable[..., Any], dict[str, Any]]] = []
"""Helpers that numba does not know yet, each with its options."""


def expect(orders: int) -> None:
    """Count a market that is about to be cleared."""
    global _orders_left
    _orders_left = _orders_left - orders if orders <= _MOST_ORDERS_UNCOMPILED else -1


def always_compile() -> None:
    """Use machine code from now on, however small the market."""
    global _orders_left
    _orders_left = -1


def helper(function: Function) -> Function:
    """Leave `function` as plain Python, and let kernels call a compiled copy."""
    _unregistered.append((function, _OPTIONS))
    return function


def inlined(function: Function) -> Function:
    """A `helper` that is compiled into each caller, since passing it arrays takes as long as its work."""
    _unregistered.append((function, _OPTIONS | {"forceinline": True}))
    return function


def kernel(function: Function) -> Function:
    """Make `function` an entry point from Python into the solver's loops."""
    machine_code = compiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if _orders_left >= 0:
            with np.errstate(all="ignore"):  # A flat bid divides by zero on purpose.
                return function(*arguments)
        return machine_code(*arguments)

    return cast(Function, call)


def compiled(function: Function) -> Function:
    """Make `function` an entry point into loops that always run as machine code, made at its first call."""
    dispatcher: Callable[..., Any] | None = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher
        try:
            if dispatcher is None:
                with _collector_paused(), _wait_explained():
                    dispatcher = _dispatcher(function, on_disk=True)
                    return dispatcher(*arguments)
            return dispatcher(*arguments)
        except _CACHE_FAULTS:  # No kernel touches a file, so it has not begun.
            if dispatcher is not None:
                with suppress(*_CACHE_FAULTS):  # Code that could not be saved is in memory all the same.
                    return dispatcher(*arguments)
            dispatcher = _dispatcher(function, on_disk=False)
            return dispatcher(*arguments)

    return cast(Function, call)


def load_compiler() -> None:
    """Load numba now, so that a process which is forked later shares its memory."""
    compiled(_nothing)()


def _nothing() -> None:
    pass


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Collecting garbage would take a fifth of the time of compiling."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def _wait_explained() -> Iterator[None]:
    """Tell someone at a terminal why nothing moves, if the machine code is not on disk yet."""
    from numba.core import event

    class Explanation(event.Listener):
        def on_start(self, event: object) -> None:
            _explain_once()

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Explanation()):
        yield


@cache
def _explain_once() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("\rCompiling the solver, which is needed only once after installing.", file=sys.stderr)


def _dispatcher(function: Callable[..., Any], *, on_disk: bool) -> Callable[..., Any]:
    import numba
    from numba.extending import register_jitable

    while _unregistered:
        helper_function, options = _unregistered.pop()
        register_jitable(**options)(helper_function)
    # numba's disk cache sees a change in the kernel's own file only, and would run stale helpers.
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ += f"_{_source_checksum(Path(function.__code__.co_filename).parent):08x}"
    return numba.njit(cache=on_disk, **_OPTIONS)(renamed)


@cache
def _source_checksum(folder: Path) -> int:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return zlib.crc32(b"".join(source for source in sources if b"solvers.jit" in source))
