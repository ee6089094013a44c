"""The cases of a sweep, each with the input files that it needs and a key for all that decides it."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from operator import attrgetter
from pathlib import Path, PurePath
from typing import Any

from sofc_p2p.core.errors import InputError
from sofc_p2p.devices import Device
from sofc_p2p.devices.registry import own_kinds
from sofc_p2p.readers.folders import files_of
from sofc_p2p.settings.section import SettingError
from sofc_p2p.settings.simulators import EXTERNAL
from sofc_p2p.settings.study import Study
from sofc_p2p.settings.study_file import INPUT_FILE_KEYS, change_paths

_MOST_CASES = 100_000
_TABLES_WITHOUT_EFFECT = ("sweep", "results", "simulators")
_LINKS = ("simulators.market", "simulators.chp")
"""These do have an effect where a script supplies them."""


@dataclass(frozen=True)
class InputFile:
    content: bytes
    digest: str


@dataclass(frozen=True)
class Case:
    """One combination of the varied settings. One that cannot be run has only an `error`."""

    settings: dict[str, Any]
    key: str = ""
    study: dict[str, Any] | None = None
    files: dict[Path, InputFile] | None = None
    error: str = ""
    kinds: tuple[type[Device], ...] = ()
    """The users' kinds of device that it names. Their code is no part of the `key`."""

    def label(self) -> str:
        return ", ".join(f"{key} = {as_cell(value)}" for key, value in self.settings.items())


def as_cell(value: Any) -> Any:
    """A setting's value as a number or as text."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return value if isinstance(value, int | float) else str(value)


def cases_of(study: Study) -> list[Case]:
    vary = study.sweep.vary
    if not vary:
        raise SettingError("sweep.vary", "is missing; add a [sweep.vary] table, as gas.price = [1, 2, 3]")
    for key in vary:
        if key.split(".")[0] in (*_TABLES_WITHOUT_EFFECT, "appraisal") and key not in _LINKS:
            raise SettingError(f"sweep.vary.{key}", "has no effect on a case's figures; remove it")
    if (count := math.prod(map(len, vary.values()))) > _MOST_CASES:
        raise SettingError("sweep.vary", f"makes {count:,} cases; keep to {_MOST_CASES:,} in one sweep")

    base, read = base_of(study), cache(_read)
    cases = [_case(base, dict(zip(vary, values, strict=True)), read) for values in product(*vary.values())]
    if all(case.error for case in cases):
        raise InputError(f"no case of the sweep can run: {cases[0].error}")
    return cases


def base_of(study: Study) -> Study:
    """The study to which each case's settings are applied."""
    external = {key: EXTERNAL for key in _LINKS if attrgetter(key)(study) == EXTERNAL}
    return study.replace({table: {} for table in _TABLES_WITHOUT_EFFECT} | external)


def _case(base: Study, settings: dict[str, Any], read: Callable[[Path], InputFile]) -> Case:
    named: list[Path] = []

    def note(name: str) -> str:
        named.append(Path(name).expanduser().resolve())
        return str(named[-1])

    try:
        study = base.replace(settings)
        kinds = tuple(own_kinds(study))
        # A default that is spelt out would pass for the user's choice.
        values = study.model_dump(mode="json", exclude_unset=True)
        change_paths(values, INPUT_FILE_KEYS, note)
        files = {path: read(path) for each in named for path in files_of(each)}
    except InputError as error:
        return Case(settings, error=str(error))

    # Names count, since homes are named after files. Where the whole study lies does not.
    relative = movable_names(named)
    movable = json.loads(json.dumps(values))
    change_paths(movable, INPUT_FILE_KEYS, lambda name: relative(Path(name)))
    contents = {relative(path): file.digest for path, file in files.items()}
    key = _digest(json.dumps([movable, contents, code_digest()], sort_keys=True).encode())
    return Case(settings, key, values | {"results": {"trades": "none"}}, files, kinds=kinds)


def movable_names(paths: Sequence[PurePath]) -> Callable[[PurePath], str]:
    """Names a path from the folder that those of `paths` on its drive have in common."""
    roots: dict[PurePath, PurePath] = {}
    for path in paths:
        root = roots.get(drive := type(path)(path.anchor), path.parent)
        roots[drive] = next(each for each in (root, *root.parents) if path.is_relative_to(each))

    def name(path: PurePath) -> str:
        drive = type(path)(path.anchor)
        return f"{list(roots).index(drive)}/{path.relative_to(roots[drive]).as_posix()}"

    return name


def _read(path: Path) -> InputFile:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    return InputFile(content, _digest(content))


@cache
def code_digest() -> str:
    """Tells one state of this package from another, which a version number does not do between releases."""
    package = Path(__file__).parents[1]
    sources = sorted(package.rglob("*.py"), key=lambda path: path.relative_to(package).parts)
    return _digest(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
