"""Parsed partitions, kept as narrow integers: in memory up to a bound, and beyond it on disk.

Keys name content, so an entry is never out of date. One that is missing is parsed again, so a full
disk or a lost folder costs only time.
"""

import atexit
import ctypes
import os
import platform
import shutil
import sys
import tempfile
import time
from collections import OrderedDict
from contextlib import suppress
from pathlib import Path
from threading import Lock

import numpy as np

from densess.errors import InputError

_MEMORY_BYTES = 128 << 20  # Reading a spilled chunk back takes 0.2 ms, so more would gain little.
_PYTHON_INTEGER_BYTES = 64
_M_TOP_PAD, _M_MMAP_THRESHOLD = -2, -3
_PREFIX = "densess-cache-"
_RECOUNT = 16  # Writes between two looks at the folder, which other processes fill as well.
_WRITE_BYTES = 1 << 16
"""Linux gives a longer write large pages, which take a virtual machine thrice as long to get."""

_IDLE_SECONDS = 120
"""A file used since stays. Passes go round the table, so it would be the next one needed."""


class PartitionCache:
    """With `shared`, entries go to disk first, where processes forked from this one find them."""

    def __init__(self, memory_bytes: int = _MEMORY_BYTES, shared: bool = False) -> None:
        self._memory: OrderedDict[str, np.ndarray] = OrderedDict()
        self._room, self._shared = memory_bytes, shared
        self._folder: Path | None = None
        self._disk_bytes = self._disk_room = self._writes = 0
        self._lock = Lock()
        _keep_freed_memory()
        if shared:
            with suppress(OSError):
                self._open_folder()

    def put(self, key: str, rows: np.ndarray) -> None:
        with self._lock:
            if key in self._memory or (not self._shared and self._remember(key, rows, False)):
                return
        if not self._spill(key, rows):
            with self._lock:
                self._remember(key, rows, True)

    def get(self, key: str, start: int, shape: tuple[int, int], dtype: str) -> np.ndarray | None:
        """Rows of an entry from `start` on, of the type that it was put in."""
        with self._lock:
            if key in self._memory:
                self._memory.move_to_end(key)
                return self._memory[key][start : start + shape[0]]
        if self._folder is None or (kind := np.dtype(dtype)).kind != "i":
            return None
        try:
            with open(self._folder / key, "rb", buffering=0, opener=_untouched) as file:
                file.seek(start * shape[1] * kind.itemsize)
                whole = file.readinto((rows := np.empty(shape, kind)).data) == rows.nbytes
                if os.fstat(file.fileno()).st_mtime < time.time() - _IDLE_SECONDS / 4:
                    os.utime(self._folder / key)
        except OSError:
            return None
        return rows if whole else None

    def _remember(self, key: str, rows: np.ndarray, evicting: bool) -> bool:
        """The newest entry stays whatever its size, since its chunks are asked for one by one."""
        while evicting and self._memory and _weight(rows) > self._room:
            self._room += _weight(self._memory.popitem(last=False)[1])
        if key not in self._memory and (evicting or _weight(rows) <= self._room):
            self._memory[key], self._room = rows, self._room - _weight(rows)
        return key in self._memory

    def _spill(self, key: str, rows: np.ndarray) -> bool:
        if rows.dtype == object:
            return False
        scratch = None
        try:
            with self._lock:
                folder = self._folder or self._open_folder()
                if (folder / key).exists():
                    return True
                if not self._reserve(folder, rows.nbytes):
                    return False
            content = rows.reshape(-1).view(np.uint8).data
            with open(scratch := folder / f"{key}.{os.urandom(4).hex()}", "wb") as file:
                for at in range(0, len(content), _WRITE_BYTES):
                    file.write(content[at : at + _WRITE_BYTES])
            scratch.replace(folder / key)
        except OSError:
            if scratch is not None:
                scratch.unlink(missing_ok=True)
            return False
        return True

    def _reserve(self, folder: Path, size: int) -> bool:
        if self._writes % _RECOUNT == 0 or size > self._disk_room:
            files = []
            for entry in os.scandir(folder):
                with suppress(OSError):
                    files.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
            self._disk_room = self._disk_bytes - sum(length for _, length, _ in files)
            for used, length, path in sorted(files):
                if self._disk_room >= size or used > time.time() - _IDLE_SECONDS:
                    break
                Path(path).unlink(missing_ok=True)
                self._disk_room += length
        if size > self._disk_room:
            return False
        self._disk_room, self._writes = self._disk_room - size, self._writes + 1
        return True

    def _open_folder(self) -> Path:
        parent = Path(os.environ.get("DENSESS_SPILL_DIR") or tempfile.gettempdir())
        if not (text := os.environ.get("DENSESS_SPILL_MB") or "0").isdecimal():
            raise InputError(f"DENSESS_SPILL_MB: expected a whole number, not {text!r}")
        _remove_abandoned(parent)
        folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
        _held(folder)
        given = os.environ.get("DENSESS_SPILL_MB")
        self._disk_bytes = int(text) << 20 if given else shutil.disk_usage(folder).free // 2
        self._folder, owner = folder, os.getpid()
        atexit.register(lambda: shutil.rmtree(folder, True) if os.getpid() == owner else None)
        return folder


def _untouched(path: str, flags: int) -> int:
    """Changing a file's times waits for the file system's journal, behind any fsync."""
    return os.open(path, flags | getattr(os, "O_NOATIME", 0))


def _keep_freed_memory() -> None:
    """glibc hands a partition's arrays back to the system, and faulting them in again for the next
    partition takes a fifth of the time of reading it."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TOP_PAD, 64 << 20)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)


def _weight(rows: np.ndarray) -> int:
    return rows.size * _PYTHON_INTEGER_BYTES if rows.dtype == object else rows.nbytes


def _held(folder: Path) -> bool:
    """Lock a folder for the life of this process and its children. False if another has."""
    if sys.platform == "win32":
        return False
    import fcntl

    handle = os.open(folder, os.O_RDONLY | os.O_NOFOLLOW | os.O_DIRECTORY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(handle)
        return False
    return True


def _remove_abandoned(parent: Path) -> None:
    """A process that was killed leaves its folder. A new one may be about to be locked."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            old = folder.stat().st_mtime < time.time() - _IDLE_SECONDS
            if (old or any(folder.iterdir())) and _held(folder):
                shutil.rmtree(folder, ignore_errors=True)


_chosen: list[PartitionCache] = []


def share_cache(memory_bytes: int) -> None:
    """For a worker, before it forks its pool."""
    _chosen[:] = [PartitionCache(min(memory_bytes, _MEMORY_BYTES), shared=True)]


def current_cache() -> PartitionCache:
    if not _chosen:
        _chosen.append(PartitionCache())
    return _chosen[0]
