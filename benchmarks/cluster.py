"""The same commands in one local process and on 1, 2 and 8 workers, and a projection to many.

python -m benchmarks.cluster [--workers N ...] [--only WORD] [--small]

Speed-ups mean something only on a quiet machine with a core for each worker. Each number of workers
gets a new cluster, so no worker has read a file before.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import psutil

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


@contextmanager
def _cluster(workers: int, root: Path) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as name, Cluster(logs=Path(name)) as cluster:
        cluster.embed(Path(name) / "redis")
        cluster.start_services(workers, options=["--shared-root", str(root)])
        yield cluster


def _command(folder: Path, *arguments: str) -> tuple[float, list[Any]]:
    """Its seconds, and the answers that it saved, without their times."""
    saved, start = folder / "answers.json", time.perf_counter()
    options = "--time-limit", "600", "--output", str(saved)
    done = subprocess.run([*DENSESS, *arguments, *options], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"densess {' '.join(arguments)} failed:\n{done.stderr}")
    return seconds, [json.loads(line) | {"stages": None} for line in saved.read_text().splitlines()]


def _used(cluster: Cluster) -> np.ndarray:
    """The processor seconds of the scheduler and of Redis so far."""
    server = connect(cluster.url).info("cpu")
    scheduler = psutil.Process(cluster.members["scheduler"].pid).cpu_times()
    return np.array([sum(scheduler[:2]), server["used_cpu_user"] + server["used_cpu_sys"]])


def _submit(cluster: Cluster, folder: Path, case: Case) -> tuple[float, list[Any], Run]:
    options = "--wait", "--redis", cluster.url, *["--shared"] * case.shared
    before, monitor = _used(cluster), Monitor(cluster.url)
    seconds, answers = _command(folder, "submit", *case.arguments, *options)
    used, (status,) = _used(cluster) - before, monitor.jobs(1)
    trips = [trip for trip in monitor.timeline(status["id"]) if trip["outcome"] == "done"]
    return seconds, answers, Run(status, trips, len(monitor.workers()), *used)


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2, 8])
    parser.add_argument("--only", choices=CASES, nargs="+", default=list(CASES))
    parser.add_argument("--small", action="store_true", help="small cases, to try the script")
    given = parser.parse_args()
    if given.small:
        os.environ["DENSESS_PARTITION_BYTES"] = str(1 << 20)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cases = [CASES[word](folder, given.small) for word in given.only]
        local = {c.name: _command(folder, "solve", *c.arguments) for c in cases if c.locally}
        remote: dict[str, list[tuple[float, list[Any], Run]]] = {case.name: [] for case in cases}
        for workers in given.workers:
            with _cluster(workers, folder) as cluster:
                if workers == given.workers[0]:
                    costs = _costs(cluster)
                for case in cases:
                    remote[case.name].append(_submit(cluster, folder, case))
    print("| job | workers | command, s | seconds | speed-up | work, s | work ÷ path | trips |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for name, runs in remote.items():
        if name in local:
            print(f"| {name} | local | {local[name][0]:.1f} | | | | | |")
        for seconds, answers, run in runs:
            if answers != local.get(name, runs[0])[1]:
                sys.exit(f"{name}: {run.workers} workers gave another answer")
            work, path = run.status["work_seconds"], run.status["path_seconds"]
            print(
                f"| {name} | {run.workers} | {seconds:.1f} | {run.seconds:.1f} "
                f"| {runs[0][2].seconds / run.seconds:.2f} | {work:.1f} | {work / path:.0f} "
                f"| {len(run.trips):,} |"
            )
    print("\nEvery run of a job gave the same answer.\n")
    print(projection({name: [run for *_, run in runs] for name, runs in remote.items()}, costs))


if __name__ == "__main__":
    main()
