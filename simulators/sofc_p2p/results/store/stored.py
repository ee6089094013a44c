"""Opening and checking a results file, and reading it in blocks. No call leaves it open."""

import json
import os
import tomllib
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from zoneinfo import ZoneInfo

import h5py
import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import Clock
from sofc_p2p.core.errors import InputError
from sofc_p2p.devices import Description
from sofc_p2p.results.store.own_devices import own_records, read_description, read_owners, variables_with
from sofc_p2p.results.store.ownership import read_ownership
from sofc_p2p.results.store.schema import (
    BUILT_IN_RECORDS,
    CASES,
    FORMAT,
    FORMAT_VERSION,
    TRADE_COLUMNS,
    WITH_P2P,
)
from sofc_p2p.settings.simulators import EXTERNAL

if TYPE_CHECKING:
    from sofc_p2p.settings.study import HomeSettings, Study

_BLOCK_VALUES = 131_072
_MOST_BLOCK_STEPS = 4096
_BLOCK_TRADES = 262_144


Block = dict[str, Floats]
"""Some steps of some datasets, by name."""


class Optimum(NamedTuple):
    """The yardstick's least costs. If `windowed`, they are no strict bound."""

    cost_without_p2p: float
    cost_with_p2p: float
    windowed: bool
    notes: tuple[str, ...]


class StoredRun:
    """What a results file says about its run, and access to its numbers."""

    def __init__(self, path: str | os.PathLike[str], partial: bool) -> None:
        self.path = Path(path).expanduser()
        self.absolute = self.path.absolute()
        self._identity = self._identify()
        with self.opened() as file:
            self._check_format(file)
            attrs = file.attrs
            self.complete = bool(attrs["complete"])
            self.settings_toml = str(attrs["settings"])
            self.settings = tomllib.loads(self.settings_toml)
            self.currency = str(attrs["currency"])
            self.demand_source = str(attrs["demand_source"])
            self.demand_summary = str(attrs["demand_summary"])
            self.versions: dict[str, str] = json.loads(attrs["versions"])
            self.other_simulators: list[str] = json.loads(attrs["other_simulators"])
            self.warnings: list[str] = json.loads(attrs["warnings"])
            self.optimum = _optimum(attrs["optimum"]) if "optimum" in attrs and self.complete else None
            self.own_devices = own_records(file)
            """The labels and datasets of the users' own devices."""
            self.owners = {kind.name: read_owners(file, kind.name) for kind in self.own_devices}
            self.homes: tuple[str, ...] = tuple(file["home"].asstr()[:])
            """The file's `home` dimension: the `households`, and then the `shared` equipment."""
            self.ownership = read_ownership(file)
            self.households, self.shared = self.homes[self.ownership.homes], self.homes[self.ownership.shared]
            self.planned_steps = len(file["time"])
            start = datetime.fromtimestamp(0, UTC) + timedelta(seconds=int(file["time"][0]))
            self.clock = Clock(start, int(attrs["step_seconds"]), ZoneInfo(attrs["timezone"]))
            written = {case: int(file[case].attrs["steps_written"]) for case in CASES if case in file}
            self.steps_by_case = {case: steps for case, steps in written.items() if steps}
            self.cases = tuple(self.steps_by_case)
            self.datasets = {case: _dataset_names(file[case]) for case in self.cases}
            market = file[WITH_P2P] if WITH_P2P in self.cases else {}
            self.has_trades, self.has_pairs = "trades" in market, "pairs" in market
            self.history_steps = tuple(sorted(map(int, market.get("history", ()))))
        self._check_finished(partial, written)
        self.devices = (*BUILT_IN_RECORDS, *self.own_devices)
        """The labels and datasets of every kind of device that the file can hold."""
        self.variables = variables_with(self.own_devices)
        self._by_time_and_home = {name for name, each in self.variables.items() if len(each.dims) == 2}
        self.steps = min(self.steps_by_case.values())
        """The steps that every case has finished. Cases are compared over these only."""
        self.worked_out: dict[Hashable, Any] = {}
        """What the analysis keeps, so that it need not read the file again."""

    def read_study(self) -> "Study":
        from sofc_p2p.settings.study import Study

        try:
            return Study(**self.settings)
        except InputError as error:
            raise InputError(
                f"{self.path} holds settings that this release cannot read ({error}); upgrade mosaik-sofc-p2p"
            ) from None

    @cached_property
    def study(self) -> "Study | None":
        """None if this release cannot read the settings. The recorded numbers can still be read."""
        with suppress(InputError):
            return self.read_study()
        return None

    @cached_property
    def home_settings(self) -> "list[HomeSettings]":
        """What held for each home. Empty if that cannot be told."""
        with suppress(InputError):
            return self.study.settings_by_home(self.homes) if self.study else []
        return []

    def own_description(self, name: str, steps: range) -> Description:
        """The description of a user's device in these steps, filled."""
        with self.opened() as file:
            return read_description(file, name, steps)

    def is_external(self, link: str) -> bool:
        """Whether a script supplied the `market` or the `chp`."""
        return bool(self.settings.get("simulators", {}).get(link) == EXTERNAL)

    def _identify(self) -> tuple[int, int, int]:
        try:
            status = self.absolute.stat()
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}; check the path") from None
        if self.absolute.is_dir():
            raise InputError(f"{self.path} is a folder; name a results file, such as results/paper-day.h5")
        return status.st_ino, status.st_size, status.st_mtime_ns

    def _check_format(self, file: h5py.File) -> None:
        if str(file.attrs.get("format")) != FORMAT:
            raise self._foreign()
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this release reads up to {FORMAT_VERSION}; "
                "upgrade mosaik-sofc-p2p"
            )

    def _foreign(self) -> InputError:
        return InputError(
            f"{self.path} is not a results file of sofc-p2p; name the .h5 file that a run wrote"
        )

    def _check_finished(self, partial: bool, written: dict[str, int]) -> None:
        if self.complete and set(written.values()) != {self.planned_steps}:
            raise InputError(f"{self.path} is damaged: it is marked complete but lacks steps; run it again")
        if not self.cases:
            raise InputError(f"{self.path} is incomplete: its run stopped before any step; run it again")
        if not self.complete and not partial:
            raise InputError(
                f"{self.path} is incomplete: {self.progress()}; run it again, or read the finished part "
                "with partial=True (--partial on the command line)"
            )

    def progress(self) -> str:
        done = " and ".join(f"{steps:,} {case_words(case)}" for case, steps in self.steps_by_case.items())
        return f"of {self.planned_steps:,} steps, the run finished {done}"

    @contextmanager
    def opened(self) -> Iterator[h5py.File]:
        # Numbers of a rerun under the names and times of the first run would be silently wrong.
        if self._identify() != self._identity:
            raise InputError(f"{self.path} has changed since it was opened; open it again")
        try:
            with h5py.File(self.absolute, "r", rdcc_nbytes=0) as file:
                yield file
        except InputError:
            raise
        except BlockingIOError:
            raise InputError(f"{self.path} is being written; wait for its run to end, or stop it") from None
        except PermissionError:
            raise InputError(f"cannot read {self.path}: permission denied; check its owner") from None
        except (OSError, KeyError, IndexError, RuntimeError, TypeError, ValueError) as error:
            if not self._identity[1]:
                raise InputError(f"{self.path} is empty; run the study again") from None
            if not h5py.is_hdf5(self.absolute):
                raise self._foreign() from None
            raise InputError(f"{self.path} is damaged ({error}); restore it or run it again") from error

    def has(self, case: str, *names: str) -> bool:
        return case in self.cases and set(names) <= set(self.datasets[case])

    def by_home(self, case: str, name: str) -> Floats:
        """A dataset with one value a home; NaN if it was not recorded."""
        if not self.has(case, name):
            return np.full(len(self.homes), np.nan)
        with self.opened() as file:
            return np.asarray(file[case][name], dtype=float).reshape(len(self.homes))

    def at_end(self, case: str, name: str) -> Floats:
        """Each home's value in the last compared step; NaN if it was not recorded."""
        if not self.has(case, name):
            return np.full(len(self.homes), np.nan)
        with self.opened() as file:
            return np.asarray(file[case][name][self.steps - 1], dtype=float).reshape(len(self.homes))

    def spans(self, steps: int) -> Iterator[slice]:
        """Consecutive ranges of steps, each small enough to hold for all homes."""
        size = min(max(_BLOCK_VALUES // len(self.homes), 8), _MOST_BLOCK_STEPS)
        return (slice(first, min(first + size, steps)) for first in range(0, steps, size))

    def blocks(self, case: str, names: Iterable[str]) -> Iterator[tuple[slice, Block]]:
        """Time series over the compared steps, in double precision. One that is missing is NaN, not zero."""
        row_shapes = {name: (len(self.homes),) if name in self._by_time_and_home else () for name in names}
        for span in self.spans(self.steps):
            block = {}
            with self.opened() as file:
                for name, row_shape in row_shapes.items():
                    if not self.has(case, name):
                        block[name] = np.full((span.stop - span.start, *row_shape), np.nan)
                    elif (dataset := file[case][name]).shape == (self.planned_steps, *row_shape):
                        block[name] = dataset[span].astype(float, copy=False)
                    else:
                        raise ValueError(f"{dataset.name} has the shape {dataset.shape}")
            yield span, block

    def trade_blocks(self, span: slice) -> Iterator[dict[str, Any]]:
        """The listed trades of these steps, by column. There is always at least one block."""
        with self.opened() as file:
            table = file[WITH_P2P]["trades"]
            # A killed run can leave columns of unequal length, and rows that were never filled.
            rows = min(len(table[name]) for name in TRADE_COLUMNS)
            rows = bisect_left(table["price"], True, hi=rows, key=np.isnan)
            first, last = (bisect_left(table["step"], step, hi=rows) for step in (span.start, span.stop))
        for row in range(first, max(last, first + 1), _BLOCK_TRADES):
            with self.opened() as file:
                table, end = file[WITH_P2P]["trades"], min(row + _BLOCK_TRADES, last)
                block = {name: table[name][row:end] for name in TRADE_COLUMNS}
            yield block


def _optimum(text: str) -> Optimum:
    stored = json.loads(text)
    without, with_p2p = (float(stored[f"cost_{case}"]) for case in CASES)
    return Optimum(without, with_p2p, bool(stored["windowed"]), tuple(map(str, stored["notes"])))


def case_words(case: str) -> str:
    return "with P2P" if case == WITH_P2P else "without P2P"


def _dataset_names(group: h5py.Group) -> tuple[str, ...]:
    own = [name for name, item in group.items() if isinstance(item, h5py.Dataset) and not item.is_scale]
    return (
        *own,
        *(f"recorded/{name}" for name in (_dataset_names(group["recorded"]) if "recorded" in group else ())),
    )
