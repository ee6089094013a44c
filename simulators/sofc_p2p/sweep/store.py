"""A sweep's files: the table, its summary and plot, and the finished cases from which it resumes."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryFile

import pandas as pd

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.safe_writing import replacing
from sofc_p2p.results.analysis.csv_export import write_csv
from sofc_p2p.settings.study import Study
from sofc_p2p.sweep.cases import Case, as_cell
from sofc_p2p.sweep.repeats import repeat_keys
from sofc_p2p.sweep.summary import COLUMNS, summarise_sweep
from sofc_p2p.sweep.worker import Outcome


class Store:
    """Proves, when made, that its files can be written and that none of a user's would be lost."""

    def __init__(self, table: Path, option: str = "--out") -> None:
        if table.suffix.lower() != ".csv":
            raise InputError(f"a sweep's table is a CSV file, which {table} is not; end its name in .csv")
        self.table, self.plot, self._cases = table, table.with_suffix(".png"), table.with_suffix(".cases")
        self.summary = table.with_suffix(".summary.csv")
        remedy = f"move it, or choose another name with {option}"
        try:
            for path in (self.table, self.plot):
                if path.exists() and not (self._cases.is_dir() and path.is_file()):
                    raise InputError(f"{path} is not this sweep's, and would be lost; {remedy}")
                if path.exists() and not os.access(path, os.W_OK):
                    raise InputError(f"{path} is read-only; {remedy}")
            self._cases.mkdir(parents=True, exist_ok=True)
            for folder in (self._cases, table.parent):
                TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"cannot write {table}: {error.strerror}; choose another with {option}"
            ) from None

    def finished(self, case: Case) -> Outcome | None:
        """A damaged record counts as missing, so its case is run again."""
        try:
            outcome = json.loads((self._cases / f"{case.key}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        return outcome if isinstance(outcome, dict) and "figures" in outcome else None

    def keep(self, case: Case, outcome: Outcome) -> None:
        with replacing(self._cases / f"{case.key}.json") as draft:
            draft.write_text(json.dumps(outcome), encoding="utf-8")

    def write_table(self, table: pd.DataFrame) -> None:
        with replacing(self.table) as draft:
            write_csv(draft, [table])

    def has_summary(self) -> bool:
        """Whether the file of that name is a sweep's summary, going by its header."""
        try:
            with self.summary.open(encoding="utf-8-sig", errors="replace") as file:
                return file.readline().replace('"', "").rstrip().endswith(",".join(COLUMNS))
        except OSError:
            return False

    def write_summary(self, study: Study, table: pd.DataFrame) -> None:
        if not (repeat_keys(study) and (table["status"] == "ok").any()):
            if self.has_summary():
                self.summary.unlink()  # an earlier one would pass for this table's
        elif self.summary.exists() and not self.has_summary():
            # No refusal, since a sweep that wrote no summary may have a user's own file beside it.
            warnings.warn(
                f"{self.summary} is not this sweep's, so no summary is written; move it, and run again",
                stacklevel=2,
            )
        else:
            with replacing(self.summary) as draft:
                write_csv(draft, [summarise_sweep(study, table).set_index("setting")])

    def write_plot(self, study: Study, table: pd.DataFrame) -> None:
        from sofc_p2p.sweep.plot import sweep_figure

        if (table["status"] == "ok").any():
            with replacing(self.plot) as draft:
                sweep_figure(study, table).savefig(draft, dpi=150)
        else:
            self.plot.unlink(missing_ok=True)  # an earlier one would pass for this table's


def tidy_table(cases: Sequence[Case], outcome_by_key: Mapping[str, Outcome]) -> pd.DataFrame:
    """A row a case: its settings, its status and its figures of merit."""
    rows = []
    for case in cases:
        outcome: Outcome = {"error": case.error} if case.error else outcome_by_key[case.key]
        notes = {key: outcome.get(key, "") for key in ("error", "warnings")}
        status = {"status": "failed" if notes["error"] else "ok", "currency": outcome.get("currency", "")}
        settings = {key: as_cell(value) for key, value in case.settings.items()}
        rows.append(status | settings | outcome.get("figures", {}) | notes)
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="case"))
    first, last = list(dict.fromkeys([*cases[0].settings, "status", "currency"])), ["error", "warnings"]
    return table[[*first, *(name for name in table if name not in first + last), *last]]
