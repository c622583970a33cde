"""A pool process's memory of the chunks that it has used last."""

import dataclasses
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

_BYTES_PER_OBJECT = 64


class Cache:
    """Holds at most `capacity` bytes. Keys name content, so an entry is never out of date."""

    def __init__(self, capacity: int) -> None:
        self._room = capacity
        self._capacity = capacity
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def get(self, key: Hashable, load: Callable[[], Any]) -> Any:
        if key in self._entries:
            self._entries.move_to_end(key)
            return self._entries[key][0]
        value = load()
        if (size := _weight(value)) <= self._capacity:
            self._entries[key] = value, size
            self._room -= size
            while self._room < 0:
                self._room += self._entries.popitem(last=False)[1][1]
        return value


def _weight(value: Any) -> int:
    """About how many bytes a value keeps alive."""
    if isinstance(value, np.ndarray):
        if value.dtype == object and value.size:
            digits = int(np.abs(value).max()).bit_length() // 8
            return value.size * (_BYTES_PER_OBJECT + digits)
        owner = value.base if isinstance(value.base, np.ndarray) else value
        return _BYTES_PER_OBJECT + (value if isinstance(owner, np.memmap) else owner).nbytes
    if isinstance(value, bytes | str):
        return _BYTES_PER_OBJECT + len(value)
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    return _BYTES_PER_OBJECT + (sum(map(_weight, value)) if isinstance(value, list | tuple) else 0)
