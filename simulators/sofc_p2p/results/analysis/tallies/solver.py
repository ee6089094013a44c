"""How the market's solver fared."""

from collections import Counter

import numpy as np

from sofc_p2p.results.analysis.tallies.tally import Totals, of_community
from sofc_p2p.results.store.stored import Block, StoredRun

_SUMMED = ("converged", "welfare_gap", "messages", "messages_lost")


class Solver:
    series: tuple[str, ...] = (*_SUMMED, "iterations")

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._sums = dict.fromkeys(_SUMMED, 0.0)
        self._steps_by_iterations: Counter[float] = Counter()

    def add(self, span: slice, block: Block) -> None:
        self._sums = {name: total + block[name].sum() for name, total in self._sums.items()}
        self._steps_by_iterations.update(block["iterations"][block["iterations"] > 0].tolist())

    def totals(self, earlier: Totals) -> Totals:
        derived = {
            "steps_not_converged": self._run.steps - self._sums["converged"],
            "median_iterations": _median(self._steps_by_iterations),
            "most_iterations": max(self._steps_by_iterations, default=np.nan),
        }
        return of_community(self._run, self._sums | derived)


def _median(counts: Counter[float]) -> float:
    if not counts:
        return np.nan
    values, total = np.array(sorted(counts)), counts.total()
    ranks = np.cumsum([counts[value] for value in values])
    return float(values[np.searchsorted(ranks, [(total + 1) // 2, total // 2 + 1])].mean())
