"""The measurements. Each section returns plain data, which `report` turns into Markdown."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import densess
from benchmarks.harness import cases
from benchmarks.harness.contest import Limits, contest, cores
from benchmarks.harness.entrants import DENSESS, PEERS, ROOT, Entrant
from benchmarks.harness.shapes import Case
from benchmarks.harness.timing import summing_pass, timed

Data = dict[str, Any]

PEER_CASES = (
    *cases.TIERS["modest"],
    *("n40-bits40", "stock", "avis-no", "n1k-bits40", "d1-10k", "d2-10k", "d3-100k"),
    *("even-odd-no", "almost-lattice-no"),
)
_SCRIPT_SECONDS = 600


@dataclass(frozen=True)
class Plan:
    """`only` narrows the named cases, and `max_rows` the growth in rows."""

    limits: Limits
    frontier_seconds: float
    seed: int
    data: Path | None
    only: tuple[str, ...]
    max_rows: int


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{models[0] if models else platform.machine()}, {cores()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, densess {densess.__version__}"
    )


def _measure(
    named: Iterable[tuple[str, Case]], entrants: Sequence[Entrant], limits: Limits
) -> Data:
    rows = []
    for name, case in named:
        results = contest(case, entrants, limits)
        rows.append(
            {
                "case": name,
                "rows": len(case.rows),
                "columns": case.rows.shape[1],
                "bytes": case.rows.nbytes,
                "sum": summing_pass(case.rows),
                "results": results,
            }
        )
        outcomes = ", ".join(f"{who} {result['outcome']}" for who, result in results.items())
        print(f"  {name}: {outcomes}", file=sys.stderr)
    return {"limit": limits.seconds, "memory_bytes": limits.memory_bytes, "cases": rows}


def _named(names: Iterable[str], plan: Plan) -> Iterable[tuple[str, Case]]:
    chosen = (name for name in names if not plan.only or name in plan.only)
    return ((name, cases.build(name, plan.seed, plan.data)) for name in chosen)


def tier(name: str, plan: Plan) -> Data:
    seconds = plan.frontier_seconds if name == "frontier" else plan.limits.seconds
    named = _named(cases.names(name, plan.data), plan)
    return _measure(named, [DENSESS], replace(plan.limits, seconds=seconds))


def peers(plan: Plan) -> Data:
    versions = {peer: peer.install() for peer in PEERS}
    entrants = [DENSESS, *(peer for peer in PEERS if versions[peer])]
    stated = [
        {"name": peer.name, "package": peer.package, "version": version, "settings": peer.settings}
        for peer, version in versions.items()
    ]
    return _measure(_named(plan.only or PEER_CASES, plan), entrants, plan.limits) | {
        "peers": stated
    }


def _uniform(shapes: Iterable[tuple[int, int, int]], plan: Plan) -> Data:
    named = (
        (
            f"{rows:,} × {columns}",
            cases.uniform(rows, columns, bound)(np.random.default_rng(plan.seed)),
        )
        for rows, columns, bound in shapes
    )
    return _measure(named, [DENSESS], plan.limits)


def growth(plan: Plan) -> Data:
    return _uniform(((10**k, 2, 10**6) for k in range(3, 9) if 10**k <= plan.max_rows), plan)


def dimensions(plan: Plan) -> Data:
    return _uniform(
        ((min(10**5, plan.max_rows), d, 1000) for d in (1, 2, 3, 4, 6, 8, 10, 12)), plan
    )


def small(plan: Plan) -> Data:
    """Twenty rows, in a warm process and as a whole command."""
    case = cases.build("n20-bits20", plan.seed)
    program = shutil.which("densess", path=Path(sys.executable).parent) or "densess"
    with tempfile.TemporaryDirectory(prefix="densess-bench-") as folder:
        path = os.path.join(folder, "rows.csv")
        np.savetxt(path, case.rows, "%d", header="amount", comments="")
        command = [program, "solve", path, "--target", str(case.target[0])]
        shell, done = timed(lambda: partial(subprocess.run, command, capture_output=True))
    data = _measure([("20 rows", case)], [DENSESS], plan.limits)
    outcome = "failed" if done.returncode else "yes"
    return data | {"shell": {"outcome": outcome, "seconds": shell}}


def script(path: Path, plan: Plan) -> Data:
    """Another benchmark script, which prints its own Markdown."""
    command = [sys.executable, "-m", ".".join(path.relative_to(ROOT).with_suffix("").parts)]
    if plan.data and '"--data"' in path.read_text():
        command += ["--data", str(plan.data)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as child:
        try:
            markdown = child.communicate(timeout=_SCRIPT_SECONDS)[0]
        except subprocess.TimeoutExpired:
            for process in (*psutil.Process(child.pid).children(recursive=True), child):
                process.kill()
            markdown = ""
    return {"markdown": markdown, "failed": child.returncode != 0}


def available() -> dict[str, Callable[[Plan], Data]]:
    folder = ROOT / "benchmarks"
    paths = [
        p for place in (".", "questions", "kernels") for p in sorted(folder.glob(f"{place}/*.py"))
    ]
    sections: dict[str, Callable[[Plan], Data]] = {
        **{name: partial(tier, name) for name in ("dense", "structure", "beyond", "frontier")},
        **{section.__name__: section for section in (growth, dimensions, small, peers)},
    }
    for path in paths:
        if path.stem != "run" and '"__main__"' in path.read_text():
            name = ".".join(path.relative_to(folder).with_suffix("").parts)
            name = name.removeprefix("questions.")
            sections[f"{name}-script" if name in sections else name] = partial(script, path)
    return sections
