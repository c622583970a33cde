"""The bytes of a numeric array: bits for zeros and ones, else the narrowest integers that fit.

The array that comes back has the same type, shape and memory order, since floating-point sums can
depend on the order.
"""

from typing import Any

import numpy as np

_BITS = "bits"
_WORTH_NARROWING = 64
_NARROW = [np.iinfo(kind) for kind in ("<i1", "<u1", "<i2", "<u2", "<i4", "<u4")]


def pack_array(array: np.ndarray) -> list[Any]:
    """The arguments of `unpack_array`."""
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
