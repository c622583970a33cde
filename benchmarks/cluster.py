"""The same commands in one local process and on 1, 2 and 8 workers, and a projection to many.

python -m benchmarks.cluster [--workers N ...] [--only WORD] [--rounds N] [--small]

Speed-ups mean something only on a quiet machine with a core for each worker. A round runs every job
locally and on a new cluster of each size, so no worker has read a file before. Each line is the run
of median time, since a machine's speed drifts by more than a second worker gains.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import psutil

from benchmarks.harness.clusters import new_cluster
from benchmarks.harness.timing import median_run
from benchmarks.projection import Costs, Run, projection
from densess.structure.families import generate
from scheduler import Client
from scheduler.embedded import DENSESS, Cluster
from scheduler.monitor import Monitor
from workers.connection import connect


class Case(NamedTuple):
    """One that is not run `locally` would take as long there as on two workers."""

    name: str
    arguments: list[str]
    locally: bool = False
    shared: bool = False


class Timed(NamedTuple):
    """A command's seconds, a digest of its answers, and its job if it went to a cluster."""

    seconds: float
    answers: int
    run: Run | None = None


def _saved(path: Path, rows: np.ndarray, target: Any) -> list[str]:
    np.save(path, rows)
    return [str(path), "--target", ",".join(map(str, target))]


def _table(kind: str, folder: Path, small: bool) -> Case:
    count, path = 10**6 if small else 10**8, folder / f"rows.{kind.lower()}"
    rows = np.random.default_rng(0).integers(0, 10**6, (2, count), np.int32)
    frame = pl.DataFrame({"a": rows[0], "b": rows[1]}).lazy().cast(pl.Int64)
    (frame.sink_csv if kind == "CSV" else frame.sink_parquet)(path)
    target = ",".join(map(str, rows[:, ::2].sum(axis=1, dtype=np.int64)))
    return Case(f"{count:,} × 2 in {kind}", [str(path), "--target", target], True, True)


def _market_split(folder: Path, small: bool) -> Case:
    made = generate("market-split", 1 if small else 5, columns=9, bound=130)
    name = f"a {len(made.target)}×{len(made.rows)} market split"
    return Case(name, _saved(folder / "market.npy", made.rows, made.target))


def _exhaustion(folder: Path, small: bool) -> Case:
    rows = np.random.default_rng(62).integers(220, size=(50 if small else 64, 7))
    arguments = _saved(folder / "no.npy", rows, rows.sum(axis=0) // 2)
    return Case(f"a no by exhaustion, 7×{len(rows)}", arguments)


def _targets(folder: Path, small: bool) -> Case:
    random, count = np.random.default_rng(0), 100 if small else 1000
    np.save(folder / "easy.npy", rows := random.integers(0, 2**20, 1000))
    np.save(folder / "targets.npy", (random.random((count, 1000)) < 0.5) @ rows)
    arguments = [str(folder / "easy.npy"), "--targets", str(folder / "targets.npy")]
    return Case(f"{count:,} easy targets", arguments, True)


CASES = {
    "table": partial(_table, "Parquet"),
    "csv": partial(_table, "CSV"),
    "market": _market_split,
    "no": _exhaustion,
    "targets": _targets,
}


def _command(folder: Path, *arguments: str) -> Timed:
    saved, start = folder / "answers.json", time.perf_counter()
    options = "--time-limit", "600", "--output", str(saved)
    done = subprocess.run([*DENSESS, *arguments, *options], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"densess {' '.join(arguments)} failed:\n{done.stderr}")
    answers = [json.loads(line) | {"stages": None} for line in saved.read_text().splitlines()]
    return Timed(seconds, hash(json.dumps(answers, sort_keys=True)))


def _used(cluster: Cluster) -> np.ndarray:
    """The processor seconds of the scheduler and of Redis so far."""
    server = connect(cluster.url).info("cpu")
    scheduler = psutil.Process(cluster.members["scheduler"].pid).cpu_times()
    return np.array([sum(scheduler[:2]), server["used_cpu_user"] + server["used_cpu_sys"]])


def _submit(cluster: Cluster, folder: Path, case: Case) -> Timed:
    options = "--wait", "--redis", cluster.url, *["--shared"] * case.shared
    before, monitor = _used(cluster), Monitor(cluster.url)
    timed = _command(folder, "submit", *case.arguments, *options)
    used, (status,) = _used(cluster) - before, monitor.jobs(1)
    trips = [trip for trip in monitor.timeline(status["id"]) if trip["outcome"] == "done"]
    return timed._replace(run=Run(status, trips, len(monitor.workers()), *used))


def _costs(cluster: Cluster) -> Costs:
    """From small jobs, whose time is nearly all trips, and from idle workers."""
    client, monitor = Client(cluster.url), Monitor(cluster.url)
    before, waits, times, trips = _used(cluster), [], [], 0
    for seed in range(20):
        made, start = generate("uniform", seed, rows=1000), time.perf_counter()
        job = client.submit(made.rows, made.target, chunk_rows=500)
        job.result()
        times.append(time.perf_counter() - start)
        status, ended = job.status(), monitor.timeline(job.id)
        idle = status["ended"] - status["started"] - status["seconds"]
        waits.append(idle / len({trip["batch"] for trip in ended}))
        trips += len(ended)
    scheduler, redis = (_used(cluster) - before) / trips
    server = connect(cluster.url)
    server.config_resetstat()
    time.sleep(1.5)
    beat = server.info("commandstats")["cmdstat_eval"]["usec_per_call"] / 1e6
    return Costs(scheduler, redis, statistics.median(waits), beat, statistics.median(times))


def _rounds(
    cases: list[Case], sizes: list[int], rounds: int, folder: Path
) -> tuple[dict[str, list[Timed]], Costs]:
    """For each case its median run locally, if it is run so, and on each size of cluster."""
    runs = {case.name: defaultdict[int, list[Timed]](list) for case in cases}
    costs = []
    for _ in range(rounds):
        for case in cases:
            if case.locally:
                runs[case.name][0].append(_command(folder, "solve", *case.arguments))
        for workers in sizes:
            with new_cluster(workers, folder) as cluster:
                if workers == sizes[0]:
                    costs.append(astuple(_costs(cluster)))
                for case in cases:
                    runs[case.name][workers].append(_submit(cluster, folder, case))
    for name, by_size in runs.items():
        if len({timed.answers for same in by_size.values() for timed in same}) > 1:
            sys.exit(f"{name}: the runs gave different answers")
    medians = {name: list(map(median_run, by_size.values())) for name, by_size in runs.items()}
    return medians, Costs(*np.median(costs, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2, 8])
    parser.add_argument("--only", choices=CASES, nargs="+", default=list(CASES))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--small", action="store_true", help="small cases, to try the script")
    given = parser.parse_args()
    if given.small:
        os.environ["DENSESS_PARTITION_BYTES"] = str(1 << 20)
    with tempfile.TemporaryDirectory() as name:
        cases = [CASES[word](Path(name), given.small) for word in given.only]
        medians, costs = _rounds(cases, given.workers, given.rounds, Path(name))
    jobs = {name: [timed.run for timed in runs if timed.run] for name, runs in medians.items()}
    print("| job | workers | command, s | seconds | speed-up | work, s | work ÷ path | trips |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, runs in medians.items():
        for seconds, _, run in runs:
            if run is None:
                print(f"| {name} | local | {seconds:.1f} | | | | | |")
                continue
            work, path = run.status["work_seconds"], run.status["path_seconds"]
            print(
                f"| {name} | {run.workers} | {seconds:.1f} | {run.seconds:.1f} "
                f"| {jobs[name][0].seconds / run.seconds:.2f} | {work:.1f} | {work / path:.0f} "
                f"| {len(run.trips):,} |"
            )
    print("\nEvery run of a job gave the same answer.\n")
    print(projection(jobs, costs))


if __name__ == "__main__":
    main()
