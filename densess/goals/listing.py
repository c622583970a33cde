"""Lists solutions, and settles whether one is unique.

Only a finished enumeration, which the checker has counted again, makes a list complete. Where that
is slow or impossible, the solver is run again and again with other seeds.
"""

from dataclasses import dataclass, replace

from densess.goals.lister import Lister
from densess.goals.solve import solve_and_check
from densess.methods.method import Memory
from densess.problem.certificates import Exhaustion
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import rows_taken
from densess.runtime.steps import Emit, Fallback, Flow, Note, without
from densess.solver.verifying import confirmed
from densess.standard.block import Picks, take_array

# One result holds no more than this, which is some hundred megabytes as JSON.
MAX_KEPT_SOLUTIONS, MAX_KEPT_ROWS = 1_000_000, 1 << 25

_QUICK_SECONDS = 2.0  # before a longer enumeration, the solver gives a first solution or a no
_PATIENT_SECONDS = 120.0  # a longer one will hardly end, so other seeds supply solutions meanwhile
_FIRST_WAVE, _WIDEST_WAVE = 2, 128  # tasks: solutions come soon, and a wave may hold 8 MB for each
_SAMPLE_ROUNDS, _FAILURES_A_DOUBLING = 3, 8  # 0.2 s a sample, and more once they keep failing
_UNIQUE_SECONDS = 1.5  # nobody asked for `unique`, and its check takes several times as long
_UNIQUE_WAVE = 4  # tasks; a second solution mostly turns up in the first
_UNIQUE_ROWS, _UNIQUE_FEW = 5000, 12  # in a longer table, an answer of more rows is never unique
_UNIQUE_SAMPLES, _UNIQUE_ROUNDS = 4, 2  # about 0.2 s in all for a second solution by another seed
_NONE_YET = Result(Status.UNKNOWN, "the time limit ended before a solution was found")


@dataclass(frozen=True)
class Listed:
    """New solutions. If `last`, there are no others, by a `proof` unless that is too large.

    If `closing`, the next is the last, and will only bring the proof.
    """

    solutions: list[Solution]
    last: bool
    proof: Exhaustion | None = None
    closing: bool = False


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
    width, failures = _FIRST_WAVE, 0
    while True:
        new: list[Solution] = []
        if listing and not listing.done:
            new = yield from lister.new_among((yield from listing.wave(width)))
            width = min(4 * width, _WIDEST_WAVE) if patient else width
            yield Note("search", f"{listing.name}: {len(lister):,} found")
        closing = bool(listing and listing.complete and listing.done)
        if new:
            yield Emit(Listed(new, False, closing=closing))
        if listing and closing:
            if not len(lister):
                return (yield from solve_and_check(problem, seed, memory, nearby=True))
            yield Emit(Listed([], True, (yield from lister.completeness(listing))))
            return None
        patient = patient and bool(listing and listing.complete)
        if not (new or patient):
            rounds = _SAMPLE_ROUNDS + (failures // _FAILURES_A_DOUBLING).bit_length()
            while new := (yield from lister.sample(rounds)):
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
        if proof := step.value.proof:
            return replace(_listed(first, kept, None), completeness=proof)
        if step.value.last:
            return _listed(first, kept, "probably all, but the search is too large to check")
        if step.value.closing and len(kept) <= limit:
            yield Fallback(_listed(first, kept, "probably all, but time ended during the check"))
            continue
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


def settle_unique(problem: Problem, result: Result, easy: bool = True) -> Flow[Result]:
    """Set `unique` where a short search settles it: for small tables, and a few rows of many."""
    if result.take is None:
        return result
    small = len(problem.table) <= _UNIQUE_ROWS
    if not small and rows_taken(result.take) > _UNIQUE_FEW:
        return result
    found = yield from without(Note, _other_or_proof(Lister(problem, 0), result, small and easy))
    if isinstance(found, Solution):
        other = take_array([Picks(found.rows, found.copies, ())], len(problem.table), True)
        return replace(result, unique=False, other_take=other)
    return replace(result, unique=True, completeness=found) if found else result


def _other_or_proof(
    lister: Lister, result: Result, small: bool
) -> Flow[Solution | Exhaustion | None]:
    yield from lister.new_in(result)
    listing = yield from lister.enumeration()
    if listing and listing.complete and listing.seconds <= _UNIQUE_SECONDS:
        while not listing.done:
            if others := (yield from lister.new_among((yield from listing.wave(_UNIQUE_WAVE)))):
                return others[0]
        return (yield from lister.completeness(listing)) if listing.complete else None
    for _ in range(_UNIQUE_SAMPLES if small else 0):
        if others := (yield from lister.sample(_UNIQUE_ROUNDS)):
            return others[0]
    return None
