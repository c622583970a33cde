"""One term of the leading scheduler: hear what has ended, advance the jobs, send what is ready.

It keeps nothing that Redis does not. After any error from Redis it is thrown away, and a new one
replays the jobs.
"""

import heapq
import logging
import math
import secrets
import time
from dataclasses import dataclass, field
from functools import partial

from redis.exceptions import RedisError

from densess.errors import DensessError
from scheduler.crew import Crew
from scheduler.ledger import Ledger, Record
from scheduler.placement import Demand, Seat, choose
from scheduler.plan import Plan
from scheduler.progress import Stages

_REVIEW_SECONDS = 0.25
_MAX_LANES = 256

log = logging.getLogger("densess")


@dataclass
class _Open:
    plan: Plan
    files: list[str]
    first_turn: float
    saved: Stages = field(default_factory=list)


class Leader:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._crew = Crew(ledger)
        self._jobs: dict[str, _Open] = {}
        self._touched: set[str] = set()
        self._turn = 0.0
        self._next_review = -math.inf

    def step(self) -> None:
        """Returns after the next news, or a fraction of a second."""
        events = self._ledger.events(self._next_review - time.monotonic())
        for event in events:
            if lease := self._crew.leases.pop(event.removeprefix("lease "), None):
                self._landed(lease)
        if "worker" in events or time.monotonic() >= self._next_review:
            self._review()
        elif "job" in events:
            self._update_jobs()
        for job in self._touched & self._jobs.keys():
            try:
                self._advance(job)
            except RedisError:
                raise
            except Exception as error:
                self._fail(job, error)
        self._touched.clear()
        self._dispatch()

    def _landed(self, lease: Record) -> None:
        if job := self._jobs.get(lease["job"]):
            job.plan.landed(lease["key"])
            self._touched.add(lease["job"])

    def _review(self) -> None:
        census, slots = self._ledger.census(), self._crew.slots
        for lease in self._crew.review(census):
            self._landed(lease)
        self._update_jobs()
        for lease, start, end in self._crew.overdue(census):
            if job := self._jobs.get(lease["job"]):
                job.plan.overran(lease["question"], lease["key"], start, end)
                self._touched.add(lease["job"])
        if self._crew.slots > slots:
            self._touched.update(self._jobs)
        for name, job in self._jobs.items():
            if job.plan.replays:
                self._save(name, job)
        self._next_review = time.monotonic() + _REVIEW_SECONDS

    def _update_jobs(self) -> None:
        active = self._ledger.active()
        for name in self._jobs.keys() - set(active):
            del self._jobs[name]
        for name in [name for name in active if name not in self._jobs]:
            try:
                plan, files = self._ledger.open(name)
            except RedisError:
                raise
            except Exception as error:
                self._fail(name, error)
                continue
            plan.flying.update(x["key"] for x in self._crew.leases.values() if x["job"] == name)
            self._jobs[name] = _Open(plan, files, self._turn)
            self._touched.add(name)

    def _advance(self, name: str) -> None:
        job = self._jobs[name]
        plan, lanes = job.plan, min(max(1, self._crew.slots), _MAX_LANES)
        for number, value in plan.advance(lanes, partial(self._ledger.look_up, name)):
            self._ledger.answer(name, number, value, plan.settled)
        if plan.finished:
            self._save(name, self._jobs.pop(name), "done")
            log.info("job %s is done", name)
        elif unwanted := {key for key in plan.flying if not plan.needs(key)}:
            for lease in self._crew.leases.values():
                if lease["job"] == name and lease["key"] in unwanted and "stop" not in lease:
                    lease["stop"] = True
                    self._ledger.stop(lease)

    def _save(self, name: str, job: _Open, state: str = "", **fields: object) -> None:
        if (stages := job.plan.stages()) != job.saved or state:
            job.saved = stages
            seconds = round(sum(stage["seconds"] for stage in stages), 6)
            self._ledger.update(name, state, stages=stages, seconds=seconds, **fields)

    def _fail(self, name: str, error: Exception) -> None:
        if isinstance(error, DensessError):
            reason, status = str(error), error.exit_status
            log.warning("job %s failed: %r", name, reason)
        else:
            reason, status = f"the scheduler met {error!r}", 1
            log.error("job %s failed", name, exc_info=error)
        if job := self._jobs.pop(name, None):
            self._save(name, job, "failed", error=reason, exit_status=status)
        else:
            self._ledger.update(name, "failed", error=reason, exit_status=status)

    def _demand(self, name: str) -> Demand | None:
        job = self._jobs[name]
        plan = job.plan
        if not (ready := plan.ready()):
            return None
        turn, suspect = job.first_turn + plan.served, ready[1] in plan.deaths
        return Demand(len(plan.flying), turn, name, plan.served, suspect, job.files)

    def _dispatch(self) -> None:
        demands = sorted(filter(None, map(self._demand, self._jobs)))
        seats = self._crew.seats() if demands else []
        while demands and not all(seat.full for seat in seats):
            demand = heapq.heappop(demands)
            if choice := choose(demand, seats):
                self._send(demand, *choice)
                if following := self._demand(demand.job):
                    heapq.heappush(demands, following)

    def _send(self, demand: Demand, seat: Seat, spare: bool) -> None:
        plan = self._jobs[demand.job].plan
        description, task = plan.depart()
        lease: Record = description | {
            "ticket": secrets.token_hex(12),
            "job": demand.job,
            "worker": seat.id,
            "spare": spare,
            "suspect": demand.suspect,
        }
        self._crew.leases[lease["ticket"]] = lease
        self._ledger.send(lease, task)
        seat.take(spare, demand.suspect)
        if not demand.running:
            self._turn = max(self._turn, demand.turn)
