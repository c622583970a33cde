"""What may pass between tasks.

A value is None, a bool, an int of any size, a float, a str, bytes, a list, a tuple, a dict with
str keys, a NumPy array (of numbers, or of Python integers), a `Blob`, or a `@record` dataclass
whose fields are values. Nobody changes a value once it has been handed over.
"""

from typing import Generic, TypeVar

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

RECORDS: dict[str, type] = {}


def record(cls: type[T]) -> type[T]:
    """Let a dataclass travel, under its class name and the names of its `__init__` fields."""
    known = RECORDS.setdefault(cls.__name__, cls)
    if known.__module__ != cls.__module__:
        raise TypeError(f"{known.__module__} already has a record named {cls.__name__}")
    return cls


class Blob(Generic[T_co]):
    """A large value that travels by reference.

    Only tasks call `load`. Flows pass blobs on unopened, so a scheduler never holds the table.
    A cluster substitutes subclasses that fetch the value from Redis or from a file.
    """

    def __init__(self, value: T_co) -> None:
        self._value = value

    def load(self) -> T_co:
        return self._value
