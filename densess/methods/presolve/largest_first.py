"""For rows that grow geometrically, such as powers, coins and Fibonacci numbers.

Deciding the largest rows first leaves so few remainders within reach of the smaller ones that all
can be listed, row by row. For superincreasing rows there is one, and this is the greedy algorithm.
"""

from collections.abc import Iterator

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.methods.method import Method, Outcome, budget
from densess.problem.certificates import LARGEST_FIRST, Exhaustion
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks
from densess.standard.system import Part, load_all

_ROWS_PER_BIT = 3
"""With more rows of each length, the remainders multiply."""

_FEWEST_BITS = 24
"""A bitset lists the sums of shorter numbers sooner."""

_SECONDS_PER_REMAINDER = 3e-6
_MOST_EFFORT = 3
"""Where this works at all, it needs a few remainders for each row."""


class LargestFirst(Method):
    after = "hnf"

    def applies(self) -> bool:
        extent = self.context.survey.extent
        bits = max(extent.largest).bit_length()
        return bits >= _FEWEST_BITS and extent.rows <= _ROWS_PER_BIT * bits

    def advance(self, effort: int) -> Flow[Outcome]:
        system = self.context.system
        most = 4 * system.rows + int(budget(effort - 1) / _SECONDS_PER_REMAINDER)
        found = yield from run_one("search", Task(sweep, system.parts, system.target, most))
        self.spent = found is False or effort >= _MOST_EFFORT
        self.tried = ["the largest rows first"] * (found is not False)
        return (
            [found]
            if isinstance(found, Picks)
            else found
            if isinstance(found, Exhaustion)
            else None
        )


@task
def sweep(parts: tuple[Part, ...], target: Vector, most: int) -> Picks | Exhaustion | bool:
    """An answer within `most` remainders, or else whether the rows suit the method."""
    block = load_all(parts)
    sizes = abs(block.rows).max(axis=1)
    if (_ROWS_PER_BIT + 1) * len({size.bit_length() for size in sizes.tolist()}) < len(block):
        return False
    block = block.select(np.argsort(-sizes, kind="stable"))
    shares = block.rows.astype(object) * block.copies[:, None]
    ends = (np.minimum(shares, 0), np.maximum(shares, 0))
    least, greatest = ((end.sum(axis=0) - np.cumsum(end, axis=0)).tolist() for end in ends)
    rows, counts = block.rows.tolist(), block.copies.tolist()

    def choices(i: int, rest: Vector) -> Iterator[int]:
        """The copies of row i that leave what the later rows can reach, the most first."""
        low, high = 0, counts[i]
        for entry, r, a, b in zip(rows[i], rest, least[i], greatest[i], strict=True):
            if entry:
                near, far = (r - b, r - a) if entry > 0 else (r - a, r - b)
                low, high = max(low, -(-near // entry)), min(high, far // entry)
            elif not a <= r <= b:
                high = -1
        return iter(range(high, low - 1, -1))

    seen, stack, take = set(), [(target, choices(0, target))], [0] * len(rows)
    for tried in range(most):
        if not tried % 4096:
            checkpoint()
        i, (rest, left) = len(stack) - 1, stack[-1]
        take[i] = next(left, -1)
        if take[i] < 0:
            stack.pop()
            if not stack:
                return Exhaustion(LARGEST_FIRST)
        elif i + 1 == len(rows):
            return block.pick(exact(take))
        elif (
            i,
            rest := tuple(r - take[i] * e for r, e in zip(rest, rows[i], strict=True)),
        ) not in seen:
            seen.add((i, rest))
            stack.append((rest, choices(i + 1, rest)))
    return True
