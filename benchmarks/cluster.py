"""The latency of a warm cluster, its speed-up with workers, and a projection to many.

python -m benchmarks.cluster [--workers N ...] [--jobs N]

Speed-ups mean something only on a quiet machine with a core for each worker.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.projection import Costs, projection
from densess.api.asking import problem_from
from densess.problem.problem import Goal
from densess.structure.families import generate
from scheduler import Client
from scheduler.embedded import Cluster
from scheduler.intake import accept
from scheduler.monitor import Monitor
from scheduler.submission import Submission
from workers import codec


def _planted(rows: int, bits: int, targets: int, goal: Goal) -> Submission:
    random = np.random.default_rng(0)
    numbers = random.integers(0, 2**bits, (rows, 1))
    sums = (sum(numbers[random.random(rows) < 0.5, 0].tolist()) for _ in range(targets))
    return Submission.of([problem_from(numbers, t) for t in sums], goal, None, {})


def _unreachable(rows: int) -> Submission:
    numbers = np.random.default_rng(0).integers(0, 2**62, (rows, 1))
    problem = problem_from(numbers, sum(numbers[:, 0].tolist()) // 2)
    return Submission.of([problem], Goal(), None, {})


JOBS: dict[str, Callable[[], Submission]] = {
    "all solutions of 62 rows": lambda: _planted(62, 60, 1, Goal("solutions")),
    "a proved no on 57 rows": lambda: _unreachable(57),
    "1,000 targets on 1,000 rows": lambda: _planted(1000, 60, 1000, Goal()),
}


@contextmanager
def _cluster(workers: int, *options: str) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as name, Cluster(logs=Path(name)) as cluster:
        cluster.embed(Path(name) / "redis")
        cluster.start_services(workers, options=options)
        yield cluster


def _latency(cluster: Cluster) -> None:
    client, monitor = Client(cluster.url), Monitor(cluster.url)
    print("| 1,000 rows, submit to result | tasks | median ms | slowest of 20, ms |")
    print("|---|---:|---:|---:|")
    for family in ("uniform", "hidden-lattice", "invoices"):
        times, tasks = [], []
        for seed in range(22):
            made, start = generate(family, seed, rows=1000), time.perf_counter()
            job = client.submit(made.rows, made.target)
            if job.result().status != "yes":
                sys.exit(f"{family}, seed {seed}: not solved")
            times.append(1000 * (time.perf_counter() - start))
            tasks.append(len(monitor.timeline(job.id)))
        middle, slowest = statistics.median(times[2:]), max(times[2:])
        print(f"| {family} | {statistics.median(tasks):.0f} | {middle:.0f} | {slowest:.0f} |")


def _costs(cluster: Cluster) -> Costs:
    """From a job of many tasks that do almost nothing, and from one of few."""
    client, monitor = Client(cluster.url), Monitor(cluster.url)
    made = generate("uniform", rows=20_000)
    services = [psutil.Process(cluster.members[name].pid) for name in ("scheduler", "redis")]
    job = client.submit(made.rows, made.target, chunk_rows=50)
    before = [sum(service.cpu_times()[:2]) for service in services]
    job.result()
    used = [sum(s.cpu_times()[:2]) - b for s, b in zip(services, before, strict=True)]
    count = len(monitor.timeline(job.id))
    job = client.submit(made.rows, made.target)
    job.result()
    tasks = monitor.timeline(job.id)
    waiting = tasks[-1]["end"] - job.status()["submitted"] - job.status()["seconds"]
    return Costs(used[0] / count, used[1] / count, waiting / len({t["batch"] for t in tasks}))


def _scaling(name: str, counts: list[int]) -> list[dict[str, Any]]:
    """Prints a row for each number of workers, and returns the tasks of the first run."""
    asked = JOBS[name]()
    first: tuple[float, list[Any], list[dict[str, Any]]] | None = None
    for workers in counts:
        # Without a cache, each task reports the bytes that it would fetch on a new worker.
        with _cluster(workers, "--cache-mb", "0") as cluster:
            start = time.perf_counter()
            job = Client(cluster.url).job(accept(cluster.url, asked, name, print))
            answers = [codec.encode(replace(result, stages=[])) for result in job.results()]
            seconds = time.perf_counter() - start
            tasks = Monitor(cluster.url).timeline(job.id)
            first = first or (seconds, answers, tasks)
        if answers != first[1]:
            sys.exit(f"{name}: {workers} workers gave another answer")
        speedup = first[0] / seconds
        # Unlike the speed-up, this does not change with the machine's speed between two runs.
        busy = sum(task["end"] - task["start"] for task in tasks) / seconds
        cells = f"{workers} | {seconds:.1f} | {speedup:.2f} | {busy:.2f}"
        print(f"| {name} | {cells} | yes |", flush=True)
    return first[2] if first else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2, 8])
    parser.add_argument(
        "--jobs", type=int, default=len(JOBS), help=f"the first so many of {list(JOBS)}"
    )
    given = parser.parse_args()
    with _cluster(2) as cluster:
        _latency(cluster)
        costs = _costs(cluster)
    print("\n| job | workers | seconds | speed-up | workers busy | same answer |")
    print("|---|---:|---:|---:|---:|---|")
    timelines = {name: _scaling(name, given.workers) for name in list(JOBS)[: given.jobs]}
    print(f"\n{projection(timelines, costs)}")


if __name__ == "__main__":
    main()
