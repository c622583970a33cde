"""Lists solutions, and settles whether one is unique.

Only a finished enumeration makes a list complete. Where that is slow or impossible, the solver is
run again and again with other seeds.
"""

from dataclasses import dataclass, replace

from densess.goals.lister import Lister
from densess.goals.solve import solve_and_check
from densess.methods.method import Memory
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import rows_taken
from densess.runtime.steps import Emit, Fallback, Flow, Note, without
from densess.solver.verifying import confirmed
from densess.standard.block import Picks

MAX_KEPT_SOLUTIONS = 1_000_000
MAX_KEPT_ROWS = 1 << 25

_QUICK_SECONDS = 2.0
_PATIENT_SECONDS = 120.0
_WIDEST_WAVE = 128
_UNIQUE_SECONDS = 3.0
_UNIQUE_ROWS = 5000
_UNIQUE_FEW = 12
_UNIQUE_SAMPLES = 4
_NONE_YET = Result(Status.UNKNOWN, "the time limit ended before a solution was found")


@dataclass(frozen=True)
class Listed:
    """New solutions. If `last`, there are no others."""

    solutions: list[Solution]
    last: bool


def emit_solutions(problem: Problem, goal: Goal, memory: Memory) -> Flow[Result | None]:
    """Emit each solution once, as `Listed`. Returns a no or an unknown if there is none to emit."""
    yield Fallback(_NONE_YET)
    lister, seed = Lister(problem, goal.seed), goal.seed
    listing = yield from lister.enumeration()
    patient = bool(listing and listing.complete and listing.seconds <= _PATIENT_SECONDS)
    if not (listing and patient and listing.seconds <= _QUICK_SECONDS):
        first = yield from solve_and_check(problem, seed, memory, nearby=True)
        if first.status != Status.YES:
            return first
        yield Emit(Listed((yield from lister.new_in(first)), False))
    width, failures = 2, 0
    while True:
        new: list[Solution] = []
        if listing and not listing.done:
            new = yield from lister.new_among((yield from listing.wave(width)))
            width = min(4 * width, _WIDEST_WAVE) if patient else width
            yield Note("search", f"{listing.name}: {len(lister):,} found")
        last = bool(listing and listing.complete and listing.done)
        if new or (last and len(lister)):
            yield Emit(Listed(new, last))
        if last:
            return (
                None
                if len(lister)
                else (yield from solve_and_check(problem, seed, memory, nearby=True))
            )
        if not (new or patient):
            while new := (yield from lister.sample(3 + (failures // 8).bit_length())):
                failures //= 2
                yield Emit(Listed(new, False))
            failures += 1


def list_solutions(problem: Problem, goal: Goal, memory: Memory) -> Flow[Result]:
    """Up to `goal.limit` solutions, with the first as `take`. A time limit keeps those found."""
    flow, reply = emit_solutions(problem, goal, memory), None
    limit = min(goal.limit or MAX_KEPT_SOLUTIONS, MAX_KEPT_SOLUTIONS)
    kept: list[Solution] = []
    first, rows = None, 0
    while True:
        try:
            step = flow.send(reply)
        except StopIteration as end:
            return replace(end.value, solutions=[], complete=end.value.status == Status.NO)
        if not isinstance(step, Emit):
            reply = yield step
            continue
        reply, new = None, step.value.solutions
        kept, rows = kept + new, rows + sum(len(solution.rows) for solution in new)
        first = first or (yield from confirmed(problem, [Picks(kept[0].rows, kept[0].copies, ())]))
        if step.value.last and len(kept) <= limit:
            return _listed(first, kept, None)
        if len(kept) >= limit or rows > MAX_KEPT_ROWS:
            asked = len(kept) >= limit == goal.limit
            why = "as many as were asked for" if asked else "as many as one result may hold"
            return _listed(first, kept[:limit], why)
        yield Fallback(_listed(first, kept, "all that were found within the time limit"))


def _listed(first: Result, solutions: list[Solution], why_not_all: str | None) -> Result:
    count = f"{len(solutions):,} solution{'s' * (len(solutions) > 1)}"
    reason = f"{count}, {why_not_all}" if why_not_all else f"{count}, and there is no other"
    unique = False if len(solutions) > 1 else None if why_not_all else True
    return replace(
        first, reason=reason, solutions=solutions, complete=not why_not_all, unique=unique
    )


def settle_unique(problem: Problem, result: Result) -> Flow[Result]:
    """Set `unique` where a short search settles it: for small tables, and a few rows of many."""
    if result.take is None:
        return result
    small = len(problem.table) <= _UNIQUE_ROWS
    if not small and rows_taken(result.take) > _UNIQUE_FEW:
        return result
    unique = yield from without(Note, _is_unique(Lister(problem, 0), result, small))
    return replace(result, unique=unique)


def _is_unique(lister: Lister, result: Result, small: bool) -> Flow[bool | None]:
    yield from lister.new_in(result)
    listing = yield from lister.enumeration()
    if listing and listing.complete and listing.seconds <= _UNIQUE_SECONDS:
        while not listing.done:
            if (yield from lister.new_among((yield from listing.wave(4)))):
                return False
        return True
    for _ in range(_UNIQUE_SAMPLES if small else 0):
        if (yield from lister.sample(2)):
            return False
    return None
