"""Hands results to the user: on the terminal, as JSON, and as the chosen rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

from densess.cli.display import describe, one_line
from densess.cli.messages import say
from densess.cli.originals import check_outputs, ids_of, write_selection
from densess.cli.progress import activity
from densess.errors import InputError, TimeLimit
from densess.io.results.results import result_to_json, selections
from densess.io.results.text import dumps
from densess.io.tables.atomic import replacing
from densess.problem.question import Question
from densess.problem.result import Result, Status


def report(
    results: Sequence[Result],
    questions: Sequence[Question],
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
    ids = None
    if any(result.status == Status.YES for result in results):
        try:
            ids = ids_of(context)
        except InputError as error:
            say(f"warning: rows are given by position, not by id: {error}")
    pairs = list(zip(results, questions, strict=True))
    chosen = [selections(result, context) for result in results]
    text = ""
    if options.get("as_json") or output is not None:
        documents = (
            result_to_json(*pair, found, context, ids)
            for pair, found in zip(pairs, chosen, strict=True)
        )
        text = "".join(dumps(document) + "\n" for document in documents)
    try:
        if output not in (None, "-"):
            with replacing(str(output), inputs) as scratch:
                scratch.write_text(text)
        if selection is not None and any(chosen):
            with activity(f"writing {selection}"):
                write_selection(selection, chosen, context)
        elif selection is not None:
            say(f"no rows were chosen, so {selection} was not written")
    except InputError:
        _show(text if options.get("as_json") else "", pairs, chosen, context, ids)
        raise
    if selection != "-":
        _show(text if options.get("as_json") or output == "-" else "", pairs, chosen, context, ids)
    return TimeLimit.exit_status if any(r.status == Status.UNKNOWN for r in results) else 0


def _show(
    text: str,
    pairs: list[tuple[Result, Question]],
    chosen: list[Any],
    context: dict[str, Any],
    ids: list[str] | None,
) -> None:
    if text:
        click.echo(text, nl=False)
    elif context.get("many"):
        for pair, found in zip(pairs, chosen, strict=True):
            click.echo(one_line(*pair, found, ids))
    else:
        click.echo("\n".join(describe(*pairs[0], chosen[0], context, ids)))
