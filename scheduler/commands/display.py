"""Shows jobs on a terminal, or in plain lines where there is none."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TextIO

import click

from densess.cli.messages import printable, say
from scheduler.handle import Job
from scheduler.monitor import Monitor, Record
from workers.connection import RedisUnavailable

_PROBLEM_SECONDS = 2.0  # Looking for problems reads every worker, so it is done less often.
_LINE_SECONDS = 2.0  # Between two lines on one stage, so that a log stays short.


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Aligned columns that are never wrapped or cut, so that ids can be copied and piped."""
    lines = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


def warn(text: str) -> None:
    say(f"warning: {text}")


def warn_of_problems(monitor: Monitor) -> None:
    with suppress(RedisUnavailable):
        for problem in monitor.problems():
            warn(problem)


def outcome(status: Record) -> str:
    """The answer or the error of a job, in a line. Empty while there is neither."""
    if status["error"]:
        return status["error"]
    if status["questions"] > 1:
        return f"{status['answered']} of {status['questions']} targets answered"
    return "".join(f"{answer['status']}: {answer['reason']}" for answer in status["answers"])


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 0.9995:
        return f"{1000 * seconds:.{3 if seconds >= 0.001 else 1}g} ms"
    if seconds < 120:
        return f"{seconds:.3g} s"
    for length, unit in ((86400, "days"), (3600, "h")):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds / 60:.0f} min"


def findings(stage: Record, status: Record) -> str:
    """What a stage has found, after how far it has come if the job is still running."""
    share = None if status["ended"] else stage["share"]
    verb = "read" if stage["name"] == "read" else "searched"
    searched = "" if share is None else f"{math.floor(1000 * share) / 10}% {verb}"
    return "; ".join(filter(None, (searched, stage["found"])))


def closing_in(status: Record) -> str:
    """An optimisation's best value and bound, in a line. Otherwise empty."""
    if not (objective := status["objective"]):
        return ""
    known = [f"{word} {objective[word]}" for word in ("best", "bound") if objective[word]]
    return f"{objective['name'] or 'objective'}: {', '.join(known)}" if known else ""


def effort(status: Record) -> str:
    """The work, the critical path and the time left, in a line. Empty before any task has ended."""
    work, path, left = status["work_seconds"], status["path_seconds"], status["seconds_left"]
    if not path:
        return ""
    text = f"work {duration(work)}, critical path {duration(path)}: "
    busy = round(work / path)
    text += f"it could keep {busy:,} worker{'s' * (busy > 1)} busy"
    return text if left is None else f"{text}; about {duration(max(left, 1))} left"


def follow(job: Job, monitor: Monitor, stream: TextIO) -> Record:
    """Show the stages on `stream` until the job ends. Returns its last status."""
    problems: list[str] = []
    next_look = 0.0
    with _bars(stream) if stream.isatty() else _lines(stream) as show:
        for status in job.watch():
            show(status)
            if status["ended"] is None and time.monotonic() >= next_look:
                next_look = time.monotonic() + _PROBLEM_SECONDS
                with suppress(RedisUnavailable):
                    known, problems = problems, monitor.problems()
                    for problem in problems:
                        if problem not in known:
                            warn(problem)
    return status


@contextmanager
def _lines(stream: TextIO) -> Iterator[Callable[[Record], None]]:
    shown: dict[str, tuple[str, float]] = {}

    def line(topic: str, text: str, urgent: bool) -> None:
        last, when = shown.get(topic, ("", -math.inf))
        if text != last and (urgent or time.monotonic() > when + _LINE_SECONDS):
            shown[topic] = text, time.monotonic()
            print(printable(f"{topic} {text}".rstrip()), file=stream, flush=True)

    def show(status: Record) -> None:
        ended, many = status["ended"] is not None, status["questions"] > 1
        if not ended:
            count = f", {outcome(status)}" if many else ""
            line(f"job {status['id']}", status["state"] + count, not many)
        for stage in status["stages"]:
            line(stage["name"], f"{stage['tasks_done']} done  {findings(stage, status)}", ended)
        if text := closing_in(status):
            name, colon, values = text.rpartition(": ")
            line(name + colon.strip(), values, ended)
        line("work", effort(status).removeprefix("work "), ended)

    yield show


@contextmanager
def _bars(stream: TextIO) -> Iterator[Callable[[Record], None]]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Column, Table
    from rich.text import Text

    def show(status: Record) -> None:
        grid = Table.grid("", "", "", Column(ratio=1, no_wrap=True), padding=(0, 1), expand=True)
        share = status["answered"] / status["questions"] if status["questions"] > 1 else None
        answered = "" if share is None else outcome(status)
        rows = [(f"job {status['id']}", share, status["state"], answered)]
        for stage in status["stages"]:
            share = stage["share"] if status["ended"] is None else None
            rows += [(stage["name"], share, f"{stage['tasks_done']} done", findings(stage, status))]
        for name, share, state, found in rows:
            bar = "" if share is None else ProgressBar(1, share, width=20)
            grid.add_row(Text(printable(name)), state, bar, Text(printable(found)))
        below = (Text(printable(text)) for text in (closing_in(status), effort(status)) if text)
        live.update(Group(grid, *below), refresh=True)

    with Live(console=Console(file=stream), redirect_stdout=stream is sys.stdout) as live:
        yield show
