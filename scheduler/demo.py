"""`python -m scheduler.demo`: a large table with a hidden lattice, solved on a cluster of its own.

It types the commands that a user would, and shows each before it runs.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from densess.errors import DensessError
from scheduler.embedded import DENSESS, Cluster


def _densess(folder: Path, url: str, *arguments: str, capture: bool = False) -> str:
    print(f"\n$ densess {shlex.join(arguments)}", flush=True)
    env, output = os.environ | {"DENSESS_REDIS_URL": url}, subprocess.PIPE if capture else None
    done = subprocess.run([*DENSESS, *arguments], cwd=folder, env=env, stdout=output, text=True)
    if done.returncode:
        sys.exit(done.returncode)
    print(done.stdout or "", end="", flush=True)
    return (done.stdout or "").strip()


def _show(folder: Path, rows: int, workers: int) -> None:
    print(f"Starting Redis, a scheduler and {workers} Celery workers on this machine.", flush=True)
    with Cluster(logs=folder) as cluster:
        cluster.embed(folder / "redis")
        cluster.start_services(workers)
        where = folder, cluster.url
        _densess(*where, "workers")
        print(f"\nAll but 40 of {rows:,} rows lie in a hidden lattice. Those 40 decide the answer.")
        family = "hidden-lattice", "--rows", str(rows), "--index", "10007", "--outliers", "40"
        target = _densess(*where, "generate", *family, "--output", "rows.npy", capture=True)
        question = "rows.npy", "--target", target, "--chunk-rows", str(-(-rows // 16))
        job = _densess(*where, "submit", *question, capture=True)
        _densess(*where, "watch", job)
        _densess(*where, "status", job)
        _densess(*where, "result", job, "--output", "result.json")
        _densess(*where, "verify", "rows.npy", "result.json")


def main() -> None:
    parser = argparse.ArgumentParser(description="Solve a large table on an embedded cluster.")
    parser.add_argument("--rows", type=int, default=4_000_000)
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory(prefix="densess-demo-") as folder:
            _show(Path(folder), given.rows, max(1, given.workers))
    except KeyboardInterrupt:
        sys.exit(130)
    except DensessError as error:
        print(f"densess: error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)


if __name__ == "__main__":
    main()
