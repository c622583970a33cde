"""Turns `densess.problem.values` into msgpack and back, without changing a bit of them.

What msgpack lacks is written as a list whose first item is an empty extension value, the tag.
Decoding builds only arrays of numbers, blob references and registered records, so bytes from Redis
cannot name other code. Equal values built the same way give equal bytes, hence equal keys.
"""

import dataclasses
import hashlib
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, TypeAlias

import msgpack
import numpy as np

from densess.errors import DensessError, InternalError
from densess.problem.values import RECORD_NAMES, RECORDS, Blob
from workers.packing import pack_array, unpack_array


class _Tag(IntEnum):
    """Stored jobs hold these numbers: add to them, but never change one."""

    INTEGER = 0
    TUPLE = 1
    RECORD = 2
    ARRAY = 3
    OBJECTS = 4
    SCALAR = 5
    BLOB = 6


class Reference(Blob[Any]):
    """A blob that lives outside this process. `fields` are what travels in its place."""

    kinds: dict[str, type["Reference"]] = {}  # noqa: RUF012
    kind: str

    def __init_subclass__(cls, kind: str) -> None:
        cls.kind = kind
        Reference.kinds[kind] = cls

    def __init__(self, *fields: Any) -> None:
        self.fields = fields


Keeper: TypeAlias = Callable[[Blob[Any]], Reference]

_MARKS = {tag: msgpack.ExtType(int(tag), b"") for tag in _Tag}


def digest(data: bytes) -> str:
    """The key of some content."""
    return hashlib.sha256(data).hexdigest()[:32]


def encode(value: Any, keep: Keeper | None = None) -> bytes:
    """`keep` stores a blob that is still in memory, and says where."""
    lower = partial(_lower, keep)
    return msgpack.packb(value, default=lower, strict_types=True, unicode_errors="surrogatepass")


def decode(data: bytes) -> Any:
    """Arrays come back read-only, because a cache may hand them to several tasks."""
    try:
        return msgpack.unpackb(
            data,
            ext_hook=_extension,
            list_hook=_raise,
            strict_map_key=False,
            unicode_errors="surrogatepass",
        )
    except DensessError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise InternalError(f"a value in Redis cannot be read: {error!r}") from error


def _lower(keep: Keeper | None, value: Any) -> Any:
    kind = type(value)
    if kind is tuple:
        return [_MARKS[_Tag.TUPLE], *value]
    if kind is int:
        size = value.bit_length() // 8 + 1
        return msgpack.ExtType(int(_Tag.INTEGER), value.to_bytes(size, "little", signed=True))
    if kind in RECORD_NAMES:
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if f.init}
        return [_MARKS[_Tag.RECORD], RECORD_NAMES[kind], fields]
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return [_MARKS[_Tag.OBJECTS], list(value.shape), value.ravel().tolist()]
        return [_MARKS[_Tag.ARRAY], *pack_array(value)]
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.generic):
        return [_MARKS[_Tag.SCALAR], *pack_array(np.asarray(value))]
    if isinstance(value, Reference):
        return [_MARKS[_Tag.BLOB], value.kind, *value.fields]
    if isinstance(value, Blob) and keep:
        return _lower(None, keep(value))
    raise TypeError(f"a {kind.__name__} cannot travel between processes")


def _extension(code: int, data: bytes) -> Any:
    tag = _Tag(code)
    return int.from_bytes(data, "little", signed=True) if tag is _Tag.INTEGER else tag


def _raise(items: list[Any]) -> Any:
    if not items or type(items[0]) is not _Tag:
        return items
    tag, *parts = items
    if tag is _Tag.TUPLE:
        return tuple(parts)
    if tag is _Tag.RECORD:
        return RECORDS[parts[0]](**parts[1])
    if tag is _Tag.BLOB:
        return Reference.kinds[parts[0]](*parts[1:])
    if tag is _Tag.OBJECTS:
        array = np.fromiter(parts[1], object, len(parts[1])).reshape(parts[0])
    else:
        array = unpack_array(*parts)
    array.flags.writeable = False
    return array[()] if tag is _Tag.SCALAR else array
