"""How the solver's loops are compiled.

numba keys its cache on a function's own file. After editing a function that another file calls, delete
this folder's __pycache__.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels work in arrays that the caller allocates. Without reference counts (_nrt) a slice costs nothing.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code on disk where that is possible."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither the package's folder nor the user's cache folder is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Leave `function` as plain Python, and let kernels call a compiled copy."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def vector_helper(function: Function) -> Function:
    """Like `helper`, but sums may be reordered to use SIMD instructions."""
    return cast(Function, register_jitable(fastmath={"reassoc", "contract", "nsz"}, **_OPTIONS)(function))
