"""An appraisal's table and picture as files, written without ever harming another."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from sofc_p2p.appraisal.table import Appraisal
from sofc_p2p.core.errors import InputError
from sofc_p2p.core.safe_writing import replacing
from sofc_p2p.results.analysis.csv_export import write_csv

_GENERATOR = "mosaik-sofc-p2p appraisal"
# A spreadsheet drops the quotes when it saves, so a table that a user has worked on is not replaced.
_FIRST_COLUMNS = '"home","equipment_price","subsidy","upkeep_per_year","yearly_cost_baseline",'
_HEAD_BYTES = 512
_REMEDY = "choose another name with --out"


class AppraisalFiles:
    """Proves, when made, that both files can be written, and that no file of a user's would be lost."""

    def __init__(self, table: str | os.PathLike[str]) -> None:
        self.table = Path(os.path.expanduser(table))
        if self.table.suffix.lower() != ".csv":
            raise InputError(
                f"an appraisal's table is a CSV file, which {table} is not; end its name in .csv"
            )
        self.picture = self.table.with_suffix(".png")
        self._check()

    def write(self, appraisal: Appraisal) -> None:
        self._check()  # a file may have come during the run
        # Both drafts are whole before either takes its name, so the two files always belong together.
        with (
            self._naming_faults(),
            replacing(self.table.resolve()) as table,
            replacing(self.picture.resolve()) as picture,
        ):
            write_csv(table, [appraisal])
            appraisal.figure().savefig(picture, format="png", dpi=150, metadata={"Software": _GENERATOR})

    def _check(self) -> None:
        with self._naming_faults():
            for path, mark in ((self.table, _FIRST_COLUMNS), (self.picture, _GENERATOR)):
                if path.exists() and not _is_replaceable(path, mark):
                    raise InputError(
                        f"{path} is not an appraisal's, and would be lost; move it, or {_REMEDY}"
                    )
                if path.exists() and not os.access(path, os.W_OK):
                    raise InputError(f"{path} is read-only; {_REMEDY}")
            self.table.parent.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=self.table.parent).close()

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write {self.table}: {error.strerror}; {_REMEDY}") from None


def _is_replaceable(path: Path, mark: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not head or mark.encode() in head
