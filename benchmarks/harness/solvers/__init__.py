"""One module for each contestant, imported only in that contestant's own environment.

`prepare(problem)` builds the model and returns the function to time. That returns "yes" with the
copies of each row, or "no" or "unknown" with None.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Solve: TypeAlias = Callable[[], tuple[str, Any]]


class Problem(NamedTuple):
    rows: np.ndarray
    counts: np.ndarray | None
    target: list[int]
    seconds: float
    threads: int

    @property
    def bounds(self) -> list[int]:
        return [1] * len(self.rows) if self.counts is None else self.counts.tolist()


class Unsupported(Exception):
    """The solver has no way to state this problem."""
