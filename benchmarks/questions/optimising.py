"""The best selection, beside CP-SAT and HiGHS. A peer's time leaves out building its model.

A cell has the time to a proved optimum, or else the gap between the best selection and the solver's
own bound at the limit. Every selection is added up again.
"""

import argparse
import gzip
import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.random import Generator

from benchmarks.harness.entrants import PEERS, ROOT

Job = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Rows, their gains, and the two ends of each column's range."""

_GRACE_SECONDS = 2.0
"""The peers can overrun their limits by minutes."""


def exactly(rows: np.ndarray, gains: np.ndarray, taken: np.ndarray) -> Job:
    return rows, gains, np.repeat(rows[taken].sum(axis=0)[:, None], 2, axis=1)


def at_most(rows: np.ndarray, gains: np.ndarray, capacities: np.ndarray) -> Job:
    return rows, gains, np.column_stack([0 * capacities, capacities])


def cheapest(n: int, d: int, side: int, rng: Generator) -> Job:
    rows, cost = rng.integers(1, side, (n, d)), rng.integers(1, side, n)
    return exactly(rows, -cost, rng.random(n) < 0.3)


def fewest(rng: Generator) -> Job:
    amounts = 1 + rng.lognormal(10, 1.2, (5000, 1)).astype(np.int64)
    return exactly(amounts, np.full(5000, -1), rng.random(5000) < 0.2)


def correlated(rng: Generator) -> Job:
    weights = rng.integers(1, 10**4, (10**4, 1))
    return at_most(weights, weights[:, 0] + 1000, weights.sum(axis=0) // 2)


def several(n: int, d: int, rng: Generator) -> Job:
    weights = rng.integers(1, 1000, (n, d))
    return at_most(
        weights, weights.sum(axis=1) // d + rng.integers(500, size=n), weights.sum(0) // 4
    )


def packing(rng: Generator) -> Job:
    members = (rng.random((600, 100)).argsort(axis=1) < rng.integers(2, 6, (600, 1))).astype(int)
    return at_most(
        members, members.sum(axis=1) * 20 + rng.integers(20, size=600), np.ones(100, int)
    )


def covering(rng: Generator) -> Job:
    members, costs, _ = packing(rng)
    return members, -costs, np.tile([1, len(members)], (members.shape[1], 1))


def conflicts(rng: Generator) -> Job:
    """Each column forbids one pair of rows, which leaves the linear programme at one half."""
    pairs = (rng.random((700, 100)).argsort(axis=1) < 2).astype(int).T
    return at_most(pairs, rng.integers(1, 100, 100), np.ones(700, int))


def published(path: Path, name: str, rng: Generator) -> Job:
    with gzip.open(path) as file:
        known = json.load(file)[name]
    return at_most(*(np.array(known[key]) for key in ("weights", "profits", "capacities")))


JOBS: dict[str, Callable[[Generator], Job]] = {
    "cheapest-200": partial(cheapest, 200, 1, 10**4),
    "cheapest-1k": partial(cheapest, 10**3, 2, 10**3),
    "cheapest-10k": partial(cheapest, 10**4, 2, 10**4),
    "cheapest-1m": partial(cheapest, 10**6, 3, 10**3),
    "fewest": fewest,
    "correlated": correlated,
    "several-5": partial(several, 100, 5),
    "several-30": partial(several, 100, 30),
    "packing": packing,
    "covering": covering,
    "conflicts": conflicts,
}

PUBLISHED = {
    "pisinger": "knapPI_3_10000_1000_1",
    "jooken": "n_1200_c_1000000_g_6_f_0.3_eps_0_s_100",
    "orlib": "5.100-00",
}


def attempt(python: Path, solver: str, job: Job, folder: Path, limit: float) -> tuple[str, float]:
    """The cell, and the seconds to a proof, which are infinite without one."""
    (rows, gains, ranges), answer = job, folder / "answer.json"
    answer.unlink(missing_ok=True)
    command = [str(python), "-m", "benchmarks.harness.solvers.best", solver, str(folder)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as child:
        next(iter(child.stdout or ()), None)
        try:
            child.wait(limit + _GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()
            return "nothing", math.inf
    if not answer.exists():
        return "failed", math.inf
    if (found := json.loads(answer.read_text()))["take"] is None:
        return "nothing", math.inf
    take = np.array(found["take"], np.int64)
    if ((take @ rows < ranges[:, 0]) | (take @ rows > ranges[:, 1])).any():
        return "wrong", math.inf
    if (gap := np.floor(found["bound"] + 1e-6) - take @ gains) > 0:
        return f"gap {gap:,.0f}", math.inf
    return f"{found['seconds']:.3g} s", found["seconds"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="JOB", help=", ".join([*JOBS, *PUBLISHED]))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=float, default=6.0)
    parser.add_argument("--data", type=Path, help="a folder with knapsack/knapsacks.json.gz")
    arguments, jobs = parser.parse_args(), dict(JOBS)
    if arguments.data:
        path = arguments.data / "knapsack" / "knapsacks.json.gz"
        jobs |= {job: partial(published, path, name) for job, name in PUBLISHED.items()}
    pythons = {"densess": Path(sys.executable)}
    for peer in (peer for peer in PEERS if peer.name in ("CP-SAT", "HiGHS")):
        if (here := find_spec(str(peer.package))) or peer.install():
            pythons[peer.name] = Path(sys.executable) if here else peer.python
    print("| job | n | d |", " | ".join(pythons), "| lead on best peer |")
    print("|---|" + "--:|" * (len(pythons) + 3))
    for name in arguments.only or jobs:
        rows, gains, ranges = job = jobs[name](np.random.default_rng(arguments.seed))
        with tempfile.TemporaryDirectory(prefix="densess-bench-") as text:
            folder, limit = Path(text), arguments.limit
            np.savez(folder / "problem.npz", rows=rows, gains=gains, ranges=ranges, seconds=limit)
            results = [attempt(python, k, job, folder, limit) for k, python in pythons.items()]
        cells, (ours, *theirs) = zip(*results, strict=True)
        best = min(theirs, default=math.inf)
        lead = f"{'> ' * (best > limit)}{min(best, limit) / ours:,.2f} ×" if ours < math.inf else ""
        print(
            "|", " | ".join([name, *(f"{n:,}" for n in rows.shape), *cells, lead]), "|", flush=True
        )


if __name__ == "__main__":
    main()
