"""Starts the processes of a one-machine cluster, restarts those that die, and stops them all."""

import fcntl
import logging
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from densess.errors import InputError, InternalError
from scheduler.embedded.member import Member, stop_all
from scheduler.embedded.server import HOST, free_port, start_server, wait_for_server
from scheduler.monitor import Monitor
from workers.connection import RedisUnavailable, require

DENSESS = (sys.executable, "-P", "-c", "from densess.cli import main; main(prog_name='densess')")
"""With -P, a file named `workers.py` in the current folder is not taken for our package."""

log = logging.getLogger("densess")


class Cluster:
    """A context manager. Call `embed` or `use`, and then `add`.

    Its processes log to `<name>.log` in `logs`, or else to standard error.
    """

    def __init__(self, launcher: Sequence[str] = DENSESS, logs: Path | None = None) -> None:
        self.url = ""
        self.members: dict[str, Member] = {}
        self.env: dict[str, str] = {}
        self._launcher = launcher
        self._logs = logs
        self._held = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self._held:
            server = [self.members.pop("redis")] if "redis" in self.members else []
            stop_all(list(self.members.values()), patience=(1.5, 3.0))
            stop_all(server, patience=(10.0,))

    def embed(
        self, folder: Path, port: int = 0, program: str | None = None, options: Sequence[str] = ()
    ) -> None:
        """Start a Redis server of our own, with its data in `folder`."""
        port = free_port(port)
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = self._held.enter_context((folder / "lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another cluster is using this data folder") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot keep data there: {error.strerror}") from None
        self.url = f"redis://{HOST}:{port}/0"
        self.members["redis"] = start_server(port, folder.resolve(), program, options)
        wait_for_server(self.members["redis"], self.url)

    def use(self, url: str) -> None:
        require(url)
        self.url = url

    def add(self, name: str, *arguments: str) -> Member:
        """Run `densess ARGUMENTS`. The URL goes in the environment, where `ps` does not show it."""
        env = self.env | {"DENSESS_REDIS_URL": self.url}
        output = self._logs / f"{name}.log" if self._logs else None
        self.members[name] = Member([*self._launcher, *arguments], env, output)
        return self.members[name]

    def staff(self, workers: int, concurrency: int = 1, options: Sequence[str] = ()) -> None:
        """Start a scheduler and workers, and wait until they are ready."""
        self.add("scheduler", "scheduler")
        for number in range(1, workers + 1):
            self.add(f"worker-{number}", "worker", "--concurrency", str(concurrency), *options)
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        monitor = Monitor(self.url)
        while True:
            for name, member in self.members.items():
                if not member.alive:
                    raise InternalError(f"{name} exited with status {member.process.returncode}")
            with suppress(RedisUnavailable):
                present = {entry["pid"] for entry in monitor.workers() + monitor.schedulers()}
                if all(m.pid in present for name, m in self.members.items() if name != "redis"):
                    return
            time.sleep(0.05)

    def revive(self) -> None:
        for name, member in self.members.items():
            if not member.alive:
                log.warning("%s ended with status %s; restarting", name, member.process.returncode)
                member.start()
