"""One term of the leading scheduler: hear what has ended, advance the jobs, send what is ready.

It keeps nothing that Redis does not. After any error from Redis it is thrown away, and a new one
replays the jobs.
"""

import heapq
import math
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial

from redis.exceptions import RedisError

from densess.errors import DensessError, InputError
from scheduler.records import sees
from scheduler.service.fleet import Fleet
from scheduler.service.placement import Demand, Locality, Worker, free_workers
from scheduler.service.plan import Plan
from scheduler.service.store import Record, Store
from workers.connection import log
from workers.settings import PROTOCOL, lease_seconds

_REVIEW_SECONDS = 0.25  # How stale a status may be. `watch` redraws as often.
MAX_LANES = 256  # Questions of one job under way at once. Each keeps its flow in memory.
_MAX_UNABLE = 16  # When so many workers cannot read a file, the fault is the file's.


@dataclass
class _Open:
    """`able` lists the workers that may read its shared files, `tried` those that it has had."""

    plan: Plan
    arrival: float
    saved: Record = field(default_factory=dict)
    able: set[str] | None = None
    tried: set[str] = field(default_factory=set)
    last_able: float = field(default_factory=time.monotonic)


class Leader:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._fleet = Fleet(store)
        self._locality = Locality()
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
            job.plan.lease_ended(lease["keys"])
            self._touched.add(lease["job"])

    def _review(self) -> None:
        snapshot, slots = self._store.snapshot(), self._fleet.slots
        for lease in self._fleet.review(snapshot):
            self._lease_ended(lease)
        self._update_jobs()
        for lease, start, end in self._fleet.overdue(snapshot):
            if job := self._jobs.get(lease["job"]):
                for key in lease["keys"][:1]:
                    job.plan.overran(lease["question"], key, start, end)
                self._touched.add(lease["job"])
        if self._fleet.slots > slots:
            self._touched.update(self._jobs)
        for name, job in list(self._jobs.items()):
            if job.plan.replays:
                with self._failing(name):
                    self._save(name, job)
            if job.plan.files:
                self._touched.add(name)
        self._next_review = time.monotonic() + _REVIEW_SECONDS

    def _update_jobs(self) -> None:
        active = self._store.active()
        for name in self._jobs.keys() - set(active):
            del self._jobs[name]
        for name in [name for name in active if name not in self._jobs]:
            with self._failing(name):
                plan = self._store.open(name)
                plan.in_flight = {key for lease in self._leases(name) for key in lease["keys"]}
                plan.trips = len(self._leases(name))
                self._jobs[name] = _Open(plan, self._virtual_time)
                self._touched.add(name)

    def _leases(self, name: str) -> list[Record]:
        return [lease for lease in self._fleet.leases.values() if lease["job"] == name]

    def _advance(self, name: str) -> None:
        job = self._jobs[name]
        plan, lanes = job.plan, min(max(1, self._fleet.slots), MAX_LANES)
        for answers in plan.advance(lanes, partial(self._store.look_up, name)):
            self._store.answer(name, answers, plan)
        if plan.finished:
            self._save(name, job, "done")
            del self._jobs[name]
            log.info("job %s is done", name)
            return
        for lease in self._leases(name):
            if "stop" not in lease and not any(map(plan.needs, lease["keys"])):
                lease["stop"] = True
                self._store.withdraw(lease, even_if_started=True)
        if plan.files:
            self._find_readers(job)

    def _find_readers(self, job: _Open) -> None:
        """Note the workers that may read the job's shared files. Raise if none can be expected.

        A worker that had the files under its root is waited for without end. Otherwise the wait is
        one lease, in which a worker can start or restart.
        """
        plan, workers = job.plan, self._fleet.registered.values()
        roots = {root for root in self._fleet.roots if sees(root, plan.files)}
        job.able = {w["id"] for w in workers if w["root"] in roots and w["protocol"] == PROTOCOL}
        job.able -= plan.unable.keys()
        if job.able or not workers:
            job.last_able = time.monotonic()
        waited = time.monotonic() - job.last_able > lease_seconds()
        all_failed = not job.able and job.tried and job.tried <= plan.unable.keys()
        if plan.unable and (waited or all_failed or len(plan.unable) >= _MAX_UNABLE):
            error = next(iter(plan.unable.values()))["error"]
            hosts = sorted({r["host"] for r in plan.unable.values() if r["error"] == error})
            raise InputError(f"{error} (on {', '.join(hosts)})")
        if waited and not roots:
            raise InputError(
                f"{plan.files[0]}: lies outside the worker's --shared-root on "
                f"{', '.join(sorted({w['host'] for w in workers}))}; start one whose root holds it"
            )

    def _save(self, name: str, job: _Open, state: str = "") -> None:
        if state != "done" and (best := job.plan.improved()):
            self._store.keep_best(name, best)
        if (status := job.plan.status(self._fleet.slots)) != job.saved or state:
            job.saved = status
            self._store.update(name, state, **status)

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
            with suppress(Exception):  # Its status may be what raised. The writes only queue.
                self._save(name, job)
        self._store.update(name, "failed", error=reason, exit_status=status)

    def _demand(self, name: str) -> Demand | None:
        job = self._jobs[name]
        plan = job.plan
        if not (ready := plan.ready()):
            return None
        order = -plan.priority, plan.trips, job.arrival + plan.served
        return Demand(*order, name, plan.served, ready[1] in plan.deaths, job.able)

    def _dispatch(self) -> None:
        demands = sorted(filter(None, map(self._demand, self._jobs)))
        workers = self._fleet.workers() if demands else []
        while demands and not all(worker.full for worker in workers):
            demand = heapq.heappop(demands)
            free, spare = free_workers(demand, workers)
            sent = free and self._send(demand, {worker.id: worker for worker in free}, spare)
            if sent and (following := self._demand(demand.job)):
                heapq.heappush(demands, following)

    def _send(self, demand: Demand, free: dict[str, Worker], spare: bool) -> bool:
        job = self._jobs[demand.job]
        plan = job.plan
        if not (ready := plan.ready()):
            return False
        replay, step = ready[0], (ready[0].number, ready[0].batch)
        # The step cannot end before these trips do, so waiting for their workers costs little.
        ending = self._leases(demand.job) if plan.nearly_sent(replay) else []
        worker, keys = self._locality.trip(
            lambda: ((key, replay.needs[key].partition) for key in plan.candidates(replay)),
            plan.trip_size(replay, self._fleet.slots),
            list(free),
            self._fleet.registered if job.able is None else job.able,
            {lease["worker"] for lease in ending if (lease["question"], lease["batch"]) == step},
        )
        if not keys:
            return False
        description, tasks = plan.take(replay, keys)
        lease: Record = description | {
            "ticket": secrets.token_hex(12),
            "job": demand.job,
            "worker": worker,
            "spare": spare,
            "suspect": demand.suspect,
        }
        self._fleet.leases[lease["ticket"]] = lease
        self._store.send(lease, tasks)
        free[worker].take(spare, demand.suspect)
        job.tried.add(worker)
        if not demand.running:
            self._virtual_time = max(self._virtual_time, demand.virtual_time)
        return True
