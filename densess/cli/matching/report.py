"""Runs a matching, and hands it to the user: on the terminal, as JSON, and as a workbook."""

from collections.abc import Mapping
from typing import Any

import click

from densess.api.arguments import seconds_from
from densess.cli.matching.files import Opened, open_files, reopen
from densess.cli.messages import activity, printable, say
from densess.cli.originals import check_outputs, stamps
from densess.cli.running import run_job
from densess.errors import InputError, TimeLimit
from densess.goals.match.flow import as_job, match_job
from densess.io.ledgers.document import KIND, matching_to_json
from densess.io.ledgers.rules import flag
from densess.io.ledgers.wording import as_options, cautions, described
from densess.io.results.fields import demand
from densess.io.results.text import dumps
from densess.io.tables.formats import read_grid
from densess.io.tables.writing.atomic import replacing
from densess.problem.matching import Ledger, Matching
from densess.runtime.driver import Progress
from densess.runtime.local import LocalRun

_BAR = 20
"""Characters in the progress bar, which then fits a narrow terminal."""


def run_match(options: Mapping[str, Any]) -> int:
    seconds = seconds_from(options["time_limit"])
    check_outputs(options, options["files"])
    opened, interrupted = open_files(options), False
    if (url := options["redis"]) is None:
        matching, interrupted = _match_here(opened.ledger, seconds)
    else:
        matching = run_job(KIND, *as_job(opened.ledger), opened.context, seconds, url)
    status = report_match(matching, opened.context, options, opened)
    if interrupted:
        raise KeyboardInterrupt
    return status


def _match_here(ledger: Ledger, seconds: float | None) -> tuple[Matching, bool]:
    """Once something is decided, Ctrl-C acts like the time limit. Says whether it came."""
    with activity("matching") as shown:

        def progress(stage: Progress) -> None:
            share = stage.share or 0
            shown.text = f"{stage.name} [{'#' * int(share * _BAR):-<{_BAR}}] {share:.0%}"

        run = LocalRun(match_job(*as_job(ledger)), seconds, progress)
        try:
            return run.finish(), False
        except KeyboardInterrupt:
            found = run.driver.value()
            if found is None or all(match.status == "unknown" for match in found.matches):
                raise
            return found, True


def report_match(
    matching: Matching,
    context: dict[str, Any],
    options: Mapping[str, Any],
    opened: Opened | None = None,
) -> int:
    """Returns the exit status. Files come first, so that a closed pipe does not cost them."""
    output, selection = options.get("output"), options.get("selection")
    check_outputs(options, paths := context.get("paths", []))
    demand(paths or selection is None, "--selection: the job came from Python, and from no file")
    if opened is None and selection is not None:
        opened = reopen(paths, context)
    elif opened is None and paths and "id_column" in context["question"]:
        try:
            opened = reopen(paths, context)
        except InputError as error:
            say(f"warning: rows are given by position, not by id: {error}")
    ids = opened.ids if opened else [None] * len(context["data"])
    as_json, text = options.get("as_json") or output == "-", ""
    if as_json or output is not None:
        text = dumps(matching_to_json(matching, context, ids))
    try:
        if output not in (None, "-"):
            with replacing(str(output), paths) as scratch:
                scratch.write_text(text + "\n")
        if selection is not None and opened:
            with activity(f"writing {selection}"):
                _write_signoff(selection, matching, opened, context)
    finally:
        if selection != "-":
            lines = described(matching, context["decimals"], ids)
            click.echo(text if as_json else "\n".join(map(printable, lines)))
    for caution in cautions(matching, flag):
        say(f"warning: {caution}")
    return 0 if matching.complete else TimeLimit.exit_status


def _write_signoff(path: str, matching: Matching, opened: Opened, context: dict[str, Any]) -> None:
    from densess.io.ledgers.signoff import Original, write_signoff

    paths = context["paths"]
    originals = [
        Original(name, read_grid(source, reading, verbatim=True), reading)
        for name, source, reading in zip(context["files"], paths, opened.readings, strict=True)
    ]
    demand(
        stamps(paths) == opened.stamps, "--selection: the files have changed since they were read"
    )
    notes = [("Options", as_options(context))]
    if context["question"].get("signs") == "opposite":
        notes.append(("Signs", "paid has the opposite sign to the file of payments"))
    with replacing(path, paths) as scratch:
        write_signoff(scratch, opened.ledger, matching, context["decimals"], originals, notes)
