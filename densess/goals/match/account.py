"""One customer's items, and the searches for the sets of them that explain a payment."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from densess.goals.solve import solve_and_check
from densess.kernels import kernel
from densess.problem.matching import Ledger
from densess.problem.problem import ONES, Column, Problem, Term
from densess.problem.result import Status
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.runtime.tasks import checkpoint

Rows: TypeAlias = tuple[int, ...]
"""Items of one account, ascending."""

SHOWN = 4
"""Explanations listed at a time: the one to take, and as many alternatives as a reader compares."""

_LARGE = 500
"""Payments, or rows of a single ledger, from which one round on an account may take seconds."""

_CALL_STEPS = 1500
"""A call from Python takes as long as this many steps of the kernel."""

_WALKS = 48
"""Random descents for an estimate of chance, which is then good to a factor of about two for a
few rows. The kernel has another estimate for more."""


@dataclass(frozen=True)
class Effort:
    """Limits on an account: kernel steps for one search and for the joint searches, groups of
    payments tried together, and rounds of the general solver for one search. A `glance` tries only
    the least size in a large account, so that the time limit does not cost its one-to-one matches.
    """

    steps: int
    joint_steps: int
    groups: int
    solver_rounds: int
    glance: bool = False


class Demand(NamedTuple):
    """A call for items that add up to `amount`, dated from `first` to `last`.

    It comes from `payments`, or else from the `anchor`: a row of a single ledger, which is part of
    each of its own explanations. Of the items dated `first`, only those below `before` count.
    """

    first: int
    last: int
    amount: int
    before: int
    payments: tuple[int, ...] = ()
    anchor: int | None = None


class Listing(NamedTuple):
    """Explanations with `size` rows. Unless the search was `cut` short, no smaller size has any."""

    found: list[Rows]
    size: int
    cut: bool = False


class Account:
    """The items are sorted by amount, and equal ones from the newest to the oldest.

    The kernel takes equal amounts from the end, so the oldest is paid first. A set of free items is
    a bytearray with a 1 for each. `steps` counts the work done.
    """

    def __init__(self, ledger: Ledger, effort: Effort) -> None:
        self.terms, self.effort, self.steps = ledger.terms, effort, 0
        self.amounts: list[int] = ledger.items.amounts.tolist()
        self.days: list[int] = ledger.items.days.tolist()
        self.count = len(self.amounts)
        self.large = len(ledger.leading) > _LARGE
        self.least = self.terms.least
        self.most = min(self.terms.most or self.count, self.count)
        self.everything = bytearray(b"\1") * self.count
        self.paid: list[int] = [] if ledger.payments is None else ledger.payments.amounts.tolist()
        self._paid_on = [] if ledger.payments is None else ledger.payments.days.tolist()
        self._items = np.concatenate([ledger.items.amounts, ledger.items.days])
        self._space = np.empty(7 * self.count + 1, np.int64)

    def demand_of(self, payments: tuple[int, ...]) -> Demand:
        """Payments in the order of their dates. An item must be within the window of each."""
        early, late = self.terms.window
        first, last = self._paid_on[payments[-1]] + early, self._paid_on[payments[0]] + late
        return Demand(first, last, sum(self.paid[p] for p in payments), self.count, payments)

    def demand_from(self, row: int) -> Demand:
        """For the groups whose oldest row is this one, so that each group has one demand."""
        day = self.days[row]
        return Demand(day, day + self.terms.window[1], -self.amounts[row], row, (), row)

    def difference(self, demand: Demand, rows: Rows) -> int:
        return (demand.amount if demand.payments else 0) - sum(self.amounts[i] for i in rows)

    def search(
        self,
        demand: Demand,
        free: bytearray,
        least: int,
        most: int,
        wanted: int = SHOWN,
        twins: bool = True,
        exact: bool = False,
    ) -> Listing:
        """One call of the kernel, which may pause after a size below `most` that has nothing.

        Without `twins`, explanations that differ only in items of equal amount are listed once.
        """
        own = () if demand.anchor is None else (demand.anchor,)
        if least > most or (own and not free[own[0]]):
            return Listing([], most)
        checkpoint()
        if self.effort.glance and self.large:
            if least > self.least:
                return Listing([], most, cut=True)
            most = least
        sizes = least - len(own), most - len(own)
        query = self._query(demand, exact, *sizes, wanted, twins, self.effort.steps)
        out = np.empty(wanted * most, np.int64)
        mask = np.frombuffer(free, np.uint8)
        count = kernel("explain", "explain")(query, self._items, mask, self._space, out)
        size, steps, spent = query[:3].tolist()
        self.steps += steps + _CALL_STEPS + self.count // 8
        found = out[: count * size].reshape(count, size).tolist() if count else []
        rows = [tuple(sorted([*own, *others])) for others in found]
        return Listing(rows, size + len(own), bool(spent))

    def shortest(self, demand: Demand, free: bytearray, least: int, wanted: int = 1) -> Listing:
        """Like `search`, without pauses."""
        listing = Listing([], least - 1)
        while not listing.found and not listing.cut and listing.size < self.most:
            listing = self.search(demand, free, listing.size + 1, self.most, wanted)
        return listing

    def closest_first(self, demand: Demand, free: bytearray, listing: Listing) -> Listing:
        """Order explanations by their difference. An exact one leads even if it was not listed."""
        found, size = listing.found, listing.size
        if not found or not self.terms.slack(demand.amount):
            return listing
        if len(found) == SHOWN:
            found = self.search(demand, free, size, size, 1, exact=True).found + found
        found = sorted(dict.fromkeys(found), key=lambda rows: abs(self.difference(demand, rows)))
        return listing._replace(found=found)

    def others(self, demand: Demand, rows: Rows, free: bytearray) -> tuple[list[Rows], bool]:
        """Some other explanations with as few rows, and whether there are known to be none."""
        found: dict[Rows, None] = {}
        complete = True
        for variant in [demand] if demand.payments else self._through(rows):
            size, gaps, new = self.least - 1, False, list[Rows]()
            while size < len(rows) and not new:
                listing = self.search(variant, free, size + 1, len(rows))
                new = [other for other in listing.found if other != rows]
                size, gaps = listing.size, gaps or listing.cut
                if gaps and not new:
                    # The next sizes are harder still, but the last is known to have explanations.
                    size = max(size, len(rows) - 1)
            if gaps and not new and not found:
                new, _, gaps = self.ask_solver(variant, free, rows)
            found |= dict.fromkeys(new)
            complete &= not gaps
            if len(found) >= SHOWN - 1:
                break
        return list(found)[: SHOWN - 1], complete and not found

    def _through(self, rows: Rows) -> Iterable[Demand]:
        """Demands for all groups that share a row with `rows`: one for each row and first day."""
        span, starts = self.terms.window[1], self._distinct_days
        for row in rows:
            day = self.days[row]
            firsts = starts[bisect_left(starts, day - span) : bisect_right(starts, day)]
            # A row's one partner may lie on either side of it.
            windows = (
                [(day - span, day + span)] if len(rows) == 2 else [(d, d + span) for d in firsts]
            )
            yield from (Demand(*days, -self.amounts[row], self.count, (), row) for days in windows)

    @cached_property
    def _distinct_days(self) -> list[int]:
        return sorted(set(self.days))

    def ask_solver(self, demand: Demand, free: bytearray, other_than: Rows = ()) -> Listing:
        """For what the kernel could not finish: any explanation, or one as short as `other_than`.

        The solver's lattices and congruences reach where listing sums one by one does not.
        """
        if not self.effort.solver_rounds:
            return Listing([], self.most, cut=True)
        own = [] if demand.anchor is None else [demand.anchor]
        rows, (amounts, days) = np.arange(self.count), self._items.reshape(2, -1)
        dated = (days >= demand.first + (rows >= demand.before)) & (days <= demand.last)
        rows = np.setdiff1d(rows[dated & np.frombuffer(free, bool)], own)
        slack, most = self.terms.slack(demand.amount), len(other_than) or self.most
        columns = [
            Column((Term((0,)),), demand.amount - slack, demand.amount + slack),
            Column(ONES, self.least - len(own), most - len(own)),
        ]
        if other_than:
            columns.append(Column((Term((1,)),), 0, most - len(own) - 1))
        table = cut(np.column_stack([amounts[rows], np.isin(rows, other_than)]))
        flow = solve_and_check(Problem(table, tuple(columns)), 0, {}, self.effort.solver_rounds)
        if (result := run_inline(flow)).take is None:
            return Listing([], most, cut=result.status != Status.NO)
        found = tuple(sorted([*own, *rows[result.take > 0].tolist()]))
        return Listing([found], len(found), cut=True)

    def chance(self, demand: Demand, size: int, rows: Sequence[int] = ()) -> float:
        """How many explanations of this size the demand's candidates would give by chance."""
        if demand.anchor is not None:
            # The largest row stands for the payment, and any row within the dates may join it.
            anchor = max(rows or [demand.anchor], key=lambda row: abs(self.amounts[row]))
            demand, size = (
                demand._replace(amount=-self.amounts[anchor], before=self.count),
                size - 1,
            )
        divisor = math.gcd(demand.amount, *(self.amounts[row] for row in rows))
        expected, query = np.zeros(1), self._query(demand, False, size, size, 0, False, _WALKS)
        kernel("explain", "chance")(query, self._items, self._space, _roundness(divisor), expected)
        self.steps += _CALL_STEPS + _WALKS * size + self.count // 8
        return float(expected[0])

    def _query(self, demand: Demand, exact: bool, *how: int) -> np.ndarray:
        slack = 0 if exact else self.terms.slack(demand.amount)
        sums = demand.amount - slack, demand.amount + slack
        dates = demand.first, demand.last, demand.before
        own = -1 if demand.anchor is None else demand.anchor
        return np.array([0, 0, 0, self.count, *sums, *dates, own, *how], np.int64)


def _roundness(amount: int) -> int:
    """The largest power of ten that divides it."""
    return math.gcd(amount, 10 ** (len(text := str(amount)) - len(text.rstrip("0"))))


def mark(free: bytearray, rows: Iterable[int], value: int) -> None:
    for row in rows:
        free[row] = value


def all_free(free: bytearray, rows: Rows) -> bool:
    return all(map(free.__getitem__, rows))
