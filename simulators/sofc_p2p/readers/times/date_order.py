"""Settle the order of day, month and year, and count days."""

from collections import defaultdict
from collections.abc import Collection, Hashable
from datetime import date

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.times.parse_cell import DAY_FIRST, YEAR_FIRST, WrittenDate

_EPOCH = date(1970, 1, 1).toordinal()


class OpenDateOrder(InputError):
    """Several orders fit. Other files of the same layout may yet settle it."""


def day_number(written: WrittenDate, order: str) -> int | None:
    """Return the days since 1970, or None where there is no such date."""
    parts = dict(zip("ymd" if written.order == YEAR_FIRST else order, written, strict=False))
    year = parts["y"] + (0 if parts["y"] >= 100 else 2000 if parts["y"] < 70 else 1900)
    try:
        return date(year, parts["m"], parts["d"]).toordinal() - _EPOCH if 1900 <= year < 2200 else None
    except ValueError:
        return None


class DateOrders:
    """Finds the order of a file's dates, drawing on the other files that have the same header."""

    def __init__(self, chosen: str | None) -> None:
        self._chosen = chosen
        self._seen: dict[Hashable, set[WrittenDate]] = defaultdict(set)

    def settle(self, dates: Collection[WrittenDate], layout: Hashable, source: str, daily: bool) -> str:
        """`daily` says that a date has one reading, so that the dates need not be consecutive days."""
        if self._chosen:
            return self._chosen
        self._seen[layout].update(dates)
        orders = _fitting_orders(dates, daily)
        if len(orders) > 1:
            pooled = _fitting_orders(self._seen[layout], daily)
            if len(pooled) > 1 or pooled[0] not in orders:
                example = "/".join(f"{part:02}" for part in min(dates)[:3])
                raise OpenDateOrder(
                    f"{source}: dates such as {example} can be read in more than one order; give "
                    + " or ".join(f"--date-order {order}" for order in orders)
                )
            orders = pooled
        return orders[0]


def is_open(dates: Collection[WrittenDate]) -> bool:
    """Whether the dates all exist both day first and month first, and their spelling does not tell."""
    both = [(day_number(written, "dmy"), day_number(written, "mdy")) for written in dates]
    spelt = all(written.order == DAY_FIRST for written in dates)
    return not spelt and all(None not in pair for pair in both) and any(one != other for one, other in both)


def _fitting_orders(dates: Collection[WrittenDate], daily: bool) -> list[str]:
    readings = {order: [day_number(written, order) for written in dates] for order in ("dmy", "mdy", "ymd")}
    fewest_faults = min(days.count(None) for days in readings.values())
    fitting: dict[str, list[int]] = {}
    for order, days in readings.items():
        valid = [day for day in days if day is not None]
        if days.count(None) == fewest_faults and valid not in fitting.values():
            fitting[order] = valid
    if fewest_faults or len(fitting) == 1:
        return [next(iter(fitting))]  # Where there are faults, the caller names their line.
    if "dmy" in fitting and all(written.order == DAY_FIRST for written in dates):
        fitting.pop("mdy", None)
    # A wrong order turns the next day into the next month or year.
    steps = {order: len(set(days) & {day + 1 for day in days}) for order, days in fitting.items()}
    best = max(steps, key=steps.__getitem__)
    firsts_of_months = daily and any(all(written[part] == 1 for written in dates) for part in (0, 1))
    if steps[best] > 2 * sorted([0, *steps.values()])[-2] and not firsts_of_months:
        return [best]
    return list(fitting)
