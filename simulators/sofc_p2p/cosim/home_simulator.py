"""What all our mosaik simulators share: one entity a home, and arrays over homes inside."""

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, ClassVar

import mosaik_api_v3
import numpy as np
from mosaik_api_v3.types import CreateResult, InputData, Meta, OutputData, OutputRequest

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.errors import InputError
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.study import Study
from sofc_p2p.settings.study_file import StudyLike, as_study

Column = np.ndarray | list[Any] | dict[str, Any] | Callable[[], Any]
"""An output's value for each home, or a function that makes it if someone asks."""


@dataclass(frozen=True)
class Attribute:
    """One attribute of a `Home` entity. These tables make both mosaik's META and the docs."""

    name: str
    meaning: str


class HomeSimulator(mosaik_api_v3.Simulator):
    """A time-based simulator with a `Home` entity for each home.

    Its one `Community` entity has the same attributes for all homes at once, as arrays, and gives `record`,
    the step's results. Our simulators talk through it, so mosaik's work does not grow with the homes.
    """

    INPUTS: ClassVar[tuple[Attribute, ...]] = ()
    OUTPUTS: ClassVar[tuple[Attribute, ...]] = ()

    study: Study
    steps: int
    """The length of the run, known from the first step on."""
    run: Run

    def __init__(self) -> None:
        attrs = list(dict.fromkeys(each.name for each in (*self.INPUTS, *self.OUTPUTS)))
        super().__init__(
            {
                "api_version": "3.0",
                "type": "time-based",
                "models": {
                    "Home": {"public": True, "params": ["names"], "attrs": attrs},
                    "Community": {"public": True, "params": ["names"], "attrs": [*attrs, "record"]},
                },
            }
        )
        self.homes: list[str] = []
        self.outputs: dict[str, Column] = {}
        self.record: dict[str, Any] = {}
        self._index_by_eid: dict[str, int] = {}
        self._step = 0

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        study: StudyLike = None,
        share_arrays: bool = False,
        opened: dict[str, Any] | None = None,
        source_counts: Mapping[str, tuple[int, int, str]] | None = None,
    ) -> Meta:
        """Start the simulator. All but `study` is for `add_community`.

        `share_arrays` leaves the community's outputs as numpy arrays, which cannot leave the process.
        `opened` holds what this process has already read or built for these homes. `source_counts` gives,
        by attribute, the least and the most sources that a home may have, and the remedy.
        """
        self._opened = {} if opened is None else opened
        self._source_counts = source_counts or {}
        self.sid = sid
        self.study = as_study(study)
        self.clock = self.study.clock()
        self._share_arrays = share_arrays
        self.step_ticks = ticks_per_step(self.clock.step_seconds, time_resolution)
        return self.meta

    def create(self, num: int, model: str, names: Sequence[str] | None = None) -> list[CreateResult]:  # type: ignore[override]
        if model == "Community":
            if (
                names is not None
            ):  # homes with no entities of their own, which are slow to make by the thousand
                self.homes = list(names)
            return [{"eid": COMMUNITY, "type": model} for _ in range(num)]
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
        self._for_all = inputs.get(COMMUNITY, _NO_INPUTS)
        self._inputs_by_home = None
        if len(inputs) > (COMMUNITY in inputs):
            self._inputs_by_home = list(map(inputs.get, self._index_by_eid, repeat(_NO_INPUTS)))
        if time == 0:
            if not self.homes:
                raise InputError(f"{self.sid} has no homes; create some with its Home model")
            # Nothing can trigger a time-based simulator, so its max_advance is the end of the run.
            self.steps = math.ceil(max_advance / self.step_ticks)
            self.run = Run(self.study, self.homes, self.clock, self.steps, self._opened)
            self._check_source_counts()
            self.prepare()
        return self._step

    def _check_source_counts(self) -> None:
        for attr, (least, most, remedy) in self._source_counts.items():
            for home, by_source in enumerate(self.received(attr)):
                sources = [*self.received_for_all(attr), *by_source]
                if len(sources) < least:
                    raise self.input_error(home, attr, f"is not connected; {remedy}")
                if len(sources) > most:
                    raise self.input_error(
                        home, attr, f"has a second source ({', '.join(sources)}); {remedy}"
                    )

    def prepare(self) -> None:
        """Build the model, now that the homes and the length of the run are known."""

    def advance(self, step: int) -> None:
        """Compute one step, and set `outputs` and `record`. The inputs are gone once it returns."""
        raise NotImplementedError

    def received(self, attr: str) -> list[dict[str, Any]]:
        """For each home, the values on its own entity's `attr` by source."""
        if not self._inputs_by_home:
            return [_NO_INPUTS] * len(self.homes)
        return list(map(dict.get, self._inputs_by_home, repeat(attr), repeat(_NO_INPUTS)))

    def received_for_all(self, attr: str) -> dict[str, Any]:
        """The values on the community's `attr` by source."""
        return self._for_all.get(attr, _NO_INPUTS)

    def received_by_any_home(self, attr: str) -> bool:
        return bool(self._inputs_by_home) and any(self.received(attr))

    def optional(self, attr: str, default: float) -> Floats | None:
        """As `summed`, but None if nothing at all is connected."""
        connected = attr in self._for_all or self.received_by_any_home(attr)
        return self.summed(attr, default=default) if connected else None

    def rows(self, attr: str) -> Floats | None:
        """An input that is a list of numbers for each home, as shape (home, number); None if unconnected."""
        for table in self.received_for_all(attr).values():
            return np.asarray(table)
        if not self.received_by_any_home(attr):
            return None
        for home, by_source in enumerate(self.received(attr)):
            if len(by_source) != 1:
                raise self.input_error(home, attr, "needs one source, as it has for other homes; connect it")
        return np.array([row for by_source in self.received(attr) for row in by_source.values()])

    def summed(self, attr: str, *, required: np.ndarray | bool = False, default: float = 0.0) -> Floats:
        """For each home, the sum of the numbers on `attr`. It must be connected where `required`.

        The array may be another simulator's own, and must not be changed.
        """
        total = None
        for source, values in self.received_for_all(attr).items():
            values = self._one_a_home(attr, source, values)
            total = values if total is None else total + values
        if total is not None:
            return (
                total + self._summed_by_home(attr, False, 0.0) if self.received_by_any_home(attr) else total
            )
        if required is False and not self.received_by_any_home(attr):
            return np.full(len(self.homes), default)
        return self._summed_by_home(attr, required, default)

    def _one_a_home(self, attr: str, source: str, values: Any) -> Floats:
        try:
            numbers = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if numbers.shape == (len(self.homes),) and math.isfinite(numbers.dot(numbers)):
            return numbers
        raise InputError(
            f"{self.sid}, {self.clock.label(self._step)}: the community's {attr} got {values!r:.40} from "
            f"{source}; send a finite number for each of the {len(self.homes)} homes"
        )

    def _summed_by_home(self, attr: str, required: np.ndarray | bool, default: float) -> Floats:
        received = self.received(attr)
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
                values = {attr: self.record if attr == "record" else self.output(attr) for attr in attrs}
                data[eid] = values if self._share_arrays else _as_json(values)
            else:
                values = data[eid] = {}
                for attr in attrs:
                    values[attr] = columns[attr][index]
        return data

    def output(self, attr: str) -> Any:
        """An output for all homes, made at most once in a step."""
        values = self.outputs.get(attr)
        if values is None:
            names = ", ".join(each.name for each in self.OUTPUTS)
            raise InputError(f"{attr} is an input of {self.sid}; its outputs are {names}")
        if callable(values):
            values = self.outputs[attr] = values()
        return values

    def split_by_home(self, attr: str, values: Any) -> list[Any]:
        """An output for all homes as a plain value for each."""
        return values.tolist() if isinstance(values, np.ndarray) else values


COMMUNITY = "Community"
_NO_INPUTS: dict[str, Any] = {}


class _Columns(dict[str, list[Any]]):
    """A simulator's outputs as plain lists, each converted when first asked for."""

    def __init__(self, simulator: HomeSimulator) -> None:
        self._simulator = simulator

    def __missing__(self, attr: str) -> list[Any]:
        plain = self[attr] = self._simulator.split_by_home(attr, self._simulator.output(attr))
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
