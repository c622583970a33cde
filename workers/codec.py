"""Turns `densess.problem.values` into msgpack and back, without changing a bit of them.

What msgpack lacks is written as a list whose first item is an empty extension value, the tag.
Decoding builds only arrays of numbers, blob references and registered records, so bytes from Redis
cannot name other code. Equal values built the same way give equal bytes, hence equal keys.
"""

import dataclasses
import hashlib
import pkgutil
from collections.abc import Callable, Hashable
from enum import IntEnum
from functools import partial
from importlib import import_module
from typing import Any, TypeAlias

import msgpack
import numpy as np

from densess.errors import DensessError, InternalError
from densess.problem.values import RECORD_NAMES, RECORDS, Blob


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

    @property
    def partition(self) -> Hashable:
        """Equal for references that a worker serves from one entry of its cache."""
        return digest(encode(self.fields))


Keeper: TypeAlias = Callable[[Blob[Any]], Reference]

_MARKS = {tag: msgpack.ExtType(int(tag), b"") for tag in _Tag}
_BITS = "bits"
_WORTH_NARROWING = 64  # In a shorter array, finding the range costs more than it saves.
_NARROW = [np.iinfo(kind) for kind in ("<i1", "<u1", "<i2", "<u2", "<i4", "<u4")]


def digest(data: bytes) -> str:
    """The key of some content."""
    return hashlib.sha256(data).hexdigest()[:32]


def encode(value: Any, keep: Keeper | None = None, seen: list[Reference] | None = None) -> bytes:
    """`keep` stores a blob that is still in memory, and says where. References go in `seen`."""
    lower = partial(_lower, keep, [] if seen is None else seen)
    return msgpack.packb(value, default=lower, strict_types=True, unicode_errors="surrogatepass")


def decode(data: bytes, seen: list[Reference] | None = None) -> Any:
    """Arrays come back read-only, because a cache may hand them to several tasks."""
    try:
        return msgpack.unpackb(
            data,
            ext_hook=_extension,
            list_hook=partial(_raise, [] if seen is None else seen),
            strict_map_key=False,
            unicode_errors="surrogatepass",
        )
    except DensessError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise InternalError(f"a value in Redis cannot be read: {error!r}") from error


def _lower(keep: Keeper | None, seen: list[Reference], value: Any) -> Any:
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
        seen.append(value)
        return [_MARKS[_Tag.BLOB], value.kind, *value.fields]
    if isinstance(value, Blob) and keep:
        return _lower(None, seen, keep(value))
    raise TypeError(f"a {kind.__name__} cannot travel between processes")


def _extension(code: int, data: bytes) -> Any:
    tag = _Tag(code)
    return int.from_bytes(data, "little", signed=True) if tag is _Tag.INTEGER else tag


def _raise(seen: list[Reference], items: list[Any]) -> Any:
    if not items or type(items[0]) is not _Tag:
        return items
    tag, *parts = items
    if tag is _Tag.TUPLE:
        return tuple(parts)
    if tag is _Tag.RECORD:
        return RECORDS[parts[0]](**parts[1])
    if tag is _Tag.BLOB:
        seen.append(Reference.kinds[parts[0]](*parts[1:]))
        return seen[-1]
    if tag is _Tag.OBJECTS:
        array = np.fromiter(parts[1], object, len(parts[1])).reshape(parts[0])
    else:
        array = unpack_array(*parts)
    array.flags.writeable = False
    return array[()] if tag is _Tag.SCALAR else array


def pack_array(array: np.ndarray) -> list[Any]:
    """The arguments of `unpack_array`: bits for zeros and ones, else the narrowest integers.

    Type, shape and memory order are kept, since floating-point sums can depend on the order.
    """
    _check(array.dtype)
    order: Any = "F" if np.isfortran(array) else "C"
    flat = np.asarray(array).ravel(order)
    stored = _stored_type(flat)
    if stored == _BITS:
        flat = np.packbits(flat if flat.itemsize == 1 else flat.astype(np.uint8))
    else:
        flat = flat.astype(stored, copy=False)
    return [array.dtype.str, list(array.shape), order, stored, flat.view(np.uint8).data]


def unpack_array(dtype: str, shape: list[int], order: Any, stored: str, data: bytes) -> np.ndarray:
    kind = _check(np.dtype(dtype))
    if stored == _BITS:
        count = int(np.prod(shape))
        if (count + 7) // 8 != len(data):
            raise ValueError("packed bits do not match their shape")
        flat = np.unpackbits(np.frombuffer(data, np.uint8), count=count)
        flat = flat.view(kind) if kind.itemsize == 1 else flat
    else:
        flat = np.frombuffer(data, _check(np.dtype(stored)))
    return flat.astype(kind, copy=False).reshape(shape, order=order)


def _check(dtype: np.dtype) -> np.dtype:
    if dtype.kind not in "biufc":
        raise TypeError(f"an array of {dtype} cannot travel between processes")
    return dtype


def _stored_type(flat: np.ndarray) -> str:
    if flat.dtype.kind in "fc" or flat.size < _WORTH_NARROWING:
        return flat.dtype.str
    low, high = int(flat.min()), int(flat.max())
    if low >= 0 and high <= 1:
        return _BITS
    fits = (info.dtype for info in _NARROW if info.min <= low and high <= info.max)
    return next(fits, flat.dtype).str


def register_tasks() -> None:
    """Import every module whose tasks, records and blobs a message may name, and the checker."""
    import_module("workers.shared")
    for layer in ("check", "stages", "methods", "solver", "goals", "structure.regions"):
        package = import_module(f"densess.{layer}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
