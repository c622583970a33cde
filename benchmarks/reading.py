"""Reading a clean CSV into a table, beside Polars' own reader, and how time and memory grow.

Each measurement runs in a fresh process, after its imports, and the best of five counts. The
readers take turns, so that a change in the machine's speed meets both.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from densess.io.tables.data import read_data
from densess.io.tables.reading import Reading

KINDS = ("integers", "decimals", "text and both")
READERS: dict[str, Callable[[str], object]] = {
    "polars": pl.read_csv,
    "densess": lambda path: read_data([path], Reading()),
}


def write(path: Path, kind: str, rows: int) -> None:
    random = np.random.default_rng(0)
    frame = pl.DataFrame({name: random.integers(-(10**6), 10**6, rows) for name in "ab"})
    if kind == "decimals":
        frame = frame / 100
    elif kind == "text and both":
        frame = frame.with_columns(pl.col("a") / 100, id=pl.format("INV-{}", pl.int_range(rows)))
    frame.write_csv(path, float_precision=2)


def peak_megabytes() -> float:
    """Linux carries `ru_maxrss` over from the parent process, so ask /proc where there is one."""
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure_here(reader: str, path: str) -> dict[str, float]:
    before, wall, cpu = peak_megabytes(), time.perf_counter(), time.process_time()
    READERS[reader](path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return {"wall": wall, "cpu": cpu, "memory": peak_megabytes() - before}


def measure(path: Path, *readers: str) -> list[dict[str, float]]:
    command = [sys.executable, "-m", "benchmarks.reading", "--measure"]
    rounds = [
        [json.loads(subprocess.check_output([*command, reader, str(path)])) for reader in readers]
        for _ in range(5)
    ]
    by_reader = zip(*rounds, strict=True)
    return [{key: min(run[key] for run in runs) for key in runs[0]} for runs in by_reader]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**7)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure_here(*options.measure)))
        return
    print(
        f"| CSV of {options.rows:,} rows | Polars, seconds | densess, seconds | ratio | CPU ratio "
        "| memory, MB | time, against a tenth of the rows | memory, against a tenth |"
    )
    print("|---" + "|---:" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        for kind in KINDS:
            write(path, kind, options.rows // 10)
            [tenth] = measure(path, "densess")
            write(path, kind, options.rows)
            theirs, ours = measure(path, "polars", "densess")
            print(
                f"| {kind} | {theirs['wall']:.2f} | {ours['wall']:.2f} "
                f"| {ours['wall'] / theirs['wall']:.2f} | {ours['cpu'] / theirs['cpu']:.2f} "
                f"| {ours['memory']:.0f} | {ours['wall'] / tenth['wall']:.1f} "
                f"| {ours['memory'] / tenth['memory']:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
