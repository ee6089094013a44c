"""Streaming one case into a results file, through buffers of a fixed size."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sofc_p2p.results.store import hdf5
from sofc_p2p.results.store.schema import (
    BY_HOME,
    HISTORY_VARIABLES,
    PAIR_COLUMNS,
    TRADE_COLUMNS,
    VARIABLES,
    WITH_P2P,
    Variable,
)

_BUFFER_VALUES = 65_536
_MOST_BUFFER_STEPS = 1024
_CHUNK_HOMES = 256
_TABLE_CHUNK_ROWS = 8192
_MOST_BUFFERED_TRADES = 200_000
_FLUSH_SECONDS = 5.0  # the most work that a killed run loses


class CaseWriter:
    """Writes the group of one case. Call `add` with each step's records, and then `end_step`."""

    def __init__(self, path: Path, case: str, list_trades: bool) -> None:
        # Without a chunk cache, memory does not depend on how much has been written.
        self._file = h5py.File(path, "r+", rdcc_nbytes=0)
        self._currency = self._file.attrs["currency"]
        self._homes = self._file["home"].asstr()[:]
        self._steps = len(self._file["time"])
        self._group = self._file.create_group(case)
        self._group.attrs["steps_written"] = 0
        # xarray sees only the group that it opens, so each has its own copy of the coordinates.
        hdf5.add_time(self._group, self._file["time"][:])
        hdf5.add_names(self._group, "home", self._homes)

        self._block = min(self._steps, _MOST_BUFFER_STEPS, max(_BUFFER_VALUES // len(self._homes), 8))
        self._buffers: dict[str, np.ndarray] = {}
        self._foreign: dict[str, _ForeignSeries] = {}
        self._trades: list[dict[str, Any]] = []
        self._buffered_trades = 0
        self._list_trades = list_trades and case == WITH_P2P
        if case == WITH_P2P:
            self._group.attrs["trades_listed"] = np.int8(list_trades)
        if self._list_trades:
            self._add_table("trades", TRADE_COLUMNS)
        self._step = self._written = 0
        self._flush_at = time.monotonic() + _FLUSH_SECONDS

    def add(self, record: Mapping[str, Any]) -> None:
        """Take values of the current step, named as in the schema."""
        row, buffers = self._step % self._block, self._buffers
        for name, value in record.items():
            if name in buffers:
                buffers[name][row] = value
            elif name == "trades":
                self._buffer_trades(value)
            elif name == "pairs":
                _append(self._add_table("pairs", PAIR_COLUMNS), PAIR_COLUMNS, value)
            elif name == "history":
                self._write_histories(value)
            elif VARIABLES[name].dims == BY_HOME:
                hdf5.add_variable(self._group, name, VARIABLES[name], self._currency)[:] = value
            else:
                self._add_series(name)[row] = value

    def add_foreign(self, attr: str, value_by_label: Mapping[str, float]) -> None:
        """Take another simulator's values of the current step."""
        if attr not in self._foreign:
            if "recorded" not in self._group:
                hdf5.add_time(self._group.create_group("recorded"), self._file["time"][:])
            self._foreign[attr] = _ForeignSeries(self._group["recorded"], attr, self._block)
        self._foreign[attr].rows[self._step] = value_by_label

    def end_step(self) -> None:
        self._step += 1
        full = self._step % self._block == 0 or self._buffered_trades > _MOST_BUFFERED_TRADES
        if full or time.monotonic() > self._flush_at:
            self._flush()

    def close(self) -> None:
        if self._file:
            try:
                self._flush()
            finally:
                self._file.close()

    def _add_series(self, name: str) -> np.ndarray:
        variable = VARIABLES[name]
        shape = (self._block, len(self._homes))[: len(variable.dims)]
        chunks = (self._block, min(len(self._homes), _CHUNK_HOMES))[: len(shape)]
        dataset = hdf5.add_variable(self._group, name, variable, self._currency, chunks)
        buffer = self._buffers[name] = np.full(shape, dataset.fillvalue, dataset.dtype)
        return buffer

    def _add_table(self, name: str, columns: Mapping[str, Variable]) -> h5py.Group:
        table = self._group.create_group(name)
        hdf5.add_row_dimension(table, columns["seller"].dims[0])
        for column, variable in columns.items():
            hdf5.add_variable(table, column, variable, self._currency, (_TABLE_CHUNK_ROWS,))
        return table

    def _buffer_trades(self, trades: Mapping[str, Any]) -> None:
        if self._list_trades:
            self._trades.append({**trades, "step": np.full(len(trades["kw"]), self._step)})
            self._buffered_trades += len(trades["kw"])

    def _write_histories(self, histories: Mapping[str, Mapping[str, Any]]) -> None:
        parent = self._group.require_group("history")
        for step, history in histories.items():
            if step not in parent:
                group = parent.create_group(str(int(step)))
                hdf5.add_scale(group, "iteration", 1 + np.arange(len(history["price"])))
                hdf5.add_names(group, "home", self._homes[history["home"]])
                for name, variable in HISTORY_VARIABLES.items():
                    hdf5.add_variable(group, name, variable, self._currency)[:] = history[name]

    def _flush(self) -> None:
        first, last = self._written, self._step
        if last > first:
            rows = slice(first % self._block, (last - 1) % self._block + 1)
            for name, buffer in self._buffers.items():
                self._group[name][first:last] = buffer[rows]
            trades, self._trades, self._buffered_trades = self._trades, [], 0
            if trades:
                columns = {name: np.concatenate([each[name] for each in trades]) for name in TRADE_COLUMNS}
                _append(self._group["trades"], TRADE_COLUMNS, columns)
            for series in self._foreign.values():
                series.flush(first, last)
            # The count goes last, so that it never claims more than is on disk.
            self._file.flush()
            self._group.attrs.modify("steps_written", last)
            self._file.flush()
            self._written = last
        self._flush_at = time.monotonic() + _FLUSH_SECONDS


def _append(table: h5py.Group, columns: Mapping[str, Variable], values: Mapping[str, Any]) -> None:
    rows = table[columns["seller"].dims[0]]
    first, last = len(rows), len(rows) + len(values["seller"])
    rows.resize((last,))
    for name in columns:
        table[name].resize((last,))
        table[name][first:last] = values[name]


class _ForeignSeries:
    """One attribute of other simulators' entities, with a column for each entity that has sent it."""

    def __init__(self, group: h5py.Group, attr: str, block: int) -> None:
        name = hdf5.dataset_name(attr)
        while name in group or f"{name}_entity" in group:
            name += "_"
        self._labels = hdf5.add_names(group, f"{name}_entity", [], maxshape=(None,))
        variable = Variable(("time", f"{name}_entity"), hdf5.unit_of(attr), "float64", attr)
        self._dataset = hdf5.add_variable(group, name, variable, "", (block, 16))
        self._column_by_label: dict[str, int] = {}
        self.rows: dict[int, Mapping[str, float]] = {}

    def flush(self, first: int, last: int) -> None:
        columns = self._column_by_label
        for row in self.rows.values():
            for label in row:
                columns.setdefault(label, len(columns))
        if len(columns) > len(self._labels):
            self._labels.resize((len(columns),))
            self._labels[:] = list(columns)
            self._dataset.resize(len(columns), axis=1)
        self._dataset[first:last] = [
            [self.rows.get(step, {}).get(label, np.nan) for label in columns] for step in range(first, last)
        ]
        self.rows.clear()
