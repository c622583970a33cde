"""Lays out a job's tasks by worker, in as many lanes as ran at once. Places are percentages."""

import math
from typing import Any

from scheduler.monitor import Record

_MOST_TICKS = 8
_LEAST_WIDTH = 0.2


def chart(tasks: list[Record], now: float) -> dict[str, Any] | None:
    """None until a task has started."""
    tasks = [task | {"end": task["end"] or now} for task in tasks if task["start"]]
    if not tasks:
        return None
    first = min(task["start"] for task in tasks)
    span = max(0.001, max(task["end"] for task in tasks) - first)
    workers: dict[str, list[list[Record]]] = {}
    for task in sorted(tasks, key=lambda task: task["start"]):
        length = max(0.0, task["end"] - task["start"])
        width = max(_LEAST_WIDTH, 100 * length / span)
        left = min(100 * (task["start"] - first) / span, 100 - width)
        bar = task | {"left": round(left, 3), "width": round(width, 3), "length": length}
        lanes = workers.setdefault(task["worker"], [])
        if free := next((lane for lane in lanes if lane[-1]["end"] <= task["start"]), None):
            free.append(bar)
        else:
            lanes.append([bar])
    return {
        "workers": dict(sorted(workers.items())),
        "ticks": [(at, round(100 * at / span, 3)) for at in _ticks(span)],
        "stages": list(dict.fromkeys(task["stage"] for task in tasks)),
        "broken": any(task["outcome"] not in ("done", "running") for task in tasks),
    }


def _ticks(span: float) -> list[float]:
    """Round times, none so near the end that its label would be cut off."""
    power = 10.0 ** math.floor(math.log10(span / _MOST_TICKS))
    step = next(k * power for k in (1, 2, 5, 10, 20) if span / (k * power) <= _MOST_TICKS)
    return [k * step for k in range(int(0.95 * span / step) + 1)]
