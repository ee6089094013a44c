"""Writing the report to a file, without ever harming another."""

import os
from pathlib import Path

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.garbage import rare_garbage_collection
from sofc_p2p.core.safe_writing import replacing
from sofc_p2p.results.reader import Results, open_results

_GENERATOR = "mosaik-sofc-p2p report"
_HEAD_BYTES = 512


def write_report(
    path: str | os.PathLike[str], out: str | os.PathLike[str] | None = None, *, partial: bool = False
) -> Path:
    """Make the self-contained HTML report of a results file, by default beside it, and return its path.

    Only an earlier report is ever replaced. With `partial`, an interrupted run's finished part is reported.
    """
    return report_on(open_results(path, partial=partial), out)


def report_on(results: Results, out: str | os.PathLike[str] | None = None) -> Path:
    """The same of results that are open, whose figures of merit need not be worked out again."""
    out = results.path.with_suffix(".html") if out is None else Path(out).expanduser()
    remedy = "choose another path with `sofc-p2p report FILE.h5 --out FILE.html`"
    try:
        final = out.resolve()
        if final.exists() and not _is_replaceable(final):
            raise InputError(f"{out} is not a report, and would be lost; {remedy}")
        if final.exists() and not os.access(final, os.W_OK):
            raise InputError(f"{out} is read-only; {remedy}")
        final.parent.mkdir(parents=True, exist_ok=True)
        with replacing(final) as draft, draft.open("x", encoding="utf-8", newline="\n") as file:
            file.write(_page(results))
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}; {remedy}") from None
    return out


@rare_garbage_collection()
def _page(results: Results) -> str:
    from sofc_p2p.results.report.page import page  # slow, so only once the path has proved writable

    return page(results, _GENERATOR)


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not head or f'<meta name="generator" content="{_GENERATOR}">'.encode() in head
