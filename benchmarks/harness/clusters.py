"""A cluster for one measurement, whose workers have read no file before."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scheduler.embedded import Cluster


@contextmanager
def new_cluster(workers: int, root: Path) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as name, Cluster(logs=Path(name)) as cluster:
        cluster.embed(Path(name) / "redis")
        cluster.start_services(workers, options=["--shared-root", str(root)])
        yield cluster
