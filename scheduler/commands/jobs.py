"""The commands that show and end jobs, and the one that lists workers."""

import math
import sys
import time
from typing import Any

import click

from densess.cli.messages import printable, say
from densess.cli.options import output_options
from densess.errors import InputError, TimeLimit
from densess.jobs import KINDS, named
from scheduler.commands.display import (
    closing_in,
    effort,
    findings,
    follow,
    outcome,
    print_json,
    print_table,
    warn_of_problems,
)
from scheduler.commands.options import json_option, redis_option
from scheduler.handle import Job, raise_unless_done
from scheduler.monitor import Monitor, Record
from workers.connection import require

_job_argument = click.argument("job")
_CELL_WIDTH = 60  # A reason can run to several lines, and a row of `jobs` should not.


def _headline(status: Record) -> str:
    return printable(f"job {status['id']} {status['state']}  {outcome(status)}".rstrip())


@click.command()
@_job_argument
@json_option
@redis_option
def status(job: str, as_json: bool, url: str) -> None:
    """Show the state of JOB, and how far each stage has come."""
    monitor = Monitor(url)
    found = monitor.job(job)
    if as_json:
        print_json(found)
    else:
        click.echo(_headline(found))
        rows = [
            (s["name"], s["tasks_done"], f"{s['seconds']:.2f}", findings(s, found))
            for s in found["stages"]
        ]
        if rows:
            print_table(("STAGE", "TASKS", "SECONDS", "FOUND"), rows)
        for text in filter(None, (closing_in(found), effort(found))):
            click.echo(printable(text))
    if found["ended"] is None:
        warn_of_problems(monitor)


@click.command()
@_job_argument
@redis_option
def watch(job: str, url: str) -> None:
    """Follow JOB until it ends. Ctrl-C stops watching, not the job."""
    require(url, loading_seconds=math.inf)
    monitor = Monitor(url)
    monitor.job(job)
    last = follow(Job(url, job), monitor, sys.stdout)
    raise_unless_done(last)
    click.echo(_headline(last))


@click.command()
@_job_argument
@click.option("--wait", is_flag=True, help="Wait until the job ends.")
@output_options
@redis_option
def result(job: str, wait: bool, url: str, **options: Any) -> None:
    """Print or save the answer of JOB, as `densess solve` would.

    Of a failed or cancelled job, it gives the answers that were finished, and then the error.
    """
    require(url, loading_seconds=math.inf if wait else 0)
    monitor = Monitor(url)
    if (found := monitor.job(job))["ended"] is None:
        if not wait:
            warn_of_problems(monitor)
            raise TimeLimit(f"job {job} is still {found['state']}; add --wait to wait for it")
        follow(Job(url, job), monitor, sys.stderr)
    sys.exit(report_job(Job(url, job), options))


def report_job(job: Job, options: dict[str, Any]) -> int:
    """Report a job that has ended. Returns the exit status."""
    status, answers = job._answers()
    if not answers:
        raise_unless_done(status)
    asked = job._submission()
    if options["selection"] and not asked.context.get("files"):
        raise InputError("--selection: the job came from Python, so no file has its rows")
    if asked.kind != "answer":
        return named(KINDS[asked.kind].report)(answers[0], asked.context, options)
    from densess.cli.report import report

    context = asked.report_context
    if len(answers) < asked.count:
        say(f"{len(answers):,} of {asked.count:,} targets were answered")
        questions = [context["questions"][number] for number in answers]
        context = context | {"questions": questions, "numbers": list(answers)}
    exit_status = report([*answers.values()], [*map(asked.problem, answers)], context, options)
    raise_unless_done(status)
    return exit_status


@click.command()
@_job_argument
@redis_option
def cancel(job: str, url: str) -> None:
    """Stop JOB and free its workers. Its record stays until `densess delete`."""
    found = Job(url, job)
    cancelled = found.cancel()
    say(f"job {job} is {'now' if cancelled else 'already'} {found.status()['state']}")


@click.command()
@click.argument("jobs", metavar="JOB...", nargs=-1, required=True)
@redis_option
def delete(jobs: tuple[str, ...], url: str) -> None:
    """Remove everything that Redis holds of each JOB. One that is running is stopped."""
    for job in jobs:
        Job(url, job).delete()
        say(f"job {job} is deleted")


@click.command()
@click.option("--limit", type=click.IntRange(1), metavar="N", help="Only the newest N.")
@json_option
@redis_option
def jobs(limit: int | None, as_json: bool, url: str) -> None:
    """List the jobs, newest first."""
    monitor = Monitor(url)
    found = monitor.jobs(limit)
    if as_json:
        print_json(found)
    else:
        header = "JOB", "STATE", "SUBMITTED", "ROWS", "SECONDS", "LABEL", "OUTCOME"
        print_table(header, [_job_row(job) for job in found])
    warn_of_problems(monitor)


def _job_row(job: Record) -> list[object]:
    submitted = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(job["submitted"] or 0))
    texts = job["label"], outcome(job)
    cut = [text if len(text) <= _CELL_WIDTH else text[: _CELL_WIDTH - 3] + "..." for text in texts]
    return [job["id"], job["state"], submitted, job["rows"], f"{job['seconds']:.2f}", *cut]


@click.command()
@json_option
@redis_option
def workers(as_json: bool, url: str) -> None:
    """List the workers. The table also shows the schedulers."""
    monitor = Monitor(url)
    found = monitor.workers()
    if as_json:
        print_json(found)
    else:
        rows = [
            _member_row("scheduler", s, "leading" if s["leading"] else "standby", "")
            for s in monitor.schedulers()
        ]
        for w in found:
            rows += [_member_row("worker", w, w["state"], f"{len(w['tasks'])}/{w['concurrency']}")]
        print_table(("ROLE", "ID", "HOST", "PID", "STATE", "TASKS", "FORMAT", "SHARED ROOT"), rows)
    warn_of_problems(monitor)


def _member_row(role: str, m: Record, state: str, tasks: str) -> list[object]:
    return [role, m["id"], m["host"], m["pid"], state, tasks, m["protocol"], m.get("root") or ""]
