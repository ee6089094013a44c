"""Streaming one case into a results file, through buffers of a fixed size."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sofc_p2p.core.variable import BY_HOME, Variable
from sofc_p2p.results.store import hdf5
from sofc_p2p.results.store.own_devices import own_records, variables_with
from sofc_p2p.results.store.schema import (
    HISTORY_VARIABLES,
    PAIR_COLUMNS,
    TRADE_COLUMNS,
    WITH_P2P,
)
from sofc_p2p.results.store.transaction import changing

_BUFFER_VALUES = 65_536
_MOST_BUFFER_STEPS = 1024
_CHUNK_HOMES = 256
_TABLE_CHUNK_ROWS = 8192
_MOST_BUFFERED_TRADES = 200_000
_FLUSH_SECONDS = 5.0  # the most work that a killed run loses


Check = Callable[[int, Mapping[str, np.ndarray]], None]
"""Takes the number of a first step, and the series from there on."""


class CaseWriter:
    """Writes the group of one case. Call `add` with each step's records, and then `end_step`.

    The file is open only while a block of steps is written, so the other case can be written meanwhile.
    `check` sees each block once it is on disk.
    """

    def __init__(self, path: Path, case: str, list_trades: bool, check: Check | None = None) -> None:
        self._path, self._case, self._check = path.absolute(), case, check
        self._list_trades = list_trades and case == WITH_P2P
        with changing(self._path) as file:
            self._currency = file.attrs["currency"]
            self._homes = file["home"].asstr()[:]
            self._variables = variables_with(own_records(file))
            steps = len(file["time"])
            group = file.create_group(case)
            group.attrs["steps_written"] = 0
            # xarray sees only the group that it opens, so each has its own copy of the coordinates.
            hdf5.add_time(group, file["time"][:])
            hdf5.add_names(group, "home", self._homes)
            if case == WITH_P2P:
                group.attrs["trades_listed"] = np.int8(list_trades)
            if self._list_trades:
                self._add_table(group, "trades", TRADE_COLUMNS)

        self._block = min(steps, _MOST_BUFFER_STEPS, max(_BUFFER_VALUES // len(self._homes), 8))
        self._buffers: dict[str, np.ndarray] = {}
        self._foreign: dict[str, _ForeignSeries] = {}
        self._once: list[tuple[str, Any]] = []
        self._trades: dict[int, Mapping[str, Any]] = {}
        self._buffered_trades = 0
        self._step = self._written = 0
        self._flush_at = time.monotonic() + _FLUSH_SECONDS

    def add(self, record: Mapping[str, Any]) -> None:
        """Take values of the current step, named as in the schema."""
        row, buffers = self._step % self._block, self._buffers
        for name, value in record.items():
            if name in buffers:
                buffers[name][row] = value
            elif name == "trades":
                if self._list_trades:
                    self._trades[self._step] = value
                    self._buffered_trades += len(value["kw"])
            elif name in ("pairs", "history") or self._variables[name].dims == BY_HOME:
                self._once.append((name, value))
            else:
                dtype, fill = hdf5.storage_of(self._variables[name])
                shape = (self._block, len(self._homes))[: len(self._variables[name].dims)]
                buffers[name] = np.full(shape, fill, dtype)
                buffers[name][row] = value

    def add_foreign(self, attr: str, value_by_label: Mapping[str, float]) -> None:
        """Take another simulator's values of the current step."""
        if attr not in self._foreign:
            self._foreign[attr] = _ForeignSeries(attr, self._block)
        self._foreign[attr].rows[self._step] = value_by_label

    def end_step(self) -> None:
        self._step += 1
        full = self._step % self._block == 0 or self._buffered_trades > _MOST_BUFFERED_TRADES
        if full or time.monotonic() > self._flush_at:
            self.flush()

    def flush(self) -> None:
        """Write the steps that have ended. Those that cannot be written are not tried again."""
        first, last = self._written, self._step
        if last == first:
            return
        self._written = last
        rows = slice(first % self._block, (last - 1) % self._block + 1)
        block = {name: buffer[rows] for name, buffer in self._buffers.items()}
        with changing(self._path) as file:
            group = file[self._case]
            for name, values in block.items():
                self._series(group, name)[first:last] = values
            self._write_trades(group, last)
            while self._once:
                self._write_once(group, *self._once.pop(0))
            if self._foreign and "recorded" not in group:
                hdf5.add_time(group.create_group("recorded"), file["time"][:])
            for series in self._foreign.values():
                series.flush(group["recorded"], first, last)
            group.attrs.modify("steps_written", last)
        self._flush_at = time.monotonic() + _FLUSH_SECONDS
        if self._check:
            self._check(first, block)

    def _series(self, group: h5py.Group, name: str) -> h5py.Dataset:
        if name in group:
            return group[name]
        chunks = (self._block, min(len(self._homes), _CHUNK_HOMES))[: len(self._variables[name].dims)]
        return hdf5.add_variable(group, name, self._variables[name], self._currency, chunks)

    def _add_table(self, group: h5py.Group, name: str, columns: Mapping[str, Variable]) -> h5py.Group:
        table = group.create_group(name)
        hdf5.add_row_dimension(table, columns["seller"].dims[0])
        for column, variable in columns.items():
            hdf5.add_variable(table, column, variable, self._currency, (_TABLE_CHUNK_ROWS,))
        return table

    def _write_trades(self, group: h5py.Group, end_step: int) -> None:
        by_step = {step: trades for step, trades in self._trades.items() if step < end_step}
        self._trades, self._buffered_trades = {}, 0
        if by_step:
            names = TRADE_COLUMNS.keys() - {"step"}
            columns = {name: np.concatenate([each[name] for each in by_step.values()]) for name in names}
            columns["step"] = np.repeat(list(by_step), [len(each["kw"]) for each in by_step.values()])
            _append(group["trades"], TRADE_COLUMNS, columns)

    def _write_once(self, group: h5py.Group, name: str, value: Any) -> None:
        if name == "pairs":
            _append(self._add_table(group, name, PAIR_COLUMNS), PAIR_COLUMNS, value)
        elif name == "history":
            self._write_histories(group.require_group(name), value)
        else:
            hdf5.add_variable(group, name, self._variables[name], self._currency)[:] = value

    def _write_histories(self, parent: h5py.Group, histories: Mapping[str, Mapping[str, Any]]) -> None:
        for step, history in histories.items():
            if step not in parent:
                group = parent.create_group(str(int(step)))
                hdf5.add_scale(group, "iteration", 1 + np.arange(len(history["price"])))
                hdf5.add_names(group, "home", self._homes[history["home"]])
                for name, variable in HISTORY_VARIABLES.items():
                    hdf5.add_variable(group, name, variable, self._currency)[:] = history[name]


def _append(table: h5py.Group, columns: Mapping[str, Variable], values: Mapping[str, Any]) -> None:
    rows = table[columns["seller"].dims[0]]
    first, last = len(rows), len(rows) + len(values["seller"])
    rows.resize((last,))
    for name in columns:
        table[name].resize((last,))
        table[name][first:last] = values[name]


class _ForeignSeries:
    """One attribute of other simulators' entities, with a column for each entity that has sent it."""

    def __init__(self, attr: str, block: int) -> None:
        self._attr, self._block = attr, block
        self._name: str | None = None
        self._column_by_label: dict[str, int] = {}
        self.rows: dict[int, Mapping[str, float]] = {}

    def flush(self, group: h5py.Group, first: int, last: int) -> None:
        self._name = self._name or self._create(group)
        dataset, labels, columns = group[self._name], group[f"{self._name}_entity"], self._column_by_label
        for row in self.rows.values():
            for label in row:
                columns.setdefault(label, len(columns))
        if len(columns) > len(labels):
            labels.resize((len(columns),))
            labels[:] = list(columns)
            dataset.resize(len(columns), axis=1)
        dataset[first:last] = [
            [self.rows.get(step, {}).get(label, np.nan) for label in columns] for step in range(first, last)
        ]
        self.rows.clear()

    def _create(self, group: h5py.Group) -> str:
        name = hdf5.dataset_name(self._attr)
        while name in group or f"{name}_entity" in group:
            name += "_"
        hdf5.add_names(group, f"{name}_entity", [], maxshape=(None,))
        variable = Variable(("time", f"{name}_entity"), hdf5.unit_of(self._attr), "float64", self._attr)
        hdf5.add_variable(group, name, variable, "", (self._block, 16))
        return name
