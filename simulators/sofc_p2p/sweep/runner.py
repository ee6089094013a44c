"""Running a sweep, for the command and for Python."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from sofc_p2p.settings.study import Study
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.study.runner import Extension
from sofc_p2p.sweep.cases import Case, cases_of
from sofc_p2p.sweep.cluster import connect, packed, packed_kinds, run_cases
from sofc_p2p.sweep.store import Store, tidy_table
from sofc_p2p.sweep.worker import Outcome


def run_sweep(
    study: StudyLike, *, extend: Extension | None = None, workers: int | None = None
) -> pd.DataFrame:
    """Run every combination under the study's `sweep.vary` on Dask, and return a row for each.

    `study` is as for `run_study`, and so is `extend`. It is sent to the workers, as are your own devices, and
    cases with either are always run afresh. `workers` asks for a local cluster of that size. Nothing is
    written unless the study sets `sweep.out`. A case that fails has the `status` "failed" and an `error`, and
    gives a warning. `summarise_sweep` gives the table's means over start dates and seeds, with intervals.
    """
    study = as_study(study)
    if workers is not None:
        study = study.replace({"sweep.workers": workers, "sweep.scheduler": None})
    cases = cases_of(study)
    store = Store(Path(study.sweep.out).expanduser(), "sweep.out") if study.sweep.out else None
    table = sweep_table(study, cases, store, extend=extend)
    if len(errors := table["error"][table["status"] != "ok"]):
        warnings.warn(
            f"{len(errors)} of {len(table)} cases failed; the first: {errors.iloc[0]}", stacklevel=2
        )
    return table


def sweep_table(
    study: Study,
    cases: list[Case],
    store: Store | None,
    *,
    extend: Extension | None = None,
    talk: bool = False,
) -> pd.DataFrame:
    """Run the cases that `store` does not have, and write its files. `talk` prints a line a case."""
    # No key can tell whether `extend` or a user's device, and all that it reads, is still the same.
    memory = None if extend else store
    runnable = {case.key: case for case in cases if not case.error}
    reusable = {key: case for key, case in runnable.items() if not case.kinds}
    outcomes = {key: kept for key, case in reusable.items() if memory and (kept := memory.finished(case))}
    pending = [case for key, case in runnable.items() if key not in outcomes]
    say: Callable[[str], None] = (lambda line: tqdm.write(line, sys.stderr)) if talk else (lambda line: None)
    if talk:
        print(
            f"{len(cases)} cases: {len(outcomes)} kept from an earlier run, {len(pending)} to run.",
            flush=True,
        )
    for case in cases:
        if case.error:
            say(f"{case.label()}: failed: {case.error}")
    if pending:
        try:
            outcomes |= _run(study, pending, memory, packed(extend), say)
        except KeyboardInterrupt as interrupt:
            if memory and reusable:
                interrupt.add_note("The cases that finished are kept; run the sweep again to resume it")
            raise
    table = tidy_table(cases, outcomes)
    if store:
        store.write_table(table)
        store.write_summary(study, table)
        store.write_plot(study, table)
    return table


def _run(
    study: Study, cases: list[Case], memory: Store | None, extend: bytes | None, say: Callable[[str], None]
) -> dict[str, Outcome]:
    outcomes, kinds = {}, packed_kinds(cases)
    with connect(study.sweep, len(cases)) as client:
        ended = tqdm(
            run_cases(client, cases, extend, kinds), total=len(cases), unit="case", leave=False, disable=None
        )
        for number, (case, outcome) in enumerate(ended, 1):
            outcomes[case.key] = outcome
            if memory and not case.kinds and "error" not in outcome:
                memory.keep(case, outcome)
            status = f"failed: {outcome['error']}" if "error" in outcome else "done"
            say(f"[{number}/{len(cases)}] {case.label()}: {status}")
    return outcomes
