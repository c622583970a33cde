"""`solve` and its kin. `densess.options` declares their keyword arguments."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, Unpack, cast

import numpy as np

from densess.api.arguments import differ_from, seconds_from, seed_from
from densess.api.asking import (
    in_callers_units,
    in_scaled_units,
    problem_from,
    questions,
    targets_from,
)
from densess.api.small import solved_at_once
from densess.check.checker import check
from densess.check.verdict import Verdict
from densess.errors import InputError, TimeLimit
from densess.goals.answer import answer
from densess.goals.listing import emit_solutions
from densess.goals.ranking import emit_ranked, is_ranked
from densess.goals.together import by_groups
from densess.jobs import named
from densess.options import F, Options, spelled_out
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result, Status
from densess.runtime.local import LocalRun
from densess.runtime.steps import Flow
from densess.standard.block import Picks, take_array

_VERIFIERS = {
    "Matching": "densess.api.matching:verify_matching",
    "Sample": "densess.api.draws:verify_sample",
    "Split": "densess.api.draws:verify_split",
}


@spelled_out
def solve(vectors: Any, target: Any = None, **options: Unpack[Options]) -> Result:
    """Take each row of `vectors` up to its count of times, so that the columns sum to `target`.

    `target` has a number or a `Range` for each column, or maps names of columns to them. `size` is
    the number of copies to take. `tolerance` and `modulus` are one number or one per column. The
    manual's page on conditions has the others. `progress` is called in this thread with a stage's
    `name`, `tasks_done`, `tasks_total`, `seconds` and `found`. The same input, `seed` and
    `chunk_rows` give the same answer here and on a cluster.

    A yes or a no has passed the checker. Anything else is unknown, with advice in `reason`.
    """
    quick = solved_at_once(vectors, target, options)
    return quick or _answers(vectors, [target], options, "solve")[0]


@spelled_out
def solve_many(vectors: Any, targets: Iterable[Any], **options: Unpack[Options]) -> list[Result]:
    """`solve` for each target, with `time_limit` each. Work that needs no target is done once."""
    return _answers(vectors, targets_from(targets), options, "solve")


@spelled_out
def nearest(vectors: Any, target: Any, **options: Unpack[Options]) -> Result:
    """The selection whose largest column error is least. The options are those of `solve`.

    The result has `take`, `sum`, `difference` and `distance`. `optimal` says whether nothing closer
    exists, by a checked proof; if time ends first, the result is the closest found. Raises
    `InputError` if no selection meets the other conditions, and `TimeLimit` if none was found.
    """
    (result,) = _answers(vectors, [target], options, "nearest")
    if result.status != Status.YES:
        raise (InputError if result.status == Status.NO else TimeLimit)(result.reason)
    return result


def _answers(
    vectors: Any, targets: list[Any], options: Mapping[str, Any], kind: Any
) -> list[Result]:
    progress, seconds = options["progress"], seconds_from(options["time_limit"])
    if progress is not None and not callable(progress):
        raise InputError("progress: expected a function of one argument")
    goal, memory = Goal(kind, seed_from(options["seed"])), dict[Any, Any]()
    results = []
    for asked, _ in questions(vectors, targets, options, kind):
        run = LocalRun(answer(asked.problem, goal, memory), seconds, progress)
        result = run.finish(keep_best=asked.problem.cost is not None and len(targets) == 1)
        results.append(in_callers_units(result, asked.problem))
    return results


@spelled_out
def solutions(
    vectors: Any, target: Any = None, *, differ: int = 1, **options: Unpack[Options]
) -> Iterator[np.ndarray]:
    """Each take array that answers the question, once. The options are those of `solve`.

    Any two `differ` in so many rows. With an objective, each is the best that is left. Solutions
    are found as they are asked for, and only that time counts against `time_limit`. The iterator
    ends only when there is no other solution. If time ends first, it raises `TimeLimit`.
    """
    problem = problem_from(vectors, target, "solutions", **options)
    goal = Goal("solutions", seed_from(options["seed"]), differ=differ_from(differ))
    flow: Flow[Any] = (
        emit_ranked(problem, goal)
        if is_ranked(problem, goal)
        else by_groups(problem, lambda groups: emit_solutions(groups, goal, {}))
    )
    return _takes(problem, LocalRun(flow, seconds_from(options["time_limit"]), options["progress"]))


def _takes(problem: Problem, run: LocalRun[Result | None]) -> Iterator[np.ndarray]:
    count = 0
    for listed in run:
        for solution in listed.solutions:
            count += 1
            picks = Picks(solution.rows, solution.copies, ())
            yield take_array([picks], len(problem.table), problem.counted)
        if listed.last:
            return
    if count:
        raise TimeLimit(f"the time limit ended with {count:,} listed; there may be more solutions")
    if (result := run.driver.value()) is None or result.status != Status.NO:
        if result and result.status == Status.YES:
            raise TimeLimit("the time limit ended before the best selection was proved best")
        raise TimeLimit(result.reason if result else "the time limit ended before the search began")


def _of_any_kind(function: F) -> F:
    """Other kinds of result are checked with the options of the function that made them."""

    @wraps(function)
    def call(vectors: Any, target: Any, result: Any, **options: Any) -> Any:
        home = _VERIFIERS.get(type(result).__name__)
        return (named(home) if home else function)(vectors, target, result, **options)

    return cast(F, call)


@_of_any_kind
@spelled_out
def verify(vectors: Any, target: Any, result: Any, **options: Unpack[Options]) -> Verdict:
    """Check a result against the question given here, whichever question it was made for.

    The verdict is truthy if the result is proved. Otherwise it is falsy, and `.reason` says why.
    An unknown is falsy, and so is a malformed result. Only a bad question raises InputError. A
    result of `nearest` may miss by its `distance`, unless a `tolerance` is given. For a result of
    `match`, give the items, the payments or None, and the options of `match`. For one of `sample`
    or `split`, give the table, the target or the groups, and the options of that function.
    """
    may_miss = options["tolerance"] is None
    near = may_miss and target is not None and getattr(result, "distance", None) is not None
    ranked = options["minimize"] is not None or options["maximize"] is not None
    goal = "nearest" if near and not ranked else "solve"
    problem = problem_from(vectors, target, goal, **options)
    if isinstance(result, Result) and result.status in list(Status):
        # These describe the question that was solved, and are no part of the proof.
        aside = ["sum", "difference", "nearby", "nearby_take"]
        aside += [] if _quotes(result.conflict, problem) else ["conflict"]
        aside += [] if ranked else ["objective", "bound"]
        result = in_scaled_units(replace(result, **dict.fromkeys(aside)), problem)  # type: ignore[arg-type]
    return check(problem, result, may_miss=goal == "nearest")


def _quotes(conflict: Any, problem: Problem) -> bool:
    """Whether it names only conditions of this problem, and so makes a claim about it."""
    texts = isinstance(conflict, list) and all(isinstance(text, str) for text in conflict)
    return texts and len({c.condition for c in problem.quoted_in(conflict).columns}) == len(
        conflict
    )
