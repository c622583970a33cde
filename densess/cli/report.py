"""Hands results to the user: on the terminal, as JSON, and as the chosen rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import click
import numpy as np

from densess.cli.display import describe, one_line
from densess.cli.messages import activity, say
from densess.cli.originals import check_outputs, ids_of, write_selection
from densess.errors import InputError, TimeLimit
from densess.io.results.results import result_to_json, selections
from densess.io.results.text import lines_of
from densess.io.tables.writing.atomic import replacing
from densess.problem.problem import ONES, Problem
from densess.problem.result import Result, Solution, Status

_MANY_ROWS = 6
"""A payment seldom settles more invoices, so a longer answer may well be a coincidence."""


def report(
    results: Sequence[Result],
    problems: Sequence[Problem],
    context: dict[str, Any],
    options: Mapping[str, Any],
) -> int:
    """Returns the exit status. `options` are those of `output_options`.

    Files come first, so that a closed pipe does not cost them. The answer is printed even if a
    file cannot be written.
    """
    output, selection = options.get("output"), options.get("selection")
    inputs = context.get("paths", [])
    check_outputs(options, inputs)
    for line in context.get("said", ()):  # Of files that workers read.
        say(line)
    ids = None
    if any(result.status == Status.YES for result in results):
        try:
            ids = ids_of(context)
        except InputError as error:
            say(f"warning: rows are given by position, not by id: {error}")
    pairs = list(zip(results, problems, strict=True))
    chosen = [selections(result, context) for result in results]
    documents = []
    if options.get("as_json") or output is not None:
        documents = [
            result_to_json(*pair, question, found, context, ids)
            for pair, question, found in zip(pairs, context["questions"], chosen, strict=False)
        ]
    printed = documents if options.get("as_json") else []
    try:
        if output not in (None, "-"):
            with replacing(str(output), inputs) as scratch, open(scratch, "w") as file:
                file.writelines(lines_of(documents))
        if selection is not None and any(chosen):
            with activity(f"writing {selection}"):
                write_selection(selection, chosen, context)
        elif selection is not None:
            say(f"no rows were chosen, so {selection} was not written")
    except InputError:
        _show(printed, pairs, chosen, context, ids)
        raise
    if selection != "-":
        _show(documents if output == "-" else printed, pairs, chosen, context, ids)
    _advise(pairs, chosen, context)
    return TimeLimit.exit_status if any(r.status == Status.UNKNOWN for r in results) else 0


def _advise(
    pairs: list[tuple[Result, Problem]], chosen: list[list[Solution]], context: dict[str, Any]
) -> None:
    if not context.get("many"):
        (result, problem), rows = pairs[0], len(chosen[0][0].rows) if chosen[0] else 0
        sized = any(c.terms == ONES or not c.target for c in problem.columns)
        open_choice = context.get("goal") == "solve" and not (problem.cost or sized)
        if open_choice and result.unique is False and rows > _MANY_ROWS:
            say(f"note: other rows add up to this too; --fewest looks for fewer than {rows:,}")
    elif used := [found[0].rows for found in chosen if found and hasattr(found[0].rows, "dtype")]:
        row_ids, times = np.unique(np.concatenate(used), return_counts=True)
        if len(shared := row_ids[times > 1]) and not pairs[0][1].counted:
            more = f" and {len(shared) - 1:,} more are" if len(shared) > 1 else " is"
            say(
                f"warning: row {shared[0]}{more} in several answers, since each target is solved "
                "alone; `densess match` uses no row twice"
            )


def _show(
    documents: list[dict[str, Any]],
    pairs: list[tuple[Result, Problem]],
    chosen: list[Any],
    context: dict[str, Any],
    ids: Sequence[str] | None,
) -> None:
    if documents:
        for text in lines_of(documents):
            click.echo(text, nl=False)
    elif context.get("many"):
        for pair, found in zip(pairs, chosen, strict=True):
            click.echo(one_line(*pair, found, ids))
    else:
        click.echo("\n".join(describe(*pairs[0], chosen[0], context, ids)))
