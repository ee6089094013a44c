"""What each home pays for a kWh from the grid, step by step."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import get_args

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.core.clock import MINUTES_PER_DAY, Clock
from sofc_p2p.readers.series.step_values import price_per_kwh
from sofc_p2p.settings.home.tariff import Period, TariffSettings, Weekday


class Tariffs:
    """The tariffs of several homes. `month_kwh` is each home's import so far in the calendar month."""

    def __init__(self, settings: Sequence[TariffSettings], clock: Clock, steps: int) -> None:
        self.export_price = np.array([each.export_price for each in settings])
        homes_by_tariff = defaultdict(list)
        for home, tariff in enumerate(settings):
            homes_by_tariff[tariff].append(home)
        self._flat_price = np.array([each.price for each in settings])
        self._varying = [
            (np.array(homes), _price_by_step(tariff, clock, steps))
            for tariff, homes in homes_by_tariff.items()
            if tariff.periods or tariff.price_file
        ]
        # A tier is a surcharge on the month's import beyond its threshold. Shape (tier, home).
        tiers = max(len(each.tiers) for each in settings)
        self._threshold_kwh = np.zeros((tiers, len(settings)))
        self._surcharge = np.zeros((tiers, len(settings)))
        for tariff, homes in homes_by_tariff.items():
            price_below = tariff.price
            for row, tier in enumerate(tariff.tiers):
                self._threshold_kwh[row, homes] = tier.above_kwh
                self._surcharge[row, homes] = tier.price - price_below
                price_below = tier.price

    def marginal_price(self, step: int, month_kwh: Floats) -> Floats:
        """The price of the next kWh."""
        price = self._base_price(step)
        for threshold_kwh, surcharge in zip(self._threshold_kwh, self._surcharge, strict=True):
            price += surcharge * (month_kwh >= threshold_kwh)
        return price

    def import_cost(self, step: int, month_kwh: Floats, import_kwh: Floats) -> Floats:
        """The cost of `import_kwh`, split exactly where it crosses a tier."""
        cost = self._base_price(step) * import_kwh
        for threshold_kwh, surcharge in zip(self._threshold_kwh, self._surcharge, strict=True):
            cost += surcharge * np.clip(month_kwh + import_kwh - threshold_kwh, 0, import_kwh)
        return cost

    def _base_price(self, step: int) -> Floats:
        price = self._flat_price.copy()
        for homes, price_at in self._varying:
            price[homes] = price_at(step)
        return price


def _price_by_step(tariff: TariffSettings, clock: Clock, steps: int) -> Callable[[int], float]:
    """The mean price over a step, which is exact since power is constant within one."""
    if tariff.price_file:
        return price_per_kwh(tariff.price_file, tariff.price_column, clock, steps).item

    @cache
    def day_prices(month: int, weekday: int) -> Floats:
        prices = np.full(MINUTES_PER_DAY, tariff.price)
        for period in tariff.periods:
            if _holds_on(period, month, weekday):
                start, end = _minute(period.start), _minute(period.end)
                prices[np.arange(start, end if end > start else end + MINUTES_PER_DAY) % MINUTES_PER_DAY] = (
                    period.price
                )
        return prices

    # Sampling by the minute on the local clock also serves steps that span midnight or a clock change.
    minutes = Clock(clock.start, 60, clock.zone)

    def price_at(step: int) -> float:
        first = step * clock.step_minutes
        locals_ = map(minutes.local, range(first, first + clock.step_minutes))
        return (
            sum(day_prices(t.month, t.weekday())[60 * t.hour + t.minute] for t in locals_)
            / clock.step_minutes
        )

    return price_at


def _holds_on(period: Period, month: int, weekday: int) -> bool:
    in_month = period.months is None or month in period.months
    return in_month and (period.weekdays is None or get_args(Weekday)[weekday] in period.weekdays)


def _minute(clock_time: str) -> int:
    return 60 * int(clock_time[:2]) + int(clock_time[3:])
