"""Changing an HDF5 file wholly or not at all.

HDF5 cannot recover from a write that fails: it damages the file, and can crash the process. So it never sees
one. New bytes go to the end of the file, and the old ones change only once all the new ones are there.
"""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import h5py

from sofc_p2p.core.errors import SimulationError
from sofc_p2p.core.interrupts import uninterrupted

_lock_by_path: dict[Path, IO[bytes]] = {}


@contextmanager
def shared_with_forks(path: Path) -> Iterator[None]:
    """Have this process, and those that it forks meanwhile, take turns in changing `path`."""
    with TemporaryFile() as lock:  # not beside `path`, since a network drive may have no locks
        _lock_by_path[path.resolve()] = lock
        try:
            yield
        finally:
            del _lock_by_path[path.resolve()]


@contextmanager
def changing(path: Path) -> Iterator[h5py.File]:
    """Open an HDF5 file, or an empty file to become one. After any error, it is as it was before."""
    try:
        with ExitStack() as stack:
            if lock := _lock_by_path.get(path.resolve()):
                os.lockf(lock.fileno(), os.F_LOCK, 0)  # unlike a semaphore, a process that dies gives it up
                stack.callback(os.lockf, lock.fileno(), os.F_ULOCK, 0)
            stack.enter_context(uninterrupted())
            pending = stack.enter_context(_PendingChanges(stack.enter_context(io.FileIO(path, "r+"))))
            # The file remembers its free space, which would otherwise be lost with each closing.
            mode: dict[str, Any] = {"mode": "w", "fs_strategy": "fsm", "fs_persist": True}
            # Without a chunk cache, memory does not depend on how much has been written.
            with h5py.File(pending, rdcc_nbytes=0, **({"mode": "r+"} if pending.size else mode)) as file:
                yield file
    except OSError as error:
        raise SimulationError(
            f"cannot write the results in {path.absolute().parent}: {error.strerror or error}; "
            "make room there, or choose another output path"
        ) from None


class _PendingChanges:
    """The file as HDF5 sees it. Leaving the `with` block makes it so on disk, or undoes it after an error."""

    def __init__(self, disk: io.FileIO) -> None:
        self._disk = disk
        self.size = self._old_size = self._size_on_disk = disk.seek(0, os.SEEK_END)
        self._position = 0
        self._held_back: list[tuple[int, bytes]] = []
        self._failure: OSError | None = None

    def __enter__(self) -> "_PendingChanges":
        return self

    def __exit__(self, failed: type[BaseException] | None, *_: object) -> None:
        if not failed:
            self._append(self.size, b"")
        if failed or self._failure:
            with suppress(OSError):
                self._disk.truncate(self._old_size)
            if self._failure:
                raise self._failure
            return
        # The superblock, at 0, says how long the file is. A reader needs that before all that points there.
        for offset, data in sorted(self._held_back, key=lambda write: write[0] > 0):
            self._write_to_disk(offset, data)
        self._disk.truncate(self.size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = (
            offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}[whence]
        )
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, count: int) -> bytes:
        first, last = self._position, self._position + count
        self._disk.seek(first)
        content = bytearray(self._disk.read(count).ljust(count, b"\0"))
        for offset, data in self._held_back:
            if offset < last and first < offset + len(data):
                part = data[max(first - offset, 0) : last - offset]
                start = max(offset - first, 0)
                content[start : start + len(part)] = part
        self._position = last
        return bytes(content)

    def write(self, buffer: Any) -> int:
        data, offset = bytes(buffer), self._position
        old = max(self._old_size - offset, 0)
        if data[old:]:
            self._append(offset + old, data[old:])
        if old or self._failure:
            self._held_back.append((offset, data if self._failure else data[:old]))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def truncate(self, size: int) -> None:
        self.size = size

    def flush(self) -> None:
        pass

    def _append(self, offset: int, data: bytes) -> None:
        """A gap is filled with zeros, since writing into a hole later could find the disk full."""
        gap = max(offset - self._size_on_disk, 0)
        try:
            if not self._failure:
                self._write_to_disk(offset - gap, bytes(gap) + data)
                self._size_on_disk = max(self._size_on_disk, offset + len(data))
        except OSError as error:
            self._failure = error

    def _write_to_disk(self, offset: int, data: bytes) -> None:
        self._disk.seek(offset)
        while data:
            data = data[self._disk.write(data) :]
