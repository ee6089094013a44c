"""What devices read from files or draw by lot. The results file keeps it, so the yardstick needs no other."""

from collections.abc import Callable

import numpy as np

from sofc_p2p.settings.run import Run, once_per_run

Columns = dict[str, np.ndarray]


@once_per_run
def inputs_of(run: Run) -> dict[str, Columns]:
    """By name, the inputs that have been read so far, or that a results file has supplied."""
    return {}


def kept_input(run: Run, name: str, read: Callable[[], Columns]) -> Columns:
    inputs = inputs_of(run)
    if name not in inputs:
        inputs[name] = read()
    return inputs[name]


def mean_of_past_days(
    values: np.ndarray, steps: range, day: int, days: int, otherwise: np.ndarray
) -> np.ndarray:
    """A forecast for `steps` from the `values` up to the first of them, which is the present.

    It is the mean at the same time of day over the last `days`, or `otherwise` if that time has not come
    yet. `values` has a row for each step of the run, and `day` is the number of steps in a day.
    """
    latest = steps.start - (steps.start - np.array(steps)) % day
    past = latest - day * np.arange(days)[:, None]
    seen = (past >= 0)[..., None]
    mean = (values[np.maximum(past, 0)] * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    return np.where(seen[0], mean, otherwise)
