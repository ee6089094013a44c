"""Billing any flows at the prices that a run recorded, with the very bill that its meters used."""

import numpy as np

from sofc_p2p.core.arrays import Floats, column
from sofc_p2p.grid.bill import Account, Bill, during
from sofc_p2p.grid.items import EXPORTED, GAS, IMPORTED, ByFlow, Readings
from sofc_p2p.grid.months import Month
from sofc_p2p.results.analysis.devices import remembered
from sofc_p2p.results.store.stored import Block, StoredRun


@remembered
def bill_of(run: StoredRun) -> Bill | None:
    """None if the run's settings cannot be read."""
    if run.study is None or not run.home_settings:
        return None
    return Bill(run.home_settings, run.study.market.fee, run.clock, run.planned_steps)


@remembered
def _prices_below_tiers(run: StoredRun) -> ByFlow:
    return {
        IMPORTED: column(run.home_settings, lambda home: home.tariff.price),
        GAS: column(run.home_settings, lambda home: home.gas.price_per_mj),
    }


def list_prices(run: StoredRun, bill: Bill, span: slice, block: Block) -> ByFlow:
    """From the prices in a block, which hold charges, VAT and the tier that the run had reached.

    They are not read anew from the study's price files, which may have changed or gone.
    """
    prices = {EXPORTED: block["export_price"]}
    for flow, name in ((IMPORTED, "import_price"), (GAS, "gas_price")):
        prices[flow] = bill.list_price(flow, block[name], during(span))
        if bill.tiers[flow]:  # tiers go only with a flat price
            prices[flow] = np.where(bill.homes_with_tiers(flow), _prices_below_tiers(run)[flow], prices[flow])
    return prices


def shared_charge(run: StoredRun, span: slice) -> Floats | float:
    """By step and home, what a buyer pays in charges on a kWh from a neighbour."""
    bill = bill_of(run)
    return bill.shared_charge(during(span)) if bill and bill.charges_shared_power else 0.0


class RecordedAccount:
    """Takes priced blocks in order, each with the flows to bill in it."""

    def __init__(self, run: StoredRun) -> None:
        self._run, self._bill = run, bill_of(run)
        self._account = Account(self._bill) if self._bill else None

    def add(self, span: slice, block: Block, flows: ByFlow) -> None:
        if self._bill and self._account:
            self._account.add_steps(span, flows, list_prices(self._run, self._bill, span, block))

    @property
    def totals(self) -> Floats:
        """Shape (item, home), before VAT. The run must have a bill."""
        assert self._account is not None
        return self._account.totals

    @property
    def month_ends(self) -> dict[Month, Readings]:
        assert self._account is not None
        return self._account.month_ends

    def cost(self) -> Floats:
        """Each home's sum, with VAT; NaN if the run's settings cannot be read."""
        if self._bill is None:
            return np.full(len(self._run.homes), np.nan)
        return self._bill.gross(self.totals).sum(axis=0)
