"""Reading a study file, and finding the paths that a study holds."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from sofc_p2p.core.errors import InputError
from sofc_p2p.core.text import read_text
from sofc_p2p.settings.feeder import BENCHMARKS
from sofc_p2p.settings.section import SettingError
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
    ("weather", "file"),
    ("feeder", "net"),
)
_BUILT_IN_NAMES: dict[tuple[str, ...], Sequence[str]] = {
    ("weather", "file"): TYPICAL_YEARS,
    ("feeder", "net"): BENCHMARKS,
}
_FILE_KEYS = (*INPUT_FILE_KEYS, ("results", "out"), ("sweep", "out"))


def load_study(path: str | PathLike[str]) -> Study:
    """Read a TOML study file. Paths in it are relative to its folder."""
    path = Path(path)
    if path.suffix.lower() in (".h5", ".hdf5", ".xlsx", ".gz"):
        raise InputError(
            f"{path} is not a TOML study file; meter files go after --demand, and results to `report`"
        )
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not a TOML study file: {error}; correct it, or pass a meter file with --demand"
        ) from None

    def beside_the_study(name: str) -> str:
        return str((path.parent / Path(name).expanduser()).resolve())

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


def change_paths(
    values: dict[str, Any], keys: Sequence[tuple[str, str]], change: Callable[[str], str]
) -> None:
    """Rewrite, in place, the paths that a study's keys hold, each home's own too."""
    homes = values.get("homes")
    for owner in (values, *(homes.values() if isinstance(homes, dict) else ())):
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
