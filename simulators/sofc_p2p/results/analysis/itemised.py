"""Each home's cost item by item, and who gets the money."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from sofc_p2p.core.arrays import Floats
from sofc_p2p.grid.bill import flows_at_the_meter
from sofc_p2p.grid.items import GAS, PAYMENT, WEAR
from sofc_p2p.grid.items_of_homes import GAS_RETAILER, NEIGHBOURS, NOBODY, STATE
from sofc_p2p.results.analysis.devices import remembered
from sofc_p2p.results.analysis.recorded_account import RecordedAccount, bill_of
from sofc_p2p.results.analysis.tallies.flows import GAS_SERIES, all_gas_mj
from sofc_p2p.results.analysis.tallies.tally import whole_blocks
from sofc_p2p.results.store.schema import CASES
from sofc_p2p.results.store.stored import StoredRun
from sofc_p2p.settings.shared import BILL_ITEM

_SINGLE_PRECISION = 1e-6
_FROM_SINGLE_PRECISION = (("gas", GAS_RETAILER), ("neighbours", NEIGHBOURS), ("wear", NOBODY))

Key = TypeVar("Key")


class Line(NamedTuple):
    name: str
    payee: str


SHARED = Line(BILL_ITEM, NEIGHBOURS)
Lines = dict[Line, Floats]
"""What each home pays on each line of its bill. Income is negative."""


def billed_again(run: StoredRun, case: str) -> tuple[RecordedAccount, Floats]:
    """The account of a case's recorded flows, and each home's recorded cost."""
    account, cost = RecordedAccount(run), np.zeros(len(run.homes))
    names = ("grid_kw", "p2p_kw", "p2p_payment", "cost", *GAS_SERIES)
    for span, block in whole_blocks(
        run, case, (*names, "wear_cost") if run.has(case, "wear_cost") else names
    ):
        flows = flows_at_the_meter(block["grid_kw"], block["p2p_kw"], run.clock.step_hours)
        flows |= {GAS: all_gas_mj(block), PAYMENT: block["p2p_payment"]}
        if "wear_cost" in block:
            flows[WEAR] = block["wear_cost"]
        account.add(span, block, flows)
        cost += block["cost"].sum(axis=0)
    return account, cost


@remembered
def itemised(run: StoredRun, case: str) -> Lines | None:
    """None if the recorded flows, billed again, do not give the recorded costs."""
    if (bill := bill_of(run)) is None:
        return None
    account, cost = billed_again(run, case)
    lines = _merged(
        (Line(item.name, item.payee), total) for item, total in zip(bill.items, account.totals, strict=True)
    )
    lines[Line("vat", STATE)] = (bill.gross(account.totals) - account.totals).sum(axis=0)
    if run.has(case, "shared_cost"):  # like payments between neighbours, it cancels in the community
        blocks = run.blocks(case, ["shared_cost"])
        lines[SHARED] = np.sum([block["shared_cost"].sum(axis=0) for _, block in blocks], axis=0)
    return _reconciled(lines, cost)


def _reconciled(lines: Lines, cost: Floats) -> Lines | None:
    """Some flows are stored in single precision. The largest of their lines takes up that rounding."""
    amounts = np.array(list(lines.values()))
    rest = cost - amounts.sum(axis=0)
    if not (np.abs(rest) <= _SINGLE_PRECISION * (1 + np.abs(amounts).sum(axis=0))).all():
        return None
    rounded = [Line(*line) for line in _FROM_SINGLE_PRECISION]
    largest = np.abs([lines[line] for line in rounded]).argmax(axis=0)
    for index, line in enumerate(rounded):
        lines[line] = lines[line] + rest * ((largest == index) & (lines[line] != 0))
    return lines


def by_name(lines: Lines) -> dict[str, Floats]:
    """A charge on electricity and one on gas that have the same name become one column."""
    return _merged((line.name, amounts) for line, amounts in lines.items())


def change_by_payee(run: StoredRun) -> dict[str, float]:
    """How much more each payee gets with P2P than without. Empty unless both cases can be itemised."""
    without, with_p2p = (itemised(run, case) if case in run.cases else None for case in CASES)
    if without is None or with_p2p is None:
        return {}
    changes = _merged((line.payee, with_p2p[line] - without[line]) for line in without)
    return {payee: float(change.sum()) for payee, change in changes.items() if payee != NEIGHBOURS}


def _merged(amounts: Iterable[tuple[Key, Floats]]) -> dict[Key, Floats]:
    merged: dict[Key, Floats] = {}
    for key, amount in amounts:
        merged[key] = merged.get(key, 0.0) + amount
    return merged
