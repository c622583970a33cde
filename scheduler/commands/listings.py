"""The commands that list: jobs and workers."""

import time

import click

from scheduler.commands.display import outcome, print_json, print_table, warn_of_problems
from scheduler.commands.options import json_option, redis_option
from scheduler.monitor import Monitor, Record

_CELL_WIDTH = 60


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
            ["scheduler", s["id"], s["host"], s["pid"], _role(s), "", s["protocol"], ""]
            for s in monitor.schedulers()
        ] + [
            ["worker", w["id"], w["host"], w["pid"], w["state"], _load(w), w["protocol"], _root(w)]
            for w in found
        ]
        print_table(("ROLE", "ID", "HOST", "PID", "STATE", "TASKS", "FORMAT", "SHARED ROOT"), rows)
    warn_of_problems(monitor)


def _role(scheduler: Record) -> str:
    return "leading" if scheduler["leading"] else "standby"


def _load(worker: Record) -> str:
    return f"{len(worker['tasks'])}/{worker['concurrency']}"


def _root(worker: Record) -> str:
    return worker["root"] or ""
