"""Names for the values of a varied key, which tell them apart and are never cut off."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, time
from functools import partial
from pathlib import PurePath
from typing import Any

from sofc_p2p.results.analysis.wording import printable
from sofc_p2p.sweep.cases import as_cell


def labels_of(values: Sequence[Any]) -> list[str]:
    """A label for each value, as `method = noisy, error = 0.3`.

    What all of the tables have in common is left out, and so are the folders that no file's name needs.
    """
    different = len({as_cell(value) for value in values})
    short_name = partial(_shortest_name, paths={path for value in values for path in _paths_in(value)})
    entries = [_entries(value, short_name) for value in values]
    common = set.intersection(*map(set, entries))
    brief = [[entry for entry in each if entry not in common] for each in entries]
    for chosen in (brief, entries):
        labels = [printable(", ".join(each)) for each in chosen]
        if all(labels) and len(set(labels)) == different:
            return labels
    # Only their types or their punctuation tell these values apart.
    return [json.dumps(value, default=str) for value in values]


def _entries(value: Any, short_name: Callable[[PurePath], str], prefix: str = "") -> list[str]:
    """A table as one `key = value` for each of its keys, however deep; anything else as one entry."""
    if isinstance(value, Mapping) and value:
        nested = [
            _entries(inner, short_name, f"{prefix}.{key}" if prefix else str(key))
            for key, inner in value.items()
        ]
        return [entry for each in nested for entry in each]
    words = _words(value, short_name)
    if prefix and isinstance(value, list | tuple) and len(value) > 1:
        words = f"[{words}]"
    return [f"{prefix} = {words}" if prefix else words]


def _words(value: Any, short_name: Callable[[PurePath], str]) -> str:
    if isinstance(value, Mapping):
        return f"({', '.join(_entries(value, short_name))})" if value else "defaults"
    if isinstance(value, list | tuple):
        items = [_words(each, short_name) for each in value]
        nested = [isinstance(each, list | tuple) for each in value]
        return ", ".join(f"[{a}]" if inner else a for a, inner in zip(items, nested, strict=True)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        return str(value.date())
    return short_name(PurePath(value)) if _is_path(value) else str(value)


def _is_path(value: Any) -> bool:
    """A study file's paths are made absolute when it is read."""
    return isinstance(value, PurePath) or (isinstance(value, str) and os.path.isabs(value))


def _paths_in(value: Any) -> list[PurePath]:
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [path for each in value for path in _paths_in(each)]
    return [PurePath(value)] if _is_path(value) else []


def _shortest_name(path: PurePath, paths: set[PurePath]) -> str:
    """The file's name, with as many folders as tell it from the other paths."""
    for length in range(1, len(path.parts)):
        tail = path.parts[-length:]
        if sum(other.parts[-length:] == tail for other in paths) == 1:
            return "/".join(tail)
    return path.as_posix()
