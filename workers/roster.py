"""Shared memory in which each pool process writes the ticket that it is working on.

The worker's main process reads it to tell a dead process from a slow one. Unlike a heartbeat from
the pool process, this stays true while a task holds the interpreter lock.
"""

import mmap
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager

_ENTRY = struct.Struct("q56p")


class Roster:
    """Make it before the pool forks."""

    def __init__(self, processes: int) -> None:
        self._memory = mmap.mmap(-1, processes * _ENTRY.size)

    @contextmanager
    def holding(self, index: int, ticket: str) -> Iterator[None]:
        self._write(index, os.getpid(), ticket)
        try:
            yield
        finally:
            self._write(index, 0, "")

    def _write(self, index: int, pid: int, ticket: str) -> None:
        at = index * _ENTRY.size
        self._memory[at : at + _ENTRY.size] = _ENTRY.pack(pid, ticket.encode())

    def busy(self) -> dict[str, int]:
        """The living process that holds each ticket."""
        entries = _ENTRY.iter_unpack(self._memory[:])
        return {ticket.decode(): pid for pid, ticket in entries if pid and _alive(pid)}


def _alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True
