"""A linear programme written in whole arrays, and its solution by HiGHS."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sofc_p2p.core.arrays import Bools, Floats, Ints
from sofc_p2p.core.errors import SimulationError

ABSENT = -1
"""In place of an index: no such variable or constraint. Terms with it are dropped."""
_CLOSE_ENOUGH = 1e-4
"""The gap, as a share of all money that changes hands, at which the search among switches ends."""
_ROUNDING = 1e-7
_MOST_SEARCH_NODES = 200  # a count and not a time, so that every machine gives the same figure


@dataclass(frozen=True)
class Solution:
    """The best schedule or, where that is not found, a lower bound with some switches between 0 and 1."""

    values: Floats
    """Its last entry is the 0 that `ABSENT` stands for."""
    cost_by_step: Floats
    gap: float
    """For a lower bound, how much more the best schedule found costs; else 0."""


class Programme:
    """Minimise a cost over variables from 0 up to a limit. Every array's first axis is the step."""

    def __init__(self, steps: int) -> None:
        self.fixed_cost = np.zeros(steps)
        self._columns: list[tuple[np.ndarray, ...]] = []
        self._rows: list[tuple[np.ndarray, ...]] = []
        self._terms: list[tuple[np.ndarray, ...]] = []
        self._switches: list[tuple[Ints, Ints, Ints]] = []

    def variables(self, where: Bools, most: ArrayLike, cost: ArrayLike = 0.0) -> Ints:
        step = np.arange(len(where), dtype=np.int32).reshape(-1, *[1] * (where.ndim - 1))
        return _numbered(self._columns, where & (np.asarray(most) > 0), most, cost, step)

    def constraints(self, where: Bools, least: ArrayLike, most: ArrayLike) -> Ints:
        return _numbered(self._rows, where, least, most)

    def add(self, constraints: Ints, variables: Ints, factor: ArrayLike = 1.0) -> None:
        """Add `factor` times each variable to its constraint. The three are broadcast together."""
        row, column, value = np.broadcast_arrays(constraints, variables, np.asarray(factor, dtype=float))
        kept = (row != ABSENT) & (column != ABSENT) & (value != 0)
        self._terms.append((row[kept].astype(np.int32), column[kept].astype(np.int32), value[kept]))

    def at_most(
        self, where: Bools, most: ArrayLike, summed: list[Ints], *terms: tuple[Ints, ArrayLike]
    ) -> Ints:
        """Limit the sum of some variables, and of others times their factors. Return those constraints."""
        limit = self.constraints(where, -np.inf, most)
        for variables, factor in (*((each, 1.0) for each in summed), *terms):
            self.add(limit, variables, factor)
        return limit

    def either(
        self, where: Bools, on: list[Ints], most_on: Floats, off: list[Ints], most_off: Floats
    ) -> Ints:
        """Switches of 0 or 1. At 1, only the sum of `on` may be above zero, and at 0 only that of `off`."""
        switch = self.variables(where & (most_on > 0) & (most_off > 0), 1.0)
        there = switch != ABSENT
        self.at_most(there, 0.0, on, (switch, -most_on))
        self.at_most(there, most_off, off, (switch, most_off))
        self._switches.append((switch[there], np.array(on)[:, there], np.array(off)[:, there]))
        return switch

    def solve(self, search: bool) -> Solution:
        """With `search`, switches that rounding does not settle go to branch and bound, which is slow."""
        if not sum(len(part[0]) for part in self._columns):
            return Solution(np.zeros(1), self.fixed_cost, 0.0)
        most, cost, step = map(np.concatenate, zip(*self._columns, strict=True))

        def by_step(money: Floats) -> np.ndarray:
            return np.bincount(step, money, len(self.fixed_cost))

        highs = self._passed(most, cost)
        values = _run(highs)
        enough = _CLOSE_ENOUGH * float(np.abs(self.fixed_cost).sum() + np.abs(cost) @ values[:-1])
        whole, bound = self._with_whole_switches(highs, values, cost, enough, search)
        if (gap := float(cost @ whole[:-1]) - bound) <= enough:
            return Solution(whole, self.fixed_cost + by_step(cost * whole[:-1]), 0.0)
        proved_rise = (bound - cost @ values[:-1]) / len(self.fixed_cost)
        return Solution(values, self.fixed_cost + by_step(cost * values[:-1]) + proved_rise, gap)

    def _passed(self, most: Floats, cost: Floats) -> Any:
        import highspy
        from scipy.sparse import csc_array

        row_least, row_most = map(np.concatenate, zip(*self._rows, strict=True))
        row, column, value = map(np.concatenate, zip(*self._terms, strict=True))
        matrix = csc_array((value, (row, column)), shape=(len(row_least), len(cost)))
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # it finds little to remove, and takes a quarter of the time
        sizes = len(cost), len(row_least), matrix.nnz
        form = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0
        bounds = np.zeros(len(cost)), most, row_least, row_most
        continuous = np.zeros(len(cost), dtype=np.int32)
        highs.passModel(*sizes, *form, cost, *bounds, matrix.indptr, matrix.indices, matrix.data, continuous)
        return highs

    def _with_whole_switches(
        self, highs: Any, values: Floats, cost: Floats, enough: float, search: bool
    ) -> tuple[Floats, float]:
        """From the solution with switches anywhere between 0 and 1: a real one, and a bound on any other."""
        bound = float(cost @ values[:-1])
        switch, on, off = zip(*self._switches, strict=True)
        on_kw, off_kw = (np.concatenate([values[each].sum(axis=0) for each in flows]) for flows in (on, off))
        if not (np.minimum(on_kw, off_kw) > _ROUNDING).any():
            return values, bound
        count, columns, rounded = len(on_kw), np.concatenate(switch).astype(np.int32), 1.0 * (on_kw >= off_kw)
        highs.changeColsBounds(count, columns, rounded, rounded)
        values = _run(highs)
        if cost @ values[:-1] - bound <= enough or not search:
            return values, bound

        highs.changeColsBounds(count, columns, np.zeros(count), np.ones(count))
        highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
        highs.setSolution(len(cost), np.arange(len(cost), dtype=np.int32), values[:-1])
        options = {"mip_abs_gap": enough / 2, "mip_rel_gap": 0.0, "mip_max_nodes": _MOST_SEARCH_NODES}
        for name, setting in (options | {"presolve": "on"}).items():
            highs.setOptionValue(name, setting)
        return _run(highs), max(bound, highs.getInfo().mip_dual_bound)


def _numbered(parts: list[tuple[np.ndarray, ...]], where: Bools, *fields: ArrayLike) -> Ints:
    """Append the fields' entries at `where` to `parts`, and return their positions among all."""
    index = np.full(where.shape, ABSENT)
    index[where] = sum(len(part[0]) for part in parts) + np.arange(np.count_nonzero(where))
    parts.append(tuple(np.broadcast_to(field, where.shape)[where] for field in fields))
    return index


def _run(highs: Any) -> Floats:
    from highspy import HighsModelStatus

    highs.run()
    if (status := highs.getModelStatus()) not in (HighsModelStatus.kOptimal, HighsModelStatus.kSolutionLimit):
        raise SimulationError(
            f"HiGHS found no least cost ({highs.modelStatusToString(status)}); "
            "check the study for prices or sizes that are out of all proportion"
        )
    return np.append(highs.getSolution().col_value, 0.0)
