"""Generated instances. A family yields its rows in parts, so that files can have any length."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from densess.algebra.integers import Vector, plus, total
from densess.errors import InputError
from densess.io.tables.limits import MAX_ANALYZED_COLUMNS

Answer: TypeAlias = Literal["yes", "no"]

MAX_BOUND = 1 << 62  # entries fit int64
MAX_ROWS = 10**12  # terabytes; more is a slip of the finger

_CELLS_PER_PART = 1 << 21  # 16 MB at a time


@dataclass(frozen=True, eq=False)
class Part:
    """Consecutive int64 rows, and what they contribute to the target."""

    rows: np.ndarray
    target: Vector


@dataclass(frozen=True, eq=False)
class Instance:
    """Rows, a target and the answer, which is None where the construction does not tell."""

    rows: np.ndarray
    target: Vector
    answer: Answer | None


@dataclass(frozen=True, eq=False)
class Draft:
    """An instance whose `length` rows are made as `parts` is read, once.

    With `decimals`, an integer v stands for v / 10**decimals.
    """

    length: int
    names: tuple[str, ...]
    parts: Iterator[Part]
    answer: Answer | None
    decimals: int = 0

    def build(self) -> Instance:
        rows = np.empty((self.length, len(self.names)), np.int64)
        at, targets = 0, []
        for part in self.parts:
            rows[at : at + len(part.rows)] = part.rows
            at += len(part.rows)
            targets.append(part.target)
        return Instance(rows, plus(targets), self.answer)


def spans(length: int, columns: int) -> Iterator[range]:
    """The positions of each part."""
    step = _CELLS_PER_PART // columns
    return (range(at, min(at + step, length)) for at in range(0, length, step))


def planted(rng: np.random.Generator, rows: np.ndarray, share: float | np.ndarray) -> Part:
    """Each row joins the target with probability `share`."""
    return Part(rows, total(rows, rng.random(len(rows)) < share))


def numbered(columns: int) -> tuple[str, ...]:
    require("columns", columns, 1, MAX_ANALYZED_COLUMNS)
    return tuple(f"x{j + 1}" for j in range(columns))


def require(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name}: must be between {low} and {high}, not {value}")


def require_answer(answer: str) -> None:
    if answer not in ("yes", "no"):
        raise InputError(f"answer: must be yes or no, not {answer!r}")
