"""Matching as a flow: accounts are batched into tasks, and the hard ones are tried again."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, pairwise
from threading import Lock

import numpy as np

from densess.check.jobs.match import check_matching
from densess.check.verdict import Rejected
from densess.errors import InternalError
from densess.goals.match.account import Account, Demand, Effort, Rows
from densess.goals.match.assignment import Assignment
from densess.goals.match.statuses import alternatives, rivals
from densess.problem.matching import Ledger, Match, Matching, Side, Terms
from densess.problem.table import Chunk, Table
from densess.problem.values import Blob, record, stored
from densess.runtime.steps import Fallback, Flow, Note, Searched, run_all
from densess.runtime.tasks import Task, task

EFFORTS = (
    Effort(steps=100_000, joint_steps=300_000, groups=2_000, solver_rounds=0),
    Effort(steps=2_000_000, joint_steps=40_000_000, groups=50_000, solver_rounds=0),
    Effort(steps=10_000_000, joint_steps=600_000_000, groups=1_000_000, solver_rounds=3),
    Effort(steps=10_000_000, joint_steps=600_000_000, groups=1_000_000, solver_rounds=7),
)
"""A step takes about 15 ns. The first round gives a search a millisecond or two, so that a hard
ledger has answers early. No search runs much past a tenth of a second, as it cannot be stopped."""

_BATCH_ROWS = 4000
"""Rows in a task: about 50 ms of work, which is worth its trip to a worker."""

_FEW_ACCOUNTS = 16
"""Up to this many unfinished joint searches get a second round, of about a second each."""

_WIDEST_WAVE = 256
"""Tasks in a step. One that the time limit ends is lost, so each adds only a quarter to the work
that is done."""

_first_round = Lock()
"""Its searches take microseconds, so threads would only fight over the interpreter. Two that did
took half as long again as one."""


@stored("MatchGoal")
@dataclass(frozen=True, eq=False)
class MatchGoal:
    """The terms, and the positions of all items and payments."""

    terms: Terms
    items: np.ndarray
    payments: np.ndarray | None


@record
@dataclass(frozen=True)
class AccountMatches:
    """`decided` are the open rows of a single ledger, if they are known to hold no group.

    `unfinished` says that more effort is needed, and `improvable` that a joint search was cut.
    `level` is the last of `EFFORTS` that was spent in full, or -1 after a glance.
    """

    matches: list[Match]
    decided: list[int]
    unfinished: bool
    improvable: bool
    large: bool
    level: int


def in_order(ledger: Ledger) -> Ledger:
    """Sorted by account and content, so that the order of the files decides only between equals."""
    items, payments = ledger.items, ledger.payments
    items = items[np.lexsort((-items.positions, -items.days, items.amounts, items.accounts))]
    if payments is not None:
        paid = payments.amounts
        payments = payments[np.lexsort((paid, abs(paid), payments.days, payments.accounts))]
    return Ledger(items, payments, ledger.terms)


def as_job(ledger: Ledger) -> tuple[Table, MatchGoal]:
    """The ledger in order, in chunks of whole accounts. A row is 1 for a payment, then a `Side`."""
    ordered = in_order(ledger)
    accounts = np.concatenate([side.accounts for side in ordered.sides])
    ends = np.cumsum(np.bincount(accounts, minlength=1))
    starts = np.flatnonzero(np.diff(ends // _BATCH_ROWS, prepend=-1)).tolist()
    chunks = []
    for span in pairwise([*starts, len(ends)]):
        sides = enumerate(between(ordered, *span).sides)
        rows = [[np.full(len(s), k), s.amounts, s.accounts, s.days, s.positions] for k, s in sides]
        chunks.append(Chunk(np.hstack(rows).T.copy()))
    table = Table(tuple(map(Blob, chunks)), tuple(len(chunk.rows) for chunk in chunks), 5)
    payments = None if ledger.payments is None else ledger.payments.positions
    return table, MatchGoal(ledger.terms, ledger.items.positions, payments)


def between(ledger: Ledger, start: int, stop: int) -> Ledger:
    """The accounts from `start` up to `stop`, of a ledger that is in order."""

    def cut(side: Side) -> Side:
        return side[slice(*side.accounts.searchsorted((start, stop)))]

    payments = None if ledger.payments is None else cut(ledger.payments)
    return Ledger(cut(ledger.items), payments, ledger.terms)


def match_job(table: Table, goal: MatchGoal) -> Flow[Matching]:
    """Whatever the time limit leaves undone is unknown."""
    done: dict[int, AccountMatches] = {}
    part_of: dict[int, Blob[Chunk]] = {}

    def run(stage: str, level: int, work: Sequence[tuple[Blob[Chunk], int | None]]) -> Flow[None]:
        asked = goal.terms, goal.payments is None
        for wave in _waves(len(work)):
            yield Searched(stage, wave.start / len(work), min(1, wave.stop / len(work)))
            tasks = [Task(match_accounts, part, *asked, only, level) for part, only in work[wave]]
            replies = yield from run_all(stage, tasks)
            for (part, _), reply in zip(work[wave], replies, strict=True):
                done.update(reply)
                part_of.update((code, part) for code, _ in reply)
        if work:
            unfinished = sum(found.unfinished for found in done.values())
            yield Note(stage, f"{len(done):,} accounts, {unfinished:,} of them unfinished")

    yield Fallback(partial(_joined, goal, done, True))
    yield from run("match", 0, [(part, None) for part in table.chunks])
    for level in range(len(EFFORTS)):
        hopeful = sum(found.improvable for found in done.values())
        polish = level == 1 and hopeful <= _FEW_ACCOUNTS
        again = [
            code
            for code, found in done.items()
            if found.level < level and (found.unfinished or (polish and found.improvable))
        ]
        # A large account may take all the time that is left, so the others go first.
        for large in (False, True):
            work = [(part_of[c], c) for c in again if done[c].large == large]
            yield from run(f"match, round {level + 2}", level, work)
    return _joined(goal, done, False)


def _waves(count: int) -> Iterator[slice]:
    start = 0
    while start < count:
        yield slice(start, start := start + min(max(8, start // 4), _WIDEST_WAVE))


def _joined(goal: MatchGoal, done: dict[int, AccountMatches], stopped: bool) -> Matching:
    accounts = list(done.values())
    matches = [match for account in accounts for match in account.matches]
    used = np.array([row for match in matches for row in match.rows], np.int64)
    left = goal.items[~np.isin(goal.items, used)]
    if goal.payments is None:
        decided = np.array([row for account in accounts for row in account.decided], np.int64)
        undecided = left[~np.isin(left, decided)].tolist()
        return Matching(
            sorted(matches, key=lambda match: match.rows), left.tolist(), undecided, stopped
        )
    known = {match.payment: match for match in matches}
    matches = [known.get(p) or Match("unknown", p) for p in goal.payments.tolist()]
    return Matching(matches, left.tolist(), [], stopped)


@task
def match_accounts(
    part: Blob[Chunk], terms: Terms, single: bool, only: int | None, level: int
) -> list[tuple[int, AccountMatches]]:
    """Each account of the chunk, or `only` one, with its code."""
    rows = part.load().rows.astype(np.int64, copy=False)
    items, payments = (Side(*rows[rows[:, 0] == k, 1:].T.copy()) for k in (0, 1))
    ledger = Ledger(items, None if single else payments, terms)
    codes = np.unique(ledger.leading.accounts).tolist() if only is None else [only]
    with _first_round if only is None else nullcontext():
        return [(c, _match_account(between(ledger, c, c + 1), level, only is None)) for c in codes]


def _match_account(ledger: Ledger, level: int, first: bool) -> AccountMatches:
    """For one account, in order. The checker has accepted what is returned."""
    account = Account(ledger, replace(EFFORTS[level], glance=first))
    if ledger.payments is None:
        oldest_first = sorted(range(account.count), key=lambda row: (account.days[row], -row))
        demands = [account.demand_from(row) for row in oldest_first]
    else:
        demands = [account.demand_of((payment,)) for payment in range(len(account.paid))]
    balanced = sum(account.amounts) == sum(account.paid)
    assignment = Assignment(account)
    zeros = [demand for demand in demands if demand.payments and not demand.amount]
    demands = [demand for demand in demands if demand.amount or not demand.payments]
    assignment.assign(demands, balanced)
    assignment.merge(demands)
    assignment.serve_last(zeros)
    matches, decided = _matches(ledger, assignment)
    left = ledger.items.positions[np.frombuffer(assignment.free, bool)].tolist()
    try:
        check_matching(ledger, Matching(sorted(matches, key=lambda m: m.payment or 0), left, []))
    except Rejected as fault:
        raise InternalError(f"the checker rejects a matching: {fault}") from None
    unknown = any(match.status == "unknown" for match in matches)
    unknown |= ledger.payments is None and len(decided) < len(left)
    unplaced = balanced and bool(left) and assignment.cut
    glanced, improvable = first and account.large, assignment.cut and not account.large
    unfinished = unknown or unplaced
    return AccountMatches(matches, decided, unfinished, improvable, account.large, level - glanced)


def _matches(ledger: Ledger, assignment: Assignment) -> tuple[list[Match], list[int]]:
    """The assignment in terms of the files' positions, and the open rows that hold no group."""
    account, items = assignment.account, ledger.items.positions.tolist()
    payments = [] if ledger.payments is None else ledger.payments.positions.tolist()
    unsettled, contested = alternatives(assignment), rivals(assignment)

    def placed(rows: Rows) -> list[int]:
        return sorted(items[row] for row in rows)

    def described(demand: Demand, rows: Rows) -> Iterator[Match]:
        others = unsettled.get(demand)
        group = sorted(payments[p] for p in demand.payments)
        first = Match("matched" if others is None else "ambiguous" if others else "unknown")
        first.payment, first.together = group[0] if group else None, group[1:]
        first.rows, first.alternatives = placed(rows), list(map(placed, others or ()))
        first.difference = account.difference(demand, rows)
        first.rivals = sorted({payments[p] for p in contested.get(demand, ())})
        # Each group that was tried is another chance of a coincidence.
        tries = max(assignment.groups_tried[p] for p in demand.payments) if group[1:] else 1
        first.chance = float(f"{min(tries * account.chance(demand, len(rows), rows), 1e300):.2g}")
        yield first
        for payment in group[1:]:
            yield Match(first.status, payment, together=[p for p in group if p != payment])

    matches = [match for pair in assignment.held.items() for match in described(*pair)]
    if ledger.payments is None:
        still_open = list(compress(range(account.count), assignment.free))
        decided = {demand.anchor for demand in assignment.undecided}.isdisjoint(still_open)
        return matches, [items[row] for row in still_open if decided]
    served = {match.payment for match in matches}
    doubts = {payments[p] for demand in assignment.undecided for p in demand.payments}
    left = [p for p in payments if p not in served]
    return matches + [Match("unknown" if p in doubts else "unmatched", p) for p in left], []
