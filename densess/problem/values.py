"""What may pass between tasks.

A value is None, a bool, an int of any size, a float, a str, bytes, a list, a tuple, a dict with
str keys, a NumPy array (of numbers, or of Python integers), a `Blob`, or a `@record` dataclass
whose fields are values. Nobody changes a value once it has been handed over.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

RECORDS: dict[str, type] = {}
RECORD_NAMES: dict[type, str] = {}


def stored(name: str) -> Callable[[type[T]], type[T]]:
    """Like `record`, for what jobs keep across releases.

    The class may move or be renamed. `name` and the names of its fields may not, and a new field
    needs a default.
    """

    def register(cls: type[T]) -> type[T]:
        known = RECORDS.setdefault(name, cls)
        if known.__module__ != cls.__module__:
            raise TypeError(f"{known.__module__} already has a record named {name}")
        RECORD_NAMES[cls] = name
        return cls

    return register


def record(cls: type[T]) -> type[T]:
    """Let a dataclass travel, under its class name and the names of its `__init__` fields."""
    return stored(cls.__name__)(cls)


class Blob(Generic[T_co]):
    """A large value that travels by reference.

    Only tasks call `load`. Flows pass blobs on unopened, so a scheduler never holds the table.
    A cluster substitutes subclasses that fetch the value from Redis or from a file.
    """

    def __init__(self, value: T_co) -> None:
        self._value = value

    def load(self) -> T_co:
        return self._value
