"""What is asked of a table."""

from dataclasses import dataclass
from typing import Literal

from densess.problem.values import stored


@stored("Question")
@dataclass(frozen=True)
class Question:
    """Column j must sum to within `tolerance[j]` of `target[j]`, modulo `modulus[j]` unless 0.

    `size` bounds the number of copies taken, both ends included. The last `quotas` columns are
    0/1 marks of categories, which `nearest` keeps exact. `names` and `decimals` describe the
    user's columns, or are empty: an integer v in column j stands for v / 10**decimals[j].
    """

    target: tuple[int, ...]
    tolerance: tuple[int, ...]
    modulus: tuple[int, ...]
    size: tuple[int, int] | None = None
    quotas: int = 0
    names: tuple[str, ...] = ()
    decimals: tuple[int, ...] = ()


@stored("Goal")
@dataclass(frozen=True)
class Goal:
    """What kind of answer is wanted.

    `limit` caps the list of `solutions`; None asks for all. `unique` asks `solve` to say, where
    that is cheap, whether its answer is the only one.
    """

    kind: Literal["solve", "nearest", "solutions"] = "solve"
    seed: int = 0
    limit: int | None = None
    unique: bool = False
