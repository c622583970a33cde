"""Answers."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from densess.problem.certificates import Certificate
from densess.problem.values import stored

STAGES = ("hnf", "zonotope", "spread", "kneser", "sumset", "witness", "search", "verify")


class Status(StrEnum):
    YES = "yes"
    NO = "no"
    UNKNOWN = "unknown"


@stored("Stage")
@dataclass(frozen=True)
class Stage:
    """One stage of a run: its wall time, the tasks that it ran, and what it found."""

    name: str
    seconds: float = 0.0
    tasks: int = 0
    found: str = ""


@stored("Solution")
@dataclass(frozen=True, eq=False)
class Solution:
    """One entry in a list of solutions: ascending row positions, and the copies of each.

    With a cost, `bound` and its `certificate` are about the selections that differ enough from
    every earlier entry.
    """

    rows: np.ndarray
    copies: np.ndarray
    objective: int | None = None
    bound: int | None = None
    certificate: Certificate | None = None


@stored("Result")
@dataclass(eq=False)
class Result:
    """A proved yes (`take`), a proved no (`certificate`), or unknown.

    `sum` is what `take` adds up to, and `difference` is that less the target; under a modulus,
    the difference nearest zero. `nearby` is a reachable target close to a refuted one. `unique`
    says whether `take` is the only solution, and is None where that was not settled.

    For the goal `nearest`, yes means that `take` lies within `distance` of the target, in units of
    the column with the most decimals. If `optimal` and the distance is positive, `certificate`
    refutes every smaller one. For the goal `solutions`, `complete` says that none is missing.
    `completeness` is the proof of that and of `unique`, and `other_take` disproves `unique`.

    With a cost, `objective` is that of `take`, and `certificate` refutes anything better than
    `bound`. `optimal` says whether the two meet. On no, `conflict` quotes a few conditions that
    cannot hold together, by `conflict_proof`, and `nearby_take` reaches `nearby`. `totals` has
    the total of each of the problem's columns, for reports.
    """

    status: Status
    reason: str
    take: np.ndarray | None = None
    certificate: Certificate | None = None
    stages: list[Stage] = field(default_factory=list)
    sum: tuple[int, ...] | None = None
    difference: tuple[int, ...] | None = None
    nearby: tuple[int, ...] | None = None
    unique: bool | None = None
    distance: int | None = None
    optimal: bool | None = None
    solutions: list[Solution] | None = None
    complete: bool | None = None
    objective: int | None = None
    bound: int | None = None
    conflict: list[str] | None = None
    conflict_proof: Certificate | None = None
    nearby_take: np.ndarray | None = None
    completeness: Certificate | None = None
    other_take: np.ndarray | None = None
    totals: tuple[int, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        self.status = Status(self.status)

    @property
    def rows(self) -> np.ndarray | None:
        """The positions taken, in ascending order."""
        return None if self.take is None else np.flatnonzero(self.take)
