"""Keeping the default prices, which are in yen, out of a study in another currency."""

from functools import cache

import numpy as np

from sofc_p2p.grid.varying import by_periods
from sofc_p2p.settings.periods import Period
from sofc_p2p.settings.run import Run, once_per_run
from sofc_p2p.settings.section import SettingError


@once_per_run
def check_default_prices(run: Run) -> None:
    """Refuse a home that states no flat price, if its periods leave any minute of the run uncovered."""
    study, clock = run.study, run.clock
    if study.currency == "JPY":
        return

    @cache
    def uncovered_steps(periods: tuple[Period, ...]) -> list[int]:
        share_outside = by_periods(1.0, [(period, 0.0) for period in periods], clock, run.steps)
        return np.flatnonzero(share_outside).tolist()

    for name, home in zip(run.names, run.homes, strict=True):
        for table, prices in (("tariff", home.tariff), ("gas", home.gas)):
            if "price" in prices.model_fields_set or prices.price_file:
                continue
            if uncovered := uncovered_steps(prices.periods):
                own = name in study.homes and getattr(study.homes[name], table).periods
                raise SettingError(
                    f"homes.{name}.{table}.price" if own else f"{table}.price",
                    f"the default is in JPY, and the periods do not cover the step at "
                    f"{clock.label(uncovered[0])}; state it in {study.currency}",
                )
