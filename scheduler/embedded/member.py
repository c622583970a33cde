"""A child process that can be started again, and that does not outlive its parent."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from celery.platforms import set_pdeathsig


class Member:
    """It gets a session of its own, so that Ctrl-C reaches only the parent, which keeps order."""

    def __init__(
        self, command: Sequence[str], env: Mapping[str, str] | None = None, log: Path | None = None
    ) -> None:
        self.command = list(command)
        self.env = dict(env or {})
        self.log = log
        self.start()

    @property
    def pid(self) -> int:
        return self.process.pid

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def start(self) -> None:
        with self.log.open("ab") if self.log else open(2, "wb", closefd=False) as output:
            self.process = subprocess.Popen(
                self.command,
                env=os.environ | self.env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=lambda: set_pdeathsig("SIGKILL"),
            )

    def kill(self) -> None:
        """End it at once, with its own children."""
        if self.alive:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
        self.process.wait()


def stop_all(members: Sequence[Member], patience: Sequence[float]) -> None:
    """Send SIGTERM once for each wait in `patience`, and then kill whatever is left."""
    for seconds in patience:
        for member in members:
            member.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            for member in members:
                member.process.wait(seconds)
    for member in members:
        member.kill()
