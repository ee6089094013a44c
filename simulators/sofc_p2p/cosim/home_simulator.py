"""What all our mosaik simulators share: one entity a home, and arrays over homes inside."""

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, ClassVar

import mosaik_api_v3
import numpy as np
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.settings.study import Study
from sofc_p2p.settings.study_file import StudyLike, as_study

Column = np.ndarray | list[Any] | Callable[[], np.ndarray | list[Any]]
"""An output's value for each home, or a function that makes it if someone asks."""


@dataclass(frozen=True)
class Attribute:
    """One attribute of a `Home` entity. These tables make both mosaik's META and the docs."""

    name: str
    meaning: str


class HomeSimulator(mosaik_api_v3.Simulator):
    """A time-based simulator with a `Home` entity for each home.

    Its one `Community` entity gives `record`, the step's results for all homes at once, so that
    recording costs one connection and not one for each home and quantity.
    """

    INPUTS: ClassVar[tuple[Attribute, ...]] = ()
    OUTPUTS: ClassVar[tuple[Attribute, ...]] = ()

    study: Study
    steps: int
    """The length of the run, known from the first step on."""

    def __init__(self) -> None:
        attrs = list(dict.fromkeys(each.name for each in (*self.INPUTS, *self.OUTPUTS)))
        super().__init__(
            {
                "api_version": "3.0",
                "type": "time-based",
                "models": {
                    "Home": {"public": True, "params": ["names"], "attrs": attrs},
                    "Community": {"public": True, "params": [], "attrs": ["record"]},
                },
            }
        )
        self.homes: list[str] = []
        self.outputs: dict[str, Column] = {}
        self.record: dict[str, Any] = {}
        self._index_by_eid: dict[str, int] = {}
        self._step = 0

    def init(  # type: ignore[override]
        self, sid: str, time_resolution: float = 1.0, study: StudyLike = None, share_arrays: bool = False
    ) -> Meta:
        """`share_arrays` leaves numpy arrays in `record`, which is faster but cannot leave the process."""
        self.sid = sid
        self.study = as_study(study)
        self.clock = self.study.clock()
        self._share_arrays = share_arrays
        self.step_ticks = ticks_per_step(self.clock.step_seconds, time_resolution)
        return self.meta

    def create(self, num: int, model: str, names: Sequence[str] | None = None) -> list[CreateResult]:  # type: ignore[override]
        if model == "Community":
            return [{"eid": "Community", "type": model} for _ in range(num)]
        first = len(self.homes)
        names = self.default_names(first, num) if names is None else names
        if isinstance(names, str) or len(names) != num or len({*self.homes, *names}) != first + num:
            raise InputError(f"{self.sid}: names must be a list of {num} names that differ from all others")
        self.homes += names
        # Ids are numbered because a name such as "time" would clash with mosaik's own keys.
        eids = [f"Home-{index}" for index in range(first, first + num)]
        self._index_by_eid.update(zip(eids, range(first, first + num), strict=True))
        return [
            {"eid": eid, "type": model, "extra_info": {"name": name}}
            for eid, name in zip(eids, names, strict=True)
        ]

    def default_names(self, first: int, count: int) -> Sequence[str]:
        return [f"home{index + 1}" for index in range(first, first + count)]

    def step(self, time: int, inputs: InputData, max_advance: int) -> Any:
        self.advance(self.begin_step(time, inputs, max_advance))
        # Freed now, while it is still in the processor's cache, the memory serves the next simulator.
        del self._inputs, self._inputs_by_home
        return time + self.step_ticks

    def begin_step(self, time: int, inputs: InputData, max_advance: int) -> int:
        """Take the inputs, and return the step's number."""
        self._inputs, self._step = inputs, time // self.step_ticks
        self._inputs_by_home = list(map(inputs.get, self._index_by_eid, repeat(_NO_INPUTS)))
        if time == 0:
            if not self.homes:
                raise InputError(f"{self.sid} has no homes; create some with its Home model")
            # Nothing can trigger a time-based simulator, so its max_advance is the end of the run.
            self.steps = math.ceil(max_advance / self.step_ticks)
            self.prepare()
        return self._step

    def prepare(self) -> None:
        """Build the model, now that the homes and the length of the run are known."""

    def advance(self, step: int) -> None:
        """Compute one step, and set `outputs` and `record`. The inputs are gone once it returns."""
        raise NotImplementedError

    def received(self, attr: str) -> list[dict[str, Any]]:
        """For each home, the values on `attr` by source."""
        return list(map(dict.get, self._inputs_by_home, repeat(attr), repeat(_NO_INPUTS)))

    def summed(self, attr: str, *, required: np.ndarray | bool = False, default: float = 0.0) -> Floats:
        """For each home, the sum of the numbers on `attr`. It must be connected where `required`."""
        received = self.received(attr)
        if required is False and not any(received):
            return np.full(len(received), default)
        numbers = list(chain.from_iterable(map(dict.values, received)))
        try:
            if len(numbers) != len(received) or not all(received):  # one source a home is usual, and quicker
                numbers = [sum(values.values()) if values else np.nan for values in received]
            totals = np.frombuffer(array("d", numbers))  # unlike numpy, it refuses text
        except (TypeError, ValueError):
            totals = np.full(len(received), np.nan)
        if not math.isfinite(totals.sum()):
            self._refuse_bad_input(attr, received, np.broadcast_to(required, len(received)))
            totals[np.isnan(totals)] = default
        return totals

    def _refuse_bad_input(self, attr: str, received: list[dict[str, Any]], required: np.ndarray) -> None:
        for home, values in enumerate(received):
            if not values and required[home]:
                raise self.input_error(home, attr, "is not connected; connect it")
            for source, value in values.items():
                if not isinstance(value, int | float | np.number) or not math.isfinite(value):
                    hint = ", and keep any time_shifted to True" if value is None else ""
                    problem = f"got {value!r:.40} from {source}; send a finite number{hint}"
                    raise self.input_error(home, attr, problem)

    def input_error(self, home: int, attr: str, problem: str) -> InputError:
        return InputError(
            f"{self.sid}, {self.clock.label(self._step)}: {attr} of {self.homes[home]!r} {problem}"
        )

    def get_data(self, outputs: OutputRequest) -> OutputData:
        columns, index_by_eid = _Columns(self), self._index_by_eid
        data: OutputData = {}
        for eid, attrs in outputs.items():
            index = index_by_eid.get(eid)
            if index is None:
                data[eid] = {"record": self.record if self._share_arrays else _as_json(self.record)}
            else:
                values = data[eid] = {}
                for attr in attrs:
                    values[attr] = columns[attr][index]
        return data


_NO_INPUTS: dict[str, Any] = {}


class _Columns(dict[str, list[Any]]):
    """A simulator's outputs as plain lists, each converted when first asked for."""

    def __init__(self, simulator: HomeSimulator) -> None:
        self._simulator = simulator

    def __missing__(self, attr: str) -> list[Any]:
        column = self._simulator.outputs.get(attr)
        if column is None:
            names = ", ".join(each.name for each in self._simulator.OUTPUTS)
            raise InputError(f"{attr} is an input of {self._simulator.sid}; its outputs are {names}")
        values = column() if callable(column) else column
        plain = self[attr] = values.tolist() if isinstance(values, np.ndarray) else values
        return plain


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_json(each) for key, each in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def ticks_per_step(step_seconds: int, time_resolution: float) -> int:
    """A step's length in mosaik time."""
    ticks = round(step_seconds / time_resolution)
    if not math.isclose(ticks * time_resolution, step_seconds):
        raise InputError(
            f"a step of {step_seconds} s is no whole multiple of the world's time_resolution "
            f"({time_resolution} s); change one of them"
        )
    return ticks
