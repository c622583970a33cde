"""What `split` and `sample` are asked, and what they answer."""

from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import ROUND_FLOOR, Context

import numpy as np

from densess.problem.problem import Column, Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import Table
from densess.problem.values import stored

NO_TABLE = Table((), (), 0)

MOST_LISTED = 24
"""The values of a column of strata are counted for reports only if they fit on a screen."""


@stored("DrawCategory")
@dataclass(frozen=True, eq=False)
class Category:
    """A column of the table that holds codes, and the label of each. A blank label is ""."""

    name: str
    at: int
    labels: tuple[str, ...]


@stored("SplitRequest")
@dataclass(frozen=True, eq=False)
class SplitRequest:
    """Give each row of a table one of the groups `names`, so that the `columns` are even.

    With `by_share`, a column's spread is twice the worst miss of a share, and otherwise its
    greatest total less its least. The labels of `fixed` are names of groups. A blank means nothing
    in `together`, `apart` and `fixed`. The search plans its effort by `time_limit`.
    """

    columns: tuple[Column, ...]
    names: tuple[str, ...]
    shares: tuple[int, ...]
    by_share: bool = False
    strata: tuple[Category, ...] = ()
    together: Category | None = None
    apart: Category | None = None
    fixed: Category | None = None
    any_size: bool = False
    absolute: bool = False
    seed: int = 0
    time_limit: float | None = None


@stored("SplitResult")
@dataclass(eq=False)
class Split:
    """A checked split: for each row one of the `groups`, from 0.

    `totals` has a line for each group, and `sizes` its number of rows. `spread` has a number for
    each of the `columns`, and `by_chance` what a random split typically gives. `worst` is the
    largest spread, each in its column's measure, and no split has a smaller one than `bound`
    unless its strata are less even. `strata` counts, for each such column, the rows of each value
    in each group, and `even` says that all are shared out to within one row. `optimal` says that
    no split has its strata more even, or as even with a smaller worst spread.
    """

    groups: np.ndarray
    sizes: np.ndarray
    totals: np.ndarray
    spread: np.ndarray
    worst: float
    bound: float
    even: bool
    optimal: bool
    by_chance: np.ndarray | None = None
    strata: tuple[np.ndarray, ...] = field(default=(), repr=False)
    columns: tuple[Column, ...] = field(default=(), repr=False)

    @property
    def proof(self) -> str:
        """What is proved of `worst`. The bound is rounded down, so that it stays one."""
        bound = float(Context(4, ROUND_FLOOR).create_decimal(self.bound))
        return "proved least" if self.optimal else f"none is below {bound:g}"

    @property
    def summary(self) -> tuple[str, str]:
        return "split", f"{len(self.sizes):,} groups; worst spread {self.worst:.4g}, {self.proof}"


@stored("SampleRequest")
@dataclass(frozen=True, eq=False)
class SampleRequest:
    """Draw one sample for each of the `zones`, which are problems without their table.

    Target columns with open ends are balanced, and all others are conditions. `weights` is a
    column, and `size` the number that they are scaled to. With `any_copies`, the problems are
    `capped`, and a count that is enough is worked out only for a proof. `all_chances` asks for the
    chances of the rows that were not drawn too.
    """

    zones: tuple[Problem, ...]
    size: int | None = None
    weights: Column | None = None
    strata: tuple[Category, ...] = ()
    any_copies: bool = False
    all_chances: bool = False
    seed: int = 0

    def problem(self, zone: int, table: Table) -> Problem:
        return replace(self.zones[zone], table=table)


@stored("Draw")
@dataclass(frozen=True, eq=False)
class Draw:
    """A `Sample` as it travels: `chosen` stands for the take of `result`, or else of `nearest`.

    `chances` are those of the chosen rows, and `whole` the totals of the rows that have a chance.
    `strata` has, for each such column, the expected copies of each value and the copies taken.
    `quotas` has the name, the range and the copies taken of those that a report shows.
    """

    result: Result
    columns: tuple[Column, ...]
    chosen: Solution | None = None
    nearest: Result | None = None
    chances: np.ndarray | None = None
    all_chances: np.ndarray | None = None
    estimate: tuple[float, ...] | None = None
    whole: tuple[int, ...] | None = None
    by_chance: tuple[float, ...] | None = None
    swapped: int | None = None
    strata: tuple[np.ndarray, ...] = ()
    quotas: tuple[tuple[str, str, int], ...] = ()


@stored("Draws")
@dataclass(frozen=True, eq=False)
class Draws:
    zones: tuple[Draw, ...]

    @property
    def summary(self) -> tuple[str, str]:
        if len(self.zones) == 1:
            return str(self.zones[0].result.status), self.zones[0].result.reason
        return "sampled", self.tally

    @property
    def tally(self) -> str:
        counts = Counter(draw.result.status for draw in self.zones)
        words = zip(Status, ("exact", "impossible", "unknown"), strict=True)
        said = ", ".join(f"{counts[status]:,} {word}" for status, word in words if counts[status])
        return f"{len(self.zones):,} zone{'s' * (len(self.zones) > 1)}: {said}"


@dataclass(eq=False)
class Sample(Result):
    """A checked sample, a proved no with its `conflict`, or unknown.

    `chances` are the expected copies of each row. Without a target, `estimate` adds up the rows
    taken, each divided by its chance, and `difference` is that less the table's totals. With one,
    `difference` is `sum` less the target. `by_chance` is the typical size of the difference in a
    random draw. The draw keeps each row's chance exactly, and then `swapped` of its copies are
    exchanged to close the totals. On no, `nearest` has the selection that comes closest.
    """

    chances: np.ndarray | None = None
    estimate: tuple[float, ...] | None = None
    by_chance: tuple[float, ...] | None = None
    swapped: int | None = None
    nearest: Result | None = None
