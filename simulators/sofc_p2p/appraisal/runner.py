"""Running a study and its baseline, for the command and for Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from sofc_p2p.appraisal.baseline import plan_baseline
from sofc_p2p.appraisal.doubts import all_doubts, days_of
from sofc_p2p.appraisal.finance import BASELINE, Piece, appraised
from sofc_p2p.appraisal.table import Appraisal
from sofc_p2p.core.interrupts import unwinding_on_sigterm
from sofc_p2p.devices.purchases import owned_by_home, purchases_by_home
from sofc_p2p.results import open_results
from sofc_p2p.results.analysis import headline, wording
from sofc_p2p.results.analysis.tallies.equipment import DAYS_PER_YEAR
from sofc_p2p.results.reader import Results
from sofc_p2p.results.store.schema import CASES, WITHOUT_P2P
from sofc_p2p.settings.run import Run
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.study.plan import Plan, plan_study
from sofc_p2p.study.runner import Extension, run_plan


class Plans(NamedTuple):
    study: Plan
    baseline: Plan


def appraise(
    study: StudyLike,
    *,
    demand: pd.DataFrame | None = None,
    extend: Extension | None = None,
    progress: bool | None = None,
) -> Appraisal:
    """Work out whether each home's equipment is worth its price, without and with P2P.

    It runs the study, and then compares each home's cost with that in the baseline, which is a run of the
    same homes without their equipment. The arguments are those of `run_study`, and `extend` is called for
    the baseline too. The result is a DataFrame with a row for each home. It also has `community`,
    `warnings`, `summary()` and `figure()`. No file is kept.
    """
    return run_appraisal(plan_appraisal(study, demand), extend, progress)


def plan_appraisal(study: StudyLike, demand: pd.DataFrame | None = None) -> Plans:
    """Find every fault of the study and of its baseline that can be found before they run."""
    plan = plan_study(as_study(study).replace({"results.trades": "none"}), demand)
    baseline = plan_baseline(plan.run, demand)
    _check_prices(plan.run)
    return Plans(plan, baseline)


def _check_prices(run: Run) -> None:
    homes_by_key: dict[str, list[str]] = {}
    for name, purchases in zip(run.names, purchases_by_home(run), strict=True):
        for purchase in purchases:
            if purchase.price is None:
                homes_by_key.setdefault(purchase.price_key, []).append(name)
    if not homes_by_key:
        return
    key, *other_keys = homes_by_key
    home, *other_homes = homes_by_key[key]
    whose = repr(home) + (f" and {wording.counted(len(other_homes), 'other home')}" if other_homes else "")
    also = f", and also {wording.listed(other_keys)}" if other_keys else ""
    raise SettingError(
        key,
        f"is missing, so the equipment of {whose} has no price to appraise; state it{also}. Equipment that "
        "is free has a price of 0",
    )


def run_appraisal(plans: Plans, extend: Extension | None = None, progress: bool | None = None) -> Appraisal:
    with _scratch_folder() as folder:
        # The baseline is the quicker, and the likelier to surprise a script that expects the equipment.
        try:
            baseline_path = run_plan(
                plans.baseline,
                out=folder / "baseline.h5",
                extend=extend,
                progress=progress,
                cases=(WITHOUT_P2P,),
                bar_title=BASELINE,
            )
        except Exception as error:
            error.add_note("This happened in the baseline, in which the homes have no equipment")
            raise
        path = run_plan(plans.study, out=folder / "study.h5", extend=extend, progress=progress)
        return _compared(plans.study.run, open_results(path), open_results(baseline_path))


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    with unwinding_on_sigterm(), TemporaryDirectory(prefix="sofc-p2p-") as folder:
        try:
            yield Path(folder)
        except BaseException as error:
            # A run that fails says where its finished steps are, but these go with the folder.
            name = Path(folder).name
            error.__notes__ = [note for note in getattr(error, "__notes__", ()) if name not in note]
            if name in str(error):
                error.add_note("An appraisal writes its runs to a temporary folder; set TMPDIR to move that")
            raise


def _compared(run: Run, results: Results, baseline: Results) -> Appraisal:
    terms = run.study.appraisal
    costs = {case: results.figures_by_home(case)["cost"] for case in CASES}
    costs[BASELINE] = baseline.figures_by_home(WITHOUT_P2P)["cost"]
    yearly_costs = pd.DataFrame(costs).loc[list(results.homes)] * (DAYS_PER_YEAR / days_of(run))

    pieces_by_home = [[Piece.of(each, terms, share) for each, share in owned] for owned in owned_by_home(run)]
    by_home = [
        appraised(pieces, costs_of_home, terms)
        for pieces, costs_of_home in zip(pieces_by_home, yearly_costs.to_dict("records"), strict=True)
    ]
    all_pieces = [piece for pieces in pieces_by_home for piece in pieces]
    stored = results._run

    table = Appraisal(by_home, yearly_costs.index)
    table.attrs = {
        "currency": run.study.currency,
        "years": terms.years,
        "discount_rate": terms.discount_rate,
        "days": days_of(run),
        "basis": [
            wording.scope(stored),
            *headline.basis(stored),
            *headline.assumptions(stored, results._scores),
            *headline.curtailment(stored, results._scores),
        ],
        "community": appraised(all_pieces, yearly_costs.sum(skipna=False).to_dict(), terms),
        "warnings": all_doubts(run, by_home, results, baseline),
    }
    return table
