"""Runs jobs on a real cluster through random `kill -9`, and compares them with undisturbed runs.

python -m benchmarks.chaos --jobs 100 --kills 50 [--server redis-server]

Every third job is shared: workers parse and keep its partitions, from several CSV, Parquet or .npy
files. Some others have many targets. Each round submits its share of the jobs, waits until a task
is running, and kills one of: that task's pool process, its worker, the leading scheduler, Redis, or
everything. The dead are started again after a random pause. It exits with status 1 unless every
answer is the undisturbed one.
"""

import argparse
import json
import logging
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from click.testing import CliRunner

import densess
from densess.cli import main as densess_command
from densess.structure.families import Instance, generate
from scheduler import Client, Job
from scheduler.embedded import Cluster, wait_for_server
from scheduler.handle import outlasting
from scheduler.monitor import Monitor

VICTIMS = ("pool process", "worker", "scheduler", "redis", "everything")
CHUNK_ROWS = 20_000
PARTS = 2
PARTITION_BYTES = 100_000  # So that small files are cut as large ones are.


@dataclass
class Tally:
    jobs: int
    kills: Counter[str] = field(default_factory=Counter)
    kills_during_jobs: int = 0
    lost_attempts: int = 0
    caught: Counter[tuple[str, str]] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)


def instance(seed: int) -> Instance:
    match seed % 5:
        case 0:
            return generate("uniform", seed, rows=20_000, columns=2, bound=2**34)
        case 1:
            return generate("hidden-lattice", seed, rows=100_000, answer="yes")
        case 2:
            return generate("hidden-lattice", seed, rows=100_000, answer="no")
        case 3:
            return generate("market-split", seed, columns=5)
        case _:
            return generate("invoices", seed)


def _submit(client: Client, url: str, folder: Path, seed: int) -> Job:
    made = instance(seed)
    if seed % 3:
        return client.submit_many(made.rows, _targets(seed, made), **_options(seed))
    (parts := folder / f"table-{seed}").mkdir(parents=True)
    suffix = ("csv", "parquet", "npy")[seed // 3 % 3]
    for number, rows in enumerate(np.array_split(made.rows, PARTS)):
        path = parts / f"part-{number}.{suffix}"
        if suffix == "npy":
            np.save(path, rows)
        else:
            getattr(pl.DataFrame(rows), f"write_{suffix}")(path)
    asking = "submit", *_question(folder, seed), "--shared", "--redis", url
    return client.job(_command(*asking).strip())


def _question(folder: Path, seed: int) -> list[str]:
    files = sorted(map(str, (folder / f"table-{seed}").iterdir()))
    target = ",".join(map(str, instance(seed).target))
    return [*files, "--target", target, "--seed", str(seed), "--chunk-rows", str(CHUNK_ROWS)]


def _command(*arguments: str) -> str:
    done = CliRunner(env={"DENSESS_PARTITION_BYTES": str(PARTITION_BYTES)}).invoke(
        densess_command, arguments
    )
    if done.exit_code:
        raise densess.DensessError(done.stderr or repr(done.exception))
    return done.stdout


def _targets(seed: int, made: Instance) -> list[Any]:
    many = seed % 10 == 4
    return [made.rows[start::2].sum(axis=0) for start in range(40)] if many else [made.target]


def run(
    folder: Path, jobs: int, kills: int, seed: int = 0, server: str | None = None, lease: float = 2
) -> Tally:
    draw, tally = random.Random(seed), Tally(jobs)
    seeds = range(seed * jobs, (seed + 1) * jobs)
    victims = [VICTIMS[number % len(VICTIMS)] for number in range(kills)]
    draw.shuffle(victims)
    with Cluster(logs=folder) as cluster:
        cluster.env["DENSESS_LEASE_SECONDS"] = str(lease)
        cluster.embed(folder / "redis", program=server)
        cluster.add("standby", "scheduler")
        cluster.start_services(workers=2, options=["--shared-root", str(folder)])
        client, monitor = Client(cluster.url), Monitor(cluster.url)
        submitted: dict[int, Job] = {}
        for number, victim in enumerate(victims or [""], 1):
            for each in seeds[len(submitted) : -(-jobs * number // max(kills, 1))]:
                submitted[each] = _submit(client, cluster.url, folder, each)
            if victim:
                _kill(cluster, monitor, victim, draw, tally)
        for each, job in submitted.items():
            if fault := _fault(each, job, cluster.url, folder):
                tally.faults.append(f"job {job.id}, seed {each}: {fault}")
            trips = outlasting(partial(monitor.timeline, job.id))
            tally.lost_attempts += sum(trip["outcome"] == "lost" for trip in trips)
    return tally


def _options(seed: int) -> dict[str, int]:
    return {"seed": seed, "chunk_rows": CHUNK_ROWS}


def _kill(
    cluster: Cluster, monitor: Monitor, victim: str, draw: random.Random, tally: Tally
) -> None:
    # On a busy disk, Redis may take longer over a sync than the monitor waits.
    (worker, process), counts, schedulers = outlasting(
        lambda: (_caught_working(monitor, draw, tally), monitor.job_counts(), monitor.schedulers())
    )
    leaders = [scheduler["pid"] for scheduler in schedulers if scheduler["leading"]]
    members = {member.pid: member for member in cluster.members.values()}
    if victim == "pool process" and worker in members:
        with suppress(ProcessLookupError):
            os.kill(process, signal.SIGKILL)
    elif victim in ("pool process", "worker"):
        victim = "worker"
        members.get(worker, cluster.members["worker-1"]).kill()
    elif victim == "scheduler":
        members.get(leaders[0] if leaders else 0, cluster.members["scheduler"]).kill()
    elif victim == "redis":
        cluster.members["redis"].kill()
    else:
        for member in members.values():
            member.kill()
    tally.kills[victim] += 1
    tally.kills_during_jobs += counts["queued"] + counts["running"] > 0
    time.sleep(draw.uniform(0, 0.5))
    if not (server := cluster.members["redis"]).alive:
        server.start()
        wait_for_server(server, cluster.url)
    cluster.revive()


def _caught_working(monitor: Monitor, draw: random.Random, tally: Tally) -> tuple[int, int]:
    """The pids of a worker and its busy pool process, or zeros if no job is left to run.

    The task that was lost last runs first again. Killing it every time would rightly fail its job.
    """
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        busy = [w for w in monitor.workers() if w["state"] == "busy" and w["silent_seconds"] < 0.3]
        running = [(task["job"], task["key"]) for worker in busy for task in worker["tasks"]]
        if busy and all(tally.caught[task] < 2 for task in running) and draw.random() < 0.3:
            tally.caught.update(running)
            worker = draw.choice(busy)
            return worker["pid"], worker["tasks"][0]["pid"]
        counts = monitor.job_counts()
        if not counts["queued"] + counts["running"]:
            break
        time.sleep(0.01)
    return 0, 0


def _fault(seed: int, job: Job, url: str, folder: Path) -> str:
    try:
        results = job.results(timeout=180)
        if any(result.status == "unknown" for result in results):
            return "unknown"
        if seed % 3:
            made = instance(seed)
            local = densess.solve_many(made.rows, _targets(seed, made), **_options(seed))
            same = all(
                (a.status, a.certificate) == (b.status, b.certificate)
                and np.array_equal(a.take, b.take)
                for a, b in zip(results, local, strict=True)
            )
        else:
            commands = ("result", job.id, "--redis", url), ("solve", *_question(folder, seed))
            there, here = (json.loads(_command(*c, "--json")) | {"stages": 0} for c in commands)
            same = there == here
    except densess.DensessError as error:
        return str(error)
    return "" if same else "another answer than when undisturbed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--jobs", type=int, default=20)
    parser.add_argument("--kills", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--server", help="a Redis server program (default: the embedded one)")
    parser.add_argument("--lease", type=float, default=2, help="DENSESS_LEASE_SECONDS")
    parser.add_argument("--keep", type=Path, help="a new folder to keep the logs and data in")
    given = parser.parse_args()
    logging.getLogger("densess").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        tally = run(folder, given.jobs, given.kills, given.seed, given.server, given.lease)
    kills = ", ".join(f"{victim} {tally.kills[victim]}" for victim in VICTIMS)
    print("| server | jobs | same answer | kills | with jobs unfinished | attempts lost |")
    print("|---|---:|---:|---|---:|---:|")
    print(
        f"| {given.server or 'embedded'} | {tally.jobs} | {tally.jobs - len(tally.faults)} "
        f"| {tally.kills.total()} ({kills}) | {tally.kills_during_jobs} | {tally.lost_attempts} |"
    )
    if tally.faults:
        sys.exit("\n".join(tally.faults))


if __name__ == "__main__":
    main()
