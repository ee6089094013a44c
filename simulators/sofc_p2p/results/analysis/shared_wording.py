"""Sentences on the equipment that homes own together."""

import numpy as np

from sofc_p2p.results.analysis.merit import Scores
from sofc_p2p.results.analysis.wording import counted, listed, money, printable, shortened
from sofc_p2p.results.store.stored import StoredRun, case_words

_MOST_NAMED = 5


def shared_bills(run: StoredRun, scores: Scores) -> list[str]:
    """What each piece of shared equipment earns or costs its owners."""
    costs = {case: scores.by_meter("cost", case)[run.ownership.shared] for case in run.cases}
    if not run.shared or np.isnan(list(costs.values())).any():
        return []
    found = []
    for index, name in enumerate(run.shared[:_MOST_NAMED]):
        owners = counted(int(np.count_nonzero(run.ownership.shares[index])), "owner")
        amounts = [
            f"{'costs' if each[index] > 0 else 'earns'} {money(abs(each[index]), run)} {case_words(case)}"
            for case, each in costs.items()
        ]
        found.append(f"The shared plant {shortened(printable(name), 40)} has {owners}. It {listed(amounts)}.")
    if len(run.shared) > _MOST_NAMED:
        found.append(f"The file holds {len(run.shared) - _MOST_NAMED:,} more like these.")
    return [*found, "The owners' costs and savings include their shares of that."]
