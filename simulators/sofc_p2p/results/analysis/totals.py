"""Everything that is summed over one case."""

from sofc_p2p.results.analysis.tallies.equipment import Equipment
from sofc_p2p.results.analysis.tallies.flows import Flows
from sofc_p2p.results.analysis.tallies.idle_cells import IdleCells
from sofc_p2p.results.analysis.tallies.needs import need_totals
from sofc_p2p.results.analysis.tallies.netting import Netting
from sofc_p2p.results.analysis.tallies.solver import Solver
from sofc_p2p.results.analysis.tallies.storage import Storage
from sofc_p2p.results.analysis.tallies.tally import Tally, Totals, whole_blocks
from sofc_p2p.results.analysis.tallies.wires import Wires
from sofc_p2p.results.store.schema import CASES, WITHOUT_P2P
from sofc_p2p.results.store.stored import StoredRun


def case_totals(run: StoredRun, case: str) -> Totals:
    tallies: list[Tally] = [
        Flows(run, case),
        Solver(run),
        Storage(run, case),
        Wires(run, case),
        Equipment(run),
        IdleCells(run, case),
    ]
    if case == WITHOUT_P2P and run.cases == CASES:
        tallies.append(Netting(run))
    for span, block in whole_blocks(run, case, [name for tally in tallies for name in tally.series]):
        for tally in tallies:
            tally.add(span, block)
    totals = need_totals(run, case)
    for tally in tallies:
        totals |= tally.totals(totals)
    return totals
