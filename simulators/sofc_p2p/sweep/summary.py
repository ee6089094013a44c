"""A sweep's means over its repeats, with their intervals and all that limits them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sofc_p2p.core.arrays import Bools
from sofc_p2p.results.analysis.wording import counted
from sofc_p2p.settings.study import Study
from sofc_p2p.settings.study_file import StudyLike, as_study
from sofc_p2p.sweep.cases import as_cell
from sofc_p2p.sweep.intervals import CONFIDENCE, Estimate, estimate, standard_error
from sofc_p2p.sweep.repeats import NOUNS, SEED, START, Repeats, Setting, figure_names, repeats_of

COLUMNS = (
    *("figure", "mean", "low", "high", "repeats"),
    *("difference", "difference_low", "difference_high", "pairs"),
    *("interval", "note"),
)
_MOST_NAMED_REPEATS = 3


def summarise_sweep(study: StudyLike, table: pd.DataFrame) -> pd.DataFrame:
    """Each figure's mean over a sweep's repeats, with its 95% confidence interval.

    `table` is what `run_sweep` returned for `study`, or some of its rows. The result has a row for each
    setting and figure. Seeds are averaged within a start date, and `low` to `high` is Student's t interval
    over the start dates; with one start date it is over the seeds. `difference` is this setting less the
    first, paired by repeat. `interval` says what the interval covers, and `note` what is missing and why.
    """
    study = as_study(study)
    figures = figure_names(study, table)
    return summary_of(study, repeats_of(study, table, figures), figures)


def summary_of(study: Study, repeats: Repeats, figures: Sequence[str]) -> pd.DataFrame:
    rows, first = [], repeats.settings[0]
    for number, setting in enumerate(repeats.settings, 1):
        cells = {key: as_cell(study.sweep.vary[key][each]) for key, each in setting.positions.items()}
        described = {"setting": number} | cells | {"currency": cells.get("currency", setting.currency)}
        for figure in figures:
            own = mean_of(setting, figure)
            paired, pairing_notes = _difference(setting, first, figure)
            notes = [*notes_on(study, repeats, setting, figure), *pairing_notes]
            results = (
                *(figure, own.mean, own.low, own.high, own.count),
                *(paired.mean, paired.low, paired.high, paired.count),
                *("" if np.isnan(own.low) else _method(repeats), " ".join(notes)),
            )
            rows.append(described | dict(zip(COLUMNS, results, strict=True)))
    return pd.DataFrame(
        rows, columns=list(dict.fromkeys(["setting", *repeats.compared, "currency", *COLUMNS]))
    )


def mean_of(setting: Setting, figure: str) -> Estimate:
    return estimate(setting.by_repeat(figure), independent=not setting.overlapping)


def _difference(setting: Setting, first: Setting, figure: str) -> tuple[Estimate, list[str]]:
    own = setting.by_repeat(figure)
    if setting is first or np.isnan(own).all():
        return Estimate(0), []
    if first.currency and setting.currency != first.currency:
        return Estimate(0), ["No difference is given, as the first setting has another currency."]
    independent = not (setting.overlapping or first.overlapping)
    paired, notes = estimate(own - first.by_repeat(figure), independent=independent), []
    if paired.count < np.count_nonzero(~np.isnan(own)):
        notes.append("The difference leaves out the repeats that the first setting lacks.")
    if first.overlapping and not setting.overlapping:
        notes.append("The difference has no interval, as the first setting's periods overlap.")
    return paired, notes


def _method(repeats: Repeats) -> str:
    return f"{CONFIDENCE:.0%} Student t over {'start dates' if repeats.key == START else 'seeds only'}"


def coverage(repeats: Repeats) -> str:
    """What the means are taken over, and what their intervals cover, in sentences."""
    if repeats.key is None:
        return "Each setting has a single run, so there is no interval; vary start or seed to repeat it."
    at_most = "" if all(setting.finished.all() for setting in repeats.settings) else "at most "
    means = f"Means over {at_most}{counted(len(repeats.positions), NOUNS[repeats.key])}"
    if repeats.seeds_within > 1:
        means += f", each averaged over {repeats.seeds_within} seeds"
    if all(setting.overlapping for setting in repeats.settings):
        return f"{means}."
    if repeats.key == SEED:
        covers = "The intervals cover seeds only: another period can lie far outside them."
    else:
        covers = "They take the dates as a random sample, and cover no time beyond them, nor other homes."
    return f"{means}, with {CONFIDENCE:.0%} confidence intervals (Student t). {covers}"


def notes_on(study: Study, repeats: Repeats, setting: Setting, figure: str) -> list[str]:
    """What a reader must know before using this mean, in sentences."""
    if repeats.key is None:
        return ["A single run gives no interval." if setting.finished.all() else "The run failed."]
    values, notes = setting.by_repeat(figure), []
    used = ~np.isnan(values)
    for left_out, reason in (
        (~setting.finished, "a run failed or is missing"),
        (setting.finished & ~used, "the figure is not defined"),
    ):
        if left_out.any():
            notes.append(f"The mean leaves out {_named(study, repeats, left_out)}, where {reason}.")
    if setting.overlapping:
        notes.append(
            "There is no interval, as the periods overlap; set days, and keep start dates that far apart."
        )
    elif used.sum() == 1:
        notes.append("A single repeat gives no interval.")
    elif used.any():
        seed_means = setting.runs[figure][used].mean(axis=0)
        if len(seed_means) > 1 and _exceeds(standard_error(seed_means), standard_error(values[used]), values):
            notes.append("The seeds add more uncertainty than the dates, and the interval leaves that out.")
        elif np.ptp(values[used]) == 0:
            notes.append(f"Every {NOUNS[repeats.key]} gave the same value, so the interval has no width.")
    return notes


def _exceeds(error: float, other: float, values: np.ndarray) -> bool:
    """Whether one standard error is above another by more than the rounding of these values."""
    return error > other + 1e-9 * max(1.0, np.nanmax(np.abs(values)))


def _named(study: Study, repeats: Repeats, chosen: Bools) -> str:
    """As `2 of 12 start dates (2013-01-07, 2013-02-04)`."""
    assert repeats.key is not None
    values = [study.sweep.vary[repeats.key][repeats.positions[each]] for each in np.flatnonzero(chosen)]
    names = ", ".join(map(str, values[:_MOST_NAMED_REPEATS]))
    if len(values) > _MOST_NAMED_REPEATS:
        names += " and others"
    return f"{len(values)} of {counted(len(chosen), NOUNS[repeats.key])} ({names})"
