"""`solve` and `solve_many`."""

from collections.abc import Callable, Iterable
from typing import Any

from densess.api.arguments import question_from, seconds_from, seed_from, table_from
from densess.errors import InputError
from densess.goals.answer import answer
from densess.methods.decompose.route import Memory
from densess.problem.question import Goal
from densess.problem.result import Result
from densess.runtime.driver import Progress
from densess.runtime.local import run_local


def solve(
    vectors: Any,
    target: Any,
    *,
    counts: Any = None,
    size: Any = None,
    tolerance: Any = None,
    modulus: Any = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    progress: Callable[[Progress], object] | None = None,
    chunk_rows: int | None = None,
) -> Result:
    """Take each row of `vectors` up to its count of times, so that the columns sum to `target`.

    `size` is the number of copies to take, or a pair (low, high). `tolerance` and `modulus` are one
    number or one per column; modulus 0 leaves a column exact. `progress` is called in this thread
    with a stage's `name`, `tasks_done`, `tasks_total`, `seconds` and `found`. The same input,
    `seed` and `chunk_rows` give the same answer here and on a cluster.

    A yes or a no has passed the checker. Anything else is unknown, with advice in `reason`.
    """
    (result,) = solve_many(
        vectors,
        [target],
        counts=counts,
        size=size,
        tolerance=tolerance,
        modulus=modulus,
        time_limit=time_limit,
        seed=seed,
        progress=progress,
        chunk_rows=chunk_rows,
    )
    return result


def solve_many(
    vectors: Any,
    targets: Iterable[Any],
    *,
    counts: Any = None,
    size: Any = None,
    tolerance: Any = None,
    modulus: Any = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    progress: Callable[[Progress], object] | None = None,
    chunk_rows: int | None = None,
) -> list[Result]:
    """`solve` for each target, with `time_limit` each. Work that needs no target is done once."""
    if not isinstance(targets, Iterable):
        raise InputError("targets: expected a list of targets")
    if progress is not None and not callable(progress):
        raise InputError("progress: expected a function of one argument")
    targets = list(targets)
    table = table_from(vectors, counts, chunk_rows, targets[0] if targets else None)
    questions = [question_from(table.columns, t, size, tolerance, modulus) for t in targets]
    goal, seconds = Goal(seed=seed_from(seed)), seconds_from(time_limit)
    memory: Memory = {}
    return [run_local(answer(table, q, goal, memory), seconds, progress) for q in questions]
