"""What the checker concludes, and how its parts say that a proof fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

Poll: TypeAlias = Callable[[], None]


class Share(NamedTuple):
    """One of `among` checks that divide a replayed search. Only together are they a proof."""

    number: int
    among: int


WHOLE = Share(0, 1)


@dataclass(frozen=True)
class Verdict:
    """Truthy if the result is proved. With `too_large`, its replay is beyond the checker's limits.

    `sum` has an accepted take's totals in the targets, and `totals` in every column and the cost.
    """

    proved: bool
    reason: str
    sum: tuple[int, ...] | None = None
    too_large: bool = False
    totals: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return self.proved


class Rejected(Exception):
    """The proof fails. The message says where."""


class OutOfReach(Rejected):
    """The proof may be right, but the checker cannot afford to replay it."""


def require(condition: object, failure: str) -> None:
    if not condition:
        raise Rejected(failure)
