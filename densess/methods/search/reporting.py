"""Lets a long call of a kernel hand over what it finds, and stop at a checkpoint."""

import ctypes
from collections.abc import Callable

from densess.errors import InternalError
from densess.runtime.tasks import checkpoint

_REPORT = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


def call_reporting(call: Callable[[int], int], receive: Callable[[int], bool]) -> None:
    """`call` gets the address of a C function, which passes its number to `receive`.

    The kernel goes on while `receive` returns True, and must return 0 if it ran to its end.
    """
    raised: list[BaseException] = []
    wanted = True

    def report(number: int) -> int:
        nonlocal wanted
        try:
            checkpoint()
            wanted = receive(number)
        except BaseException as error:
            raised.append(error)
        return int(wanted and not raised)

    function = _REPORT(report)
    status = call(ctypes.cast(function, ctypes.c_void_p).value or 0)
    if raised:
        raise raised[0]
    if status and wanted:
        raise InternalError("a search stopped before its end, probably for lack of memory")
