"""The scheduler's picture of the workers and of the leases that they hold."""

import logging
from collections import Counter
from collections.abc import Iterator

from scheduler.ledger import Census, Ledger, Record
from scheduler.placement import Seat
from workers.settings import PROTOCOL

_OVERRUN_SECONDS = 0.5
_GAP_SECONDS = 3.0
"""A longer wait between two reviews means that Redis, or this scheduler, has been away."""

log = logging.getLogger("densess")


class Crew:
    """Fractions of a worker's lease time its silence: after a third it is sent nothing new."""

    def __init__(self, ledger: Ledger) -> None:
        self.leases: dict[str, Record] = {}
        self._ledger = ledger
        self._usable: list[Record] = []
        self._misses: Counter[str] = Counter()
        self._known: set[str] = set()
        self._reviewed = self._since = 0.0

    @property
    def slots(self) -> int:
        return sum(worker["concurrency"] for worker in self._usable)

    def seats(self) -> list[Seat]:
        seats = {
            w["id"]: Seat(w["id"], w["concurrency"], w["root"], self._misses[w["id"]])
            for w in self._usable
        }
        for lease in self.leases.values():
            if seat := seats.get(lease["worker"]):
                seat.take(lease["spare"], lease["suspect"])
        return list(seats.values())

    def review(self, census: Census) -> list[Record]:
        """Act on silent workers and unclaimed messages. Returns the leases that have ended."""
        if census.now - self._reviewed > _GAP_SECONDS:
            self._since = census.now
        self._reviewed = census.now
        self._usable = []
        for name, worker in census.workers.items():
            silence, patience = census.now - worker["seen"], worker["lease_seconds"] / 3
            # After an outage every heartbeat is overdue, so workers get a moment to return.
            if silence > worker["lease_seconds"] and census.now - self._since > patience:
                log.warning("worker %s has been silent for %.0f s; removing it", name, silence)
                self._ledger.bury(name)
            elif worker["protocol"] != PROTOCOL:
                if name not in self._known:
                    log.warning("worker %s has format version %s", name, worker["protocol"])
            elif silence < patience and not worker["draining"]:
                self._usable.append(worker)
        self._known = set(census.workers)
        for lease in census.leases.values():
            worker = census.workers[lease["worker"]]
            waited = census.now - lease["sent"] > worker["lease_seconds"] / 3
            if "start" in lease:
                del self._misses[worker["id"]]
            elif waited or worker["draining"]:
                self._misses[worker["id"]] += 1
                self._ledger.recall(lease)
        ended = [lease for ticket, lease in self.leases.items() if ticket not in census.leases]
        self.leases = dict(census.leases)
        return ended

    def overdue(self, census: Census) -> Iterator[tuple[Record, float, float]]:
        """Leases whose living task has passed its time limit unawares, with the time it has run."""
        for lease in census.leases.values():
            if "start" in lease and lease["budget"] is not None:
                start = max(lease["start"], self._since)
                seen = census.workers[lease["worker"]]["seen"]
                if seen - start > lease["budget"] + _OVERRUN_SECONDS:
                    yield lease, start, seen
