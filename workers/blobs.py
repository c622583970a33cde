"""Large values in Redis, under the digest of their bytes.

Each job has its own hash of blobs, so one command removes them all. A blob is cut into parts, which
keeps every command short and clear of the limit on the size of a Redis value.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

from densess.errors import InputError, InternalError
from densess.problem.values import Blob
from workers import codec, keys
from workers.cache import Cache
from workers.connection import outage_since, retrying

PART_BYTES = 16 << 20  # Redis serves one command at a time, and this much takes about 0.1 s.
BUNDLE_BYTES = 1 << 20  # Redis reuses the memory of such commands, and takes them twice as fast.
_SHORT_BYTES = 1 << 17  # Asking for a shorter blob takes longer than receiving it.
_AHEAD_BYTES = 8 << 20  # A trip may end early, or leave some of its blobs unopened.
VALUE_BYTES = 500 << 20  # A Redis value stops at 512 MiB.


def storable(data: bytes) -> bytes:
    """Redis drops a connection that sends more, and it would be sent again without end."""
    if len(data) > VALUE_BYTES:
        raise InputError(
            f"a task or an answer of {len(data) >> 20} MiB is more than Redis holds in one value; "
            "use `densess solve` for this table"
        )
    return data


class StoredBlob(codec.Reference, kind="stored"):
    """Its fields are the digest, the number of parts and, if it is short, its bytes' number."""

    @property
    def partition(self) -> str:
        return self.fields[0]

    def load(self) -> Any:
        return Reader.current().load(*self.fields[:2])


class Writer:
    """Encodes values, and passes each new blob in them to `put` as (field, bytes) parts."""

    def __init__(self, put: Callable[[str, memoryview], object]) -> None:
        self._put = put
        self._kept: WeakKeyDictionary[Blob[Any], StoredBlob] = WeakKeyDictionary()

    def encode(self, value: Any, seen: list[codec.Reference] | None = None) -> bytes:
        return storable(codec.encode(value, self._keep, seen))

    def _keep(self, blob: Blob[Any]) -> StoredBlob:
        if blob not in self._kept:
            data = codec.encode(blob.load(), self._keep)
            name, starts = codec.digest(data), range(0, len(data), PART_BYTES)
            for number, at in enumerate(starts):
                self._put(f"{name}:{number}", memoryview(data)[at : at + PART_BYTES])
            short = [len(data)] if len(data) <= min(_SHORT_BYTES, PART_BYTES) else []
            self._kept[blob] = StoredBlob(name, len(starts), *short)
        return self._kept[blob]


class Reader:
    """What one task may load: the blobs of its job, and shared files under `root`."""

    _current: ClassVar["Reader | None"] = None

    def __init__(self, redis: Any, job: str, cache: Cache, root: str | None) -> None:
        self._redis = redis
        self._key = keys.BLOBS.format(job)
        self._ahead: dict[str, bytes] = {}
        self.cache = cache
        self.root = root
        self.bytes_read = 0
        self.seconds_down = 0.0

    @classmethod
    def current(cls) -> "Reader":
        if cls._current is None:
            raise InternalError("a blob was opened outside a task")
        return cls._current

    @contextmanager
    def serving(self) -> Iterator[None]:
        """Serve every blob in this process, which runs one task at a time."""
        Reader._current = self
        try:
            yield
        finally:
            Reader._current = None

    def fetch_ahead(self, references: Iterable[codec.Reference]) -> None:
        """Get the short blobs among these in one request."""
        short = (r.fields for r in references if isinstance(r, StoredBlob) and r.fields[2:])
        sizes = {f"{name}:0": size for name, _, size in short if name not in self.cache}
        ends = zip(sizes, accumulate(sizes.values()), strict=True)
        if len(fields := [field for field, end in ends if end <= _AHEAD_BYTES]) > 1:
            self._ahead = dict(zip(fields, self._parts(fields), strict=True))

    def load(self, name: str, parts: int) -> Any:
        def fetch() -> Any:
            fields = (f"{name}:{number}" for number in range(parts))
            data = b"".join(self._ahead.pop(f, b"") or self._parts([f])[0] for f in fields)
            if codec.digest(data) != name:
                raise InternalError("a chunk in Redis is missing or damaged; does it evict keys?")
            return codec.decode(data)

        return self.cache.get(name, fetch)

    def _parts(self, fields: list[str]) -> list[bytes]:
        asking = time.monotonic()
        parts = [part or b"" for part in retrying(lambda: self._redis.hmget(self._key, fields))]
        self.seconds_down += outage_since(asking)
        self.bytes_read += sum(map(len, parts))
        return parts
