"""The process of one contestant: `python -m benchmarks.harness.contestant MODULE FOLDER`.

It needs only NumPy and the solver. It reads the problem from the folder, touches `started` before
each run, and leaves `answer.json` and, on a yes, `take.npy`.
"""

import json
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.harness.solvers import Problem, Solve, Unsupported
from benchmarks.harness.timing import timed


def peak_bytes() -> int | None:
    """This process's peak memory, on Linux. `getrusage` would count the parent's too."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 if found else None


def compete(module: str, folder: Path) -> dict[str, object]:
    solver = import_module(module)
    counts = np.load(folder / "counts.npy") if (folder / "counts.npy").exists() else None
    settings = json.loads((folder / "problem.json").read_text())
    problem = Problem(np.load(folder / "rows.npy"), counts, **settings)
    before = []

    def prepare() -> Solve:
        solve = solver.prepare(problem)
        before.append(peak_bytes())
        (folder / "started").touch()
        return solve

    try:
        seconds, (status, take) = timed(prepare)
    except Unsupported:
        return {"status": "unsupported"}
    peak = peak_bytes()
    (folder / "started").unlink()
    if take is not None:
        np.save(folder / "take.npy", take if isinstance(take, np.ndarray) else list(take))
    extra = peak - before[0] if peak and before[0] else None
    return {"status": status, "seconds": seconds, "extra_bytes": extra}


if __name__ == "__main__":
    Path(sys.argv[2], "answer.json").write_text(json.dumps(compete(sys.argv[1], Path(sys.argv[2]))))
