"""What other imports than the recorded ones would have cost."""

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.results.analysis.tallies.tally import setting
from sofc_p2p.results.store.stored import Block, StoredRun


class ImportBill:
    """Each home's `cost`. Tiers are redone, as the recorded price holds that of the real imports."""

    def __init__(self, run: StoredRun) -> None:
        self._clock = run.clock
        self.cost = np.full(len(run.homes), 0.0 if run.home_settings else np.nan)
        self._below_tiers = setting(run, lambda home: home.tariff.price if home.tariff.tiers else None)
        self._tiers = None
        if not np.isnan(self._below_tiers).all():
            from sofc_p2p.grid.tariff import Tiers

            self._tiers = Tiers([home.tariff for home in run.home_settings])
        self._month, self._month_kwh = 0, np.zeros(len(run.homes))

    def add(self, span: slice, block: Block, import_kw: Floats) -> None:
        price, hours = block["import_price"], self._clock.step_hours
        if self._tiers:
            price = np.where(np.isnan(self._below_tiers), price, self._below_tiers)
            months = np.array([self._clock.local(step).month for step in range(span.start, span.stop)])
            firsts = np.flatnonzero(np.diff(months, prepend=0))
            for month, kwh in zip(months[firsts], np.add.reduceat(import_kw, firsts) * hours, strict=True):
                before_kwh = self._month_kwh * (month == self._month)
                self.cost += self._tiers.on_import(before_kwh, kwh)
                self._month, self._month_kwh = month, before_kwh + kwh
        self.cost += np.einsum("th,th->h", price, import_kw) * hours
