"""Decides which job goes next, to which worker, and with which tasks. It does no I/O.

A worker is sent no more trips than it can start, so no queue forms that a later job would have to
wait in. A free slot goes to the job of highest priority, then to that with the fewest trips under
way, then to the least virtual time, as in fair queueing: a job's task seconds, counted from the
virtual time of its arrival.

A small job also need not wait for a long task to end, because each worker has one spare process for
jobs that have had little time and have nothing running.
"""

from collections import OrderedDict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

_PARTITIONS_KEPT = 100_000  # Some terabytes of tables, in 20 MB of the scheduler's memory.
SMALL_JOB_SECONDS = 3.0  # About as long as someone waits at a prompt.


@dataclass
class Worker:
    """A worker that can be given tasks. `misses` counts messages that it has just let lie."""

    id: str
    concurrency: int
    misses: int = 0
    running: int = 0
    spare_taken: bool = False
    has_suspect: bool = False

    @property
    def full(self) -> bool:
        return self.spare_taken and self.running >= self.concurrency

    def take(self, spare: bool, suspect: bool) -> None:
        self.running += not spare
        self.spare_taken |= spare
        self.has_suspect |= suspect


@dataclass(frozen=True, order=True)
class Demand:
    """A job with a task to send, the most deserving first.

    `rank` is its priority, negated. A `suspect` task has lost a process. `able` lists the workers
    that can read the job's shared files, if it has any.
    """

    rank: int
    running: int
    virtual_time: float
    job: str
    served: float = 0.0
    suspect: bool = False
    able: Collection[str] | None = field(default=None, compare=False)


def free_workers(demand: Demand, workers: Iterable[Worker]) -> tuple[list[Worker], bool]:
    """Those that could start a trip of the job, the best first, and whether on the spare process.

    Two suspects never share a worker, so that one cannot take the blame for the other.
    """
    workers = [w for w in workers if demand.able is None or w.id in demand.able]
    workers = [w for w in workers if not (demand.suspect and w.has_suspect)]
    workers.sort(key=lambda w: (w.misses, w.running / w.concurrency))
    if free := [w for w in workers if w.running < w.concurrency]:
        return [w for w in free if w.misses == free[0].misses], False
    small = not demand.running and demand.served < SMALL_JOB_SECONDS
    return [w for w in workers if small and not w.spare_taken], True


class Locality:
    """Which worker had each partition last. It is only a hint: any worker can fetch or parse it."""

    def __init__(self) -> None:
        self._holders: OrderedDict[Hashable, str] = OrderedDict()

    def trip(
        self,
        tasks: Callable[[], Iterator[tuple[str, Hashable]]],
        size: int,
        free: list[str],
        present: Collection[str],
        awaited: Collection[str] = (),
    ) -> tuple[str, list[str]]:
        """A free worker, and up to `size` of `tasks`, which are keys with their partitions.

        A worker gets tasks whose partitions it holds, or nobody does. Sooner than idle, it takes
        one partition from a busy worker, unless that one is `awaited`. Then there may be no tasks.
        """

        def holder(partition: Hashable) -> str | None:
            return worker if (worker := self._holders.get(partition)) in present else None

        wanted = {None, *free}
        at_hand = (p for _, p in tasks() if holder(p) in wanted)
        elsewhere = (p for _, p in tasks() if holder(p) not in awaited)
        if not (firsts := list(islice(chain(at_hand, elsewhere), 1))):
            return free[0], []
        first = firsts[0]
        worker = held if (held := holder(first)) in free and held else free[0]
        own = ((key, p) for key, p in tasks() if p == first or holder(p) in (None, worker))
        taken = dict(islice(own, size))
        for partition in filter(None, taken.values()):
            self._holders[partition] = worker
            self._holders.move_to_end(partition)
        while len(self._holders) > _PARTITIONS_KEPT:
            self._holders.popitem(last=False)
        return worker, list(taken)
