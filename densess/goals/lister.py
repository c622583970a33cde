"""Sources of checked, distinct solutions: an enumeration, and the solver with other seeds."""

import hashlib
from dataclasses import replace
from itertools import pairwise

import numpy as np

from densess.check.checker import check
from densess.check.claims.lists import count_replayed
from densess.check.verdict import OutOfReach, Share
from densess.errors import InternalError
from densess.goals.solve import solve_and_check
from densess.methods.search.enumeration import Enumeration, Selections, enumeration
from densess.methods.search.technique import replay_shares
from densess.problem.certificates import Exhaustion
from densess.problem.problem import Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import Chunk
from densess.problem.values import Blob
from densess.runtime.steps import Fallback, Flow, Note, Searched, run_all, run_one, without
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.standard import MAX_DENSE_COLUMNS, standard_system
from densess.standard.system import gather

_MAX_CELLS = 1 << 21  # an enumeration holds all its rows in each task, here in 16 MB
_DIGEST_BYTES = 16  # no two of a billion solutions will share a digest
_KEPT_FOR_BARRING = 16  # recent solutions differ most from the first, and each may be long
_PLAIN_EVERY = 8  # while barring, so often a sample is plain, to see if those still repeat
_MOST_BARRED = 3  # rows barred at once; more leave no solution where they are scarce


class Lister:
    """Remembers a digest of every solution that it has passed on."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem, self._seed = problem, seed
        self._seen: set[bytes] = set()
        self._recent: list[Solution] = []
        self._random = np.random.default_rng(seed)
        self._samples, self._repeating = 0, False

    def __len__(self) -> int:
        return len(self._seen)

    def enumeration(self) -> Flow[Enumeration | None]:
        """None if the table is too large to gather."""
        width = len(self._problem.columns)
        if len(self._problem.table) * width > _MAX_CELLS or width > MAX_DENSE_COLUMNS:
            return None
        system = yield from standard_system(self._problem)
        return (yield from enumeration((yield from gather(system, "search")), system.target))

    def completeness(self, listing: Enumeration) -> Flow[Exhaustion | None]:
        """A checked proof that a finished listing missed nothing. None if too large to check."""
        if (proof := (yield from listing.certificate())) is None:
            return None
        shares = replay_shares(listing.seconds)
        tasks = [Task(recount, self._problem, proof, len(self), k, shares) for k in range(shares)]
        if shares > 1:
            yield Searched("verify", 0.0, 1.0)
        counts = [count for count in (yield from run_all("verify", tasks)) if count is not None]
        if sum(counts) > len(self):
            raise InternalError("the checker found a solution that the enumeration missed")
        return proof if len(counts) == shares else None

    def new_among(self, found: list[Selections]) -> Flow[list[Solution]]:
        tasks = [Task(confirm_list, self._problem, batch) for batch in found]
        new = []
        for batch, digests in zip(found, (yield from run_all("verify", tasks)), strict=True):
            for number, solution in enumerate(_unpacked(batch)):
                digest = digests[number * _DIGEST_BYTES : (number + 1) * _DIGEST_BYTES]
                if digest not in self._seen:
                    self._seen.add(digest)
                    new.append(solution)
        self._recent = (self._recent + new[-_KEPT_FOR_BARRING:])[-_KEPT_FOR_BARRING:]
        return new

    def new_in(self, result: Result) -> Flow[list[Solution]]:
        if result.take is None:
            return []
        row_ids = np.flatnonzero(result.take)
        found = Selections(row_ids, result.take[row_ids].astype(np.int64), np.array([len(row_ids)]))
        return (yield from self.new_among([found]))

    def sample(self, rounds: int) -> Flow[list[Solution]]:
        """Solve with another seed. Once that has repeated itself, also bar a known solution."""
        self._samples += 1
        problem, seed = self._problem, self._seed + self._samples
        barring = self._repeating and self._samples % _PLAIN_EVERY > 0
        if barring:
            problem = yield from self._barred()
        result = yield from without((Fallback, Note), solve_and_check(problem, seed, {}, rounds))
        new = yield from self.new_in(result)
        if not barring:
            self._repeating = not new
        return new

    def _barred(self) -> Flow[Problem]:
        """The table with lower counts for a row or two of recent solutions."""
        problem, table = self._problem, self._problem.table
        chunks = list(table.chunks)
        if problem.copies is not None:
            tasks = [Task(with_counts, chunk, problem.copies) for chunk in chunks]
            chunks = yield from run_all("search", tasks)
        starts, random = np.cumsum([0, *table.lengths]), self._random
        usable = [solution for solution in self._recent if len(solution.rows)]
        for _ in range(random.integers(_MOST_BARRED) + 1 if usable else 0):
            solution = usable[random.integers(len(usable))]
            at = random.integers(len(solution.rows))
            row_id, copies = int(solution.rows[at]), int(solution.copies[at])
            count = copies - 1 - int(random.integers(copies)) * int(random.integers(2))
            number = int(np.searchsorted(starts, row_id, "right")) - 1
            lowering = Task(lower_count, chunks[number], row_id - int(starts[number]), count)
            chunks[number] = yield from run_one("search", lowering)
        return replace(
            problem, table=replace(table, chunks=tuple(chunks), counted=True), copies=None
        )


def _unpacked(found: Selections) -> list[Solution]:
    spans = pairwise([0, *found.ends.tolist()])
    return [Solution(found.row_ids[a:b], found.copies[a:b]) for a, b in spans]


@task
def with_counts(chunk: Blob[Chunk], count: int) -> Blob[Chunk]:
    rows = chunk.load().rows
    return Blob(Chunk(rows, np.full(len(rows), count)))


@task
def lower_count(chunk: Blob[Chunk], row: int, count: int) -> Blob[Chunk]:
    loaded = chunk.load()
    counts = np.ones(len(loaded.rows), np.int64) if loaded.counts is None else loaded.counts.copy()
    counts[row] = min(counts[row], count)
    return Blob(Chunk(loaded.rows, counts))


@task
def recount(problem: Problem, proof: Exhaustion, most: int, share: int, shares: int) -> int | None:
    try:
        return count_replayed(problem, proof, most, checkpoint, Share(share, shares))
    except OutOfReach:
        return None


@task
def confirm_list(problem: Problem, found: Selections) -> bytes:
    """A digest of each solution, once the checker has accepted them all."""
    solutions = _unpacked(found)
    verdict = check(problem, Result(Status.YES, "", solutions=solutions), checkpoint)
    if not verdict:
        raise InternalError(f"the checker rejected a listed solution: {verdict.reason}")
    spellings = (solution.rows.tobytes() + solution.copies.tobytes() for solution in solutions)
    return b"".join(hashlib.blake2b(s, digest_size=_DIGEST_BYTES).digest() for s in spellings)
