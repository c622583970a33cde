"""One term of the leading scheduler: hear what has ended, advance the jobs, send what is ready.

It keeps nothing that Redis does not. After any error from Redis it is thrown away, and a new one
replays the jobs.
"""

import heapq
import math
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from redis.exceptions import RedisError

from densess.errors import DensessError
from scheduler.service.fleet import Fleet
from scheduler.service.placement import Demand, Worker, choose
from scheduler.service.plan import Plan, Stages
from scheduler.service.store import Record, Store
from workers.connection import log

_REVIEW_SECONDS = 0.25  # How stale a status may be. `watch` redraws as often.
_MAX_LANES = 256  # Questions of one job under way at once. Each keeps its flow in memory.


@dataclass
class _Open:
    plan: Plan
    files: list[str]
    arrival: float
    saved: Stages = field(default_factory=list)


class Leader:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._fleet = Fleet(store)
        self._jobs: dict[str, _Open] = {}
        self._touched: set[str] = set()
        self._virtual_time = 0.0
        self._next_review = -math.inf

    def step(self) -> None:
        """Returns after the next news, or a fraction of a second."""
        events = self._store.events(self._next_review - time.monotonic())
        for event in events:
            if lease := self._fleet.leases.pop(event.removeprefix("lease "), None):
                self._lease_ended(lease)
        if "worker" in events or time.monotonic() >= self._next_review:
            self._review()
        elif "job" in events:
            self._update_jobs()
        for job in self._touched & self._jobs.keys():
            with self._failing(job):
                self._advance(job)
        self._touched.clear()
        self._dispatch()

    def _lease_ended(self, lease: Record) -> None:
        if job := self._jobs.get(lease["job"]):
            job.plan.lease_ended(lease["key"])
            self._touched.add(lease["job"])

    def _review(self) -> None:
        snapshot, slots = self._store.snapshot(), self._fleet.slots
        for lease in self._fleet.review(snapshot):
            self._lease_ended(lease)
        self._update_jobs()
        for lease, start, end in self._fleet.overdue(snapshot):
            if job := self._jobs.get(lease["job"]):
                job.plan.overran(lease["question"], lease["key"], start, end)
                self._touched.add(lease["job"])
        if self._fleet.slots > slots:
            self._touched.update(self._jobs)
        for name, job in self._jobs.items():
            if job.plan.replays:
                self._save(name, job)
        self._next_review = time.monotonic() + _REVIEW_SECONDS

    def _update_jobs(self) -> None:
        active = self._store.active()
        for name in self._jobs.keys() - set(active):
            del self._jobs[name]
        for name in [name for name in active if name not in self._jobs]:
            with self._failing(name):
                plan, files = self._store.open(name)
                plan.in_flight = {x["key"] for x in self._fleet.leases.values() if x["job"] == name}
                self._jobs[name] = _Open(plan, files, self._virtual_time)
                self._touched.add(name)

    def _advance(self, name: str) -> None:
        job = self._jobs[name]
        plan, lanes = job.plan, min(max(1, self._fleet.slots), _MAX_LANES)
        for number, value in plan.advance(lanes, partial(self._store.look_up, name)):
            self._store.answer(name, number, value, plan.settled)
        if plan.finished:
            self._save(name, self._jobs.pop(name), "done")
            log.info("job %s is done", name)
        elif unwanted := {key for key in plan.in_flight if not plan.needs(key)}:
            for lease in self._fleet.leases.values():
                if lease["job"] == name and lease["key"] in unwanted and "stop" not in lease:
                    lease["stop"] = True
                    self._store.withdraw(lease, even_if_started=True)

    def _save(self, name: str, job: _Open, state: str = "", **fields: object) -> None:
        if (stages := job.plan.stages()) != job.saved or state:
            job.saved = stages
            seconds = round(sum(stage["seconds"] for stage in stages), 6)
            self._store.update(name, state, stages=stages, seconds=seconds, **fields)

    @contextmanager
    def _failing(self, name: str) -> Iterator[None]:
        """An error fails the job and not the scheduler, unless it comes from Redis."""
        try:
            yield
            return
        except RedisError:
            raise
        except DensessError as error:
            reason, status = str(error), error.exit_status
            log.warning("job %s failed: %r", name, reason)
        except Exception as error:
            reason, status = f"the scheduler met {error!r}", 1
            log.exception("job %s failed", name)
        if job := self._jobs.pop(name, None):
            self._save(name, job, "failed", error=reason, exit_status=status)
        else:
            self._store.update(name, "failed", error=reason, exit_status=status)

    def _demand(self, name: str) -> Demand | None:
        job = self._jobs[name]
        plan = job.plan
        if not (ready := plan.ready()):
            return None
        virtual_time, suspect = job.arrival + plan.served, ready[1] in plan.deaths
        return Demand(len(plan.in_flight), virtual_time, name, plan.served, suspect, job.files)

    def _dispatch(self) -> None:
        demands = sorted(filter(None, map(self._demand, self._jobs)))
        workers = self._fleet.workers() if demands else []
        while demands and not all(worker.full for worker in workers):
            demand = heapq.heappop(demands)
            if choice := choose(demand, workers):
                self._send(demand, *choice)
                if following := self._demand(demand.job):
                    heapq.heappush(demands, following)

    def _send(self, demand: Demand, worker: Worker, spare: bool) -> None:
        plan = self._jobs[demand.job].plan
        description, task = plan.take()
        lease: Record = description | {
            "ticket": secrets.token_hex(12),
            "job": demand.job,
            "worker": worker.id,
            "spare": spare,
            "suspect": demand.suspect,
        }
        self._fleet.leases[lease["ticket"]] = lease
        self._store.send(lease, task)
        worker.take(spare, demand.suspect)
        if not demand.running:
            self._virtual_time = max(self._virtual_time, demand.virtual_time)
