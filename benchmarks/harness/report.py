"""Saved measurements as Markdown, with each goal beside the figure that meets or misses it."""

from collections.abc import Iterable, Sequence
from typing import Any

from benchmarks.harness.timing import RULE

Data = dict[str, Any]

_MOST_PASSES = {(10**6, 2): 15, (10**7, 2): 6, (10**8, 2): 6}
"""The goals for dense tables, by rows and columns."""


def decided(result: Data) -> bool:
    return result["outcome"] in ("yes", "no")


def faulty(data: Data) -> bool:
    """Whether densess was wrong, or something that should have run did not."""
    ours = [case["results"]["densess"] for case in data.get("cases", [])] + [data.get("shell", {})]
    return data.get("failed", False) or any(r.get("outcome") in ("wrong", "failed") for r in ours)


def render(name: str, data: Data) -> str:
    parts = [f"## {name}", f"`{data['command']}` on {data['machine']}."]
    if "markdown" in data:
        parts += [data["markdown"].strip()] + ["**The script failed.**"] * data["failed"]
    else:
        parts.append(
            f"Limits: {data['limit']:g} s and {data['memory_bytes'] / 2**30:g} GiB. {RULE}"
        )
        parts += _peers(data) if name == "peers" else [_own(name, data), *_summary(name, data)]
    return "\n\n".join(parts) + "\n"


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (heads, ["---"] * len(heads), *rows))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _time(seconds: float) -> str:
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(seconds * 1000)} ms"


def _cell(result: Data) -> str:
    return _time(result["seconds"]) if decided(result) else result["outcome"]


def _goal(text: str, met: bool) -> str:
    return f"{text}: {'met' if met else '**missed**'}"


def _shape(case: Data) -> list[str]:
    return [case["case"], f"{case['rows']:,}", str(case["columns"])]


def _own(section: str, data: Data) -> str:
    rows = []
    for case in data["cases"]:
        ours, one, goal = case["results"]["densess"], case["sum"], ""
        seconds = ours["seconds"] if decided(ours) else float("inf")
        most = _MOST_PASSES.get((case["rows"], case["columns"]))
        if most and section in ("dense", "growth"):
            goal = _goal(f"{most} passes", seconds <= most * one)
        elif case["case"] == "n1m-bits160":
            goal = _goal("10 s", seconds <= 10)
        elif section == "small":
            goal = _goal("5 ms", seconds <= 0.005)
        ratio = _figure(seconds / one) if decided(ours) else ""
        extra = "" if ours.get("extra_bytes") is None else f"{ours['extra_bytes'] / 2**20:,.0f}"
        rows.append([*_shape(case), _cell(ours), _time(one), ratio, extra, goal])
    heads = ["case", "n", "d", "densess", "one pass", "passes", "extra MiB", "goal"]
    width = len(heads) - (not any(row[-1] for row in rows))
    return _table(heads[:width], [row[:width] for row in rows])


def _summary(section: str, data: Data) -> list[str]:
    if section == "small":
        met = decided(data["shell"]) and data["shell"]["seconds"] <= 0.5
        return [f"From the shell: {_cell(data['shell'])} ({_goal('0.5 s', met)})."]
    by_rows = {case["rows"]: case for case in data["cases"] if decided(case["results"]["densess"])}
    if section != "growth" or not {10**6, 10**8} <= by_rows.keys():
        return []
    first, last = (by_rows[rows]["results"]["densess"] for rows in (10**6, 10**8))
    times = last["seconds"] / first["seconds"]
    lines = [
        f"From 10⁶ to 10⁸ rows, time grows {_figure(times)} × ({_goal('120 ×', times <= 120)})."
    ]
    if last["extra_bytes"] is not None:
        share = last["extra_bytes"] / by_rows[10**8]["bytes"]
        lines.append(
            f"Extra memory at 10⁸ rows is {share:.2f} × the input ({_goal('1 ×', share <= 1)})."
        )
    return lines


def lead(case: Data, limit: float) -> tuple[str, str]:
    """How many times faster densess is than the best peer, and the goal where it applies."""
    ours = case["results"]["densess"]
    others = [result for name, result in case["results"].items() if name != "densess"]
    times = [result["seconds"] for result in others if decided(result)]
    if not times and not any(result["outcome"] == "timeout" for result in others):
        return "", ""
    best = min(times, default=limit)
    ratio = best / ours["seconds"] if decided(ours) else 0
    if not decided(ours):
        text = "loses" if times else ""
    else:
        text = (
            f"{_figure(ratio)} ×" + " (loses)" * (ratio < 1) if times else f"> {_figure(ratio)} ×"
        )
    if case["rows"] < 1000 or best <= 1:
        return text, ""
    return text, _goal("100 ×", ratio >= 100) if times or ratio >= 100 else "100 ×: not shown"


def _peers(data: Data) -> list[str]:
    names = ["densess", *(peer["name"] for peer in data["peers"] if peer["version"])]
    rows = [
        [
            *_shape(case),
            *(_cell(case["results"][name]) for name in names),
            _time(case["sum"]),
            *lead(case, data["limit"]),
        ]
        for case in data["cases"]
    ]
    settings = [
        [
            peer["name"],
            f"{peer['package']} {peer['version'] or 'could not be installed'}",
            peer["settings"],
        ]
        for peer in data["peers"]
    ]
    return [
        _table(["case", "n", "d", *names, "one pass", "lead on best peer", "goal"], rows),
        "A peer's time leaves out building its model. The time of densess includes checking its "
        'answer. "wrong" is a selection that misses the target in exact integers, or a no where '
        'a solution exists. A lead with ">" is a lower bound: no peer was right in time.',
        _table(["peer", "package", "settings"], settings),
    ]
