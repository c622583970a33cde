"""Decides which job goes next, and to which worker. It does no I/O.

A worker is sent no more tasks than it can start, so no queue forms that a later job would have to
wait in. A free slot goes to the job with the fewest tasks running and, among those, the least
virtual time, as in fair queueing: its task seconds, counted from the virtual time of its arrival.

A small job also need not wait for a long task to end, because each worker has one spare process for
jobs that have had little time and have nothing running.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

SMALL_JOB_SECONDS = 3.0  # About as long as someone waits at a prompt.


@dataclass
class Worker:
    """A worker that can be given tasks. `misses` counts messages that it has just let lie."""

    id: str
    concurrency: int
    root: str | None = None
    misses: int = 0
    running: int = 0
    spare_taken: bool = False
    has_suspect: bool = False

    @property
    def full(self) -> bool:
        return self.spare_taken and self.running >= self.concurrency

    def sees(self, files: Sequence[str]) -> bool:
        return all(self.root and PurePath(name).is_relative_to(self.root) for name in files)

    def take(self, spare: bool, suspect: bool) -> None:
        self.running += not spare
        self.spare_taken |= spare
        self.has_suspect |= suspect


@dataclass(frozen=True, order=True)
class Demand:
    """A job with a task to send, the most deserving first. A `suspect` has lost a process."""

    running: int
    virtual_time: float
    job: str
    served: float = 0.0
    suspect: bool = False
    files: Sequence[str] = field(default=(), compare=False)


def choose(demand: Demand, workers: Iterable[Worker]) -> tuple[Worker, bool] | None:
    """The worker for a job's next task, and whether it gets the spare process.

    Two suspects never share a worker, so that one cannot take the blame for the other. If no worker
    sees the job's shared files, any will do: it will fail the job with the reason.
    """
    workers = list(workers)
    if demand.files:
        workers = (
            [worker for worker in workers if worker.sees(demand.files)]
            or [worker for worker in workers if worker.root]
            or workers
        )
    if demand.suspect:
        workers = [worker for worker in workers if not worker.has_suspect]
    if free := [worker for worker in workers if worker.running < worker.concurrency]:
        return min(
            free, key=lambda worker: (worker.misses, worker.running / worker.concurrency)
        ), False
    small = not demand.running and demand.served < SMALL_JOB_SECONDS
    if small and (free := [worker for worker in workers if not worker.spare_taken]):
        return min(free, key=lambda worker: worker.misses), True
    return None
