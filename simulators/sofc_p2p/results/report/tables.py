"""The report's tables of homes, of bills, of devices and of pricing rules."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sofc_p2p.core.arrays import Floats, Ints
from sofc_p2p.devices.records import Records
from sofc_p2p.grid.items_of_homes import NEIGHBOURS
from sofc_p2p.results.analysis import wording
from sofc_p2p.results.analysis.device_wording import places
from sofc_p2p.results.analysis.devices import has_lacked, homes_with, kinds_in, needs_in, use_of
from sofc_p2p.results.analysis.itemised import itemised
from sofc_p2p.results.analysis.merit import MERITS, SHARE, Scores
from sofc_p2p.results.analysis.pricing_rules import RULES, Bills
from sofc_p2p.results.analysis.wording import number, percent, printable
from sofc_p2p.results.store.schema import CASES, OUTSIDE_STORAGE, WITH_P2P
from sofc_p2p.results.store.stored import StoredRun, case_words

_MOST_HOME_ROWS = 2000
_OF_EACH_CASE = ("cost", "import_kwh", "curtailed_kwh")


@dataclass(frozen=True)
class Table:
    header: list[tuple[str, str]]
    """Each column's label and unit."""
    rows: list[tuple[str, ...]]


def of_homes(run: StoredRun, scores: Scores) -> Table:
    last, shown = run.cases[-1], _shown(run, scores)
    columns = [("cost", case) for case in run.cases]
    columns += [(name, WITH_P2P) for name in ("saving", "saving_share") if run.cases == CASES]
    lacks = [kind.unmet for kind, _ in needs_in(run) if has_lacked(run, kind)]
    columns += [(name, case) for name in lacks for case in run.cases]
    columns += [("demand_kwh", last), *(("import_kwh", case) for case in run.cases)]
    columns += [(name, last) for name in ("bought_kwh", "sold_kwh") if last == WITH_P2P]
    columns += [("curtailed_kwh", case) for case in run.cases if scores.community("curtailed_kwh", case) > 0]
    header, cells = [], []
    for name, case in columns:
        values, merit = scores.by_home(name, case)[shown], MERITS[name]
        label = f"{merit.label} {case_words(case)}" if name in (*_OF_EACH_CASE, *lacks) else merit.label
        header.append((label, "" if merit.unit == SHARE else printable(scores.unit(name))))
        cells.append(list(map(percent, values.tolist())) if merit.unit == SHARE else _amounts(values))
    return _by_home(run, shown, header, cells)


def of_the_bill(run: StoredRun) -> Table | None:
    """The community's bill: a row for each item that anybody pays, and their sum.

    Payments between neighbours cancel, and are left out.
    """
    lines = [found for case in run.cases if (found := itemised(run, case))]
    if len(lines) < len(run.cases):
        return None
    paid = [line for line in lines[0] if line.payee != NEIGHBOURS and any(each[line].any() for each in lines)]
    amounts = np.array([[of_case[line].sum() for of_case in lines] for line in paid]).reshape(-1, len(lines))
    amounts = np.vstack([amounts, amounts.sum(axis=0)])
    if run.cases == CASES:
        amounts = np.column_stack([amounts, amounts[:, 1] - amounts[:, 0]])
    labels = [*((printable(line.name), line.payee) for line in paid), ("Sum", "")]
    header = [(label, printable(run.currency)) for label in wording.comparison_header(run)]
    decimals = wording.money_decimals(amounts[:, -1].tolist())  # enough to show the changes
    cells = ([number(amount, decimals) for amount in row] for row in amounts.tolist())
    return Table(
        [("Item", ""), ("Paid to", ""), *header], [(*a, *b) for a, b in zip(labels, cells, strict=True)]
    )


def of_devices(run: StoredRun) -> Table:
    """A row for each kind of device in each case."""
    header = [("Device", ""), ("Homes", ""), ("Drawn", "kWh"), ("Given out", "kWh")]
    header += [("Unmet need", ""), ("Left in store", "")]
    rows: list[tuple[str, ...]] = []
    for kind in kinds_in(run):
        homes, unit = f"{len(homes_with(run, kind)):,}", printable(kind.unit)
        if (homes_with(run, kind) >= len(run.households)).any():
            homes = places(run, kind)
        for case in run.cases:
            use, label = use_of(run, case, kind), f"{device_label(run, kind)}, {case_words(case)}"
            drawn, given, unmet, left = (number(by_home.sum()) for by_home in use)
            unmet = f"{unmet} {printable(kind.unmet_unit)}" if kind.unmet in kind.datasets else ""
            rows.append((label, homes, drawn, given, unmet, f"{left} {unit}"))
    return Table(header, rows)


def device_label(run: StoredRun, kind: Records) -> str:
    shares_its_power = kind.power == OUTSIDE_STORAGE and run.other_simulators
    return printable(kind.label) + (" (with the power of any outside storage)" if shares_its_power else "")


def of_rules(run: StoredRun, bills: Bills) -> Table:
    """How many homes gain and lose under each rule that is defined."""
    savings, currency = bills.savings(), printable(run.currency)
    decimals = wording.money_decimals([np.abs(each).max() for each in savings.values()])
    header = [("Rule", ""), ("Homes better off", ""), ("Homes worse off", "")]
    header += [(label, currency) for label in ("Smallest saving", "Largest saving", "Saving of all")]
    rows = [
        (
            RULES[rule],
            *(f"{np.count_nonzero(homes):,}" for homes in (saving > 0, saving < 0)),
            *(number(amount, decimals) for amount in (saving.min(), saving.max(), saving.sum())),
        )
        for rule, saving in savings.items()
    ]
    return Table(header, rows)


def of_homes_by_rule(run: StoredRun, scores: Scores, bills: Bills) -> Table:
    savings, shown = bills.savings(), _shown(run, scores)
    header = [(RULES[rule], printable(run.currency)) for rule in savings]
    return _by_home(run, shown, header, [_amounts(saving[shown]) for saving in savings.values()])


def _shown(run: StoredRun, scores: Scores) -> Ints:
    """All homes, or those at the two ends of the savings."""
    if len(run.households) <= _MOST_HOME_ROWS:
        return np.arange(len(run.households))
    order = np.argsort(-scores.by_home("saving", run.cases[-1]), kind="stable")
    return np.concatenate([order[: _MOST_HOME_ROWS // 2], order[-_MOST_HOME_ROWS // 2 :]])


def _amounts(values: Floats) -> list[str]:
    decimals = wording.money_decimals(values.tolist())
    return [number(value, decimals) for value in values.tolist()]


def _by_home(run: StoredRun, shown: Ints, header: list[tuple[str, str]], cells: Iterable[list[str]]) -> Table:
    names = [printable(run.homes[home]) for home in shown]
    return Table([("Home", ""), *header], list(zip(names, *cells, strict=True)))
