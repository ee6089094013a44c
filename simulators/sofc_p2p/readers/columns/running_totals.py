"""Tell a meter's running total from the energy of single intervals."""

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns import vocabulary as words
from sofc_p2p.readers.columns.units import PER_KILO, is_energy
from sofc_p2p.readers.readings import Context
from sofc_p2p.readers.times.parse_cell import DAY_SECONDS, HOUR_SECONDS
from sofc_p2p.readers.times.row_times import Times


def find_running_totals(
    times: Times, values: Floats, units: list[str], labels: list[str], source: str, context: Context
) -> list[bool]:
    """Return whether each column of `values` is a running total."""
    if context.options.readings == "cumulative" and not all(map(is_energy, units)):
        raise InputError(f"{source} holds power, which has no running total; leave out --readings")
    order = np.argsort(times.wall - np.nan_to_num(times.offset), kind="stable")
    totals = [
        is_energy(unit) and _is_cumulative(times.wall[order], column[order], unit, label, source, context)
        for column, unit, label in zip(values.T, units, labels, strict=True)
    ]
    if not any(totals):
        return totals
    # The register of an unused tariff stands still beside those that rise.
    still = np.fmax.reduce(values) == np.fmin.reduce(values)
    return [total or (is_energy(units[at]) and bool(still[at])) for at, total in enumerate(totals)]


def _is_cumulative(
    seconds: Ints, energy: Floats, unit: str, label: str, source: str, context: Context
) -> bool:
    """Whether `energy`, in order of time, is a running total."""
    if context.options.readings:
        return context.options.readings == "cumulative"
    seconds, kwh = seconds[~np.isnan(energy)], energy[~np.isnan(energy)] / PER_KILO[unit]
    steps = np.diff(kwh)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if not len(steps) or falls > max(1, rises / 8) or not np.ptp(seconds):
        return False
    span_seconds = int(np.ptp(seconds))
    kw_if_interval = np.median(kwh) * len(steps) * HOUR_SECONDS / span_seconds
    cumulative = (
        (kw_if_interval > context.options.max_kw and np.median(kwh) > 10 * np.median(np.abs(steps)))
        or (words.CUMULATIVE.found_in(label) and (rises > falls or not falls))
        or (not falls and rises >= 48 and span_seconds >= 2 * DAY_SECONDS)
    )
    if cumulative:
        context.note("readings are running totals, so demand is their rise (--readings)")
    elif rises >= 12:
        raise InputError(
            f"{source}: {label or 'the readings'!r} hardly ever falls, so it may be a running total; give "
            "--readings cumulative or --readings interval"
        )
    elif rises >= 3 and not falls:
        context.warn(
            "readings that only rise are taken as the energy of each interval; if they are running totals, "
            "give --readings cumulative"
        )
    return bool(cumulative)
