"""A ledger to match, and what matching makes of it."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from densess.problem.values import stored

MatchStatus: TypeAlias = Literal["matched", "ambiguous", "unmatched", "unknown"]
STATUSES: tuple[MatchStatus, ...] = ("matched", "ambiguous", "unmatched", "unknown")

DOUBTFUL = 0.05
"""From this many chance explanations on, a match is flagged: one in twenty, as in a test."""


@stored("MatchSide")
@dataclass(frozen=True, eq=False)
class Side:
    """The items or the payments, as int64 arrays.

    `accounts` are codes that both sides share, `days` are 0 if dates play no part, and `positions`
    are the rows' places in the file, ascending as read.
    """

    amounts: np.ndarray
    accounts: np.ndarray
    days: np.ndarray
    positions: np.ndarray

    def __len__(self) -> int:
        return len(self.amounts)

    def __getitem__(self, rows: np.ndarray | slice) -> "Side":
        return Side(self.amounts[rows], self.accounts[rows], self.days[rows], self.positions[rows])


@stored("MatchTerms")
@dataclass(frozen=True)
class Terms:
    """What counts as an explanation. All ranges include their ends.

    `window` bounds an item's day less its payment's. In a single ledger, its upper end bounds the
    days between a group's first row and its last. `share` is a further tolerance, as a numerator
    and a denominator of the amount paid. `merge` payments may be explained together.
    """

    least: int = 1
    most: int | None = None
    window: tuple[int, int] = (0, 0)
    tolerance: int = 0
    share: tuple[int, int] = (0, 1)
    merge: int = 1

    def slack(self, paid: int) -> int:
        return self.tolerance + abs(paid) * self.share[0] // self.share[1]


@stored("MatchLedger")
@dataclass(frozen=True, eq=False)
class Ledger:
    """Without payments, the items are to be grouped so that each group adds up to zero."""

    items: Side
    payments: Side | None
    terms: Terms

    @property
    def sides(self) -> tuple[Side, ...]:
        return (self.items,) if self.payments is None else (self.items, self.payments)

    @property
    def leading(self) -> Side:
        """The rows that call for explanations."""
        return self.sides[-1]

    def with_payments_negated(self) -> "Ledger":
        return replace(self, payments=replace(self.leading, amounts=-self.leading.amounts))


@stored("Match")
@dataclass(slots=True)
class Match:
    """A payment with its items, or a group of a single ledger. Rows are named by position.

    `together` are the other payments of a merged group, whose first payment holds the rows.
    `difference` is the amount paid less the items' total, as a count of the smallest unit until
    `densess.match` turns it into a `Decimal`. `chance` is how many explanations with as many rows
    chance alone would be expected to produce. `rivals` are payments left without rows that could
    have had these instead.
    """

    status: MatchStatus
    payment: int | None = None
    rows: list[int] = field(default_factory=list)
    together: list[int] = field(default_factory=list)
    alternatives: list[list[int]] = field(default_factory=list)
    difference: Any = 0
    chance: float | None = None
    rivals: list[int] = field(default_factory=list)

    @property
    def doubtful(self) -> bool:
        """Whether the rows may well add up by coincidence."""
        return self.chance is not None and self.chance >= DOUBTFUL

    def __getitem__(self, key: str) -> Any:
        """By the keys of the JSON, where `together` is "with"."""
        return getattr(self, "together" if key == "with" else key)


@stored("Matching")
@dataclass(frozen=True, eq=False)
class Matching:
    """One match for each payment in order, or for each group, and the items left over.

    `undecided` are the open rows of a single ledger that may still hold a group. `stopped` says
    that the time limit or Ctrl-C ended the work.
    """

    matches: list[Match]
    open: list[int]
    undecided: list[int]
    stopped: bool = False

    @property
    def complete(self) -> bool:
        """Whether every search was finished."""
        return not self.undecided and all(match.status != "unknown" for match in self.matches)

    @property
    def counts(self) -> dict[str, int]:
        """How many matches have each status."""
        found = Counter(match.status for match in self.matches)
        return {status: found[status] for status in STATUSES}

    @property
    def summary(self) -> tuple[str, str]:
        """A word and a line."""
        count, left = len(self.matches), len(self.open)
        noun = "payment" if count and self.matches[0].payment is not None else "group"
        tally = "".join(f", {n:,} {status}" for status, n in self.counts.items() if n)
        line = f"{count:,} {noun}{'s' * (count != 1)}{tally}; {left:,} item{'s' * (left != 1)} open"
        return "complete" if self.complete else "incomplete", line

    def __repr__(self) -> str:
        return f"<Matching: {self.summary[1]}>"

    def __getitem__(self, key: str) -> Any:
        return getattr(self, key)
