"""The files that a path stands for."""

import os
import re
from pathlib import Path

from sofc_p2p.core.text import FilePath, check_name

_SUFFIXES = {"csv", "tsv", "txt", "dat", "data", "xlsx", "xlsm", "xls", "xml", "gz", "zip", "nem12"}


def files_of(source: FilePath) -> list[Path]:
    """Return the files that are read for `source`, in order: itself, or the series files in that folder."""
    check_name(source)
    return list(filter(_is_series, visible_files(Path(source)))) if os.path.isdir(source) else [Path(source)]


def visible_files(folder: Path) -> list[Path]:
    """Return the files in and below a folder, but for hidden ones and the lock files of spreadsheets."""
    return [
        path
        for path in sorted(folder.rglob("*"), key=_natural_order)
        if path.is_file()
        and not any(part.startswith((".", "~$", "__")) for part in path.relative_to(folder).parts)
    ]


def _is_series(path: Path) -> bool:
    return path.suffix[1:].lower() in _SUFFIXES and path.stem.lower() != "readme"


def _natural_order(path: Path) -> list[str]:
    """Put home2 before home10."""
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]
