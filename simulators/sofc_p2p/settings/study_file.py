"""Reading a study file, and finding the paths that a study holds."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import read_text
from sofc_p2p.settings.feeder import BENCHMARKS
from sofc_p2p.settings.section import BACKSLASH_REMEDY, SettingError, path_text
from sofc_p2p.settings.study import Study
from sofc_p2p.settings.weather import TYPICAL_YEARS

INPUT_FILE_KEYS = (
    ("demand", "files"),
    ("hot_water", "file"),
    ("tariff", "price_file"),
    ("tariff", "export_price_file"),
    ("gas", "price_file"),
    ("grid", "co2_file"),
    ("pv", "file"),
    ("ev", "sessions"),
    ("weather", "file"),
    ("feeder", "net"),
)
_BUILT_IN_NAMES: dict[tuple[str, ...], Sequence[str]] = {
    ("weather", "file"): TYPICAL_YEARS,
    ("feeder", "net"): BENCHMARKS,
}
_DEEPEST_NESTING = 16
_FILE_KEYS = (*INPUT_FILE_KEYS, ("results", "out"), ("sweep", "out"))


def load_study(path: str | PathLike[str]) -> Study:
    """Read a TOML study file. Paths in it are relative to its folder."""
    path = Path(path)
    values = _parsed(read_text(path, advice="meter files go after --demand, and results to `report`"), path)

    def beside_the_study(name: str) -> str:
        try:
            path_text(name)
        except ValueError:
            return name  # the setting refuses it, by its key
        return str((path.parent / os.path.expanduser(name)).resolve())

    try:
        change_paths(values, _FILE_KEYS, beside_the_study)
        study = Study(**values)
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None

    def with_full_paths(key: str, value: Any) -> Any:
        parts = tuple(key.removesuffix(".path").split(".")[-2:])
        if parts in INPUT_FILE_KEYS:
            return _changed(value, beside_the_study, _BUILT_IN_NAMES.get(parts, ()))
        if isinstance(value, dict):
            return {inner: with_full_paths(f"{key}.{inner}", each) for inner, each in value.items()}
        return value

    vary = {
        key: [with_full_paths(key, each) for each in options] for key, options in study.sweep.vary.items()
    }
    return study.replace({"sweep.vary": vary}) if vary else study


def _parsed(text: str, path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not a TOML study file: {error}; {_remedy(text, str(error))}") from None
    except ValueError:
        raise InputError(f"{path} holds a number with thousands of digits; correct it") from None
    except RecursionError:
        values = None
    level = [values]
    for _ in range(_DEEPEST_NESTING):
        nested = (
            each.values() if isinstance(each, dict) else each
            for each in level
            if isinstance(each, dict | list)
        )
        level = [inner for each in nested for inner in each]
    if values is None or level:
        raise InputError(
            f"{path} nests lists or tables over {_DEEPEST_NESTING} deep; no study needs that, so flatten it"
        )
    return values


def _remedy(text: str, fault: str) -> str:
    """From the line at which the parser stopped."""
    place = re.search(r"line (\d+), column (\d+)", fault)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search(r'"[^"]*\\', line):
        return BACKSLASH_REMEDY
    found = line[int(place[2]) - 1 : int(place[2])] if place else ""
    if found.isspace() and not found.isascii():
        return "that is a no-break or wide space; type a plain one"
    if not found.isascii():
        return 'put a name or text with such letters between plain quotes, as [homes."田中"]'
    return "correct it, or pass a meter file with --demand"


def change_paths(
    values: dict[str, Any], keys: Sequence[tuple[str, str]], change: Callable[[str], str]
) -> None:
    """Rewrite, in place, the paths that a study's keys hold, wherever their tables stand."""
    appraisal, by_name = values.get("appraisal"), (values.get("homes"), values.get("shared"))
    baseline = appraisal.get("baseline") if isinstance(appraisal, dict) else None
    named = (own for table in by_name if isinstance(table, dict) for own in table.values())
    for owner in (values, baseline, *named):
        for table, key in keys:
            section = owner.get(table) if isinstance(owner, dict) else None
            if isinstance(section, dict) and key in section:
                section[key] = _changed(section[key], change, _BUILT_IN_NAMES.get((table, key), ()))


def _changed(value: Any, change: Callable[[str], str], names: Sequence[str] = ()) -> Any:
    """`names` stand for something built in, and are no paths."""
    if isinstance(value, list | tuple):
        return [_changed(each, change) for each in value]
    if isinstance(value, dict) and "path" in value:
        return value | {"path": _changed(value["path"], change)}
    return change(value) if isinstance(value, str) and value not in names else value


StudyLike = Study | Mapping[str, Any] | str | PathLike[str] | None


def as_study(study: StudyLike) -> Study:
    """A study from itself, a dict of its keys, a file's path, or None for the defaults."""
    if isinstance(study, Study):
        return study
    if isinstance(study, str | PathLike):
        return load_study(study)
    return Study(**(study or {}))
