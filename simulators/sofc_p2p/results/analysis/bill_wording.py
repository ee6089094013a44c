"""Sentences on the bill: what falls on shared power, and who loses what the community saves."""

import numpy as np

from sofc_p2p.core.arrays import distinct
from sofc_p2p.grid.bill import MEAN
from sofc_p2p.grid.items import BOUGHT
from sofc_p2p.grid.items_of_homes import NOBODY
from sofc_p2p.results.analysis.itemised import change_by_payee
from sofc_p2p.results.analysis.recorded_account import bill_of
from sofc_p2p.results.analysis.wording import listed, money, number, printable
from sofc_p2p.results.store.stored import StoredRun

_LEAST_SHARE_NAMED = 1e-6  # of the largest change; less is rounding


def charges_on_shared_power(run: StoredRun) -> str | None:
    """As `charges of 11.66 JPY/kWh on shared power`; None if there are none."""
    if (bill := bill_of(run)) is None or not bill.charges_shared_power:
        return None
    by_home = bill.shared_charge(MEAN)
    low, high = number(by_home.min()), number(by_home.max())
    amount = f"{low if low == high else f'{low} to {high}'} {printable(run.currency)}/kWh"
    return f"charges of {'on average ' if bill.varies(BOUGHT) else ''}{amount} on shared power"


def has_charges(run: StoredRun) -> bool:
    """Whether any home pays a charge or VAT."""
    return any(
        home.tariff.charges or home.tariff.vat or home.gas.charges for home in distinct(run.home_settings)[0]
    )


def who_loses(run: StoredRun) -> list[str]:
    """Where the community's saving comes from. Payments between neighbours cancel."""
    changes = change_by_payee(run)
    least = max(_LEAST_SHARE_NAMED * np.abs([*changes.values(), 0.0]).max(), 0.005)
    parts = [
        f"{'the devices wear by' if payee == NOBODY else f'the {payee} gets'} "
        f"{money(abs(change), run)} {'less' if change < 0 else 'more'}"
        for payee, change in sorted(changes.items(), key=lambda each: each[1])
        if abs(change) >= least
    ]
    return [f"With P2P, {listed(parts)}."] if parts else []
