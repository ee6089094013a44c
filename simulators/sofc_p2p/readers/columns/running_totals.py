"""Tell a meter's running total from the energy of single intervals."""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.readings import Context, Quantity, Unit
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, HOUR_SECONDS
from sofc_p2p.readers.times.row_times import Times

_MOST_LITRES_AN_HOUR = 300


def is_total_of(total: Floats, parts: Floats) -> bool:
    """Whether one column rises by the values of another, in the same unit or a thousand times it."""
    rises = np.diff(total)
    for beside in (parts[:-1], parts[1:]):
        known = ~np.isnan(rises + beside) & ((rises != 0) | (beside != 0))  # Any two idle columns agree.
        if len(np.unique(beside[known])) < 3:
            continue
        for own in (rises[known] * factor for factor in (1, -1, 1000, -1000)):
            rounding = min(0.002, float(np.abs(beside[known]).mean()) / 10)
            if np.isclose(own, beside[known], rtol=0.02, atol=rounding).mean() > 0.95:
                return True
    return False


def find_running_totals(
    times: Times, values: Floats, units: list[Unit], labels: list[str], source: str, context: Context
) -> list[bool]:
    """Return whether each column of `values` is a running total."""
    if context.options.readings == "cumulative" and not all(unit.amount for unit in units):
        what = "power" if context.quantity.electric else units[0].name or "plain values"
        raise InputError(f"{source} holds {what}, which has no running total; leave out --readings")
    order = np.argsort(times.wall - np.nan_to_num(times.offset), kind="stable")
    totals = [
        unit.amount and _is_cumulative(times.wall[order], column[order], unit, label, source, context)
        for column, unit, label in zip(values.T, units, labels, strict=True)
    ]
    if not any(totals):
        return totals
    # The register of an unused tariff stands still beside those that rise.
    still = np.fmax.reduce(values) == np.fmin.reduce(values)
    return [total or (units[at].amount and bool(still[at])) for at, total in enumerate(totals)]


def _is_cumulative(
    seconds: Ints, energy: Floats, unit: Unit, label: str, source: str, context: Context
) -> bool:
    """Whether `energy`, in order of time, is a running total."""
    if context.options.readings:
        return context.options.readings == "cumulative"
    seconds, kwh = seconds[~np.isnan(energy)], energy[~np.isnan(energy)] * unit.size
    steps = np.diff(kwh)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if not len(steps) or falls > max(1, rises / 8) or not np.ptp(seconds):
        return False
    # A total falls only to start again from nothing, or by a slip that it then makes up.
    landings = kwh[1:][steps < 0]
    if (
        falls > 1
        and landings.min() > 5 * np.median(steps)
        and kwh.max() <= 3 * landings.max()
        and (np.ptp(kwh) < steps[steps > 0].sum() / 2)
    ):
        return False
    span_seconds = int(np.ptp(seconds))
    most = _MOST_LITRES_AN_HOUR if context.quantity == Quantity.HOT_WATER else context.options.max_kw
    kw_if_interval = np.median(kwh) * len(steps) * HOUR_SECONDS / span_seconds
    cumulative = (
        (kw_if_interval > most and np.median(kwh) > 10 * np.median(np.abs(steps)))
        or (words.CUMULATIVE.found_in(label) and (rises > falls or not falls))
        or (not falls and rises >= 48 and span_seconds >= 2 * DAY_SECONDS)
    )
    if cumulative:
        context.note(f"readings are running totals, so {context.quantity.value} is their rise (--readings)")
    elif rises >= 12:
        raise InputError(
            f"{source}: {label or 'the readings'!r} hardly ever falls, so it may be a running total; give "
            "--readings cumulative or --readings interval"
        )
    elif rises >= 3 and not falls:
        context.warn(
            "readings that only rise are taken as the amount of each interval; if they are running totals, "
            "give --readings cumulative"
        )
    return bool(cumulative)
