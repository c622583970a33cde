"""Projects measured jobs onto more workers than were at hand.

A step takes its longest task, or its work spread over the workers, and one wait for its trips. To
that are added the scheduler's and Redis's processor time, and the bytes through Redis's one link,
as if nothing overlapped. More workers mean more and shorter trips. Each worker also fetches its own
copy of what all tasks read, and takes its share of Redis for heartbeats.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from scheduler.service.leader import MAX_LANES
from scheduler.service.targets import STAGE
from workers.settings import BEAT_SECONDS

LINK_BYTES_PER_SECOND = 125e6
WORKERS = (64, 1000)


@dataclass(frozen=True)
class Costs:
    """Seconds: processor time for a trip, a step's wait, a heartbeat in Redis, and a small job."""

    scheduler: float
    redis: float
    wait: float
    heartbeat: float
    small_job: float


@dataclass(frozen=True)
class Run:
    """A job's status and trips, and the processor seconds of the scheduler and of Redis."""

    status: dict[str, Any]
    trips: list[dict[str, Any]]
    workers: int
    scheduler: float
    redis: float

    @property
    def seconds(self) -> float:
        return self.status["ended"] - self.status["submitted"]

    @property
    def bytes(self) -> int:
        return sum(trip["bytes_in"] + trip["bytes_out"] for trip in self.trips)


def _steps(run: Run) -> list[tuple[int, int, float, float]]:
    """For each step its tasks, trips, work and longest task. Whole targets are one step."""
    groups: defaultdict[Any, list[dict[str, Any]]] = defaultdict(list)
    for trip in run.trips:
        groups[trip["stage"] == STAGE or (trip["question"], trip["batch"])].append(trip)
    steps = []
    for whole, trips in groups.items():
        work, tasks = (sum(trip[key] for trip in trips) for key in ("seconds", "tasks"))
        longest = max(trip["seconds"] / trip["tasks"] for trip in trips)
        if whole is True:
            tasks = min(run.status["questions"], MAX_LANES)
            longest = work / tasks
        steps.append((tasks, len(trips), work, longest))
    return steps


def project(runs: list[Run], workers: int, costs: Costs) -> Counter[str]:
    """The seconds spent on each cause. `runs` are of one job, from fewest to most workers."""
    run, last, parts = runs[0], runs[-1], Counter[str]()
    steps, added = _steps(run), 0
    for tasks, trips, work, longest in steps:
        spread = work / workers
        parts["too few workers" if spread > longest else "the longest tasks"] += max(
            spread, longest
        )
        added += max(0, min(tasks, workers) - trips)
    parts["waits between steps"] += len(steps) * costs.wait
    parts["the scheduler"] += run.scheduler + added * costs.scheduler
    free = 1 - workers * costs.heartbeat / BEAT_SECONDS
    parts["Redis"] += (run.redis + added * costs.redis) / free if free > 0 else math.inf
    each = max(0, last.bytes - run.bytes) / max(1, last.workers - run.workers)
    busy = min(workers, max(tasks for tasks, *_ in steps))
    parts["the link to Redis"] += (run.bytes + each * busy) / LINK_BYTES_PER_SECOND
    return parts


def projection(jobs: dict[str, list[Run]], costs: Costs) -> str:
    lines = [
        f"A job of 1,000 rows takes {1000 * costs.small_job:.0f} ms from submit to result. A trip "
        f"costs the scheduler {1000 * costs.scheduler:.1f} ms and Redis {1000 * costs.redis:.1f} "
        f"ms of processor time, a step waits {1000 * costs.wait:.1f} ms for its trips, and a "
        f"heartbeat costs Redis {1000 * costs.heartbeat:.2f} ms. **The table below is a "
        "projection, not a measurement.** It assumes a core for each worker and 1 Gbit/s to "
        "Redis.\n",
        "| job | projected on | would take, s | speed-up | the two largest parts, s |",
        "|---|--:|--:|--:|---|",
    ]
    for name, runs in jobs.items():
        for workers in WORKERS:
            parts = project(runs, workers, costs)
            causes = "; ".join(f"{cause} {seconds:.2f}" for cause, seconds in parts.most_common(2))
            total = parts.total()
            cells = name, f"{workers:,}", f"{total:.2f}", f"{runs[0].seconds / total:.0f}", causes
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
