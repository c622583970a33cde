"""Plots of time against rows, columns and workers."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.harness.report import decided

Lines = dict[str, list[tuple[float, float]]]

_AXES = {"growth": "rows", "dimensions": "columns"}


def plot(name: str, data: dict[str, Any], folder: Path) -> Path | None:
    """Draw the section's plot, if it has one."""
    axis = _AXES.get(name, "workers")
    lines = _case_lines(data, axis) if name in _AXES else worker_lines(data.get("markdown", ""))
    if not lines:
        return None
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for label, points in lines.items():
        axes.plot(*zip(*points, strict=True), marker="o", label=label)
    axes.set(xlabel=axis, ylabel="seconds", title=f"Time against {axis}")
    if axis == "rows":
        axes.set_xscale("log")
    else:
        axes.set_xticks(sorted({x for points in lines.values() for x, _ in points}))
    if axis == "workers":
        axes.set_ylim(bottom=0)
    else:
        axes.set_yscale("log")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path := folder / f"time-by-{axis}.png", dpi=120)
    return path


def _case_lines(data: dict[str, Any], axis: str) -> Lines:
    lines: Lines = defaultdict(list)
    for case in data["cases"]:
        if decided(ours := case["results"]["densess"]):
            lines["densess"].append((case[axis], ours["seconds"]))
        lines["one summing pass"].append((case[axis], case["sum"]))
    return lines


def worker_lines(markdown: str) -> Lines:
    """From tables with a column "workers": a line for each column of seconds and each job."""
    lines: Lines = defaultdict(list)
    for table in re.findall(r"(?:^\|.*\n?)+", markdown, re.MULTILINE):
        heads, *rows = (
            [c.strip() for c in line.strip("|").split("|")] for line in table.splitlines()
        )
        for row in (dict(zip(heads, cells, strict=False)) for cells in rows):
            if not row.get("workers", "").isdigit():
                continue
            timed = [h for h in heads if "seconds" in h and re.fullmatch(r"[\d.]+", row.get(h, ""))]
            for head in timed:
                words = [row[heads[0]]] * (heads[0] != "workers") + [head] * (head != "seconds")
                lines[", ".join(words) or head].append((int(row["workers"]), float(row[head])))
    return lines
