"""Calling the code of a user's device, so that a fault in it is named where it arises."""

import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.cosim.user_function import cause_of
from sofc_p2p.devices.description import Corner, Description, Outcome, Store
from sofc_p2p.devices.device import Device
from sofc_p2p.settings.run import Run

_FIGURES = ("output_kw", "level", "gas_mj", "cost", "unmet")
_ROUNDING = 1e-9


class DeviceFault(InputError):
    """A fault whose message already names the device and the time."""


def guarded(kind: type[Device]) -> type[Device]:
    """A user's kind, with a check around each method that the user writes."""
    return type(kind.__name__, (_Guard, kind), {})


class _Guard(Device):
    """The user's code gets and gives copies, so that a change in place cannot reach other steps or cases."""

    def __init__(self, run: Run, slot: int, homes: Ints, settings: Sequence[Any]) -> None:
        self.clock = run.clock
        with self._calling("__init__", 0):
            super().__init__(run, slot, homes, settings)

    def setting(self, key: str) -> np.ndarray:
        return super().setting(key).copy()

    def first_level(self) -> Floats:
        with self._calling("first_level", 0):
            level = super().first_level()
        return self._one_a_home(0, "`first_level` gave", level)

    def rule(self, step: int, level: Floats) -> Floats:
        with self._calling("rule", step):
            wanted_kw = super().rule(step, level.copy())
        return self._one_a_home(step, "`rule` gave", wanted_kw)

    def advance(self, step: int, level: Floats, wanted_kw: Floats) -> Outcome:
        with self._calling("advance", step):
            outcome = super().advance(step, level.copy(), wanted_kw.copy())
        if not isinstance(outcome, Outcome):
            raise self._fault(step, f"`advance` gave {reprlib.repr(outcome)}; return an Outcome")
        if outcome.details:
            raise self._fault(step, "`advance` gave `details`, which cannot be recorded; leave them out")
        figures: dict[str, Any] = {
            name: self._one_a_home(step, f"`advance` gave as its `{name}`", getattr(outcome, name))
            for name in _FIGURES
        }
        for name in ("gas_mj", "unmet"):
            if figures[name].min() < -_ROUNDING:
                problem = f"`advance` gave as its `{name}` {figures[name].min():g}; give 0 or more"
                raise self._fault(step, problem, figures[name].argmin())
        return Outcome(**figures)

    def described(self, steps: range) -> Description:
        with self._calling("describe", steps.start):
            described = self.describe(steps)
        if not isinstance(described, Description):
            raise self._fault(steps.start, f"`describe` gave {reprlib.repr(described)}; return a Description")
        if not (
            isinstance(described.store, Store)
            and isinstance(described.corners, Sequence)
            and all(isinstance(corner, Corner) for corner in described.corners)
        ):
            problem = "its description has other parts; write Description(Store(...), [Corner(...), ...])"
            raise self._fault(steps.start, problem)
        shape = len(steps), len(self.homes)
        for part in (described.store, *described.corners):
            for name, numbers in vars(part).items():
                if _broadcast(numbers, shape) is None:
                    problem = (
                        f"`describe` gave as its `{name}` {_shown(numbers)}; give a number, a value for each "
                        f"home, or an array of the shape (step, home), which is {shape} for {steps}"
                    )
                    raise self._fault(steps.start, problem)
        return described.filled(*shape)

    @contextmanager
    def _calling(self, method: str, step: int) -> Iterator[None]:
        try:
            yield
        except (DeviceFault, MemoryError):
            raise
        except Exception as error:  # a user's code can fail in any way
            raise self._fault(step, f"`{method}` raised {cause_of(error)}; correct that method") from error

    def _one_a_home(self, step: int, source: str, given: Any) -> Floats:
        count = len(self.homes)
        # `hour_of_day` has a row for each step, so what is worked out from it may be a table of one row.
        rows = _broadcast(given, (1, count))
        if rows is None:
            remedy = f"give a number, or an array with one for each home that has the device ({count} here)"
            raise self._fault(step, f"{source} {_shown(given)}; {remedy}")
        for home in np.flatnonzero(~np.isfinite(rows[0])).tolist():
            raise self._fault(step, f"{source} {rows[0, home]}; give a finite number", home)
        return rows[0].copy()

    def _fault(self, step: int, problem: str, home: int | None = None) -> DeviceFault:
        return fault(self, step, problem, home)


def fault(device: Device, step: int, problem: str, home: int | None = None) -> DeviceFault:
    """`home` is a position among the device's own homes."""
    whose = "" if home is None else f" of {device.run.names[device.homes[home]]!r}"
    return DeviceFault(f"the device {device.name}{whose}, at {device.clock.label(step)}: {problem}")


def _broadcast(given: Any, shape: tuple[int, int]) -> Floats | None:
    """None if `given` is not numbers that fit the shape."""
    try:
        numbers = np.asarray(given)
        # numpy would read None as NaN and text as a number, and would drop an imaginary part.
        if given is None or numbers.dtype.kind not in "biufO":
            return None
        return np.broadcast_to(numbers.astype(float, copy=False), shape)
    except (TypeError, ValueError, OverflowError):
        return None


def _shown(given: Any) -> str:
    if isinstance(given, np.ndarray) and given.dtype.kind in "biuf":
        return f"an array of the shape {given.shape}"
    return reprlib.repr(given)
