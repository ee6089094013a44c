"""A results file in the making. It takes its final name only once it is complete."""

import json
import os
import platform
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import metadata
from itertools import count
from pathlib import Path

import h5py
import numpy as np

from sofc_p2p.core.errors import InputError, SimulationError
from sofc_p2p.results.store import hdf5
from sofc_p2p.results.store.schema import CASES, FORMAT, FORMAT_VERSION
from sofc_p2p.settings.study import Study

_PACKAGES = ("mosaik-sofc-p2p", "mosaik", "mosaik-api-v3", "numpy", "scipy", "numba", "pandas", "h5py")


@dataclass(frozen=True)
class Draft:
    """`path` is written while the run lasts, and `publish` renames it to `final`."""

    final: Path
    path: Path
    keep_earlier: bool = False
    """Whether to take the next free name, and so never replace a file."""

    @classmethod
    def reserve(cls, final: str | os.PathLike[str], *, keep_earlier: bool = False) -> "Draft":
        """Prove that `final` can be written, by making an empty draft beside it."""
        final = Path(final).expanduser()
        remedy = "choose another output path"
        try:
            if final.is_symlink():
                final = final.resolve()
            if final.exists() and not keep_earlier:
                if not final.is_file():
                    raise InputError(f"{final} is not a file; give a path such as {final / 'run.h5'}")
                if not os.access(final, os.W_OK):
                    raise InputError(f"{final} is read-only; {remedy}")
                if final.stat().st_size and not _is_results_file(final):
                    raise InputError(f"{final} is not a results file, and would be lost; {remedy}")
            final.parent.mkdir(parents=True, exist_ok=True)
            draft = cls(final, final.with_name(f"{final.name}.{secrets.token_hex(3)}.partial"), keep_earlier)
            draft.path.touch(exist_ok=False)
        except OSError as error:
            raise InputError(f"cannot write {final}: {error.strerror}; {remedy}") from None
        return draft

    def begin(
        self, study: Study, homes: Sequence[str], steps: int, summary: str, warnings: Iterable[str]
    ) -> None:
        """Write all that the cases share."""
        clock = study.clock()
        with h5py.File(self.path, "w") as file:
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
                warnings=json.dumps(list(warnings), ensure_ascii=False),
            )
            hdf5.add_time(file, int(clock.start.timestamp()) + clock.step_seconds * np.arange(steps))
            hdf5.add_names(file, "home", homes)

    def add_to(self, attribute: str, entries: Iterable[str]) -> None:
        """Extend one of the root's JSON lists by the entries that it lacks."""
        with h5py.File(self.path, "r+") as file:
            merged = dict.fromkeys([*json.loads(file.attrs[attribute]), *entries])
            file.attrs[attribute] = json.dumps(list(merged), ensure_ascii=False)

    def publish(self, cases: Iterable[str]) -> Path:
        """Mark the file complete and give it its name, in one step that cannot half happen."""
        with h5py.File(self.path, "r+") as file:
            for case in cases:
                if case not in file or file[case].attrs["steps_written"] != len(file["time"]):
                    raise SimulationError(f"the recorder did not write all steps of {case} to {self.path}")
            file.attrs["complete"] = np.int8(1)
        with self.path.open("rb+") as raw:
            os.fsync(raw.fileno())
        final = self._claim_free_name() if self.keep_earlier else self.final
        os.replace(self.path, final)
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

    def discard_if_empty(self) -> bool:
        """Remove a draft that holds no step, and say whether it is gone."""
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                if any(file[case].attrs["steps_written"] for case in CASES if case in file):
                    return False
        except (OSError, KeyError):
            if self.path.exists() and self.path.stat().st_size:
                return False
        self.path.unlink(missing_ok=True)
        return True


def _is_results_file(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return bool(file.attrs.get("format") == FORMAT)
    except OSError:
        return h5py.is_hdf5(path)  # open elsewhere or cut short, but no user's document


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions
