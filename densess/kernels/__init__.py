"""Inner loops in C, called through ctypes, which releases the interpreter lock.

They steer and search. No answer rests on them, because the checker uses none.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from densess.kernels.build import FOLDER, compile_library, library_path


@cache
def kernel(file: str, name: str) -> Callable[..., int]:
    """The function `name` of `file`.c, which returns int64_t.

    Pass a contiguous array (or None) for a pointer, an int for a 64-bit integer and a float for a
    double. The caller answers for the arrays' element types and lengths.
    """
    function = _library(file)[name]
    function.restype = ctypes.c_int64
    return lambda *args: function(*map(_argument, args))


def load_kernels() -> None:
    """For a worker, so that no task waits for that."""
    for source in FOLDER.glob("*/*.c"):
        _library(source.stem)


@cache
def _library(file: str) -> ctypes.CDLL:
    (source,) = FOLDER.glob(f"*/{file}.c")
    library = library_path(source)
    return ctypes.CDLL(str(library if library.exists() else compile_library(source)))


def _argument(value: np.ndarray | int | float | None) -> Any:
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous or value.dtype == object:
            raise TypeError("kernels take contiguous arrays of machine numbers")
        return ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, float):
        return ctypes.c_double(value)
    return None if value is None else ctypes.c_int64(value)
