"""Calling a user's function during a run, so that a fault in it names the step, the home and the cause."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pydantic

from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError

_CALLERS = (Path(__file__).parents[1], Path(pydantic.__file__).parent)
"""The folders of the code that calls a user's."""


@dataclass(frozen=True)
class UserFunction:
    """A function that is called for one home at a time. `role` is its name in messages, as `bidder`."""

    role: str
    function: Callable[..., Any]
    clock: Clock

    def call(self, step: int, home: str, *arguments: Any) -> Any:
        """Return what the function gives for `arguments`. Its own error stays attached as the cause."""
        try:
            return self.function(*arguments)
        except MemoryError:
            raise
        except Exception as error:  # a user's code can fail in any way
            raise self.fault(step, home, f"raised {cause_of(error)}; correct that function") from error

    def fault(self, step: int, home: str, problem: str) -> InputError:
        """The error for a wrong answer. `problem` starts with a verb, and ends with the remedy."""
        return InputError(f"{self.clock.label(step)} (step {step}): the {self.role} of {home!r} {problem}")


def cause_of(error: Exception) -> str:
    """An error of a user's code in one line, since no traceback leaves a second process or a worker."""
    cause = f"{type(error).__name__} ({error})" if str(error) else type(error).__name__
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if not any(map(path.is_relative_to, _CALLERS)):
            return f"{cause} in line {frame.lineno} of {path.name}"
    return cause
