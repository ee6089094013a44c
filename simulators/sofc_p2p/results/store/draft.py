"""A results file in the making. It takes its final name only once it is complete."""

import json
import os
import platform
import secrets
import time
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from itertools import count
from pathlib import Path

import h5py
import numpy as np

from sofc_p2p.core.errors import InputError, SimulationError
from sofc_p2p.devices.registry import own_devices
from sofc_p2p.results.store import hdf5
from sofc_p2p.results.store.inputs import write_inputs
from sofc_p2p.results.store.own_devices import write_devices
from sofc_p2p.results.store.ownership import write_ownership
from sofc_p2p.results.store.schema import CASES, FORMAT, FORMAT_VERSION
from sofc_p2p.results.store.size import check_free_disk, check_run_size
from sofc_p2p.results.store.transaction import changing
from sofc_p2p.settings.run import Run, ownership_of

_PACKAGES = ("mosaik-sofc-p2p", "mosaik", "mosaik-api-v3", "numpy", "scipy", "numba", "pandas", "h5py")
_OTHER_FORMATS = [
    ".csv",
    ".tsv",
    ".txt",
    ".xls",
    ".xlsx",
    ".ods",
    ".json",
    ".toml",
    ".xml",
    ".htm",
    ".html",
    ".parquet",
    ".pdf",
    ".png",
    ".py",
]
_REMEDY = "choose another output path"
_RENAME_WAITS_SECONDS = (0.1, 0.4, 0.0)  # on Windows, a virus scanner holds a new file for a moment

_Identity = tuple[int, int, int]


@dataclass(frozen=True)
class Draft:
    """`path` is written while the run lasts, and `publish` renames it to `final`."""

    final: Path
    path: Path
    keep_earlier: bool = False
    """Whether to take the next free name, and so never replace a file."""
    replaces: _Identity | None = None
    """The file that was found at `final`. No other is replaced."""

    @classmethod
    def reserve(cls, final: str | os.PathLike[str], *, keep_earlier: bool = False) -> "Draft":
        """Prove that `final` can be written, by making an empty draft beside it."""
        final = _checked_name(os.fspath(final))
        try:
            if final.is_symlink():
                final = Path(os.path.realpath(final))
            replaces = None if keep_earlier else _identity(final)
            if replaces:
                _check_replaceable(final)
            if final.suffix.lower() in _OTHER_FORMATS:
                raise InputError(
                    f"{final} would hold HDF5, not {final.suffix[1:]}; name it {final.with_suffix('.h5')}, "
                    "from which tables and the report can be made"
                )
            final.parent.mkdir(parents=True, exist_ok=True)
            path = final.with_name(f"{final.name}.{secrets.token_hex(3)}.partial")
            path.touch(exist_ok=False)
        except OSError as error:
            raise InputError(f"cannot write {final}: {error.strerror}; {_REMEDY}") from None
        return cls(final, path, keep_earlier, replaces)

    def begin(
        self,
        run: Run,
        summary: str,
        notes: Iterable[str],
        cases: int = len(CASES),
    ) -> None:
        """Write all that the cases share."""
        study, homes, steps = run.study, run.names, run.steps
        check_run_size(len(homes), steps)
        check_free_disk(self.final, len(homes), steps, cases)
        clock = study.clock()
        with changing(self.path) as file:
            file.attrs.update(
                format=FORMAT,
                format_version=FORMAT_VERSION,
                complete=np.int8(0),
                # Repeating a run from these settings must not overwrite it.
                settings=study.replace({"results.out": None}).to_toml(),
                versions=json.dumps(_versions()),
                timezone=clock.zone.key,
                step_seconds=clock.step_seconds,
                currency=study.currency,
                demand_source=study.demand.source or "external",
                demand_summary=summary,
                other_simulators="[]",
                warnings=json.dumps(list(notes), ensure_ascii=False),
            )
            seconds = clock.step_seconds * np.arange(steps, dtype=np.int64)
            hdf5.add_time(file, int(clock.start.timestamp()) + seconds)
            hdf5.add_names(file, "home", homes)
            if study.shared:
                write_ownership(file, list(study.shared), ownership_of(run))
            write_devices(file, own_devices(run))
            write_inputs(file, run)

    def add_to(self, attribute: str, entries: Sequence[str]) -> None:
        """Extend one of the root's JSON lists by the entries that it lacks."""
        if entries:
            with changing(self.path) as file:
                merged = dict.fromkeys([*json.loads(file.attrs[attribute]), *entries])
                file.attrs[attribute] = json.dumps(list(merged), ensure_ascii=False)

    def publish(self, cases: Iterable[str]) -> Path:
        """Mark the file complete and give it its name, in one step that cannot half happen."""
        with changing(self.path) as file:
            for case in cases:
                if case not in file or file[case].attrs["steps_written"] != len(file["time"]):
                    raise SimulationError(f"the recorder did not write all steps of {case} to {self.path}")
            file.attrs["complete"] = np.int8(1)
        with self.path.open("rb+") as raw:
            os.fsync(raw.fileno())
        obstacle = "was written by another run or program meanwhile"
        if self.replaces and _identity(self.final) == self.replaces:
            if _rename(self.path, self.final):
                return self.final
            obstacle = "could not be replaced, as when a program has it open"
        final = self._claim_free_name()
        if not _rename(self.path, final):
            final.unlink()
            final, obstacle = self.path, "could not be written"
        elif self.keep_earlier or final == self.final:
            return final
        note = f"{self.final} {obstacle}, so this run's results are in {final}"
        warnings.warn(note, RuntimeWarning, stacklevel=1)
        return final

    def _claim_free_name(self) -> Path:
        for number in count(1):
            name = self.final if number == 1 else self.final.with_stem(f"{self.final.stem}-{number}")
            try:
                name.touch(exist_ok=False)
            except FileExistsError:
                continue
            break
        return name

    def clean_up(self) -> bool:
        """After a failure, remove a draft that holds no step. Say whether steps can be read from it."""
        with suppress(OSError, KeyError):
            if self.path.stat().st_size:
                with self.path.open("rb") as raw, h5py.File(raw, "r") as file:
                    if any(file[case].attrs["steps_written"] for case in CASES if case in file):
                        return True
            self.path.unlink()
        return False


def _checked_name(text: str) -> Path:
    # Python gives the bytes of a name that is not UTF-8 as surrogates.
    if any("\ud800" <= letter <= "\udfff" for letter in text):
        raise InputError(f"the output path {text!a} is not UTF-8; {_REMEDY}")
    if any(letter < " " for letter in text):
        raise InputError(
            f"the output path {text!r} holds a NUL or other control character; write folders with /"
        )
    path = Path(os.path.expanduser(text))
    if os.path.basename(text) in ("", ".", "..") or os.path.isdir(path):
        raise InputError(f"{text} is a folder, not a file; give a path such as {path / 'run.h5'}")
    return path


def _identity(path: Path) -> _Identity | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _check_replaceable(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"{path} is not a file; {_REMEDY}")
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only; {_REMEDY}")
    if path.stat().st_size and not _is_results_file(path):
        raise InputError(
            f"{path} is not a results file that can be read, and would be lost; {_REMEDY}, or delete it"
        )


def _is_results_file(path: Path) -> bool:
    # Through a plain file, HDF5 takes no lock, and so can read what another program has open.
    with path.open("rb") as raw:
        try:
            with h5py.File(raw, "r") as file:
                return str(file.attrs.get("format")) == FORMAT
        except (OSError, KeyError, ValueError, TypeError):
            return False


def _rename(path: Path, final: Path) -> bool:
    for seconds in _RENAME_WAITS_SECONDS:
        with suppress(OSError):
            os.replace(path, final)
            return True
        time.sleep(seconds)
    return False


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
