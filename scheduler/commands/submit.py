"""`densess submit`: reads the table as `solve` does, and hands it to the cluster."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from densess.cli.messages import say
from densess.cli.options import solve_options
from densess.errors import InputError
from densess.io.tables.partitions.storage import absolute, inode
from densess.options import CONDITIONS
from scheduler.commands.display import follow, warn, warn_of_problems
from scheduler.commands.jobs import report_job
from scheduler.commands.options import redis_option
from scheduler.handle import Job, raise_unless_done
from scheduler.monitor import Monitor
from scheduler.records import sees
from workers.connection import require

if TYPE_CHECKING:
    from densess.io.tables.data import Data
    from densess.problem.table import Table
    from scheduler.submission import Submission

_NOT_FOR_REGIONS = (
    *CONDITIONS,
    *("target", "targets", "quota_file", "fewest", "most", "nearest", "solutions", "differ"),
    *("count_column", "id_column", "selection"),
)


@click.command()
@solve_options
@click.option("--wait", is_flag=True, help="Follow the job, and report its answer as solve does.")
@click.option("--shared", is_flag=True, help="Let the workers read the files from shared storage.")
@click.option("--region", is_flag=True, help="Certify a region, as `densess region` does.")
@click.option("--label", metavar="TEXT", help="A name for the job in lists. [default: the files]")
@click.option(
    "--priority", default=0, metavar="N", help="A higher number gets workers first. [default: 0]"
)
@redis_option
def submit(
    url: str, wait: bool, region: bool, label: str | None, priority: int, **options: Any
) -> None:
    """Send a question to the cluster. Without --wait, print the job's id.

    Once the id is shown, the job is on disk, and ends in a result or a stated failure.

    \b
    Examples:
      densess submit rows.npy --target 120,-35 --wait --output result.json
      densess submit /data/part-*.csv --shared --targets targets.csv
    """
    if not wait and (options["output"] or options["selection"]):
        raise InputError("--output and --selection need --wait; or give them to `densess result`")
    require(url)
    asked = _region(options) if region else _question(options, url)
    from scheduler.intake import accept

    names = ", ".join(Path(name).name for name in options["files"])
    job = Job(url, accept(url, asked, names if label is None else label, warn, priority))
    if not wait:
        click.echo(job.id)
        warn_of_problems(Monitor(url))
        return
    _follow(job, url)
    sys.exit(report_job(job, options))


def run_remotely(
    url: str,
    kind: str,
    table: "Table",
    goal: Any,
    context: dict[str, Any],
    time_limit: float | None,
) -> Any:
    """What `densess.cli.running.run_job` does when a command is given --redis."""
    from scheduler.intake import accept
    from scheduler.submission import Submission

    label = ", ".join(Path(name).name for name in context.get("files", ()))
    job = Job(url, accept(url, Submission(kind, table, (), goal, time_limit, context), label, warn))
    _follow(job, url)
    status, answers = job._answers()
    raise_unless_done(status)
    return answers[0]


def _follow(job: Job, url: str) -> None:
    try:
        say(f"job {job.id} submitted")
        follow(job, Monitor(url), sys.stderr)
    except KeyboardInterrupt:
        say(f"job {job.id} goes on; `densess cancel {job.id}` stops it")
        raise


def _question(options: dict[str, Any], url: str) -> "Submission":
    from densess.cli.request import prepare
    from scheduler.submission import Submission

    if options["shared"]:
        from densess.cli.shared import unread_from

        return Submission.of_unread(*unread_from(options, _may_be_copied(options["files"], url)))
    request = prepare(options)
    return Submission.of(request.problems, request.goal, request.time_limit, request.context)


def _may_be_copied(files: Sequence[str], url: str) -> bool:
    """Unless workers that may read the files are up, and all see this very folder as their root."""
    paths = list(map(absolute, files))
    readers = [worker for worker in Monitor(url).workers() if sees(worker["root"], paths)]
    return not readers or any(w.get("root_inode") != inode(w["root"]) for w in readers)


def _region(options: dict[str, Any]) -> "Submission":
    from densess.api.arguments import seconds_from
    from densess.cli.originals import check_outputs
    from densess.cli.request import read_columns
    from densess.problem.problem import Goal
    from scheduler.submission import Submission

    for parameter in click.get_current_context().command.params:
        if parameter.name in _NOT_FOR_REGIONS and options[parameter.name] not in (None, (), False):
            raise InputError(f"{parameter.opts[0]} does not go with --region")
    check_outputs(options, options["files"])
    limit, data = seconds_from(options["time_limit"]), read_columns(options, options["shared"])
    goal = Goal(seed=options["seed"])
    return Submission("region", _table(data, options), (), goal, limit, data.context)


def _table(read: "Data", options: dict[str, Any]) -> "Table":
    from workers.shared import SharedChunk

    if not options["shared"]:
        return read.table
    held: Any = read.table.chunks
    return replace(read.table, chunks=tuple(SharedChunk.of(chunk.piece) for chunk in held))
