"""Rebuilds the partial-sum trees of a job from its timeline, nodes still to come included.

The number of leaves fixes the shape: each level joins neighbours, and an odd node out moves up.
"""

from typing import Any

from scheduler.monitor import Record

_ROW_HEIGHT = 84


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
