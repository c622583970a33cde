"""Lines for the person at the terminal. Text from a file cannot move the cursor or ring bells."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from threading import Event, Thread

import click

# Often enough to look alive on a terminal, and seldom enough not to fill a log.
_REDRAW_SECONDS = 0.5
_LOG_SECONDS = 5.0


def printable(text: str) -> str:
    """`text` on one line, with control characters written as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\xa0\u202f" else repr(c)[1:-1] for c in text)


def say(text: str) -> None:
    """Write one line to standard error."""
    click.echo(printable(text), err=True)


def styled(text: str, colour: str) -> str:
    """Click takes the colour out again unless the output is a terminal."""
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return text if plain else click.style(text, fg=colour, bold=True)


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
