"""The scheduler's picture of the workers and of the leases that they hold."""

from collections import Counter
from collections.abc import Iterator

from scheduler.service.placement import Worker
from scheduler.service.store import Record, Snapshot, Store
from workers.connection import log
from workers.settings import PROTOCOL

_OVERRUN_SECONDS = 0.5  # A task that has checkpoints reports its own lateness sooner.
_GAP_SECONDS = 3.0
"""A longer wait between two reviews means that Redis, or this scheduler, has been away."""


class Fleet:
    """A silent worker gets no tasks after a third of its lease, and is evicted after all of it.

    `roots` are the shared roots of all workers that this cluster has ever had.
    """

    def __init__(self, store: Store) -> None:
        self.leases: dict[str, Record] = {}
        self.registered: dict[str, Record] = {}
        self.roots: set[str] = set()
        self.slots = 0
        self._store = store
        self._usable: list[Record] = []
        self._misses: Counter[str] = Counter()
        self._reviewed = self._since = 0.0

    def workers(self) -> list[Worker]:
        workers = {
            w["id"]: Worker(w["id"], w["concurrency"], self._misses[w["id"]]) for w in self._usable
        }
        for lease in self.leases.values():
            if worker := workers.get(lease["worker"]):
                worker.take(lease["spare"], lease["suspect"])
        return list(workers.values())

    def review(self, snapshot: Snapshot) -> list[Record]:
        """Act on silent workers and unclaimed messages. Returns the leases that have ended."""
        if snapshot.now - self._reviewed > _GAP_SECONDS:
            self._since = snapshot.now
        self._reviewed = snapshot.now
        self._usable = []
        for name, worker in snapshot.workers.items():
            silence, patience = snapshot.now - worker["seen"], worker["lease_seconds"] / 3
            # After an outage every heartbeat is overdue, so workers get a moment to return.
            if silence > worker["lease_seconds"] and snapshot.now - self._since > patience:
                log.warning("worker %s has been silent for %.0f s; removing it", name, silence)
                self._store.evict(name)
            elif worker["protocol"] != PROTOCOL:
                if name not in self.registered:
                    log.warning("worker %s has format version %s", name, worker["protocol"])
            elif silence < patience and not worker["draining"]:
                self._usable.append(worker)
        self.slots = sum(worker["concurrency"] for worker in self._usable)
        self.registered, self.roots = snapshot.workers, snapshot.roots
        for lease in snapshot.leases.values():
            worker = snapshot.workers[lease["worker"]]
            waited = snapshot.now - lease["sent"] > worker["lease_seconds"] / 3
            if "start" in lease:
                del self._misses[worker["id"]]
            elif waited or worker["draining"]:
                self._misses[worker["id"]] += 1
                self._store.withdraw(lease)
        ended = [lease for ticket, lease in self.leases.items() if ticket not in snapshot.leases]
        self.leases = dict(snapshot.leases)
        return ended

    def overdue(self, snapshot: Snapshot) -> Iterator[tuple[Record, float, float]]:
        """Leases whose living task has passed its time limit unawares, with the time it has run."""
        for lease in snapshot.leases.values():
            if "start" in lease and lease["budget"] is not None:
                start = max(lease["start"], self._since)
                seen = snapshot.workers[lease["worker"]]["seen"]
                if seen - start > lease["budget"] + _OVERRUN_SECONDS:
                    yield lease, start, seen
