"""Lays out a job's tasks: by worker, and as partial-sum trees with the nodes still to come.

The number of leaves fixes a tree's shape: each level joins neighbours, and an odd node moves up.
"""

import math
from typing import Any

from scheduler.monitor import Record

_MOST_TICKS = 8  # More labels would touch.
_LEAST_WIDTH = 0.2  # Percent: two pixels, so that the shortest task can be seen and pointed at.
_ROW_HEIGHT = 84  # Pixels: a node, its caption and the edge above it.


def chart(tasks: list[Record], now: float) -> dict[str, Any] | None:
    """Each worker's tasks, in as many lanes as ran at once, placed in percent. None if none ran."""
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


def gap(history: list[list[Any]], seconds: float) -> dict[str, str] | None:
    """The best value and the bound over time, as SVG paths in a square of 100. None if flat."""
    values = [value for point in history for value in point[1:] if value is not None]
    if len(history) < 2 or len(set(values)) < 2:
        return None
    high, low, span = max(values), min(values), max(seconds, history[-1][0], 0.001)
    paths = {}
    for column, name in enumerate(("best", "bound"), 1):
        known = [(point[0], point[column]) for point in history if point[column] is not None]
        points = [(100 * at / span, 100 * (high - value) / (high - low)) for at, value in known]
        if points:
            steps = "".join(f"H{x:.2f}V{y:.2f}" for x, y in points[1:])
            paths[name] = f"M{points[0][0]:.2f} {points[0][1]:.2f}{steps}H100"
    return paths


def trees(tasks: list[Record]) -> list[Record]:
    """Oldest first. A node's `children` are positions in `nodes`, and the root comes last."""
    attempts: dict[tuple[int, int], list[Record]] = {}
    for task in tasks:
        if task["stage"] == "sumset" and task["level"] is not None:
            # The levels of one tree are consecutive batches.
            attempts.setdefault((task["question"], task["batch"] - task["level"]), []).append(task)
    found = []
    for (question, _), group in attempts.items():
        if leaves := next((task["width"] for task in group if task["level"] == 0), 0):
            found.append({"question": question, "nodes": _nodes(leaves, group)})
    return found


def _nodes(leaves: int, attempts: list[Record]) -> list[Record]:
    latest = {
        (task["level"], task["index"]): task
        for outcome in ("running", "done")
        for task in attempts
        if task["outcome"] == outcome
    }
    top = max(task["level"] for task in attempts)
    nodes: list[Record] = []

    def add(level: int, index: int, children: list[int]) -> int:
        task = latest.get((level, index), {})
        # A node that equals an earlier task is not run again, but the level above shows it done.
        state = task.get("outcome", "done" if level < top else "waiting")
        facts = {name: task.get(name) for name in ("worker", "seconds", "bytes_out")}
        nodes.append({"level": level, "index": index, "state": state, "children": children} | facts)
        return len(nodes) - 1

    row, level = [add(0, index, []) for index in range(leaves)], 0
    while len(row) > 1:
        level, pairs = level + 1, len(row) // 2
        row = [add(level, k, row[2 * k : 2 * k + 2]) for k in range(pairs)] + row[2 * pairs :]
    return nodes


def drawing(tree: Record) -> dict[str, Any]:
    """The nodes with places: `x` in percent and `y` in pixels."""
    nodes = [dict(node) for node in tree["nodes"]]
    leaves, top = (len(nodes) + 1) // 2, nodes[-1]["level"]
    for node in nodes:
        below = [nodes[child]["x"] for child in node["children"]]
        node["x"] = sum(below) / 2 if below else 100 * (node["index"] + 0.5) / leaves
        node["y"] = _ROW_HEIGHT * (top - node["level"]) + 22
    done = sum(node["state"] == "done" for node in nodes)
    return {"nodes": nodes, "height": _ROW_HEIGHT * top + 62, "done": done}
