"""Projects a measured timeline of tasks onto more workers than were at hand.

A question's steps follow one another. A step takes a round trip, plus the longest of: its tasks
packed onto the workers, the scheduler's and Redis's time for them, and their bytes through the one
network link of Redis. Questions run side by side, so a job takes as long as its slowest question,
or as long as its busiest resource needs in all. Races are counted up to their winners.
"""

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

LINK_BYTES_PER_SECOND = 125e6
WORKERS = (1, 2, 8, 64, 1000)

Tasks = list[dict[str, Any]]


@dataclass(frozen=True)
class Costs:
    """Seconds: processor time for each task, and the idle time between two steps."""

    scheduler: float
    redis: float
    round_trip: float


def _demands(tasks: Tasks, workers: int, costs: Costs) -> dict[str, float]:
    loads = [0.0] * min(workers, len(tasks))
    for task in tasks:
        heapq.heapreplace(loads, loads[0] + task["seconds"] + costs.round_trip)
    computing = "too few workers" if len(tasks) > workers else "steps with too few tasks"
    return {
        computing: max(loads),
        "the scheduler": costs.scheduler * len(tasks),
        "Redis": costs.redis * len(tasks),
        "the link to Redis": sum(t["bytes_in"] + t["bytes_out"] for t in tasks)
        / LINK_BYTES_PER_SECOND,
    }


def project(tasks: Tasks, workers: int, costs: Costs) -> tuple[float, str]:
    """Seconds, and what most of them are spent waiting for."""
    steps: defaultdict[tuple[int, int], Tasks] = defaultdict(list)
    for task in tasks:
        steps[task["question"], task["batch"]].append(task)
    questions: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for (question, _), step in steps.items():
        demands = _demands(step, workers, costs)
        questions[question][max(demands, key=demands.__getitem__)] += max(demands.values())
    slowest = max(questions.values(), key=Counter.total)
    whole = [(seconds, cause) for cause, seconds in _demands(tasks, workers, costs).items()]
    return max((slowest.total(), slowest.most_common(1)[0][0]), *whole)


def projection(timelines: dict[str, Tasks], costs: Costs) -> str:
    lines = [
        f"Each task costs the scheduler {1000 * costs.scheduler:.2f} ms and Redis "
        f"{1000 * costs.redis:.2f} ms of processor time, so one scheduler can place about "
        f"{1 / max(costs.scheduler, costs.redis):,.0f} tasks a second. A round trip takes "
        f"{1000 * costs.round_trip:.1f} ms. **The table below is a projection, not a "
        "measurement.** It assumes a core for each worker and 1 Gbit/s to Redis.\n",
        "| job | tasks | MB moved | projected on | would take, s | first bottleneck |",
        "|---|---:|---:|---:|---:|---|",
    ]
    for name, timeline in timelines.items():
        tasks = [task for task in timeline if task["outcome"] == "done"]
        megabytes = sum(task["bytes_in"] + task["bytes_out"] for task in tasks) / 1e6
        for workers in WORKERS:
            seconds, cause = project(tasks, workers, costs)
            cells = name, len(tasks), f"{megabytes:.1f}", f"{workers:,}", f"{seconds:.2f}", cause
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)
