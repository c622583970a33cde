"""The flow that finds a split: deal, even out, meet the aims exactly, then search and prove.

Every step starts from a whole split and ends in one, which the checker ranks, so there is always an
answer for the time limit. Effort is counted in work and not in time. The search therefore ends at
the same split on any machine that is fast enough to finish it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from densess.check.jobs.split import MOST_SEARCHED, MOST_WORK
from densess.goals.split.block import RESPLIT, TABU
from densess.goals.split.tasks import Found, improve, improve_all, merge, prove, start
from densess.problem.draws import Split, SplitRequest
from densess.problem.table import Table
from densess.runtime.steps import Fallback, Flow, Note, Searched, run_all, run_one
from densess.runtime.tasks import Task

_SECOND = 10**9  # work is counted in about nanoseconds
_FIRST_WORK = 1_000_000  # most small tables are finished by then
_LONGEST_ROUND = _SECOND // 2  # the time limit loses the round that it cuts short
_SHARE_OF_LIMIT = 0.7  # leaves room for a slower machine to reach the same split
_PATIENCE = 6 * _SECOND  # of work without a gain, before the search gives up
_GAIN = 0.97  # a smaller step down in the worst spread does not count as one
_POLISH = 6  # rounds for the other columns, where the worst one is settled from the start
_BLOCK = 24  # groups searched together: the tabu search sees about 160 units at a time
_TASKS = 16  # for one round of many blocks; each must find its units among all
_WORK_PER_UNIT = 300  # about what a first descent takes


def find_split(table: Table, request: SplitRequest) -> Flow[Split | None]:
    """None if no split that keeps the rules was found. Raises `InputError` if there is none."""
    search = _Search(len(request.shares), request.seed)
    seconds = math.inf if request.time_limit is None else request.time_limit
    yield Fallback(None)
    yield from search.run(table, request, seconds * _SECOND)
    return search.result()


class _Search:
    def __init__(self, k: int, seed: int) -> None:
        self._k, self._rng = k, np.random.default_rng(seed)

    def result(self) -> Split | None:
        return self._best.split and replace(self._best.split, by_chance=self._by_chance)

    def run(self, table: Table, request: SplitRequest, limit: float) -> Flow[None]:
        self._model, self._best, self._units, self._dense, self._by_chance = yield from run_one(
            "deal", Task(start, table, request, self._seed())
        )
        self._current = self._best
        yield from self._keep(self._best)
        many = self._k > _BLOCK
        work, method = max(_FIRST_WORK, self._units * _WORK_PER_UNIT), RESPLIT
        spent, gained_at, mark = 0, 0, self._best.order
        for turn in count():
            if self._best.finished or (self._best.optimal and turn >= _POLISH):
                return
            if many:
                yield from self._by_blocks(TABU if turn % 2 and not self._dense else RESPLIT, work)
            else:
                method = yield from self._side_by_side(
                    (method, TABU if turn % 2 else RESPLIT), work
                )
            if self._dense and turn % 2 == many and turn < 6 and not self._best.finished:
                yield from self._meet_aims(turn // 2)
            yield Searched(
                "search", min(spent / min(_SHARE_OF_LIMIT * limit + 1, gained_at + _PATIENCE), 1.0)
            )
            spent += work + (yield from self._prove(turn))
            order = self._best.order
            if order[:3] < mark[:3] or order[3] < _GAIN * mark[3]:
                gained_at, mark = spent, order
            work = max(work, min(2 * work, _LONGEST_ROUND))
            if spent + work > _SHARE_OF_LIMIT * limit or spent - gained_at > _PATIENCE:
                return

    def _keep(self, found: Found) -> Flow[None]:
        if found.order <= self._best.order or found.finished:
            self._best = self._current = found
            if found.split:
                yield Fallback(self.result())
                yield Note("search", found.split.summary[1])

    def _side_by_side(self, methods: tuple[int, int], work: int) -> Flow[int]:
        """Returns the method that did better, which the next round runs again."""
        groups = self._best.groups
        tasks = [Task(improve_all, self._model, groups, m, work, self._seed()) for m in methods]
        found = yield from run_all("search", tasks)
        winner = int(found[1].order < found[0].order)
        yield from self._keep(found[winner])
        return methods[winner]

    def _by_blocks(self, method: int, work: int) -> Flow[None]:
        """A gain within the blocks may show only in a later round, so it is kept regardless."""
        blocks = np.array_split(self._rng.permutation(self._k), -(-self._k // _BLOCK))
        each = 2 * work // len(blocks)
        self._current = yield from self._improved(self._current, blocks, method, each)
        yield from self._keep(self._current)

    def _meet_aims(self, effort: int) -> Flow[None]:
        """A knockout: in each pair, one group meets its aims and the other takes the difference.
        The totals add up, so the last group left meets its own."""
        found = self._current
        while len(off := self._rng.permutation(found.off.copy())) > 1:
            pairs = list(off[: len(off) // 2 * 2].reshape(-1, 2))
            found = yield from self._improved(found, pairs, None, effort)
            if len(found.off) > len(off) - (len(pairs) + 3) // 4:
                break
        yield from self._keep(found)

    def _improved(
        self, found: Found, blocks: Sequence[np.ndarray], method: int | None, work: int
    ) -> Flow[Found]:
        tasks = [
            Task(improve, self._model, found.groups, blocks[i::_TASKS], method, work, self._seed())
            for i in range(min(_TASKS, len(blocks)))
        ]
        moves = yield from run_all("search", tasks)
        return (yield from run_one("verify", Task(merge, self._model, found.groups, moves)))

    def _prove(self, turn: int) -> Flow[int]:
        """Every third round, with eight times the work, if pruning could make up for the rest."""
        if turn not in (0, 3, 6, 9) or self._units > MOST_SEARCHED or self._best.finished:
            return 0
        work = MOST_WORK >> 10 - turn
        bits = self._units * math.log2(self._k) - math.lgamma(self._k + 1) / math.log(2)
        if turn and self._best.split and bits > 1.5 * work.bit_length():
            return 0
        task = Task(prove, self._model, self._best.groups, work)
        yield from self._keep((yield from run_one("prove", task)))
        return 8 * work

    def _seed(self) -> int:
        return int(self._rng.integers(1 << 62))
