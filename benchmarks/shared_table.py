"""Large tables: time against Polars' streaming sum, and the peak memory of every process.

python -m benchmarks.shared_table [--only parquet|csv|parts] [--rows N] [--rounds N] [--folder KEPT]

A round runs Polars and then every command, and a line is the run of median time. Each submit goes
to a new cluster, whose running workers have not read the file. Memory is the largest resident set
in any round, sampled every 50 ms. The parts hold ten times the rows, and take 3.5 GB of disk and
4 GB of spilled partitions. Files in `--folder` are made once and kept.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import psutil

from benchmarks.harness.clusters import new_cluster
from benchmarks.harness.timing import median_run, seconds_of
from scheduler.embedded import DENSESS
from scheduler.monitor import Monitor

_PART_ROWS = 10**7
_WARM_SECONDS = 2  # For the workers' pools to start and import what they need.


class Timed(NamedTuple):
    """A command's seconds, its largest process as bytes and name, and a job's work over path."""

    seconds: float
    largest: tuple[int, str]
    parallelism: str


def _made(path: Path, rows: int, bound: int) -> str:
    """Writes a file, or a folder of Parquet parts, and returns a target that 3 rows in 10 reach."""
    if not (note := path.with_name(f"{path.name}.target")).exists():
        parts, total = path if not path.suffix else path.with_name("scratch"), np.zeros(2, int)
        parts.mkdir(exist_ok=True)
        for k, start in enumerate(range(0, rows, _PART_ROWS)):
            part = np.random.default_rng(k).integers(0, bound, (2, min(_PART_ROWS, rows - start)))
            total += part[:, : part.shape[1] * 3 // 10].sum(axis=1)
            pl.DataFrame({"a": part[0], "b": part[1]}).write_parquet(parts / f"{k:03}.parquet")
        if path.suffix:
            scan = pl.scan_parquet(files := sorted(parts.iterdir()))
            (scan.sink_csv if path.suffix == ".csv" else scan.sink_parquet)(path)
            for file in files:
                file.unlink()
        note.write_text(",".join(map(str, total)))
    return note.read_text()


def _polars(path: Path) -> Callable[[], object]:
    scan = pl.scan_csv if path.suffix == ".csv" else pl.scan_parquet
    return lambda: scan(path).sum().collect(engine="streaming")


def _run(others: dict[str, int], *arguments: object) -> tuple[float, dict[str, int]]:
    """The seconds of a command, which must succeed, and the peak bytes of it and of the others."""
    peaks, start = defaultdict[str, int](int), time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*DENSESS, *map(str, arguments)], text=True, **quiet) as command:
        heads = {name: psutil.Process(pid) for name, pid in others.items()}
        watched = [(name, p) for name, head in heads.items() for p in (head, *head.children())]
        watched.append(("command", psutil.Process(command.pid)))
        while command.poll() is None:
            for name, process in watched:
                with suppress(psutil.NoSuchProcess):
                    peaks[name] = max(peaks[name], process.memory_info().rss)
            with suppress(subprocess.TimeoutExpired):
                command.wait(0.05)
        if command.returncode:
            sys.exit(f"densess {arguments[0]} failed: {command.communicate()[1]}")
    return time.perf_counter() - start, peaks


def _measure(path: Path, target: str, commands: list[str]) -> Iterator[Timed]:
    saved, answers = path.with_name("result.json"), set()
    question = path, "--target", target, "--time-limit", 600, "--output", saved
    for name in commands:
        ratio = ""
        if name == "verify":
            seconds, peaks = _run({}, name, path, saved)
        elif name == "solve":
            seconds, peaks = _run({}, name, *question)
        else:
            with new_cluster(int(name.split()[1]), path.parent) as cluster:
                time.sleep(_WARM_SECONDS)
                members = {name: member.pid for name, member in cluster.members.items()}
                options = "--shared", "--wait", "--redis", cluster.url
                seconds, peaks = _run(members, "submit", *question, *options)
                (status,) = Monitor(cluster.url).jobs(1)
                ratio = f"{status['work_seconds'] / status['path_seconds']:.0f}"
        result = json.loads(saved.read_text())
        answers.add(hash(str(result.get("packed_rows") or result["rows"])))
        if len(answers) > 1:
            sys.exit(f"{name} gave another answer")
        yield Timed(seconds, max((size, process) for process, size in peaks.items()), ratio)


def _report(table: str, path: Path, target: str, commands: list[str], rounds: int) -> None:
    sums, runs = [], []
    for _ in range(rounds):
        sums.append(seconds_of(_polars(path)))
        runs.append(list(_measure(path, target, commands)))
    yardstick = statistics.median(sums)
    print(f"| {table} | Polars' sum | {yardstick:.2f} | | | |")
    for name, same in zip(commands, zip(*runs, strict=True), strict=True):
        seconds, _, ratio = median_run(same)
        size, process = max(timed.largest for timed in same)
        times = f"{seconds:.2f} | {seconds / yardstick:.1f}"
        print(
            f"| {table} | {name} | {times} | {size / 1e6:.0f} ({process}) | {ratio} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10**8)
    parser.add_argument("--bound", type=int, default=10**4, help="of the entries")
    parser.add_argument("--only", choices=("parquet", "csv", "parts"))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--folder", type=Path)
    given, both = parser.parse_args(), "submit 2 workers"
    cases = {
        "parquet": (given.rows, ".parquet", ["solve", "submit 1 worker", both, "verify"]),
        "csv": (given.rows, ".csv", ["solve", both]),
        "parts": (10 * given.rows, "", ["solve", both, "verify"]),
    }
    print("| table | command | seconds | × Polars' sum | largest process, MB | work / path |")
    print("|---|---|---:|---:|---|---:|")
    with tempfile.TemporaryDirectory() as scratch:
        for kind, (rows, suffix, commands) in cases.items():
            if given.only not in (None, kind):
                continue
            path = (given.folder or Path(scratch)).resolve() / f"{rows}-{given.bound}{suffix}"
            target = _made(path, rows, given.bound)
            _report(f"{rows:,} × 2, {kind}", path, target, commands, given.rounds)


if __name__ == "__main__":
    main()
