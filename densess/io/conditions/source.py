"""A table with the names by which conditions refer to its columns."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from densess.errors import InputError
from densess.io.tables.columns import listing
from densess.io.tables.grid import folded
from densess.io.tables.numbers import Number
from densess.options import OPTIONS
from densess.problem.table import Table

_SUBTOTAL = re.compile(r"(.+?)\s*\[([^=]+)=(.*)\]\s*")


@dataclass
class Source:
    """The table's first columns are numbers: v in column j is v / 10**decimals[j] of `units[j]`.

    `aliases` has other names for those, such as positions. `categories` gives each column of
    labels its position in the table, and the label of each code. `header` names all of
    a file's columns, which its users may refer to by position.
    """

    table: Table
    names: Sequence[str]
    decimals: Sequence[int]
    units: Sequence[str]
    aliases: Mapping[Any, int] = field(default_factory=dict)
    categories: Mapping[Any, tuple[int, Sequence[str]]] = field(default_factory=dict)
    header: Callable[[], Sequence[str]] = tuple

    def find(self, name: Any) -> int | None:
        if isinstance(name, Position):
            return int(name)
        if name in self.aliases:
            return self.aliases[name]
        found = named_like(name, self.names)
        if found is None and isinstance(name, str) and name.isdecimal():
            named = self.header()[int(name) - 1 : int(name)]
            found = named_like(named[0], self.names) if named else None
        return None if found is None else self.names.index(found)

    def numbers(self, name: Any, what: str) -> int:
        if (found := self.find(name)) is None:
            raise InputError(
                f"{what}: {name!r} is not one of the summed columns, {listing(self.names)}"
            )
        return found

    def labels(self, name: Any, what: str) -> tuple[int, Sequence[str]]:
        if name not in self.categories:
            raise InputError(f"{what}: the table has no column {name!r}")
        return self.categories[name]


class Position(int):
    """A key for a column of a `Source` by its place, whatever the columns are called."""


def named_like(name: Any, names: Collection[Any]) -> Any:
    """The name itself if it is there, or else one that differs only in case and spacing."""
    if name in names:
        return name
    alike = (n for n in names if isinstance(n, str) and folded(n) == folded(str(name)))
    return next(alike, None) if isinstance(name, str) else None


def subtotal(key: Any, literal: Callable[[str], bool]) -> tuple[str, str, str] | None:
    """The column, category and label of `amount[state=TX]`, unless a column has that very name."""
    found = _SUBTOTAL.fullmatch(key) if isinstance(key, str) else None
    if found is None or literal(key):
        return None
    return found[1].strip(), found[2].strip(), found[3].strip()


def is_name(value: Any) -> bool:
    """Whether an option names a column, rather than giving a value for each row or counting."""
    return isinstance(value, str)


def is_listed(value: Any) -> bool:
    """Whether an option gives several values: one for each row, or for each column."""
    several = hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0
    return several and not isinstance(value, str | Mapping | Number)


def columns_named(
    keys: Iterable[Any], options: Mapping[str, Any], literal: Callable[[str], bool]
) -> tuple[list[Any], list[Any]]:
    """The columns of numbers and of labels that must be read, beside those of plain targets."""
    found: dict[str | None, list[Any]] = {"numbers": [], "labels": []}
    for name, category, _ in filter(None, (subtotal(key, literal) for key in keys)):
        found["numbers"].append(name)
        found["labels"].append(category)
    for name, option in OPTIONS.items():
        if option.names and (value := options.get(name)) is not None:
            if option.grammar == "text":
                found[option.names] += [value] * is_name(value)
            elif isinstance(value, Mapping):
                found[option.names] += value
            else:
                raise InputError(f"{name}: expected a mapping from the names of columns")
    return list(dict.fromkeys(found["numbers"])), list(dict.fromkeys(found["labels"]))
