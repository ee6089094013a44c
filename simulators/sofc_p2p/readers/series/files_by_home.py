"""Decide which files belong to which home, and name the homes."""

import itertools
import unicodedata
from collections import defaultdict
from pathlib import Path

import numpy as np

from sofc_p2p.core.errors import InputError
from sofc_p2p.readers.columns.channels import Role, role
from sofc_p2p.readers.readings import Context, Readings, count, listing

_Files = dict[Path, list[Readings]]


def group_by_home(files: _Files, context: Context) -> dict[str, list[Readings]]:
    """Return each home's readings, in the order in which the files give the homes."""
    separate = context.options.files_are == "homes" and len(files) > 1
    stems = _distinct_names(list(files))
    unnamed: dict[str, _Files] = defaultdict(dict)
    for path, readings in files.items():
        if readings and not readings[0].named:
            unnamed[_own_name(readings[0], context)][path] = readings
    if context.options.files_are == "periods" and len(unnamed) > 1:
        unnamed = {"": {path: readings for alike in unnamed.values() for path, readings in alike.items()}}
    taken = {part.home for readings in files.values() for part in readings if part.named}
    names: dict[Path, str] = {}
    for header, alike in unnamed.items():
        owners = {path: stems[path] for path in alike} if separate else _owners(alike, stems, context)
        if header and len(set(owners.values())) == 1:
            names |= dict.fromkeys(alike, header)
        else:
            names |= {path: str(path) if name in taken else name for path, name in owners.items()}
        taken |= set(names.values())
    homes = defaultdict(list)
    for path, readings in files.items():
        for part in readings:
            name = part.home if part.named else names[path]
            name = f"{stems[path]}/{name}" if separate and part.named else name
            homes[unicodedata.normalize("NFC", name)].append(part)  # macOS spells file names otherwise.
    return homes


def _own_name(readings: Readings, context: Context) -> str:
    """Return the header of a file's only series, if it may be the name of a home."""
    name = readings.home
    return (
        name
        if not context.demand
        or (role(name) == Role.NAME and len(name) > 1 and name not in ("column 1", "column 2"))
        else ""
    )


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _distinct_names(paths: list[Path]) -> dict[Path, str]:
    for name in (_stem, lambda path: path.parent.name, lambda path: f"{path.parent.name}/{_stem(path)}"):
        if len(set(map(name, paths))) == len(paths):
            return {path: name(path) for path in paths}
    return {path: str(path) for path in paths}


def _owners(files: _Files, stems: dict[Path, str], context: Context) -> dict[Path, str]:
    """Return the home of each of some files that do not name theirs."""
    paths = list(files)
    relations = set() if context.options.files_are else _relations(files)
    if relations <= {"continues"}:
        if len(paths) > 1:
            context.warn(f"{count(len(paths), 'file')} are taken as periods of one home (--files-are)")
        return dict.fromkeys(paths, stems[paths[0]])
    if relations <= {"differs", "copies"}:
        if {Role.IMPORT, Role.EXPORT} <= {role(stems[path]) for path in paths}:
            raise InputError(
                f"the files {listing(stems[path] for path in paths)} seem to hold consumption and "
                "generation; give only those of consumption, or --files-are homes"
            )
        context.note("each file is a home, since they cover the same days (--files-are)")
        if "copies" in relations:
            context.warn(
                "some files hold the same readings, and are still taken as separate homes (--files-are)"
            )
        return {path: stems[path] for path in paths}
    folders: dict[Path, _Files] = defaultdict(dict)
    for path in paths:
        folders[path.parent][path] = files[path]
    if len(folders) > 1 and all(_relations(own) <= {"continues"} for own in folders.values()):
        context.note("each folder is a home")
        names = _distinct_names([folder / "_" for folder in folders])
        return {path: names[path.parent / "_"] for path in paths}
    raise InputError(
        f"{paths[0]} and {count(len(paths) - 1, 'other file')} do not name their homes, and overlap only in "
        "part; give --files-are homes or --files-are periods, or put each home's files in a folder of its own"
    )


def _relations(files: _Files) -> set[str]:
    """Return how the pairs of files stand to each other."""
    series = []
    for readings in files.values():
        valued = ~np.isnan(readings[0].values)
        if valued.any():
            start = readings[0].start[valued]
            series.append((int(start.min()), int(start.max()), start, readings[0].values[valued]))
    relations = set()
    # Files that overlap at all include two that follow each other in order of their starts.
    for one, following in itertools.pairwise(sorted(series, key=lambda one: one[:2])):
        first, last, start, values = one
        other_first, other_last, other_start, other_values = following
        overlap = min(last, other_last) - max(first, other_first)
        if overlap <= 0:
            relations.add("continues")
            continue
        _, own, other = np.intersect1d(start, other_start, return_indices=True)
        telling = (values[own] != 0) | (other_values[other] != 0)
        agree = telling.any() and (values[own] == other_values[other])[telling].mean() > 0.9
        if agree:
            relations.add("copies" if (first, last) == (other_first, other_last) else "continues")
        else:
            shorter = min(last - first, other_last - other_first)
            relations.add("differs" if overlap >= shorter / 4 else "unclear")
    return relations
