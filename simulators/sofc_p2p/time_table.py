"""A price or hot-water series from a file, brought onto the study's steps."""

import numpy as np

from sofc_p2p.arrays import Floats
from sofc_p2p.clock import Clock
from sofc_p2p.errors import InputError


def per_step(path: str, column: str | None, clock: Clock, steps: int, *, summed: bool) -> Floats:
    """One column's mean in each step or, if `summed`, the share of its amounts that falls in each step."""
    from sofc_p2p.demand.meters import read_time_table

    table = read_time_table(path, timezone=clock.zone.key, column=column)
    if len(table.names) != 1:
        raise InputError(f"{path} has the columns {', '.join(table.names)}; name one in the study")
    rows_per_step = clock.step_seconds / table.interval_seconds
    first_row = (clock.start - table.start).total_seconds() / table.interval_seconds
    edges = first_row + rows_per_step * np.arange(steps + 1)
    rows = len(table.values)
    if edges[0] < -1e-9 or edges[-1] > rows + 1e-9:
        span = Clock(table.start, table.interval_seconds, clock.zone)
        raise InputError(
            f"{path} covers {span.label(0)} to {span.label(rows)}, but the study runs from {clock.label(0)} "
            f"to {clock.label(steps)}; extend the file, or change start and days"
        )
    running_total = np.concatenate([[0.0], np.cumsum(table.values[:, 0])])
    amounts = np.diff(np.interp(edges, np.arange(rows + 1), running_total))
    return amounts if summed else amounts / rows_per_step
