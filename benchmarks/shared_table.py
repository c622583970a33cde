"""Solves a large table with `submit --shared`, and reports the peak memory of every process.

python -m benchmarks.shared_table --rows 100000000

A process's own memory is its resident set less the pages of mapped files, sampled every 20 ms.
Linux only.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

from scheduler.embedded import DENSESS, Cluster


def _run(cluster: Cluster, peaks: dict[str, int], *arguments: str) -> float:
    """The seconds that a command took. It must succeed."""
    start = time.perf_counter()
    command = subprocess.Popen([*DENSESS, *arguments], stdout=subprocess.DEVNULL)
    pids = {name: member.pid for name, member in cluster.members.items()}
    pids[f"densess {arguments[0]}"] = command.pid
    families = {name: psutil.Process(pid) for name, pid in pids.items()}
    watched = [(name, p) for name, head in families.items() for p in (head, *head.children())]
    while command.poll() is None:
        for name, process in watched:
            with suppress(psutil.NoSuchProcess):
                memory = process.memory_info()
                peaks[name] = max(peaks[name], memory.rss - memory.shared)
        time.sleep(0.02)
    if command.returncode:
        sys.exit(f"densess {arguments[0]} exited with status {command.returncode}")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10**8)
    parser.add_argument("--share", default="0.5", help="of the rows that make the target")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    peaks: dict[str, int] = defaultdict(int)
    with tempfile.TemporaryDirectory() as name, Cluster(logs=Path(name)) as cluster:
        table, result = f"{name}/rows.npy", f"{name}/result.json"
        generate = "generate", "uniform", "--rows", str(given.rows), "--share", given.share
        target = subprocess.check_output(
            [*DENSESS, *generate, "--output", table], text=True
        ).strip()
        cluster.embed(Path(name) / "redis")
        cluster.start_services(given.workers, options=["--shared-root", name])
        options = "--shared", "--wait", "--time-limit", "600", "--redis", cluster.url
        solving = _run(
            cluster, peaks, "submit", table, "--target", target, "--output", result, *options
        )
        checking = _run(cluster, peaks, "verify", table, result)
    print(
        f"{given.rows:,} rows in 2 columns, {given.share} of them taken, on "
        f"{given.workers} workers: submit took {solving:.1f} s and verify {checking:.1f} s.\n"
    )
    print("| process (or its largest child) | peak of its own memory, MB |\n|---|---:|")
    for process, peak in peaks.items():
        print(f"| {process} | {peak / 1e6:.0f} |")


if __name__ == "__main__":
    main()
