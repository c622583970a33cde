"""Shows on standard error that slow work is under way. Quick work shows nothing."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Event, Thread

from densess.cli.messages import printable

_REDRAW_SECONDS = 0.5
_LOG_SECONDS = 5.0


@dataclass
class Activity:
    text: str


@contextmanager
def activity(text: str) -> Iterator[Activity]:
    """A terminal gets one line that is redrawn, and a log a plain line now and then."""
    current, done, start = Activity(text), Event(), time.monotonic()
    terminal = sys.stderr.isatty()

    def show() -> None:
        drawn = ""
        with suppress(OSError, ValueError):
            while not done.wait(_REDRAW_SECONDS if terminal else _LOG_SECONDS):
                line = printable(f"[{time.monotonic() - start:.0f} s] {current.text}")
                if terminal:
                    drawn = line[: shutil.get_terminal_size().columns - 1].ljust(len(drawn))
                print(
                    f"\r{drawn}" if terminal else f"{line}\n", end="", file=sys.stderr, flush=True
                )
            if drawn:
                print(f"\r{' ' * len(drawn)}\r", end="", file=sys.stderr, flush=True)

    thread = Thread(target=show, name="progress", daemon=True)
    thread.start()
    try:
        yield current
    finally:
        done.set()
        thread.join()
